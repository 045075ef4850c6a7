"""The stability plot: four measures of each method against cond(W), by family and precision."""

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from randgs_paper.experiments.run import ERROR, OK, Run, split_data_label
from randgs_paper.plots import endings, looks, style
from randgs_paper.problems.families import FAMILIES

_MARKER_SPACING = 4
_GUIDES = {"$u$": (0, (5, 2)), r"$u\kappa$": (0, (1, 1.5)), r"$u\kappa^2$": (0, (4, 1.5, 1, 1.5))}
_GUIDE_LINE: looks.Look = {"color": style.GREY, "linewidth": 0.7, "zorder": 1}
_CROSS: looks.Look = {"marker": "x", "linestyle": "", "markersize": 5.5, "markeredgewidth": 1.3}
_SMALL = 7.5  # points
_LINE = 125  # letters of that size


class _Measure(NamedTuple):
    column: str
    label: str
    #: The axis's lower end, given u, and its greatest upper end. A method that fails without
    #: bound leaves the panel, and does not flatten the others.
    limits: Callable[[float], tuple[float, float]]


_MEASURES = (
    _Measure("loss_of_orthogonality", r"$\|I - Q^T Q\|$", lambda u: (u / 10, 1e3)),
    _Measure("delta", r"$\Delta = \|I - S^T S\|_F$", lambda u: (u / 10, 1e3)),
    _Measure("cond_q", r"cond$(Q)$", lambda u: (0.7, 1e3)),
    _Measure("error", r"$\|W - QR\| \,/\, \|W\|$", lambda u: (u / 100, 1e3)),
)


