"""What all figures share: titles, legends, bands over the seeds, and the file settings."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from randgs_paper.experiments.run import HESSENBERG, Run, split_data_label
from randgs_paper.plots import fonts, looks
from randgs_paper.plots.looks import Look, sketch_name
from randgs_paper.problems import cloak, stand_in, synthetic

PAGE_WIDTH = 7.2  # inches
GREY = "0.35"
REFERENCE_LINE: Look = {"color": GREY, "linestyle": ":", "linewidth": 1.1}

_SETTINGS: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "legend.handlelength": 3.2,
    "figure.titlesize": 11,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}

_SHARED = {
    "sketch": (None, "{} sketch"),
    "dtype": ("float32", "{}"),
    "least_squares": ("householder", "{} solver"),
    "solver": (HESSENBERG, "{} least squares"),
    "rhs": ("ones", "right-hand side {}"),
    "preconditioner": ("ilu0", "no preconditioner"),
}
_TITLES = {
    synthetic.NAME: "Synthetic functions",
    cloak.NAME: "Acoustic cloak (a look-alike, not the paper's model)",
    cloak.NAMES["outer"]: "Cloak, outer layers varied (a look-alike, not the paper's model)",
    stand_in.NAME: "SiO2 stand-in (a model matrix, not PARSEC/SiO2)",
}


def journal_style() -> Any:
    """The figures' matplotlib settings, as a context manager or a decorator."""
    return mpl.rc_context(_SETTINGS)


def input_title(name: str) -> str:
    return _TITLES.get(name, name)


def add_title(figure: Figure, table: pd.DataFrame, m_means: str = "m = {}", more: str = "") -> None:
    """Name the input, its size and the seeds."""
    labels = table["data"].unique()
    if len(labels) != 1:
        raise ValueError(f"a figure shows one input, but the table holds {list(labels)}")
    name, n, m = split_data_label(labels[0])
    add_heading(figure, name, [f"n = {n:,}", m_means.format(m), *shared_facts(table), more])


def add_heading(figure: Figure, name: str, facts: Iterable[str]) -> None:
    """In plain text, whatever characters they hold."""
    width = round(11 * figure.get_figwidth())
    lines = input_title(name), ", ".join(filter(None, facts))
    figure.suptitle("\n".join(textwrap.fill(line, width) for line in lines), parse_math=False)


def shared_facts(table: pd.DataFrame) -> Iterator[str]:
    """What all the table's runs have in common, and is not the paper's."""
    for column, (usual, text) in _SHARED.items():
        values = table[column].dropna().unique() if column in table else []
        if len(values) == 1 and values[0] != usual:
            yield text.format(sketch_name(values[0]) if column == "sketch" else values[0])
    if (seeds := table["seed"].nunique()) > 1:
        yield f"median and range of {seeds} seeds"
    if "threads" in table and (counts := sorted(map(int, table["threads"].dropna().unique()))):
        threads = f"{' and '.join(map(str, counts))} thread{'s' * (counts != [1])}"
        yield threads if len(counts) == 1 else f"NOT COMPARABLE: timed on {threads}"


def add_legend(
    figure: Figure, styles: dict[Run, Look], notes: Sequence[str] = (), **overrides: Any
) -> None:
    """Below the panels, where it covers nothing. A method's sizes stay together in a column."""
    series: dict[str, dict[str, Line2D]] = {}
    for run in sorted(styles, key=lambda run: bool(run.sketch_size)):
        name = looks.name(run, styles)
        handle = Line2D([], [], label=name, **styles[run] | overrides)
        series.setdefault(looks.series_name(run, styles), {})[name] = handle
    widest = max((fonts.width(name) for each in series.values() for name in each), default=0)
    room = max(1, int(figure.get_figwidth() / (0.8 + 0.072 * widest)))
    groups = [list(each.values()) for each in series.values()]
    height = max(map(len, groups), default=1)
    while len(handles := _in_columns(groups, height)) > room * height:
        height += 1
    add_footer(figure, handles, len(handles) // height, notes)


def _in_columns(groups: list[list[Line2D]], height: int) -> list[Line2D]:
    """Whole columns of this height, with blanks where a group would otherwise be split."""
    handles: list[Line2D] = []
    blank = Line2D([], [], linestyle="", label=" ")
    for group in groups:
        if len(group) > (free := -len(handles) % height):
            handles += [blank] * free
        handles += group
    return handles + [blank] * (-len(handles) % height)


def add_footer(
    figure: Figure, handles: Sequence[Line2D], columns: int, notes: Sequence[str] = ()
) -> None:
    """A legend under its notes. The figure grows by their height, so the panels keep theirs."""
    width = round(12.5 * figure.get_figwidth())
    lines = [
        line for note in notes for line in textwrap.wrap(note, width, subsequent_indent="    ")
    ]
    columns = max(1, columns)
    legend = figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, title="\n".join(lines)
    )
    for text in (*legend.texts, legend.get_title()):
        text.set_parse_math(False)
    rows = -(-len(handles) // columns)
    figure.set_figheight(figure.get_figheight() + 0.19 * rows + 0.16 * len(lines))


def add_key(axes: Axes, handles: Sequence[Line2D]) -> None:
    """A small legend on the line of the panel's title."""
    axes.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(handles),
        borderaxespad=0,
        borderpad=0.3,
        handlelength=1.6,
        handletextpad=0.4,
        columnspacing=0.8,
    )


def name_row(first: Axes, name: str) -> None:
    first.annotate(
        name,
        (0, 0.5),
        xycoords=first.yaxis.label,
        xytext=(-6, 0),
        textcoords="offset points",
        rotation="vertical",
        horizontalalignment="right",
        verticalalignment="center",
        multialignment="center",
        fontweight="bold",
        parse_math=False,
    )


def draw_seeds(axes: Axes, seeds: pd.DataFrame, **look: Any) -> None:
    """The median over the seeds, in a band from the least to the largest."""
    low, median, high = (drawable(axes, seeds.agg(way, axis=1)) for way in ("min", "median", "max"))
    axes.plot(seeds.index, median, **look)
    if seeds.shape[1] > 1:
        axes.fill_between(seeds.index, low, high, color=look["color"], alpha=0.18, linewidth=0)


def drawable(axes: Axes, values: pd.Series) -> pd.Series:
    """A curve has a gap where its value has no place on the axis."""
    return values.where(np.isfinite(values) & ((values > 0) | (axes.get_yscale() == "linear")))


def median_and_range(values: pd.Series) -> tuple[float, list[list[float]]]:
    """As `errorbar` takes them. What is not finite is not drawn."""
    values = values.where(np.isfinite(values))
    median = values.median()
    return median, [[median - values.min()], [values.max() - median]]


def label_short_log_axis(axes: Axes) -> None:
    """A logarithmic y axis of less than two decades gets plain numbers, or whole decades."""
    low, high = axes.get_ylim()
    if high < 100 * low and low < 0.01:
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    elif high < 100 * low:
        even = ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high > 8 * low else even)
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_locator(ticker.NullLocator())


@journal_style()
def save(figure: Figure, *paths: str | PathLike[str]) -> None:
    """Write the formats that the suffixes name, with embedded fonts and no date."""
    for path in paths:
        undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
        with fonts.covering(figure):
            figure.savefig(path, metadata=undated)
        figure.set_layout_engine("none")  # the next format keeps this layout, and saves its cost
