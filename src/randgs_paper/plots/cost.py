"""Figure 4, which the paper lacks: what each process costs, against the basis it yields."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from randgs_paper.claims.evidence import ended_early
from randgs_paper.experiments.run import Run
from randgs_paper.plots import endings, fonts, looks, style

_PROMISES = {
    Run("cgs"): (1 / 2, "half the time of CGS", (0, (4, 2))),
    Run("cgs2"): (1 / 4, "a quarter of the time of CGS2", ":"),
}
_COLUMNS = ["seconds", "seconds_min", "seconds_max", "cond_q", "passes"]
_TIME_LABEL = "time of the factorization (s)"


@style.journal_style()
def cost_figure(runs: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """Time against the final cond(Q), from a table with the columns `seconds` and `cond_q`."""
    # A run that ended early keeps its line in the list, but has no time or cond(Q) to compare.
    processes = {
        run: endings.completed(rows).reindex(columns=_COLUMNS)
        for run, rows in looks.ordered_runs(runs).items()
    }
    styles = looks.line_styles(processes, own)
    for run in processes:
        styles[run]["fillstyle"] = "full" if run.dtype == next(iter(processes)).dtype else "none"
    longest = max(fonts.width(_name(run, processes)) for run in processes)
    width = 7.8 + 0.075 * max(0, longest - 10)
    figure = Figure(figsize=(width, max(3.9, 1.6 + 0.24 * len(processes))))
    plane, bars = figure.subplots(1, 2, width_ratios=(1.25, 1))
    _draw_points(plane, processes, styles)
    _draw_bars(bars, processes, styles, looks.ordered_runs(ended_early(runs)))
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
            if run in processes and len(processes[run])
        ]
    if (notes := endings.notes(runs)) or lines:
        style.add_footer(figure, lines, len(lines), notes)
    is_repeated = "seconds_min" in runs and (runs["seconds_min"] < runs["seconds_max"]).any()
    style.add_title(figure, runs, more="median and range of repeated timings" * bool(is_repeated))
    return figure


def _draw_points(
    axes: Axes, processes: dict[Run, pd.DataFrame], styles: dict[Run, dict[str, Any]]
) -> None:
    for run, rows in processes.items():
        if len(rows) and np.isfinite(rows["cond_q"]).all():
            seconds, seconds_range = _time(rows)
            cond, cond_range = style.median_and_range(rows["cond_q"])
            axes.errorbar(seconds, cond, cond_range, seconds_range, **_point(styles[run]))
    axes.set(title="(a) Time against stability", xlabel=_TIME_LABEL, ylabel=r"cond$(Q)$")
    axes.set_yscale("log")
    axes.set_xlim(left=0)
    style.label_short_log_axis(axes)


def _draw_bars(
    axes: Axes,
    processes: dict[Run, pd.DataFrame],
    styles: dict[Run, dict[str, Any]],
    ended: Container[Run],
) -> None:
    """The bars end in the markers of the other panel, and so serve as its legend."""
    names, conditions = [], []
    for position, (run, rows) in enumerate(processes.items()):
        names.append(_name(run, processes))
        if run in ended:
            endings.mark(axes, 0, position, styles[run])
        if rows.empty:
            conditions.append("ended early")
            continue
        seconds, seconds_range = _time(rows)
        axes.barh(position, seconds, height=0.16, color=styles[run]["color"], alpha=0.5)
        axes.errorbar(seconds, position, None, seconds_range, **_point(styles[run]))
        conditions.append(f"{seconds:.3g} s{_passes(rows)}, cond {_short(rows['cond_q'].median())}")
    axes.set_yticks(range(len(names)), names, parse_math=False)
    values = axes.secondary_yaxis("right")
    values.set_ticks(range(len(names)), conditions, fontsize=9)
    values.spines["right"].set_visible(False)
    axes.tick_params(axis="y", length=0, pad=7)
    values.tick_params(axis="y", length=0)
    axes.set_xlim(left=0)
    axes.set(title="(b) By method", xlabel=_TIME_LABEL, ylim=(len(names) - 0.5, -0.5))
    axes.grid(False, axis="y")


def _time(rows: pd.DataFrame) -> tuple[float, list[list[float]]]:
    """The median, and the range of all timings of all seeds."""
    median, times = rows["seconds"].median(), rows.filter(like="seconds")
    return median, [[median - times.min(axis=None)], [times.max(axis=None) - median]]


def _name(run: Run, processes: dict[Run, pd.DataFrame]) -> str:
    return looks.name(run, processes, with_dtype=True)


def _passes(rows: pd.DataFrame) -> str:
    if rows["passes"].isna().all():
        return ""
    count = f"{rows['passes'].median():.2g}"
    return f", {count} pass{'es' * (count != '1')}"


def _short(cond: float) -> str:
    return f"{cond:.3g}" if cond < 999 else f"{cond:.0e}".replace("e+0", "e").replace("e+", "e")


def _point(look: dict[str, Any]) -> dict[str, Any]:
    return look | {"linestyle": "", "markersize": 6, "elinewidth": 0.8, "capsize": 4}
