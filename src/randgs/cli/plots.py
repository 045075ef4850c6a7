"""The command's plots."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from randgs.cli.terminal import Report, format_seconds
from randgs.cli.timing import Timing
from randgs.io.atomic import atomic_output
from randgs.io.limit import format_bytes

_COLOURS = {"randgs": "#0072B2", "SciPy": "#E69F00"}  # safe for colour-blind readers
_SMALLEST_RESIDUAL = 1e-17  # where an exact zero is drawn on a logarithmic axis
_GOAL: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1}


def save(figure: Figure, path: Path, report: Report) -> None:
    with atomic_output(path.expanduser()) as temporary:
        figure.savefig(temporary, dpi=150)
    report.add("wrote", f"the plot to {path}", plot=str(path))


def residuals(name: str, solution: Any, rtol: float) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    history = np.maximum(solution.residuals, _SMALLEST_RESIDUAL)
    axes.semilogy(history, color=_COLOURS["randgs"], label="the solver's estimate")
    end = max(solution.residual, _SMALLEST_RESIDUAL)
    axes.plot(len(history) - 1, end, "o", color="#D55E00", label="true residual at the end")
    if rtol:
        axes.axhline(rtol, label="goal", **_GOAL)
    axes.set(xlabel="step", ylabel="‖b − Ax‖ / ‖b‖")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    title = f"{Path(name).name}, with preconditioner {solution.preconditioner}"
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def comparison(name: str, rows: list[Timing], rtol: float) -> Figure:
    figure = Figure(figsize=(12, 1.6 + 0.28 * len(rows)), layout="constrained")
    seconds, products, residual, memory = figure.subplots(1, 4, sharey=True)
    _bars(seconds, rows, "time", [row.seconds for row in rows], format_seconds)
    _bars(products, rows, "products with A", [row.products for row in rows], "{:,}".format)
    _bars(memory, rows, "memory", [row.basis_bytes for row in rows], format_bytes)
    _dots(residual, rows, rtol)
    labels = [f"{row.name} ({row.restart})" if row.restart else row.name for row in rows]
    seconds.set_yticks(range(len(rows)), labels)
    seconds.set_ylabel("solver (restart)")
    seconds.invert_yaxis()
    figure.suptitle(f"Solving {Path(name).name}", parse_math=False)
    keys: list[Any] = [Patch(color=colour, label=label) for label, colour in _COLOURS.items()]
    if not all(row.converged for row in rows):
        keys.append(Patch(facecolor="white", edgecolor="0.3", label="hollow: not converged"))
    keys += residual.get_lines()
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _style(rows: list[Timing]) -> dict[str, Any]:
    return {
        "edgecolor": [_COLOURS[row.library] for row in rows],
        "color": [_COLOURS[row.library] if row.converged else "white" for row in rows],
    }


def _bars(axes: Axes, rows: list[Timing], title: str, values: list[float], label: Any) -> None:
    bars = axes.barh(range(len(rows)), values, height=0.7, **_style(rows))
    axes.bar_label(bars, [label(value) if value else "" for value in values], padding=3, fontsize=9)
    axes.set(title=title, xticks=[], xlim=(0, 1.35 * max(values) or 1))
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _dots(axes: Axes, rows: list[Timing], rtol: float) -> None:
    values = np.clip([row.residual for row in rows], _SMALLEST_RESIDUAL, 1e10)
    axes.scatter(values, range(len(rows)), zorder=3, **_style(rows))
    if rtol:
        axes.axvline(rtol, label="goal", **_GOAL)
    axes.set(title="true residual ‖b − Ax‖ / ‖b‖", xscale="log")
    axes.set_xlim(np.nanmin([*values, rtol or 1]) / 10, 10 * np.nanmax([*values, 0.1]))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
