"""Figures 1 to 3: panels of curves against the iteration."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from randgs_paper.experiments.run import MOST_DELTA, MOST_OMEGA_BOUND, Run, by_seed, having
from randgs_paper.plots import looks, style

_MARKERS_PER_CURVE = 5
_MOST_LINEAR = 4
_COMPANION_LINE: looks.Look = {"linewidth": 0.6, "markerfacecolor": "white"}


class Panel(NamedTuple):
    """A metric, and for the sketched processes perhaps a companion to compare it with."""

    title: str
    axis_label: str
    metric: str
    companion: str | None = None
    symbols: tuple[str, ...] = ()
    #: The power of cond(W_i) to draw for reference, if any.
    input_power: float | None = None
    #: A symbol, and the level above which its curve certifies nothing.
    certificate: tuple[str, float] | None = None


_COND_Q = r"cond$(Q_i)$"
_BASIS = Panel("Basis", _COND_Q, "cond_q", input_power=0.5)
_ERROR = Panel("Factorization error", r"$\|W_i - Q_i R_i\| \,/\, \|W_i\|$", "error")
_SKETCH = Panel("Sketch", "condition number", "cond_q", "cond_s", (_COND_Q, r"cond$(S_i)$"))
_EMBEDDING = Panel(
    "Embedding",
    r"distortion of span$(Q_i)$",
    "omega",
    "omega_bound",
    (r"$\omega$", r"$\bar\omega$"),
    certificate=(r"$\bar\omega$", MOST_OMEGA_BOUND),
)
_LOSS = Panel("Loss of orthogonality", r"$\|I - Q_i^H Q_i\|$", "loss_of_orthogonality")
_DELTA = Panel(
    "Orthogonality of the sketch",
    r"$\Delta = \|I - S_i^H S_i\|_F$",
    "delta",
    certificate=(r"$\Delta$", MOST_DELTA),
)
_RESIDUAL = Panel("True residual", r"$\|b - A x_{i-1}\| \,/\, \|b\|$", "residual")


@style.journal_style()
def qr_figure(curves: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """Figures 1 and 2: the paper's four panels, the loss of orthogonality, and Δ."""
    panels = [_BASIS, _ERROR, _SKETCH, _EMBEDDING, _LOSS, _DELTA]
    return _panel_figure(curves, panels, own, "m = {}")


