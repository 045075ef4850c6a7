"""What the rest of a solve will take, from its residuals so far."""

import math
from dataclasses import dataclass

from randgs.linear.costs import Costs
from randgs.linear.polynomial import Polynomial
from randgs.rows.space import Space

_FIRST_CHECKPOINT, _CHECKPOINT_GROWTH = 6, 1.25
_MOST_SLOWING = 7.0  # early steps gain most, and say too little of the later ones
_MOST_GROWTH = 200  # of the steps so far. A plateau says little about its own length.


@dataclass(eq=False)
class Track:
    """Plain GMRES, or GMRES over a polynomial. `step_products` is what a step's products cost."""

    inner: Polynomial | None
    length: int
    step_products: float

    def __post_init__(self) -> None:
        self.reopen()

    def reopen(self) -> None:
        """Forget how it did on another right-hand side."""
        self.is_open, self.spent = True, 0.0
        self.per_digit: float | None = None  # the cost that was forecast when it was left


class Forecast:
    """For one stage. After `update`, `digits`, `products` and the cost `rest` are yet to come."""

    def __init__(self, track: Track, norm: float, tolerance: float) -> None:
        self.track, self._norms, self._checkpoint = track, [norm], _FIRST_CHECKPOINT
        self._goal = math.log10(max(tolerance, 1e-16 * norm, 1e-300))
        self.digits = self.spent = self.rest = self.products = self.products_so_far = 0.0

    @property
    def steps(self) -> int:
        return len(self._norms) - 1

    def _log(self, step: int) -> float:
        return math.log10(max(self._norms[step], 1e-300))

    def add(self, norm: float) -> bool:
        """Take in the residual after a step. True at a checkpoint."""
        self._norms.append(norm)
        return self.steps >= self._checkpoint

    def update(self, costs: Costs, space: Space) -> None:
        track, steps = self.track, self.steps
        self.digits, remaining = space.agreed(self._remaining)
        self._checkpoint = math.ceil(_CHECKPOINT_GROWTH * steps)
        if track.length == costs.dimension:
            remaining = min(remaining, track.length - steps % track.length)
        per_step = 1 + (track.inner.degree if track.inner else 0)
        self.products, self.products_so_far = per_step * remaining, per_step * steps
        self.spent = costs.cycles(steps, track.length, track.step_products)
        self.rest = costs.cycles(steps + remaining, track.length, track.step_products) - self.spent

    def _remaining(self) -> tuple[float, float]:
        """Digits, and steps at the later half's rate: more if the quarter before was faster."""
        steps, half, quarter = self.steps, self.steps // 2, self.steps // 4
        first, middle, last = (self._log(step) for step in (quarter, half, steps))
        digits = max(0.1, last - self._goal)
        if middle <= last or half == quarter:
            return digits, _MOST_GROWTH * steps
        early, late = (first - middle) / (half - quarter), (middle - last) / (steps - half)
        slowing = min(max(early / late, 1.0) ** 2, _MOST_SLOWING)
        return digits, min(slowing * digits / late, _MOST_GROWTH * steps)
