"""Made-up tables that behave exactly as the paper's text describes. They are no results."""

import numpy as np
import pandas as pd

from randgs_paper.claims.evidence import Tables

DATA = {
    "figure1": "synthetic n=1000000 m=300",
    "figure2": "cloak look-alike n=401301 m=300",
    "figure3": "PARSEC/SiO2 n=155331 m=200",
}
PROCESSES = {
    "input": (None, None, None, None, None),
    "cgs": ("cgs", "uniform", None, None, None),
    "mgs": ("mgs", "uniform", None, None, None),
    "cgs2": ("cgs2", "uniform", None, None, None),
    "single1500": ("rgs", "uniform", "srht", 1500, 0),
    "single5000": ("rgs", "uniform", "srht", 5000, 0),
    "mixed1500": ("rgs", "mixed", "srht", 1500, 0),
    "mixed5000": ("rgs", "mixed", "srht", 5000, 0),
}


def key(figure, process):
    names = ("method", "precision", "sketch", "sketch_size", "seed")
    return {"data": DATA[figure], **dict(zip(names, PROCESSES[process], strict=True))}


def through(points, m=300):
    """The curve through the points {i: value}, straight on a logarithmic plot."""
    return np.exp(np.interp(np.arange(1, m + 1), list(points), np.log(list(points.values()))))


def sketched(cond, k):
    omega = through({1: 0.02, 69: 0.5, 300: 0.99} if k == 1500 else {1: 0.02, 300: 0.55})
    return {
        "cond_q": through(cond),
        "cond_s": through(cond) ** 0.9 / 1.1,
        "error": through({1: 5e-8, 300: 1e-7}),
        "omega": omega,
        "omega_bound": 2 * omega,
        "delta": through({1: 1e-7, 300: 0.05}),
    }


def qr_shapes(cgs2_onset, stable_until):
    degrading = {1: 1.5, stable_until: 3, 300: 50}

    def classical(cond, error):
        return {"cond_q": through(cond), "error": through(error)}

    return {
        "input": {"cond_w": through({1: 1, 150: 1.7e7, 300: 1e9})},
        "cgs": classical({1: 1, 49: 100, 300: 1e9}, {10: 5e-8, 300: 5e-6}),
        "mgs": classical(degrading, {1: 5e-8, 300: 1e-7}),
        "cgs2": classical(
            {cgs2_onset - 5: 1, cgs2_onset + 5: 1e8}, {cgs2_onset - 5: 1e-7, cgs2_onset + 5: 1e-2}
        ),
        "single1500": sketched(degrading, 1500),
        "single5000": sketched(degrading | {300: 90}, 5000),
        "mixed1500": sketched({1: 1.5, 300: 2.5}, 1500),
        "mixed5000": sketched({1: 1.5, 300: 1.7}, 5000),
    }


def gmres_shapes():
    converging = {"residual": through({1: 1, 120: 1e-7}, 201), "cond_w": through({1: 1e3}, 201)}
    omega = through({1: 0.02, 201: 0.45}, 201)
    stable = converging | {"cond_q": through({1: 1, 201: 1.7}, 201)}
    stable |= {"delta": through({1: 1e-7, 201: 0.05}, 201)}
    return {
        "cgs": {
            "residual": through({1: 1, 50: 1e-2}, 201),
            "cond_q": through({40: 1, 60: 1e6}, 201),
        },
        "mgs": converging | {"cond_q": through({95: 1, 140: 1e4}, 201)},
        "cgs2": stable,
        "single1500": stable | {"omega": 2 * omega, "omega_bound": 4 * omega},
        "single5000": stable | {"omega": omega, "omega_bound": 2 * omega},
    }


def curve_table(figure, shapes):
    parts = [
        pd.DataFrame(
            key(figure, process)
            | {"iteration": np.arange(1, len(values) + 1), "metric": metric, "value": values}
        )
        for process, curves in shapes.items()
        for metric, values in curves.items()
    ]
    return pd.concat(parts, ignore_index=True).astype({"sketch_size": "Int64", "seed": "Int64"})


