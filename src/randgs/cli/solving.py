"""`randgs solve`."""

import math
import sys
import time
from pathlib import Path
from typing import Any

import randgs
from randgs.cli import inputs, outputs
from randgs.cli.known import is_hidden
from randgs.cli.system import LoadedSystem, SolveOptions, load_system
from randgs.cli.terminal import Report, format_seconds, working
from randgs.io.limit import format_bytes
from randgs.linear.solution import in_steps


def solve(
    matrix: str,
    rhs: Path | None,
    options: SolveOptions,
    preconditioner: str,
    out: Path | None,
    plot: Path | None,
) -> Report:
    source, report = inputs.locate(matrix), Report()
    outputs.check([source.path, rhs], out, plot)
    system = load_system(source, rhs, preconditioner, report)
    with working("Loading the kernels"):
        system.load_kernels()
    start = time.perf_counter()
    solution = system.solve(options, progress=sys.stderr.isatty())
    _describe(solution, time.perf_counter() - start, options, report)
    _describe_error(solution, system, report)
    _conclude(solution, system, report)
    outputs.write_arrays(out, report, x=solution.best)
    if plot:
        from randgs.cli import plots

        plots.save(plots.residuals(source.name, solution, options.rtol), plot, report)
    return report


def _describe(solution: Any, seconds: float, settings: SolveOptions, report: Report) -> None:
    report.solved = solution.converged
    chosen = "ilu0" if solution.preconditioner == "given" else solution.preconditioner
    stages = [
        vars(stage) | {"preconditioner": stage.preconditioner.replace("given", "ilu0")}
        for stage in solution.stages
    ]
    report.add("preconditioner", chosen, preconditioner=chosen, stages=stages)
    for number, stage in enumerate(solution.stages, start=1):
        report.add(f"stage {number}", str(stage))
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
        f"{in_steps(solution.iterations)}, {solution.products:,} products with A, "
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
    report.add(
        "backward error",
        f"{solution.backward_error:.2e} in the worst equation, relative to its own terms",
        backward_error=solution.backward_error,
    )


def _describe_error(solution: Any, system: LoadedSystem, report: Report) -> None:
    words = (
        "unknown" if math.isnan(solution.error) else f"{solution.error:.1e} of the largest entry"
    )
    report.add("estimated error", words, estimated_error=solution.error)
    report.fields.update(x_error=None, x_error_max=None)
    known = system.known
    if known:
        error, largest = known.error(solution.best), known.largest_error(solution.best)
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
        "out of steps; try a --preconditioner or a larger --max-iterations"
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
    error = system.error(solution.best)
    report.fields["x_error_hidden"] = hidden = is_hidden(error, solution.residual)
    if hidden and system.known and error:
        report.add(
            "BUT" if solution.converged else "also", system.known.explain(error, solution.residual)
        )