@style.journal_style()
def gmres_figure(curves: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """Figure 3: the residual, cond(Q_i) with cond(W_i), ω, the loss of orthogonality, and Δ."""
    panels = [_RESIDUAL, _BASIS._replace(input_power=1.0), _EMBEDDING, _LOSS, _DELTA]
    return _panel_figure(curves, panels, own, "{} steps of GMRES")


def _panel_figure(
    curves: pd.DataFrame, panels: Sequence[Panel], own: Sequence[str], m_means: str
) -> Figure:
    every_run = looks.ordered_runs(curves)
    runs = looks.thinned(every_run)
    styles, variants = looks.line_styles(runs, own), looks.variants(runs)
    metrics = set(curves["metric"])
    panels = [panel for panel in panels if (panel.companion or panel.metric) in metrics]
    figure, grid = _layout(len(panels), [members[0].dtype for members in variants.values()])
    for row, (name, members) in zip(grid, variants.items(), strict=True):
        shown = {run: runs[run] for run in members}
        for axes, letter, panel in zip(row, ascii_lowercase, panels, strict=False):
            axes.set(
                title=f"({letter}) {panel.title}", xlabel="iteration $i$", ylabel=panel.axis_label
            )
            axes.set_yscale("linear" if _fits_linear_axis(panel, runs) else "log")
            _draw_runs(axes, panel, shown, styles)
            _draw_key(axes, panel, _input_curve(curves, shown))
        if name:
            style.name_row(row[0], name)
    for row, members in zip(grid, variants.values(), strict=True):
        for axes, panel in zip(row, panels, strict=True):
            _finish(axes, last_iteration=curves["iteration"].max())
            _show_certificate(axes, panel, {run: runs[run] for run in members}, styles)
    style.add_legend(figure, styles)
    sizes, drawn = (len(looks.sketch_sizes(each)) for each in (every_run, runs))
    more = f"{drawn} of {sizes} sketch sizes (the summary has all)" if drawn < sizes else ""
    style.add_title(figure, curves, m_means, more)
    return figure


def _layout(panels: int, dtypes: list[str]) -> tuple[Figure, np.ndarray]:
    """Axes by variant and panel. Several get a row each, and those of one dtype the same scales."""
    if len(dtypes) > 1:
        figure = Figure(figsize=(3.4 * panels, 2.4 * len(dtypes) + 1.3))
        grid = figure.subplots(len(dtypes), panels, squeeze=False)
        for row, dtype in zip(grid, dtypes, strict=True):
            for axes, leader in zip(row, grid[dtypes.index(dtype)], strict=True):
                if axes is not leader:
                    axes.sharey(leader)
        return figure, grid
    columns = 2 if panels in (2, 4) else 3
    rows = -(-panels // columns)
    figure = Figure(figsize=(style.PAGE_WIDTH / 2 * columns, 2.7 * rows + 1.1))
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    return figure, np.array([axes])


def _fits_linear_axis(panel: Panel, runs: dict[Run, pd.DataFrame]) -> bool:
    """A large ω̄ would press the values that matter, those below 1, flat."""
    bounds = (rows["value"][rows["metric"] == "omega_bound"] for rows in runs.values())
    return panel.metric == "omega" and not any((each > _MOST_LINEAR).any() for each in bounds)


def _draw_runs(
    axes: Axes, panel: Panel, runs: dict[Run, pd.DataFrame], styles: dict[Run, looks.Look]
) -> None:
    for rank, (run, rows) in enumerate(runs.items()):
        if (panel.companion or panel.certificate) and not run.randomized:
            continue
        for metric, changes in ((panel.metric, {}), (panel.companion, _COMPANION_LINE)):
            if metric:
                seeds = by_seed(rows, metric)
                spacing = max(len(seeds) // _MARKERS_PER_CURVE, 1)
                # Staggered markers keep curves that coincide visible.
                first = int((rank + 0.5) / len(runs) * spacing)
                style.draw_seeds(axes, seeds, markevery=(first, spacing), **styles[run] | changes)


def _input_curve(curves: pd.DataFrame, runs: dict[Run, pd.DataFrame]) -> pd.Series:
    """cond(W_i). In GMRES each run has its own W: that of the legend's last run is shown."""
    last, rows = [*runs.items()][-1]
    if (seeds := by_seed(rows, "cond_w")).empty:
        of_input = having(curves[curves["method"].isna()], "dtype", last.dtype, "float32")
        seeds = by_seed(of_input, "cond_w")
    return seeds.median(axis=1)


def _draw_key(axes: Axes, panel: Panel, cond_w: pd.Series) -> None:
    """The reference lines, and above the panel a key to them and to the companion curves."""
    neutral: looks.Look = {"color": style.GREY, "marker": "o"}
    handles = [
        Line2D([], [], label=symbol, **look)
        for symbol, look in zip(panel.symbols, (neutral, neutral | _COMPANION_LINE), strict=False)
    ]
    if panel.metric == "omega":
        handles.append(axes.axhline(0.5, label="1/2", **style.REFERENCE_LINE))
    if panel.input_power and not cond_w.empty:
        label = r"cond$(W_i)$" + ("" if panel.input_power == 1 else r"$^{1/2}$")
        values = style.drawable(axes, cond_w**panel.input_power)
        handles += axes.plot(cond_w.index, values, label=label, **style.REFERENCE_LINE)
    if handles:
        style.add_key(axes, handles)


def _show_certificate(
    axes: Axes, panel: Panel, runs: dict[Run, pd.DataFrame], styles: dict[Run, looks.Look]
) -> None:
    """Shade where the paper's certificate says nothing, and mark the i at which each run enters."""
    if panel.certificate is None:
        return
    (symbol, level), (bottom, top), onsets = panel.certificate, axes.get_ylim(), set()
    axes.set_ylim(bottom, top)  # the marks must not move them
    for run, rows in runs.items():
        curve = by_seed(rows, panel.companion or panel.metric).median(axis=1)
        if len(beyond := curve.index[curve > level]):
            onsets.add(beyond[0])
            axes.vlines(beyond[0], bottom, level, color=styles[run]["color"], linewidth=0.6)
    if onsets:
        axes.axhspan(level, top, color="0.93", linewidth=0, zorder=0)
        listed = sorted(onsets)
        where = ", ".join(map(str, listed)) if len(listed) <= 4 else f"{listed[0]} … {listed[-1]}"
        axes.set_xlabel(f"iteration $i$\nno certificate, {symbol} > {level:g}, from $i$ = {where}")


def _finish(axes: Axes, last_iteration: int) -> None:
    axes.set_xlim(0, last_iteration)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if axes.get_yscale() == "log":
        style.label_short_log_axis(axes)
    else:
        axes.set_ylim(bottom=0)
