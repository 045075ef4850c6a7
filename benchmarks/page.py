"""The table and the plot of docs/benchmarks.md."""

import statistics
from importlib.metadata import version
from pathlib import Path

import threadpoolctl
from harness import Row, machine, rewrite
from matplotlib.figure import Figure

from randgs.kernels.runtime.team import thread_count

_DOCS = Path(__file__).resolve().parents[1] / "docs"
_HEADER = "| Work | Peer | randgs | Peer | Ratio (range) | Target | Accuracy: randgs / peer |"


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds == float("inf"):
        return "fails"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def _misses(row: Row) -> bool:
    return row.target is not None and statistics.median(row.ratios) < row.target


def line(row: Row) -> str:
    """One row of the table."""
    target = "" if row.target is None else f"{row.target:.2g}"
    ratio = "–"
    if row.ratios:
        ratio = (
            f"**{statistics.median(row.ratios):.2f}** ({min(row.ratios):.2f}–{max(row.ratios):.2f})"
        )
        target += " **missed**" * _misses(row)
    cells = (
        row.work,
        row.peer,
        _seconds(row.ours),
        _seconds(row.theirs),
        ratio,
        target,
        row.accuracy,
    )
    return f"| {' | '.join(cells)} |"


def _setting() -> str:
    blas = next(each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
    versions = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    library = f"{blas['internal_api']} {blas['version']} ({blas.get('architecture')} kernels)"
    return f"Measured with {thread_count()} threads on {machine()}, with {versions} and {library}."


def _plot(rows: list[Row]) -> None:
    figure = Figure(figsize=(9.5, 1 + 0.24 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for y, row in enumerate(rows):
        middle = statistics.median(row.ratios)
        axes.barh(
            y, middle - 1, left=1, height=0.65, color="#D55E00" if _misses(row) else "#0072B2"
        )
        axes.plot([min(row.ratios), max(row.ratios)], [y, y], color="black", linewidth=1)
        if row.target:
            axes.plot(
                row.target, y, marker="D", markersize=4, color="white", markeredgecolor="black"
            )
    labels = [f"{row.work}  vs  {row.peer}".replace("`", "").replace("*", "") for row in rows]
    axes.set_yticks(range(len(rows)), labels, fontsize=7.5)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    ticks = [0.5, 1, 2, 3, 5, 10, 20]
    axes.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    axes.set_xlabel("Peer's time over ours\n(◇ target; orange: missed; line: range)")
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", alpha=0.3)
    figure.savefig(_DOCS / "benchmarks.png", dpi=130)


def write(rows: list[Row], notes: list[str]) -> None:
    """Put the table and the plot on the page."""
    table = [_HEADER, "|---" * 7 + "|", *map(line, rows)]
    text = "\n".join([_setting(), "", *table, "", *(f"- {note}" for note in notes)])
    rewrite(_DOCS / "benchmarks.md", {"results": text})
    _plot([row for row in rows if row.ratios])
