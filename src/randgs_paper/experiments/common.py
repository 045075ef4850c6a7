"""What the QR and GMRES experiments share: a run's options, and the curves of its basis."""

from typing import Any

import numpy as np
import pandas as pd

from randgs.sketches import SKETCHES
from randgs_paper.experiments.run import Outcome, Run
from randgs_paper.measures import embedding, leading, tall
from randgs_paper.own import OwnFunction, is_own

_LAST_IN_RUNS = ("loss_of_orthogonality", "omega", "omega_bound")


def working_type(data: np.dtype, precision: str) -> np.dtype:
    """That precision, and complex if the data is."""
    return np.result_type(precision, np.complex64 if data.kind == "c" else np.float32)


def own_method(run: Run, loaded: OwnFunction | None) -> OwnFunction | None:
    return loaded or (OwnFunction(run.method) if is_own(run.method) else None)


def library_options(run: Run, n: int) -> dict[str, Any]:
    """The library's arguments for the run's process as the paper prints it, with no safeguard."""
    options: dict[str, Any] = {"method": run.method, "precision": run.precision, "safeguard": False}
    if run.randomized:
        options |= {"sketch": draw_sketch(run, n, stream=0), "least_squares": run.least_squares}
    return options


def basis_curves(q_factor: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(all="ignore"):
        defect = np.eye(len(q_factor)) - q_factor.conj().T @ q_factor
    return {
        "cond_q": leading.condition_numbers(q_factor),
        "loss_of_orthogonality": leading.hermitian_norms(defect),
    }


def embedding_curves(
    Q: np.ndarray,
    q_factor: np.ndarray,
    theta: Any,
    run: Run,
    epsilon: float,
    S: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """ω, and its bound from an independent sketch of Θ's kind and size; Δ of S, or of ΘQ."""
    phi, sketched = draw_sketch(run, len(Q), stream=1), theta @ Q
    theta_factor = tall.triangular_factor(sketched)
    return {
        "omega": embedding.distortions(theta_factor, q_factor),
        "omega_bound": embedding.distortions(
            theta_factor, tall.triangular_factor(phi @ Q), epsilon
        ),
        "delta": embedding.orthogonality_defects(sketched if S is None else S),
    }


def condition_curve(X: np.ndarray) -> np.ndarray:
    return leading.condition_numbers(tall.triangular_factor(X))


def final_values(curves: dict[str, np.ndarray], *names: str) -> dict[str, float]:
    """The last values that `runs.csv` repeats: of these curves, and of a few that all runs have."""
    return {name: curves[name][-1] for name in (*names, *_LAST_IN_RUNS) if name in curves}


def outcome(curves: dict[str, np.ndarray], **scalars: float) -> Outcome:
    """Tabulate curves that start at i = 1."""
    tables = [
        pd.DataFrame({"iteration": np.arange(1, len(values) + 1), "metric": name, "value": values})
        for name, values in curves.items()
    ]
    numbers = {name: float(value) for name, value in scalars.items()}
    return Outcome(pd.concat(tables, ignore_index=True), numbers)


def draw_sketch(run: Run, n: int, stream: int) -> Any:
    """Stream 0 of the run's seed gives Θ, and stream 1 the independent Φ."""
    if run.sketch not in SKETCHES or run.sketch_size is None or run.seed is None:
        raise ValueError(f"{run} needs a sketch size, a seed and a sketch among {list(SKETCHES)}")
    return SKETCHES[run.sketch](run.sketch_size, n, rng=np.random.default_rng([run.seed, stream]))