@style.journal_style()
def stability_figure(runs: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """A column of panels for each family, and a row for each measure and working precision."""
    methods = looks.ordered_runs(runs)
    twins = {run: _twin(run, methods) for run in methods}
    styles = looks.line_styles(dict.fromkeys(twins.values()), own)
    inputs, dtypes = runs["data"].unique(), runs["dtype"].unique()
    errors = _errors(runs)
    measures = [each for each in _MEASURES if each.column != "delta" or runs["delta"].notna().any()]
    height = (0.65 + 0.93 * len(measures)) * len(dtypes) + 1.0 + 0.05 * len(styles)
    size = style.PAGE_WIDTH, height + 0.13 * len(errors)
    figure = Figure(figsize=size)
    for part, dtype in zip(figure.subfigures(len(dtypes), squeeze=False).flat, dtypes, strict=True):
        u = float(np.finfo(dtype).eps) / 2
        part.suptitle(f"{dtype}, $u$ = {u:.1e}", x=0.01, ha="left", fontweight="bold", fontsize=10)
        grid = part.subplots(len(measures), len(inputs), sharex=True, sharey="row", squeeze=False)
        for column, data in zip(grid.T, inputs, strict=True):
            curves = [
                (_by_cond(rows[rows["data"] == data]), styles[twins[run]])
                for run, rows in methods.items()
                if run.dtype == dtype
            ]
            for axes, measure in zip(column, measures, strict=True):
                _draw(axes, measure, curves)
            name = split_data_label(data)[0]
            title = FAMILIES[name].title if name in FAMILIES else textwrap.fill(name, 20)
            column[0].set_title(title, parse_math=False)
            column[-1].set_xlabel(r"$\kappa$ = cond$(W)$")
        for row, measure in zip(grid, measures, strict=True):
            _finish(row, measure, runs[runs["dtype"] == dtype], u)
    _add_legend(figure, styles, runs, errors)
    return figure


def _twin(run: Run, runs: dict[Run, pd.DataFrame]) -> Run:
    """The same method in float32, if that ran: both have one look, and one line in the legend."""
    single = replace(run, dtype="float32")
    return single if single in runs else run


def _by_cond(rows: pd.DataFrame) -> pd.DataFrame:
    """The median over the seeds for each matrix, and whether any of them ended early."""
    groups = rows.assign(failed=rows["status"] != OK).groupby("cond_w")
    medians = groups[[measure.column for measure in _MEASURES]].median()
    return medians.assign(failed=groups["failed"].any())


def _draw(axes: Axes, measure: _Measure, curves: list[tuple[pd.DataFrame, looks.Look]]) -> None:
    axes.set(xscale="log", yscale="log")
    crosses = Counter[float]()
    for rank, (curve, look) in enumerate(curves):
        values = style.drawable(axes, curve[measure.column])
        # Staggered markers keep curves that coincide visible. A point between two gaps needs one.
        alone = values.shift(1).isna() & values.shift(-1).isna()
        marked = ((np.arange(len(values)) + rank) % _MARKER_SPACING == 0) | alone
        axes.plot(values, markevery=list(marked), linewidth=0.9, markersize=3, **look)
        if len(failed := curve.index[curve["failed"]]):
            # From the panel's top edge down, since a run that ended early has no value.
            first, edge = failed[0], axes.get_xaxis_transform()
            height = 1 - 0.09 * crosses[first]
            axes.plot(first, height, color=look["color"], transform=edge, clip_on=False, **_CROSS)
            crosses[first] += 1


def _finish(row: np.ndarray, measure: _Measure, runs: pd.DataFrame, u: float) -> None:
    """The row's limits, its guide lines, and the shade beyond 1/u."""
    finite = runs[["cond_w", measure.column]].replace(np.inf, np.nan)
    right, largest = 3 * max(finite["cond_w"].max(), 1 / u), finite[measure.column].max()
    bottom, most = measure.limits(u)
    top = min(most, 10 * np.fmax(largest, 100 * bottom))
    kappa = np.array([1, right])
    for axes in row:
        axes.set(xlim=(0.5, right), ylim=(bottom, top))
        axes.axvspan(1 / u, right, color="0.93", linewidth=0, zorder=0)
        for power, dashes in enumerate(_GUIDES.values()):
            axes.plot(kappa, u * kappa**power, linestyle=dashes, **_GUIDE_LINE)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(ticker.LogLocator(numticks=5))
            axis.set_minor_locator(ticker.NullLocator())
        axes.tick_params(labelsize=_SMALL)
    row[0].set_ylabel(measure.label, fontsize=8)


def _errors(runs: pd.DataFrame) -> list[str]:
    """A line for each method with a fault in its code, whose cross would pass for a breakdown."""
    faulty = runs[runs["status"].str.startswith(ERROR)].drop_duplicates("method")
    return [
        textwrap.shorten(f"{endings.CROSS} {method}: {status}", _LINE, placeholder=" …")
        for method, status in zip(faulty["method"], faulty["status"], strict=True)
    ]


def _add_legend(
    figure: Figure, styles: dict[Run, looks.Look], runs: pd.DataFrame, errors: list[str]
) -> None:
    """With a title that says how to read the panels."""
    _, n, m = split_data_label(runs["data"].iloc[0])
    seeds = runs["seed"].nunique()
    notes = (
        f"W is {n:,} × {m}. A cross marks the first matrix on which a method breaks down, and its "
        "curve has a gap wherever it does. The shade starts at 1/u. A method that makes only its "
        "sketch S = ΘQ orthonormal is judged by Δ and cond(Q)."
    ) + (f" Curves are medians of {seeds} seeds." if seeds > 1 else "")
    names = [looks.name(run, styles) for run in styles]
    handles = [Line2D([], [], **look) for look in styles.values()]
    names += _GUIDES
    handles += [Line2D([], [], linestyle=dashes, **_GUIDE_LINE) for dashes in _GUIDES.values()]
    columns = max(1, int(figure.get_figwidth() / (0.55 + 0.056 * max(map(len, names)))))
    legend = figure.legend(
        handles,
        names,
        loc="outside lower center",
        ncols=columns,
        title="\n".join([*textwrap.wrap(notes, _LINE), *errors]),
        title_fontsize=_SMALL,
        fontsize=8,
        handlelength=2.4,
    )
    for text in (*legend.texts[: len(styles)], legend.get_title()):
        text.set_parse_math(False)
