"""The CSV files in docs/benchmarks, and the tables and the plot of docs/benchmarks.md."""

import csv
import re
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
_COLUMNS = ["work", "peer", "our time", "its time", "ratio", "lowest", "highest", "accuracy"]
# The page has the rows whose line matches. It has all those of any other suite.
_SHOWN = {
    "meshes": "mean",
    "real": "mean",
    "krylov": "mean",
    "flow-parts": "mean|sketch",
    "gmres": "200 steps|float32|mean",
    "tall": r"geqrt|Mixed.*CGS2|Fortran order \| `scipy",
    "eigen": "steel|`eigs`|mean",
}


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds == float("inf"):
        return "fails"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def _cells(row: Row) -> list[str]:
    ratios = [f"{of(row.ratios):.2f}" if row.ratios else "" for of in (statistics.median, min, max)]
    return [row.work, row.peer, _seconds(row.ours), _seconds(row.theirs), *ratios, row.accuracy]


def _markdown(cells: list[str]) -> str:
    ratio, lowest, highest = cells[4:7]
    shown = f"**{ratio}**" + f" ({lowest}–{highest})" * (lowest != highest) if ratio else "–"
    return f"| {' | '.join([*cells[:4], shown, cells[7]])} |"


def line(row: Row) -> str:
    """One row of the table."""
    return _markdown(_cells(row))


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


def show(suite: str) -> None:
    """Put the main rows of a suite's file on the page."""
    with (_DOCS / "benchmarks" / f"{suite}.csv").open(encoding="utf-8", newline="") as file:
        lines = [_markdown(cells) for cells in list(csv.reader(file))[1:] if cells[1]]
    table = [_HEADER, "|---" * 6 + "|", *filter(re.compile(_SHOWN.get(suite, "")).search, lines)]
    link = f"[{suite}.csv](benchmarks/{suite}.csv) has all rows and notes, and names the machine."
    rewrite(_DOCS / "benchmarks.md", {suite: "\n".join([*table, "", link])})


def write(suite: str, entries: list[Row | str]) -> None:
    """A note is a row without a peer."""
    rows = [each for each in entries if isinstance(each, Row)]
    notes = [[each, *7 * [""]] for each in [*entries, _setting()] if isinstance(each, str)]
    with (_DOCS / "benchmarks" / f"{suite}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([_COLUMNS, *map(_cells, rows), *notes])
    show(suite)
    if suite == "meshes":
        _plot([row for row in rows if row.ratios and row.ours])
