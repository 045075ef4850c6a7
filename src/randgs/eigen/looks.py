"""When to test for convergence. Where steps are dear, the end of a cycle is too late."""

import math
from collections.abc import Callable

import numpy as np


class Looks:
    """For one round. `cost` gives a look's in steps, from the size of the small problem."""

    def __init__(self, cost: Callable[[int], float] | None, size: int) -> None:
        self._cost = math.inf if cost is None else cost(size)
        self._digits: dict[int, float] = {}  # that were still missing after so many steps
        self.steps = 0

    def record(self, residuals: np.ndarray, allowed: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            self._digits[self.steps] = float(np.log10(residuals / allowed).max())

    def stride(self, fewest: int) -> float:
        """The steps to the next look: so many that looks and late steps waste about as much."""
        balanced = math.sqrt(2 * max(self.steps, fewest) * self._cost)
        if balanced == math.inf or len(self._digits) < 2 or self.steps not in self._digits:
            return max(fewest, balanced)
        (earlier, then), (_, now) = list(self._digits.items())[-2:]
        if not then > now > 0:
            return balanced
        left = now / (then - now) * (self.steps - earlier)
        # Convergence speeds up, so from afar only half the way is safe.
        return max(1, min(left / 2, self.steps / 2), min(left + 1, balanced))
