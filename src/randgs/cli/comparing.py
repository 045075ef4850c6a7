"""`randgs compare`: our methods and SciPy's on one system, judged by the true residual."""

import math
from dataclasses import asdict
from pathlib import Path

from randgs.cli import inputs, outputs
from randgs.cli.contestants import ANY_PRECONDITIONER, contestants
from randgs.cli.known import Known, is_hidden
from randgs.cli.system import SolveOptions, load_system
from randgs.cli.terminal import Report, format_seconds, working
from randgs.cli.timing import Timing, timings
from randgs.io.limit import format_bytes


def compare(
    matrix: str,
    rhs: Path | None,
    options: SolveOptions,
    *,
    ilu0: bool,
    usual_steps: int,
    seconds: float,
    plot: Path,
) -> Report:
    source, report = inputs.locate(matrix), Report()
    outputs.check([source.path, rhs], plot=plot)
    system = load_system(source, rhs, "ilu0" if ilu0 else "none", report)
    steps = f" and {options.max_iterations:,} steps" if options.max_iterations else ""
    goal = f"a true residual of {options.rtol:g} within {seconds:g} s{steps}"
    report.add("goal", goal, rtol=options.rtol, time_cap=seconds)
    if system.known:
        report.add("error of x", f"relative to {system.known.describe()}")

    rows, listed = [], contestants(system, options, usual_steps)
    with working("Loading the kernels", len(listed)) as bar:
        for row in timings(system, listed, seconds):
            rows.append(row)
            bar.set_description_str(f"after {row.name}")
            bar.update()
    _tabulate(rows, report)
    misled = [row.name for row in rows if row.residual <= options.rtol and not row.converged]
    if misled:
        report.add("not solved", f"large equations hide unsolved ones for {', '.join(misled)}")
    _mention_hidden_errors(rows, system.known, report)
    from randgs.cli import plots

    plots.save(plots.comparison(source.name, rows, options.rtol), plot, report)
    return report


def _tabulate(rows: list[Timing], report: Report) -> None:
    knows_x = any(row.x_error is not None for row in rows)
    table = [
        ["solver", "restart", "time", "products", "residual", "error of x", "memory", "solved"]
    ]
    for row in rows:
        time = "killed" if row.died else format_seconds(row.seconds)
        if row.timed_out:
            time = f"> {time}"
        cells = [f"{row.products:,}", f"{row.residual:.1e}", f"{row.x_error or 0:.1e}"]
        cells = [""] * 4 if math.isnan(row.residual) else [*cells, format_bytes(row.basis_bytes)]
        table.append(
            [row.name, str(row.restart or ""), time, *cells, "yes" if row.converged else "NO"]
        )
    table = table if knows_x else [line[:5] + line[6:] for line in table]
    report.add_table(table, solvers=[asdict(row) for row in rows])
    for row in rows:
        if row.died:
            report.add("no answer", f"{row.name} {row.died}")
    report.solved = any(row.converged for row in rows if row.library == "randgs")
    free = [row for row in rows if row.method in (ANY_PRECONDITIONER, "splu")]
    report.add("result", verdict([row for row in rows if row not in free]), converged=report.solved)
    if any(row.converged for row in free):
        scipys = [row for row in rows if row.library == "SciPy"]
        report.add("by any means", verdict([free[0], *scipys]))


def _mention_hidden_errors(rows: list[Timing], known: Known | None, report: Report) -> None:
    misled = [row for row in rows if row.converged and is_hidden(row.x_error, row.residual)]
    report.fields["x_error_hidden"] = bool(misled)
    if known and misled:
        row = misled[0]
        others = f" and {len(misled) - 1} more" if len(misled) > 1 else ""
        report.add(
            "BUT", f"for {row.name}{others}, {known.explain(row.x_error or 0, row.residual)}"
        )


def verdict(rows: list[Timing]) -> str:
    """The first row against the fastest of SciPy's runs that converged."""
    ours = rows[0]
    theirs = [row for row in rows if row.library == "SciPy" and row.converged]
    if not any(row.converged for row in rows):
        return "no solver converged. Try a preconditioner, or more --seconds or steps"
    if not ours.converged:
        return f"{ours.name} did not converge, but {next(r for r in rows if r.converged).name} did"
    if not theirs:
        return f"{ours.name} converged, and SciPy did not"
    best = min(theirs, key=lambda row: row.seconds)
    ratio = best.seconds / ours.seconds
    if ratio < 1:
        return f"SciPy's best run is {1 / ratio:.1f} times as fast as {ours.name}: {best.method}"
    return f"{ours.name} is {ratio:.1f} times as fast as SciPy's best run, {best.method}"
