"""Which part of a Hermitian spectrum a Chebyshev polynomial should damp, and of what degree."""

import math
from dataclasses import dataclass

import numpy as np

from randgs.eigen.ranking import Ranking
from randgs.eigen.survey import Nodes, Survey

SURVEY_STEPS = (20, 30, 45, 70, 100, 150, 225, 340)
_GROWTH = 3.5  # the polynomial rises to cosh of this. A steeper one wastes products
_LEAST_GROWTH = 1.0  # at the last wanted node
_FEWEST_NODES = 3  # before the cut, or else the counts say little of where it belongs
_LEAST_DEGREE, _MOST_DEGREE = 3, 150
_LEAST_QUARTILE = 0.01  # of the width. Evenly spread eigenvalues put a quarter of the nodes in 0.15


@dataclass(frozen=True)
class Window:
    """The unwanted interval. Values beyond it are wanted on the `sides` -1 (below) and 1."""

    centre: float
    radius: float
    degree: int
    sides: tuple[int, ...]


def window_for(survey: Survey, ranking: Ranking, count: int) -> Window | None:
    """For "SR", "LR" or "LM". None if plain Lanczos is likely to do as well."""
    # The estimate of a count is about χ² with that many degrees of freedom.
    enough = count + 4 * math.sqrt(2 * count) + 8
    for steps in SURVEY_STEPS:
        if (surveyed := survey.nodes(steps)) is None or _has_outliers(nodes := surveyed):
            return None
        scores = ranking.scores(nodes.values)
        order = np.argsort(scores)
        last = int(np.searchsorted(nodes.counts[order].cumsum(), enough))
        if last >= steps // 2:
            return None
        inner, outer = scores[order[last : last + 2]]
        is_settled = nodes.residuals[order[last]] < (outer - inner) / 20
        if is_settled or last >= _FEWEST_NODES * (1 + (_is_two_sided(nodes, order[: last + 1]))):
            break
    # A node may be a cluster, so the cut must stay clear of it.
    best = scores[order[0]]
    clearance = max(
        (inner - best) * _LEAST_GROWTH**2 / (_GROWTH**2 - _LEAST_GROWTH**2),
        nodes.width * (_LEAST_GROWTH / (2 * _MOST_DEGREE)) ** 2,
    )
    return _window(nodes, ranking.which, inner + max((outer - inner) / 2, clearance))


def _is_two_sided(nodes: Nodes, wanted: np.ndarray) -> bool:
    return 0 in wanted and len(nodes.values) - 1 in wanted


def _has_outliers(nodes: Nodes) -> bool:
    """Lanczos spends one root on a far cluster. Chebyshev would spread most over the gap."""
    values, quarter = nodes.values, len(nodes.values) // 4
    spans = values[quarter] - values[0], values[-1] - values[-1 - quarter]
    return bool(min(spans) <= _LEAST_QUARTILE * nodes.width)


def _window(nodes: Nodes, which: str, cut: float) -> Window | None:
    """`cut` is the score at which the polynomial starts to rise."""
    low, high = nodes.bounds()
    sides = []
    if which != "LR" and cut > low:
        low, sides = cut, [-1]
    if which != "SR" and -cut < high:
        high, sides = -cut, [*sides, 1]
    centre, radius = (low + high) / 2, (high - low) / 2
    farthest = abs(nodes.values - centre).max()
    if not 0 < radius < farthest:
        return None
    degree = min(_MOST_DEGREE, round(_GROWTH / math.acosh(farthest / radius)))
    degree -= 1 - degree % 2  # an odd polynomial's sign tells the sides apart
    return Window(centre, radius, degree, tuple(sides)) if degree >= _LEAST_DEGREE else None
