"""`randgs solve`."""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import randgs
from randgs.cli import inputs, outputs
from randgs.cli.known import Known, is_hidden, relative_residual
from randgs.cli.terminal import Report, format_seconds, working
from randgs.io.limit import format_bytes
from randgs.io.problem import Matrix


@dataclass(frozen=True)
class SolveOptions:
    rtol: float
    restart: int | None
    max_iterations: int | None
    ilu0: bool


@dataclass(frozen=True)
class LoadedSystem:
    A: Matrix
    b: np.ndarray
    M: Any
    known: Known | None = None

    def solve(self, settings: SolveOptions, **options: Any) -> Any:
        return randgs.solve(
            self.A,
            self.b,
            M=self.M,
            rtol=settings.rtol,
            restart=settings.restart,
            max_iterations=settings.max_iterations,
            **options,
        )

    def warm_up(self, settings: SolveOptions) -> Any:
        """Take a few steps, so that no later time includes compiling or loading the kernels."""
        with working("Loading the kernels (the first run ever compiles them)"):
            return self.solve(replace(settings, max_iterations=3))

    def residual(self, x: np.ndarray) -> float:
        return relative_residual(self.A, x, self.b)

    def error(self, x: np.ndarray) -> float | None:
        return self.known.error(x) if self.known else None


def load_system(
    source: inputs.Source, rhs: Path | None, ilu0: bool, report: Report
) -> LoadedSystem:
    problem = inputs.load_square(source, report)
    b, known = inputs.right_hand_side(problem, rhs, report)
    report.fields["ilu0_seconds"] = None
    if not ilu0:
        return LoadedSystem(problem.matrix, b, None, known)
    with working("Factoring ILU(0)"):
        randgs.ilu0(sparse.eye_array(2, dtype=problem.matrix.dtype, format="csr"))  # compiles
        start = time.perf_counter()
        M = randgs.ilu0(sparse.csr_array(problem.matrix))
        seconds = time.perf_counter() - start
    report.add("ILU(0)", f"factored in {format_seconds(seconds)}", ilu0_seconds=seconds)
    return LoadedSystem(problem.matrix, b, M, known)


def solve(
    matrix: str, rhs: Path | None, settings: SolveOptions, out: Path | None, plot: Path | None
) -> Report:
    source, report = inputs.locate(matrix), Report()
    outputs.check([source.path, rhs], out, plot)
    system = load_system(source, rhs, settings.ilu0, report)
    system.warm_up(settings)
    start = time.perf_counter()
    solution = system.solve(settings, progress=sys.stderr.isatty())
    _describe(solution, time.perf_counter() - start, settings, report)
    _describe_error(solution, system, report)
    _conclude(solution, system, report)
    outputs.write_arrays(out, report, x=solution.x)
    if plot:
        from randgs.cli import plots

        plots.save(plots.residuals(source.name, solution, settings.rtol), plot, report)
    return report


def _describe(solution: Any, seconds: float, settings: SolveOptions, report: Report) -> None:
    report.solved = solution.converged
    report.add(
        "method",
        f"{solution.method}, restart {solution.restart}, "
        f"basis of {format_bytes(solution.basis_bytes)}",
        method=solution.method,
        restart=solution.restart,
        basis_bytes=solution.basis_bytes,
    )
    report.add(
        "work",
        f"{solution.iterations:,} steps, {solution.products:,} products with A, "
        f"{format_seconds(seconds)}",
        iterations=solution.iterations,
        products=solution.products,
        seconds=seconds,
    )
    report.add(
        "true residual",
        f"{solution.residual:.2e} relative to b; the goal was {settings.rtol:g}",
        residual=solution.residual,
        rtol=settings.rtol,
    )


def _describe_error(solution: Any, system: LoadedSystem, report: Report) -> None:
    report.fields.update(x_error=None, x_error_max=None)
    if known := system.known:
        error, largest = known.error(solution.x), known.largest_error(solution.x)
        report.add(
            "error of x",
            f"{error:.2e} relative to {known.describe()}; the worst entry is off by {largest:.3g}",
            x_error=error,
            x_error_max=largest,
        )


def _conclude(solution: Any, system: LoadedSystem, report: Report) -> None:
    # The library's advice for this reason names Python's arguments.
    out_of_steps = solution.reason is randgs.Reason.ITERATION_LIMIT
    why = (
        "out of steps; try --ilu0 or a larger --max-iterations"
        if out_of_steps
        else solution.message.rpartition(" (")[0]
    )
    report.add(
        "result",
        "converged" if solution.converged else f"NOT CONVERGED: {why}",
        converged=solution.converged,
        reason=str(solution.reason),
        message=solution.message,
    )
    error = system.error(solution.x)
    report.fields["x_error_hidden"] = hidden = is_hidden(error, solution.residual)
    if hidden and system.known and error:
        report.add(
            "BUT" if solution.converged else "also", system.known.explain(error, solution.residual)
        )
