"""Runs that ended early: a cross in the panels, and the cause in a note."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from randgs_paper.claims.evidence import ended_early, is_whole
from randgs_paper.experiments.run import split_data_label
from randgs_paper.plots import looks

CROSS = "✕"
_MOST_NOTES, _LONGEST_CAUSE = 12, 160


def completed(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows whose final values are those of a whole run."""
    return runs[is_whole(runs)]


def mark(axes: Axes, x: float, y: float, look: looks.Look, **placing: Any) -> None:
    cross: Any = {"marker": "x", "markersize": 9, "markeredgewidth": 2, "linestyle": ""}
    axes.plot(x, y, color=look["color"], clip_on=False, zorder=5, **cross, **placing)


def notes(runs: pd.DataFrame) -> list[str]:
    """A line for each cause and each remark, from rows of `runs.csv`, with their runs."""
    processes, ended = looks.ordered_runs(runs), ended_early(runs)
    subjects: dict[tuple[str, str], list[str]] = {}
    for run, rows in looks.ordered_runs(ended).items():
        for (data, status), each in rows.groupby(["data", "status"], sort=False):
            name = looks.name(run, processes, with_dtype=True)
            if len(each) < (processes[run]["data"] == data).sum():
                name += f", seed {', '.join(str(int(seed)) for seed in each['seed'].dropna())}"
            subjects.setdefault((data, status), []).append(name)
    lines = []
    for (data, status), names in subjects.items():
        is_all = ((runs["data"] != data) | (runs["status"] == status)).all() and len(names) > 1
        cause = textwrap.shorten(status, _LONGEST_CAUSE, placeholder=" …")
        place = _place(data, runs)
        lines.append(f"{CROSS} {'Every run' if is_all else '; '.join(names)}{place}: {cause}")
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES - 1 :] = [f"{CROSS} and {len(lines) - _MOST_NOTES + 1} more, in runs.csv"]
    remarks = runs["remark"].fillna("") if "remark" in runs else pd.Series("", runs.index)
    for remark in filter(None, remarks.unique()):
        names = [looks.name(run, processes) for run in looks.ordered_runs(runs[remarks == remark])]
        where = " on some inputs" * (runs["data"].nunique() > 1)
        lines.append(f"{'; '.join(dict.fromkeys(names))}{where}: {remark}")
    return lines


def _place(data: str, runs: pd.DataFrame) -> str:
    """The input, if there are several: by its name, or else by its size."""
    inputs = [split_data_label(label) for label in runs["data"].unique()]
    name, n, m = split_data_label(data)
    if len({each[0] for each in inputs}) > 1:
        return f" on {name}"
    return f" at n = {n:,}, m = {m}" if len(inputs) > 1 else ""
