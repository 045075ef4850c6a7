"""Figures 1 to 3 with the paper's panels, and their diagnostics with our further ones."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import NamedTuple

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D

from randgs_paper.claims.evidence import ended_early
from randgs_paper.experiments.run import MOST_DELTA, MOST_OMEGA_BOUND, Run, by_seed, having
from randgs_paper.plots import endings, fonts, looks, style

_MARKERS_PER_CURVE = 5
_MOST_LINEAR = 4
_COMPANION_LINE: looks.Look = {"linewidth": 0.7, "markerfacecolor": "white"}
_COLUMNS, _LETTERS_ABOVE_A_BAR = 2, 36
_PANEL_HEIGHT, _ROW_MARGIN, _BAR_HEIGHT = 2.15, 0.7, 0.32  # inches


class Panel(NamedTuple):
    """A metric, and for the sketched processes perhaps a companion to compare it with."""

    title: str
    axis_label: str
    metric: str
    companion: str | None = None
    symbols: tuple[str, ...] = ()
    #: The power of cond(W_i) to draw for reference, if any.
    input_power: float | None = None
    #: Whether to draw ω of the largest sketch for reference too.
    with_omega: bool = False
    #: A condition in symbols, and the level above which the curve fails it and certifies nothing.
    certificate: tuple[str, float] | None = None


_COND_Q = r"cond$(Q_i)$"
_BASIS = Panel("Basis", _COND_Q, "cond_q", input_power=0.5)
_KRYLOV_BASIS = Panel("Basis", _COND_Q, "cond_q", input_power=1.0, with_omega=True)
_ERROR = Panel("Factorization error", r"$\|W_i - Q_i R_i\| \,/\, \|W_i\|$", "error")
_SKETCH = Panel("Basis and sketch", "condition number", "cond_q", "cond_s", ("$Q_i$", "$S_i$"))
_DISTORTION = Panel("Distortion", r"$\omega$ of $\Theta$ on span$(Q_i)$", "omega")
_CERTIFICATION = Panel(
    "Distortion",
    r"$\omega$, and its upper bound $\bar\omega$",
    "omega",
    "omega_bound",
    (r"$\omega$", r"$\bar\omega$"),
)
_BOUND = Panel(
    "Bound on the distortion",
    r"$\bar\omega$, from sketches",
    "omega_bound",
    certificate=(rf"$\bar\omega$ < {MOST_OMEGA_BOUND:g}", MOST_OMEGA_BOUND),
)
_DELTA = Panel(
    "Orthogonality of the sketch",
    r"$\Delta = \|I - S_i^H S_i\|_F$",
    "delta",
    certificate=(rf"$\Delta$ ≤ {MOST_DELTA:g}", MOST_DELTA),
)
_LOSS = Panel("Loss of orthogonality", r"$\|I - Q_i^H Q_i\|$", "loss_of_orthogonality")
_RESIDUAL = Panel("True residual", r"$\|b - A x_{i-1}\| \,/\, \|b\|$", "residual")
_DIAGNOSTICS = (_LOSS, _DISTORTION, _BOUND, _DELTA)

_Runs = dict[Run, pd.DataFrame]
_Styles = dict[Run, looks.Look]


@style.journal_style()
def qr_figure(
    curves: pd.DataFrame,
    own: Sequence[str] = (),
    runs: pd.DataFrame | None = None,
    diagnostics: bool = False,
) -> Figure:
    """Figures 1 and 2. The rows of `runs.csv` tell which runs ended early, and why."""
    panels = _DIAGNOSTICS if diagnostics else (_BASIS, _ERROR, _SKETCH, _CERTIFICATION)
    return _panel_figure(curves, runs, panels, own, "m = {}")


@style.journal_style()
def gmres_figure(
    curves: pd.DataFrame,
    own: Sequence[str] = (),
    runs: pd.DataFrame | None = None,
    diagnostics: bool = False,
) -> Figure:
    """Figure 3, from the same tables."""
    panels = _DIAGNOSTICS if diagnostics else (_RESIDUAL, _KRYLOV_BASIS)
    return _panel_figure(curves, runs, panels, own, "{} steps of GMRES")


def _panel_figure(
    curves: pd.DataFrame,
    table: pd.DataFrame | None,
    panels: Sequence[Panel],
    own: Sequence[str],
    m_means: str,
) -> Figure:
    table = curves[:0] if table is None else table
    ended = ended_early(table)
    ended_runs = looks.ordered_runs(ended)
    # A run that ended at once has no curve, but is still named.
    filled = [each.dropna(axis=1, how="all") for each in (curves, ended) if len(each)]
    every_row = pd.concat(filled or [curves]).reindex(columns=curves.columns)
    every_run = looks.ordered_runs(every_row)
    runs = looks.thinned(every_run)
    styles, blocks = looks.line_styles(runs, own), looks.by_dtype(runs)
    metrics = set(curves["metric"])
    panels = [each for each in panels if (each.companion or each.metric) in metrics] or panels[:2]
    certificates = [panel for panel in panels if panel.certificate]
    bars = max(sum(_has(rows, panel) for rows in runs.values()) for panel in certificates or panels)
    figure, cells = _layout(len(blocks), len(panels), len(certificates), bars // len(blocks))
    last = max(curves["iteration"], default=1)
    for (dtype, block), places in zip(blocks.items(), cells, strict=True):
        for panel, place in zip(panels, places, strict=False):
            axes = _add_axes(figure, place, panel.title)
            _draw_panel(axes, panel, block, styles, _input_curve(curves, block))
            _finish(axes, last)
            _shade_uncertified(axes, panel)
            _mark_endings(axes, panel, block, ended_runs, styles)
            if len(blocks) > 1 and place.is_first_col():
                style.name_row(axes, dtype)
        for panel, place in zip(certificates, places[len(panels) :], strict=True):
            condition, level = panel.certificate or ("", 0)
            axes = _add_axes(figure, place, f"How long {condition} holds")
            _draw_reach(axes, _median_curves(block, panel), level, ended_runs, styles, last)
    style.add_legend(figure, styles, endings.notes(table))
    sizes, drawn = (len(looks.sketch_sizes(each)) for each in (every_run, runs))
    more = f"{drawn} of {sizes} sketch sizes (the summary has all)" if drawn < sizes else ""
    style.add_title(figure, every_row, m_means, more)
    return figure


def _layout(
    blocks: int, panels: int, certificates: int, bars: int
) -> tuple[Figure, list[list[SubplotSpec]]]:
    """For each working precision, the places of its panels and then of its certificates' bars.

    The bars end the last row, and so stand under the curves that they are read from.
    """
    columns = min(_COLUMNS, panels)
    rows = -(-(panels + certificates) // columns)
    heights = [_PANEL_HEIGHT if row * columns < panels else 0.0 for row in range(rows)]
    heights[-1] = max(heights[-1], _BAR_HEIGHT * bars * bool(certificates))
    size = style.PAGE_WIDTH, blocks * (sum(heights) + _ROW_MARGIN * rows) + 0.6
    figure = Figure(figsize=size)
    grid = figure.add_gridspec(blocks * rows, columns, height_ratios=heights * blocks)
    cells = rows * columns
    used = [*range(panels), *range(cells - certificates, cells)]
    return figure, [[grid[block * cells + cell] for cell in used] for block in range(blocks)]


def _add_axes(figure: Figure, place: SubplotSpec, title: str) -> Axes:
    letter = ascii_lowercase[len(figure.axes) % len(ascii_lowercase)]
    return figure.add_subplot(place, title=f"({letter}) {title}", xlabel="iteration $i$")


def _draw_panel(axes: Axes, panel: Panel, runs: _Runs, styles: _Styles, cond_w: pd.Series) -> None:
    axes.set(ylabel=panel.axis_label, yscale="linear" if _fits_linear_axis(panel, runs) else "log")
    runs = {run: rows for run, rows in runs.items() if _has(rows, panel)}
    for rank, (run, rows) in enumerate(runs.items()):
        for metric, changes in ((panel.metric, {}), (panel.companion, _COMPANION_LINE)):
            if metric:
                seeds = by_seed(rows, metric)
                spacing = max(len(seeds) // _MARKERS_PER_CURVE, 1)
                # Staggered markers keep curves that coincide visible.
                first = int((rank + 0.5) / len(runs) * spacing)
                style.draw_seeds(axes, seeds, markevery=(first, spacing), **styles[run] | changes)
        if panel is _CERTIFICATION:  # one sketch's ω̄ may well lie on another's ω
            low, high = (by_seed(rows, name).median(axis=1) for name in ("omega", "omega_bound"))
            axes.fill_between(low.index, low, high, color=styles[run]["color"], alpha=0.1, lw=0)
    _draw_key(axes, panel, cond_w, runs)


def _has(rows: pd.DataFrame, panel: Panel) -> bool:
    return bool((rows["metric"] == (panel.companion or panel.metric)).any())


def _fits_linear_axis(panel: Panel, runs: _Runs) -> bool:
    """A large distortion would press the values that matter, those below 1, flat."""
    shown = panel.metric, panel.companion
    values = (rows["value"][rows["metric"].isin(shown)] for rows in runs.values())
    return panel.metric.startswith("omega") and not any((v > _MOST_LINEAR).any() for v in values)


def _input_curve(curves: pd.DataFrame, runs: _Runs) -> pd.Series:
    """cond(W_i). In GMRES each run has its own W: that of the last of the longest runs is shown."""
    of_input = having(curves[curves["method"].isna()], "dtype", next(iter(runs)).dtype, "float32")
    candidates = (by_seed(rows, "cond_w") for rows in (of_input, *reversed(runs.values())))
    return max(candidates, key=len).median(axis=1)


def _draw_key(axes: Axes, panel: Panel, cond_w: pd.Series, runs: _Runs) -> None:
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
    sketched = _median_curves(runs, _DISTORTION) if panel.with_omega else {}
    if sketched:
        run = max(sketched, key=lambda run: run.sketch_size or 0)
        label = r"$\omega$" + (f", k = {run.sketch_size}" if run.sketch_size else "")
        look: looks.Look = style.REFERENCE_LINE | {"linestyle": "-."}
        handles += axes.plot(style.drawable(axes, sketched[run]), label=label, **look)
    if handles:
        style.add_key(axes, handles)


def _shade_uncertified(axes: Axes, panel: Panel) -> None:
    bottom, top = axes.get_ylim()
    if panel.certificate and top > (level := panel.certificate[1]):
        axes.axhspan(level, top, color="0.92", linewidth=0, zorder=0)
        axes.set_ylim(bottom, top)
        axes.text(0.03, 0.98, "no certificate", transform=axes.transAxes, va="top", c=style.GREY)


def _mark_endings(axes: Axes, panel: Panel, runs: _Runs, ended: _Runs, styles: _Styles) -> None:
    """A cross on the last value of each seed that ended early."""
    for run in (run for run in runs if run in ended and _has(runs[run], panel)):
        curves = by_seed(runs[run], panel.metric)
        seeds = list(ended[run]["seed"].dropna())
        for _, curve in (curves[curves.columns.intersection(seeds)] if seeds else curves).items():
            if len(drawn := style.drawable(axes, curve).dropna()):
                endings.mark(axes, drawn.index[-1], drawn.iloc[-1], styles[run])


def _median_curves(runs: _Runs, panel: Panel) -> dict[Run, pd.Series]:
    measured = {run: rows for run, rows in runs.items() if _has(rows, panel)}
    return {run: by_seed(rows, panel.metric).median(axis=1) for run, rows in measured.items()}


def _draw_reach(
    axes: Axes, curves: dict[Run, pd.Series], level: float, ended: _Runs, styles: _Styles, last: int
) -> None:
    """A named bar for each run, as long as its curve stays within the level."""
    for position, (run, curve) in enumerate(curves.items()):
        reach, name = int((curve <= level).cummin().sum()), looks.name(run, styles)
        axes.barh(position, reach, height=0.26, align="edge", color=styles[run]["color"])
        if run in ended and reach == len(curve) < last:  # the run ended, and not its certificate
            endings.mark(axes, reach, position + 0.13, styles[run])
        size = 8.5 * min(1, _LETTERS_ABOVE_A_BAR / fonts.width(name))
        words: looks.Look = {"va": "bottom", "parse_math": False, "clip_on": True}
        axes.text(0.015 * last, position, name, fontsize=size, **words)
        axes.text(last, position, str(reach), ha="right", fontsize=8.5, weight="bold", **words)
    axes.set(yticks=[], xlim=(0, last), ylim=(len(curves) - 0.5, -0.7))
    axes.xaxis.set_major_locator(_iteration_ticks())
    axes.grid(False)


def _iteration_ticks() -> ticker.Locator:
    return ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10])


def _finish(axes: Axes, last_iteration: int) -> None:
    axes.set_xlim(0, last_iteration)
    axes.xaxis.set_major_locator(_iteration_ticks())
    if axes.get_yscale() == "log":
        style.label_short_log_axis(axes)
    else:
        axes.set_ylim(bottom=0)
