"""The summary of a survey: how each method did on each matrix, and where each claim holds."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from randgs_paper.experiments.run import Run, by_seed, split_data_label
from randgs_paper.plots import looks, style

_PANELS = (
    ("(a) Least residual", r"$\|b - Ax\| \,/\, \|b\|$", "residual", "min"),
    ("(b) Largest condition number", r"cond$(Q_i)$", "cond_q", "max"),
)
_MARKS: dict[str, looks.Look] = {
    "holds": {"marker": "o", "color": "#0072B2"},
    "differs": {"marker": "X", "color": "#D55E00"},
    "not tested": {"marker": "_", "color": "0.6"},
}


@style.journal_style()
def survey_figure(curves: pd.DataFrame, verdicts: pd.DataFrame, own: Sequence[str] = ()) -> Figure:
    """A row for each matrix, from the survey's curves and its verdicts."""
    matrices = {data: _at_largest_sketch(rows) for data, rows in curves.groupby("data", sort=False)}
    styles = looks.line_styles(dict.fromkeys(r for runs in matrices.values() for r in runs), own)
    figure = Figure(figsize=(12, 2.8 + 0.42 * len(matrices)))
    *panels, grid = figure.subplots(1, 3, sharey=True, width_ratios=(1, 1, 1.15))
    for axes, (title, label, metric, extreme) in zip(panels, _PANELS, strict=True):
        axes.set(title=title, xlabel=label, xscale="log")
        for position, runs in enumerate(matrices.values()):
            axes.axhspan(
                position - 0.5, position + 0.5, color="0.95", visible=position % 2, lw=0, zorder=0
            )
            for rank, (run, rows) in enumerate(runs.items()):
                seeds = by_seed(rows, metric).agg(extreme)
                median, spread = style.median_and_range(seeds)
                height = position + 0.7 * ((rank + 0.5) / len(runs) - 0.5)
                axes.errorbar(median, height, None, spread, **styles[run] | {"linestyle": ""})
        axes.grid(False, axis="y")
    names = [f"{name}\nn = {n:,}" for name, n, _ in map(split_data_label, matrices)]
    panels[0].set_yticks(range(len(names)), names, parse_math=False)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    _draw_verdicts(grid, verdicts, list(matrices))
    style.add_legend(figure, styles, linestyle="")
    facts = [f"{split_data_label(next(iter(matrices)))[2]} steps", *style.shared_facts(curves)]
    style.add_heading(figure, "GMRES on each matrix, with its largest sketch", facts)
    return figure


def _at_largest_sketch(curves: pd.DataFrame) -> dict[Run, pd.DataFrame]:
    """Of the first variant only. That size differs between matrices, so it leaves the name."""
    runs = looks.ordered_runs(curves)
    return {
        replace(run, sketch_size=None): runs[run]
        for run in next(iter(looks.variants(runs).values()))
    }


def _draw_verdicts(axes: Axes, verdicts: pd.DataFrame, matrices: list[str]) -> None:
    claims = verdicts.groupby("id", sort=False)["verdict"]
    ids = list(verdicts["id"].unique())
    for verdict, mark in _MARKS.items():
        rows = verdicts[verdicts["verdict"] == verdict]
        x, y = rows["id"].map(ids.index), rows["data"].map(matrices.index)
        axes.plot(x, y, linestyle="", markersize=7, label=verdict, **mark)
    counts = (
        f"{id}: {sum(each == 'holds')} of {sum(each != 'not tested')}".removeprefix("fig3-")
        for id, each in claims
    )
    axes.set_xticks(range(len(ids)), list(counts), rotation=50, ha="right", rotation_mode="anchor")
    axes.set(title="(c) Figure 3's claims", xlabel="on how many matrices it holds")
    style.add_key(axes, axes.get_lines())
