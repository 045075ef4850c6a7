"""`randgs compare`: every method and SciPy on one system, judged by the true residual."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from randgs.cli import inputs, outputs
from randgs.cli.known import Known, is_hidden
from randgs.cli.solving import LoadedSystem, SolveOptions, load_system
from randgs.cli.terminal import Report, format_seconds, working
from randgs.cli.timing import Timing
from randgs.io.limit import format_bytes
from randgs.orthogonalize.table import methods_that

_METHODS = ("auto", *methods_that("serves_arnoldi"))
_SCIPY_RESTART = 20
_MOST_RUNS, _ENOUGH_SECONDS = 5, 1.0


class _Outcome(NamedTuple):
    x: np.ndarray
    products: int
    basis_bytes: int


_Solver = Callable[[LoadedSystem, SolveOptions], _Outcome]


def compare(matrix: str, rhs: Path | None, settings: SolveOptions, plot: Path) -> Report:
    source, report = inputs.locate(matrix), Report()
    outputs.check([source.path, rhs], plot=plot)
    system = load_system(source, rhs, settings.ilu0, report)
    restart = system.warm_up(settings).restart
    goal = f"a true residual of {settings.rtol:g} within {settings.max_iterations:,} steps"
    report.add("goal", goal, rtol=settings.rtol)
    if system.known:
        report.add("error of x", f"relative to {system.known.describe()}")

    rows, contestants = [], _contestants(system, restart)
    with working("Comparing", len(contestants)) as bar:
        for library, method, solver, cycle in contestants:
            bar.set_description_str(f"{library} {method}")
            rows.append(_measure(library, method, solver, system, replace(settings, restart=cycle)))
            bar.update()
    _tabulate(rows, report)
    _mention_hidden_errors(rows, system.known, report)
    from randgs.cli import plots

    plots.save(plots.comparison(source.name, rows, settings.rtol), plot, report)
    return report


def _contestants(system: LoadedSystem, restart: int) -> list[tuple[str, str, _Solver, int]]:
    """SciPy also runs with its default restart, which may suit it better than ours."""
    single = np.complex64 if np.result_type(system.A.dtype, system.b).kind == "c" else np.float32
    solvers = {method: partial(_randgs, method=method) for method in _METHODS}
    solvers[f"auto, {np.dtype(single)} basis"] = partial(_randgs, basis_dtype=single)
    contestants: list[tuple[str, str, _Solver, int]] = [
        *(("randgs", method, solver, restart) for method, solver in solvers.items()),
        ("SciPy", "gmres", _scipy, restart),
    ]
    if restart != (default := min(_SCIPY_RESTART, len(system.b))):
        contestants.append(("SciPy", "gmres, its default", _scipy, default))
    return contestants


def _randgs(system: LoadedSystem, settings: SolveOptions, **options: Any) -> _Outcome:
    solution = system.solve(settings, **options)
    return _Outcome(solution.x, solution.products, solution.basis_bytes)


def _scipy(system: LoadedSystem, settings: SolveOptions) -> _Outcome:
    products, residuals = 0, list[float]()

    def multiply(x: np.ndarray) -> np.ndarray:
        nonlocal products
        products += 1
        return system.A @ x

    # In the "legacy" mode maxiter counts steps, as our limit does, and not cycles.
    with np.errstate(all="ignore"):
        x, _ = gmres(
            LinearOperator(system.A.shape, multiply, dtype=system.A.dtype),
            system.b,
            M=system.M,
            rtol=settings.rtol,
            restart=settings.restart,
            maxiter=settings.max_iterations,
            callback=residuals.append,
            callback_type="legacy",
        )
    # It reserves a whole cycle, but memory is only taken for the vectors that it fills.
    vectors = min(len(residuals), settings.restart or math.inf) + 1
    return _Outcome(x, products, int(vectors * x.nbytes))


def _measure(
    library: str, method: str, solver: _Solver, system: LoadedSystem, settings: SolveOptions
) -> Timing:
    """The best of a few runs, after a short one that leaves compiling out of the time."""
    solver(system, replace(settings, max_iterations=3))
    times: list[float] = []
    while len(times) < _MOST_RUNS and sum(times) < _ENOUGH_SECONDS:
        start = time.perf_counter()
        outcome = solver(system, settings)
        times.append(time.perf_counter() - start)
    residual = system.residual(outcome.x)
    return Timing(
        library,
        method,
        restart=settings.restart or 0,
        seconds=min(times),
        products=outcome.products,
        residual=residual,
        basis_bytes=outcome.basis_bytes,
        converged=residual <= settings.rtol,
        x_error=system.error(outcome.x),
    )


def _tabulate(rows: list[Timing], report: Report) -> None:
    error = [] if rows[0].x_error is None else ["error of x"]
    table = [["solver", "restart", "time", "products", "residual", *error, "basis", "solved"]]
    for row in rows:
        work = [str(row.restart), format_seconds(row.seconds), f"{row.products:,}"]
        error = [] if row.x_error is None else [f"{row.x_error:.1e}"]
        result = [f"{row.residual:.1e}", *error, format_bytes(row.basis_bytes)]
        table.append([row.name, *work, *result, "yes" if row.converged else "NO"])
    report.add_table(table, solvers=[asdict(row) for row in rows])
    report.solved = any(row.converged for row in rows if row.library == "randgs")
    report.add("result", verdict(rows), converged=report.solved)


def _mention_hidden_errors(rows: list[Timing], known: Known | None, report: Report) -> None:
    misled = [row for row in rows if row.converged and is_hidden(row.x_error, row.residual)]
    report.fields["x_error_hidden"] = bool(misled)
    if known and misled:
        row = misled[0]
        others = f" and {len(misled) - 1} more" * (len(misled) > 1)
        report.add(
            "BUT", f"for {row.name}{others}, {known.explain(row.x_error or 0, row.residual)}"
        )


def verdict(rows: list[Timing]) -> str:
    """Our default method against the faster of SciPy's runs that converged."""
    ours = rows[0]
    theirs = [row.seconds for row in rows if row.library == "SciPy" and row.converged]
    if not any(row.converged for row in rows):
        return "no solver converged. Try a preconditioner, a longer --restart or more steps"
    if not ours.converged:
        return f"{ours.name} did not converge, but {next(r for r in rows if r.converged).name} did"
    if not theirs:
        return f"{ours.name} converged, and SciPy did not"
    ratio = min(theirs) / ours.seconds
    if ratio < 1:
        return f"SciPy's best run is {1 / ratio:.1f} times as fast as {ours.name}"
    return f"{ours.name} is {ratio:.1f} times as fast as SciPy's best run"
