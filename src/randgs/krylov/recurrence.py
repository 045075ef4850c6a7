"""What the iterations with short recurrences share: they keep a few vectors and no basis."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from randgs.kernels import recurrences
from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.progress import Progress, Reason
from randgs.operators.base import Operator
from randgs.operators.magnitudes import rounding_noise

_MOST_RISE = 1e8  # of the residual. Its rounding errors would undo what has been gained
_PATIENCE = 500  # steps without a new least residual, or as many as it took to get there


class ShortRecurrence(Iteration):
    """Solves A d = r / ‖r‖ for a correction d, and starts again if rounding has misled it.

    The residual of such a method rises and falls. `progress` is told the least so far.
    """

    has_basis = False
    _least: float
    _target: float

    def __init__(self, progress: Progress, M: Operator | None, options: Options) -> None:
        super().__init__(progress, M, options)
        self.A, self.M, self.space = progress.system.A, M, progress.system.space
        self._sums = recurrences.workspace(progress.system.b.dtype)
        self.z, self._is_running, self._last_gain = np.empty_like(progress.system.b), False, 0

    @abstractmethod
    def begin(self) -> None:
        """Start the recurrence from `d` = 0 and the residual `r`."""

    @abstractmethod
    def source(self) -> np.ndarray:
        """The vector that the next step applies M to."""

    @abstractmethod
    def recur(self, z: np.ndarray) -> float:
        """Improve `d` and `r` with A z, for z = M `source`. Returns ‖r‖, or divides by zero."""

    def products(
        self, u: np.ndarray, v: np.ndarray, x: np.ndarray, weights: np.ndarray | None = None
    ) -> list[complex]:
        """uᴴW x and vᴴW x."""
        weights = x[:0] if weights is None else weights
        return self.space.sum(recurrences.products(u, v, weights, x, self._sums)).tolist()

    def move(self, length: complex, p: np.ndarray, Ap: np.ndarray) -> float:
        """d += length p and r -= length A p. Returns ‖r‖."""
        square = recurrences.advance(length, self.d, p, self.r, Ap, self._sums)
        return self.space.norm(self.r, square)

    def present_x(self) -> np.ndarray:
        if not self._is_running:
            return self.progress.best.x
        return self._start.x + self._start.norm * self.d

    def step(self) -> Reason | None:
        if reason := self.before_step():
            return reason
        if self.M is None:
            return self.step_with(self.source())
        self.M.apply(self.source(), self.z)
        return self.step_with(self.z)

    def before_step(self) -> Reason | None:
        """A step comes in two halves, so that several solves can share a pass of M between them."""
        if self.progress.has_converged:
            return Reason.CONVERGED
        if self.progress.steps_left(self.products_per_step) < 1:
            return self.finish() or Reason.ITERATION_LIMIT
        if not self._is_running:
            self._restart()
        return None

    def step_with(self, z: np.ndarray) -> Reason | None:
        """The second half, for z = M `source`."""
        try:
            shrinkage = self.recur(z)
        except ZeroDivisionError:
            shrinkage = math.nan
        if (norm := shrinkage * self._start.norm) < self._least:
            self._least, self._last_gain = norm, len(self.residuals)
        self.report(self._least)
        self.residuals[-1] = norm if norm < math.inf else self._least
        if shrinkage <= self._target:
            return self.finish() or self._after_false_convergence()
        if not shrinkage < _MOST_RISE:
            return self.finish() or Reason.BREAKDOWN
        steps = len(self.residuals)
        is_idle = steps - self._last_gain > max(_PATIENCE, self._last_gain)
        # Without rounding errors it would have ended after n steps.
        if is_idle or steps > 2 * self.space.dimension:
            return self.finish() or Reason.STAGNATION
        return None

    def _restart(self) -> None:
        self._start = start = self.progress.best
        self._least = start.norm
        self.r = start.residual / start.norm
        self.d, self._is_running = np.zeros_like(self.r), True
        floor = float(np.finfo(self.r.dtype).eps) ** 0.75
        self._target = max(self.progress.goal / start.norm, floor)
        if self.progress.cycles > self.first_cycle:  # aim lower than what has just fallen short
            self._target = min(self._target, 0.25)
        self.begin()

    def _after_false_convergence(self) -> Reason | None:
        """The recurrence's residual has met its target, and the true one has not."""
        is_stuck = 2 * self.progress.best.norm > self._start.norm
        if self.progress.is_at_rounding_level(is_stuck):
            return Reason.ROUNDING
        return Reason.STAGNATION if is_stuck else None

    def finish(self) -> Reason | None:
        if self._is_running and math.isfinite(self.space.norm(self.d)):
            self.d *= self._start.norm
            end = self.progress.measure(self._start.x + self.d)
            if end.true_norm > self.progress.limits.tolerance:  # a huge d may only seem to gain
                end = replace(end, noise=self._start.noise + rounding_noise(self.A, self.d))
            self.progress.offer(end)
        self._is_running = False
        return Reason.CONVERGED if self.progress.has_converged else None
