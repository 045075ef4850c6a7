"""The tables and the plot of docs/benchmarks.md."""

import statistics
from importlib.metadata import version
from pathlib import Path

import threadpoolctl
from harness import Row, machine, rewrite
from matplotlib.figure import Figure

from randgs.kernels.runtime.team import thread_count

_DOCS = Path(__file__).resolve().parents[1] / "docs"
# Looked up now, since a peer may load a BLAS of its own later.
_BLAS = next(each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
_HEADER = "| Work | Peer | Our time | Its time | Ratio (range) | Accuracy: randgs / peer |"


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds == float("inf"):
        return "fails"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def line(row: Row) -> str:
    """One row of the table."""
    ratio = "–"
    if row.ratios:
        ratio = (
            f"**{statistics.median(row.ratios):.2f}** ({min(row.ratios):.2f}–{max(row.ratios):.2f})"
        )
    cells = (
        row.work,
        row.peer,
        _seconds(row.ours),
        _seconds(row.theirs),
        ratio,
        row.accuracy,
    )
    return f"| {' | '.join(cells)} |"


def _setting() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    library = f"{_BLAS['internal_api']} {_BLAS['version']} ({_BLAS.get('architecture')} kernels)"
    return f"Measured with {thread_count()} threads on {machine()}, with {versions} and {library}."


def _plot(rows: list[Row]) -> None:
    figure = Figure(figsize=(8, 0.9 + 0.26 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for y, row in enumerate(rows):
        middle = statistics.median(row.ratios)
        axes.barh(y, middle - 1, left=1, height=0.65, color="#D55E00" if middle < 1 else "#0072B2")
        axes.plot([min(row.ratios), max(row.ratios)], [y, y], color="black", linewidth=1)
    labels = [f"{row.work.split(', ')[1]} against {row.peer}".replace("`", "") for row in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    ticks = [0.3, 0.5, 1, 2, 3, 5, 10]
    axes.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    axes.set_xlabel(
        "The best peer's time over that of Solver\n(orange: we are slower; line: range)"
    )
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", alpha=0.3)
    figure.savefig(_DOCS / "benchmarks.png", dpi=110)


def write(suite: str, entries: list[Row | str]) -> None:
    """Put a suite's table and notes on the page."""
    rows = [each for each in entries if isinstance(each, Row)]
    notes = [f"- {each}" for each in entries if isinstance(each, str)]
    table = [_HEADER, "|---" * 6 + "|", *map(line, rows)]
    parts = filter(None, ["\n".join(table), "\n".join(notes), f"*{_setting()}*"])
    rewrite(_DOCS / "benchmarks.md", {suite: "\n\n".join(parts)})
    if suite == "meshes":
        _plot([row for row in rows if row.ratios])
