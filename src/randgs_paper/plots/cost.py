"""Figure 4, which the paper lacks: what each process costs, against the basis it yields."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from randgs_paper.experiments.run import Run
from randgs_paper.plots import looks, style

_PROMISES = {
    Run("cgs"): (1 / 2, "half of CGS", (0, (4, 2))),
    Run("cgs2"): (1 / 4, "a quarter of CGS2", ":"),
}
_FILLS = ("full", "none", "left", "bottom")  # by variant
_TIME_LABEL = "time of the factorization (s)"


@style.journal_style()
def cost_figure(runs: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """Time against the final cond(Q), from a table with the columns `seconds` and `cond_q`."""
    processes = looks.ordered_runs(runs)
    styles, variants = looks.line_styles(processes, own), looks.variants(processes)
    for members, fill in zip(variants.values(), cycle(_FILLS)):
        for run in members:
            styles[run].setdefault("fillstyle", fill)
    longest = max(len(_name(run, processes)) for run in processes)
    width = style.PAGE_WIDTH + 0.07 * max(0, longest - 16)
    figure = Figure(figsize=(width, max(3.7, 1.6 + 0.2 * len(processes))))
    plane, bars = figure.subplots(1, 2, width_ratios=(1.25, 1))
    _draw_points(plane, processes, styles)
    _draw_bars(bars, processes, styles)
    for axes in (plane, bars):
        lines = [
            axes.axvline(
                share * processes[run]["seconds"].median(),
                label=label,
                linestyle=dashes,
                color=style.GREY,
                linewidth=0.8,
                zorder=0.9,
            )
            for run, (share, label, dashes) in _PROMISES.items()
            if run in processes
        ]
    if lines:
        figure.legend(handles=lines, loc="outside lower center", ncols=len(lines))
    style.add_title(figure, runs)
    return figure


def _draw_points(
    axes: Axes, processes: dict[Run, pd.DataFrame], styles: dict[Run, dict[str, Any]]
) -> None:
    for run, rows in processes.items():
        if np.isfinite(rows["cond_q"]).all():
            seconds, seconds_range = style.median_and_range(rows["seconds"])
            cond, cond_range = style.median_and_range(rows["cond_q"])
            axes.errorbar(seconds, cond, cond_range, seconds_range, **_point(styles[run]))
    axes.set(title="(a) Time against stability", xlabel=_TIME_LABEL, ylabel=r"cond$(Q)$")
    axes.set_yscale("log")
    axes.set_xlim(left=0)
    style.label_short_log_axis(axes)


def _draw_bars(
    axes: Axes, processes: dict[Run, pd.DataFrame], styles: dict[Run, dict[str, Any]]
) -> None:
    """The bars end in the markers of the other panel, and so serve as its legend."""
    names, conditions = [], []
    for position, (run, rows) in enumerate(processes.items()):
        seconds, seconds_range = style.median_and_range(rows["seconds"])
        axes.barh(position, seconds, height=0.16, color=styles[run]["color"], alpha=0.5)
        axes.errorbar(seconds, position, None, seconds_range, **_point(styles[run]))
        names.append(_name(run, processes))
        conditions.append(f"{seconds:.3g} s{_passes(rows)}, cond {_short(rows['cond_q'].median())}")
    axes.set_yticks(range(len(names)), names, parse_math=False)
    values = axes.secondary_yaxis("right")
    values.set_ticks(range(len(names)), conditions, fontsize=7.5)
    values.spines["right"].set_visible(False)
    for each in (axes, values):
        each.tick_params(axis="y", length=0)
    axes.set(title="(b) By method", xlabel=_TIME_LABEL, ylim=(len(names) - 0.5, -0.5))
    axes.grid(False, axis="y")


def _name(run: Run, processes: dict[Run, pd.DataFrame]) -> str:
    return ", ".join(filter(None, (run.label, looks.variant_name(run, processes))))


def _passes(rows: pd.DataFrame) -> str:
    if "passes" not in rows or rows["passes"].isna().all():
        return ""
    count = f"{rows['passes'].median():.2g}"
    return f", {count} pass{'es' * (count != '1')}"


def _short(cond: float) -> str:
    return f"{cond:.3g}" if cond < 999 else f"{cond:.0e}".replace("e+0", "e").replace("e+", "e")


def _point(look: dict[str, Any]) -> dict[str, Any]:
    return look | {"linestyle": "", "markersize": 5, "elinewidth": 0.8}
