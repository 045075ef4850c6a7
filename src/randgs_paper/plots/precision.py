"""The precision plot: cond(Q) and the error against the number of rows, by format."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from randgs_paper.experiments.run import Run, split_data_label
from randgs_paper.plots import looks, style

_ROWS = {"cond_q": r"cond$(Q)$", "error": r"$\|W - QR\| \,/\, \|W\|$"}
_WIDE_SUMS: looks.Look = {"linestyle": (0, (3, 1.5)), "linewidth": 1, "markerfacecolor": "white"}


@style.journal_style()
def precision_figure(runs: pd.DataFrame) -> Figure:
    """From `results/precision/runs.csv`."""
    figure, formats = Figure(figsize=(style.PAGE_WIDTH, 5.2)), runs.groupby("dtype", sort=False)
    grid = figure.subplots(len(_ROWS), len(formats), sharex=True, squeeze=False)
    for axes in grid[0, 1:]:
        axes.sharey(grid[0, 0])
    handles = {}
    for column, (dtype, table) in zip(grid.T, formats, strict=True):
        for (method, sums), rows in table.groupby(["method", "sums"]):
            label, look = _series(method, sums, rows)
            handles[label.endswith("sums"), label] = Line2D([], [], label=label, **look)
            for axes, metric in zip(column, _ROWS, strict=True):
                axes.set(xscale="log", yscale="log")
                style.draw_seeds(axes, rows.pivot(index="n", columns="seed", values=metric), **look)
        column[0].set_title(f"{dtype}, simulated")
        column[-1].set_xlabel("rows $n$")
        style.label_short_log_axis(column[1])
    for axes, label in zip(grid[:, 0], _ROWS.values(), strict=True):
        axes.set_ylabel(label)
    notes = [
        "Each product and sum is rounded to the format's significant bits, with no limit on the "
        "exponent. Inner products and norms have eight running sums. RGS sketches in float64, "
        "and does step 3 in the format; its band is the range of the seeds."
    ]
    style.add_footer(figure, [handles[key] for key in sorted(handles)], 2, notes)
    name, _, m = split_data_label(runs["data"].iloc[0])
    facts = "simulated rounding", f"m = {m}", f"cond(W) ≈ {runs['cond_w'].median():.3g}"
    style.add_heading(figure, name, facts)
    return figure


def _series(method: str, sums: str, rows: pd.DataFrame) -> tuple[str, looks.Look]:
    run = Run(method)
    if run.randomized:
        run = Run(method, "mixed", sketch_size=int(rows["sketch_size"].iloc[0]))
    look = looks.line_styles([run])[run]
    if run.randomized:
        return run.label, look | {"linewidth": 2.2, "zorder": 3}
    if sums == "working":
        return run.label, look
    return f"{run.label}, {sums} sums", look | _WIDE_SUMS
