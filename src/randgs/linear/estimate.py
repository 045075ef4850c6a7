"""The error of x, from how far its last correction has moved it."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from randgs.krylov.progress import Reason
from randgs.linear.backward_error import WeightedTest

TELLING = 0.1  # a correction shows the error if it has reduced the residual by this factor
PESSIMISM = 100  # of a bound on the error, which assumes the worst signs in the residual
_RESONANT = 0.1  # of the relative residual

Bound = Callable[[np.ndarray], np.ndarray | None]  # the most error that a residual can hide


class Correction(NamedTuple):
    """What to add to x. Its `recent` part has reduced the residual by the factor `shrinkage`.

    An iteration also gives the `leftover`: the residual that would remain if x were not rounded.
    """

    step: np.ndarray
    recent: np.ndarray
    shrinkage: float = 0.0
    leftover: np.ndarray | None = None
    reason: Reason = Reason.CONVERGED
    is_singular: bool = False
    share: float = 0.0  # ‖leftover‖ / ‖b‖, if the recent part is not the whole step


class Estimate:
    """The error that corrections have `seen`, and what else their `leftover` could hide."""

    def __init__(self, test: WeightedTest, bound: Bound | None) -> None:
        self._test, self._bound = test, bound
        self.seen, self._last_size = math.inf, 1.0
        self.leftover: np.ndarray | None = None

    def note(self, correction: Correction, x: np.ndarray, is_partial: bool) -> None:
        """x was off by the recent step, and has since gained half the digits that it seems to.

        A correction that `is_partial` has left a part of the residual alone.
        """
        size = self._test.relative(correction.recent, x)
        if is_partial or correction.shrinkage > TELLING:
            self.seen = max(self.seen, size)
        else:
            self.seen = size * max(correction.shrinkage, min(1.0, size / self._last_size)) ** 0.5
            # Near a resonance, the steps do not show the error of the one mode that x consists of.
            self.seen = max(self.seen, _RESONANT * correction.share)
        self._last_size = max(size, sys.float_info.min)
        if not is_partial:
            self.leftover = correction.leftover

    def bound(self, residual: np.ndarray | None, x: np.ndarray) -> float | None:
        """None if no bound is sought, and NaN if A has shown none."""
        errors = None if residual is None or not self._bound else self._bound(residual)
        return None if errors is None else self._test.relative(errors, x)

    def hidden(self, x: np.ndarray) -> float:
        return (self.bound(self.leftover, x) or 0.0) / PESSIMISM
