"""How each run is drawn, and which runs share a row of panels."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from randgs_paper.experiments.run import Run, runs_of

Look = dict[str, Any]

# Okabe and Ito's colour-blind-safe palette, then Tol's; the markers tell methods apart in print.
_LOOKS = {
    "CGS": ("#D55E00", "v"),
    "MGS": ("#009E73", "s"),
    "CGS2": ("#E69F00", "^"),
    "CGS-Gram": ("#999999", "<"),
    "Householder": ("#663300", ">"),
    "RGS single": ("#CC79A7", "D"),
    "RGS mixed": ("#0072B2", "o"),
    "RGS double": ("#44AA99", "h"),
    "block RGS single": ("#000000", "X"),
    "block RGS mixed": ("#56B4E9", "P"),
    "block RGS double": ("#117733", "8"),
}
_OWN_LOOKS = (("#CC0033", "*"), ("#7A29CC", "p"), ("#8A9A00", "d"), ("#FF00CC", "x"))
_GOLDEN_TURN = 0.382
_DASHES = ("-", (0, (4, 1.6)), (0, (1, 1.2)), (0, (5, 1.3, 1, 1.3)), (0, (5, 1, 1, 1, 1, 1)))
_MOST_SIZES = 3
_SKETCH_NAMES = {
    "srht": "SRHT",
    "gaussian": "Gaussian",
    "rademacher": "Rademacher",
    "sparse-sign": "sparse sign",
}


def ordered_runs(table: pd.DataFrame) -> dict[Run, pd.DataFrame]:
    """The table's processes in the legend's order."""
    ranks = {family: rank for rank, family in enumerate(_LOOKS)}

    def position(item: tuple[Run, pd.DataFrame]) -> tuple:
        run = item[0]
        rank = ranks.get(run.family, ranks["Householder"] + 0.5)
        return run.dtype, rank, run.family, run.sketch or "", run.sketch_size or 0

    return dict(sorted(runs_of(table).items(), key=position))


def sketch_sizes(runs: Iterable[Run]) -> list[int]:
    return sorted({run.sketch_size for run in runs if run.sketch_size})


def thinned(runs: dict[Run, pd.DataFrame]) -> dict[Run, pd.DataFrame]:
    """Of many sketch sizes, only the least, the middle one and the greatest."""
    sizes = sketch_sizes(runs)
    kept = sizes if len(sizes) <= _MOST_SIZES else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]
    return {run: rows for run, rows in runs.items() if run.sketch_size in (None, *kept)}


def line_styles(runs: Iterable[Run], own: Sequence[str] = ()) -> dict[Run, Look]:
    """Colour and marker by family; dashes and shade by sketch size.

    `own` lists the user's methods in all figures, so that each keeps its look.
    """
    runs = list(runs)
    others = dict.fromkeys([*own, *(run.family for run in runs if run.family not in _LOOKS)])
    looks = _LOOKS | {name: _own_look(rank) for rank, name in enumerate(others)}
    sizes, styles = sketch_sizes(runs), {}
    for run in runs:
        colour, marker = looks[run.family]
        rank = sizes.index(run.sketch_size) if run.sketch_size else 0
        shade = 1 - 0.45 * rank / max(len(sizes) - 1, 1)
        styles[run] = {
            "color": tuple(shade * np.array(mpl.colors.to_rgb(colour))),
            "marker": marker,
            "linestyle": _DASHES[rank % len(_DASHES)],
        }
    return styles


def _own_look(rank: int) -> tuple[Any, Any]:
    if rank < len(_OWN_LOOKS):
        return _OWN_LOOKS[rank]
    star = (rank, 1, 0)
    return mpl.colors.hsv_to_rgb((rank * _GOLDEN_TURN % 1, 0.9, 0.7)), star


def sketch_name(kind: str) -> str:
    return _SKETCH_NAMES.get(kind, kind)


def variants(runs: Iterable[Run]) -> dict[str, list[Run]]:
    """The runs of each working precision, kind of sketch and solver, under the names that differ.

    A classical run belongs to every variant of its precision.
    """
    runs = list(runs)
    groups = {}
    for dtype in dict.fromkeys(run.dtype for run in runs):
        own = [run for run in runs if run.dtype == dtype]
        for sketched in [run for run in own if run.randomized] or own[:1]:
            keys = (None, None), (sketched.sketch, sketched.least_squares)
            members = [run for run in own if (run.sketch, run.least_squares) in keys]
            groups[variant_name(sketched, runs)] = members
    return groups


def variant_name(run: Run, runs: Iterable[Run]) -> str:
    """What tells the run from others with its label."""
    traits = [_traits(each) for each in runs]
    varied = [len(set(filter(None, values))) > 1 for values in zip(*traits, strict=True)]
    return ", ".join(
        trait for trait, shown in zip(_traits(run), varied, strict=True) if trait and shown
    )


def _traits(run: Run) -> tuple[str | None, ...]:
    solver = run.least_squares and f"{run.least_squares} solver"
    return run.dtype, run.sketch and sketch_name(run.sketch), solver