def run_table(figure, shapes):
    seconds = {"cgs": 20.0, "mgs": 60.0, "cgs2": 40.0}
    passes = {"cgs": 2.0, "mgs": 2.0, "cgs2": 4.0}
    return pd.DataFrame(
        key(figure, process)
        | {"passes": passes.get(process, 1.0)}
        | {"seconds": seconds.get(process, 10.0), "cond_q": curves["cond_q"][-1], "epsilon": 0.05}
        for process, curves in shapes.items()
        if process != "input"
    )


def tables():
    shapes = {
        "figure1": qr_shapes(150, 130),
        "figure2": qr_shapes(190, 150),
        "figure3": gmres_shapes(),
    }
    row = {"data": "synthetic n=8000 m=8", "n": 8000, "m": 8, "sketch_size": 1000, "cond_w": 5.0}
    row |= {"sigma_min": 0.95, "sigma_max": 1.1, "cond_q": 1.1 / 0.95, "frobenius_error": 1e-7}
    row |= {"delta": 1e-7, "delta_tilde": 1e-7, "omega_q": 0.2, "omega_w": 0.2}
    kinds = [row | {"sketch": kind} for kind in ("srht", "gaussian", "rademacher")]
    arnoldi = row | {"cond_a": 2.0, "tau": 0.9, "omega_bound": 0.3, "backward_error": 1e-7}
    arnoldi |= {"residual": 0.91, "least_residual": 0.9}
    bound = row | {"omega": 0.2, "omega_phi": 0.2, "omega_bound": 0.4}
    bound |= {"cond_phi": 2.0, "bound_error": 1e-15, "matrix": "W"}
    step4 = [
        {"data": row["data"], "precision": precision, "step4": form, "cond_q": cond}
        for precision in ("uniform", "mixed")
        for form, cond in (("sketch", 3.0), ("update", 30.0))
    ]
    studies = {"theorems": [row], "sketch-kinds": kinds, "arnoldi": [arnoldi]}
    studies |= {"omega-bound": [bound], "step4": step4}
    studies["step2"] = [row | {"least_squares": x} for x in ("householder", "richardson", "mgs")]
    studies["costs"] = [
        {"data": row["data"], "n": 10, "m": 300, "sketch_size": 1023, "process": process}
        | {"flops": flops, "sketch_flops": 1e5, "synchronizations": synchronizations}
        for process, flops, synchronizations in (
            ("cgs", 2e6, 2),
            ("cgs2", 4e6, 3),
            ("lagged rgs", np.nan, 1),
            ("rgs", 1e6, 2),
        )
    ]
    return Tables(
        {figure: curve_table(figure, each) for figure, each in shapes.items()},
        {figure: run_table(figure, each) for figure, each in shapes.items()},
        {name: pd.DataFrame(rows) for name, rows in studies.items()},
    )


def rows_of(table, process):
    method, precision, _, size, _ = PROCESSES[process]
    if method is None:
        return table["method"].isna()
    chosen = (table["method"] == method) & (table["precision"] == precision)
    return chosen & (table["sketch_size"] == size).fillna(False) if size else chosen


def ended(curves, runs, chosen, status, last):
    """The tables in which the rows that `chosen(table)` picks end after so many columns."""
    runs = runs.assign(status=runs.get("status", "ok"))
    runs.loc[chosen(runs), ["status", "seconds", "cond_q", "passes"]] = status, *[np.nan] * 3
    return curves[~(chosen(curves) & (curves["iteration"] > last))], runs


def with_seeds(table, factors, column="value"):
    """Each randomized run once per factor, with its values scaled by it."""
    random = table[table["method"] == "rgs"]
    copies = [
        random.assign(seed=seed, **{column: random[column] * factor})
        for seed, factor in enumerate(factors)
    ]
    return pd.concat([table.drop(random.index), *copies], ignore_index=True)
