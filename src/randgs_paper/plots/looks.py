"""How each run is drawn and named."""

from collections.abc import Collection, Iterable, Sequence
from itertools import product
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
# For every other name, in turn. A plain cross is kept for runs that ended early.
_FURTHER_LOOKS = (
    ("#CC0033", "*"),
    ("#7A29CC", "p"),
    ("#8A9A00", "d"),
    ("#00B8D4", "H"),
    ("#FF00CC", "1"),
    ("#1A237E", "+"),
    ("#B08968", "2"),
    ("#00C853", "3"),
)
# Weights of red, green and blue, with which a distance roughly follows the eye.
_SENSITIVITY = np.array([3, 4, 2])
_TOO_PALE = 0.55  # the brightness of a line that is lost on white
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
        return run.dtype, rank, run.family, _variant_rank(run), run.sketch_size or 0

    return dict(sorted(runs_of(table).items(), key=position))


def _variant_rank(run: Run) -> tuple:
    """The paper's sketch and solver come first."""
    sketch, solver = run.sketch or "srht", run.least_squares or "householder"
    return sketch != "srht", sketch, solver != "householder", solver, run.solver or ""


def sketch_sizes(runs: Iterable[Run]) -> list[int]:
    return sorted({run.sketch_size for run in runs if run.sketch_size})


def thinned(runs: dict[Run, pd.DataFrame]) -> dict[Run, pd.DataFrame]:
    """Of many sketch sizes, only the least, the middle one and the greatest."""
    sizes = sketch_sizes(runs)
    kept = sizes if len(sizes) <= _MOST_SIZES else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]
    return {run: rows for run, rows in runs.items() if run.sketch_size in (None, *kept)}


def line_styles(runs: Iterable[Run], own: Sequence[str] = ()) -> dict[Run, Look]:
    """Colour and marker by family, kind of sketch and solver; dashes and shade by sketch size.

    `own` lists the user's methods in all figures, so that each keeps its look.
    """
    runs = list(runs)
    keys = {run: _look_key(run, runs) for run in runs}
    others = [key for key in dict.fromkeys([*own, *keys.values()]) if key not in _LOOKS]
    looks = _LOOKS | dict[str, Any](zip(others, _FURTHER_LOOKS, strict=False))
    for rank, key in enumerate(others[len(_FURTHER_LOOKS) :]):
        # An own method's colour must not depend on which others this figure has.
        rivals = looks if key in own else [each for each in keys.values() if each in looks]
        looks[key] = _most_distinct([looks[each][0] for each in rivals]), (rank + 4, 1, 0)
    sizes, styles = sketch_sizes(runs), {}
    for run in runs:
        colour, marker = looks[keys[run]]
        rank = sizes.index(run.sketch_size) if run.sketch_size else 0
        shade = 1 - 0.45 * rank / max(len(sizes) - 1, 1)
        styles[run] = {
            "color": tuple(shade * np.array(mpl.colors.to_rgb(colour))),
            "marker": marker,
            "linestyle": _DASHES[rank % len(_DASHES)],
        }
    return styles


def _look_key(run: Run, runs: list[Run]) -> str:
    """A family's first variant has the family's look, and each further one a look of its own."""
    first = min(_variant_rank(each) for each in runs if each.family == run.family)
    return run.family if _variant_rank(run) == first else series_name(run, runs)


def _most_distinct(colours: list[Any]) -> tuple[float, ...]:
    """The colour that is farthest from the nearest of these."""
    grid = np.array(list(product(np.linspace(0, 1, 9), repeat=3)))
    grid = grid[grid @ (0.3, 0.6, 0.1) < _TOO_PALE]
    taken = mpl.colors.to_rgba_array(["white", *colours])[:, :3]
    distances = (grid[:, None] - taken) ** 2 @ _SENSITIVITY
    return tuple(grid[distances.min(axis=1).argmax()])


def sketch_name(kind: str) -> str:
    return _SKETCH_NAMES.get(kind, kind)


def series_name(run: Run, runs: Collection[Run]) -> str:
    """The family, with the kind of sketch and the solvers if the runs have several."""
    parts = [run.family]
    if run.sketch and len({each.sketch for each in runs} - {None}) > 1:
        parts.append(sketch_name(run.sketch))
    if run.least_squares and len({each.least_squares for each in runs} - {None}) > 1:
        parts.append(f"{run.least_squares} solver")
    if run.solver and len({each.solver for each in runs}) > 1:
        parts.append(f"{run.solver} least squares")
    return ", ".join(parts)


def name(run: Run, runs: Collection[Run], with_dtype: bool = False) -> str:
    """What tells the run from the others; their working precision only on request."""
    size = f", k = {run.sketch_size}" if run.sketch_size else ""
    several = with_dtype and len({each.dtype for each in runs}) > 1
    return series_name(run, runs) + size + (f", {run.dtype}" if several else "")


def by_dtype(runs: dict[Run, pd.DataFrame]) -> dict[str, dict[Run, pd.DataFrame]]:
    """Working precisions differ by too many decades to share a panel."""
    dtypes = dict.fromkeys(run.dtype for run in runs)
    return {each: {run: rows for run, rows in runs.items() if run.dtype == each} for each in dtypes}
