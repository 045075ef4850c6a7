"""What the iterations with short recurrences share: they keep a few vectors and no basis."""

import math
from abc import abstractmethod
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from randgs.kernels import recurrences
from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.progress import Progress, Reason
from randgs.operators.base import Operator
from randgs.operators.magnitudes import rounding_noise
from randgs.operators.system import System

_MOST_RISE = 1e8  # of the residual. Its rounding errors would undo what has been gained
_MOST_LAG = 1e3  # of another norm. Beyond it, rounding errors may be to blame
_PATIENCE = 500  # steps without a new least residual, or as many as it took to get there


# It yields the vector that M must be applied to, with ‖r‖, and is sent the product. So several
# solves can share one pass of M. It may divide by zero.
Recurrence = Generator[tuple[np.ndarray, float], np.ndarray, None]


class Workspace:
    """An `x` that starts from zero, and its residual `r`, which starts with a norm of 1."""

    def __init__(self, system: System, r: np.ndarray) -> None:
        self.A, self._space, self.x, self.r = system.A, system.space, np.zeros_like(r), r
        self.weights = None if system.weights is None else system.weights.astype(r.dtype)
        self._sums = recurrences.workspace(r.dtype)
        self.direction = np.zeros((2, len(r)), r.dtype)  # CG's last p and A p

    def products(
        self, u: np.ndarray, v: np.ndarray, x: np.ndarray, weights: np.ndarray | None = None
    ) -> list[complex]:
        """uᴴW x and vᴴW x."""
        weights = x[:0] if weights is None else weights
        return self._space.sum(recurrences.products(u, v, weights, x, self._sums)).tolist()

    def move(self, length: complex, p: np.ndarray, Ap: np.ndarray) -> float:
        """x += length p and r -= length A p. Returns ‖r‖."""
        square = recurrences.advance(length, self.x, p, self.r, Ap, self._sums)
        return self._space.norm(self.r, square)


class ShortRecurrence(Iteration):
    """Solves for a correction to the best x, and starts again if rounding has misled it.

    The residual of such a method rises and falls. `progress` is told the least so far.
    """

    has_basis = False
    source: np.ndarray  # which the next step applies M to
    _least: float
    _target: float

    def __init__(self, progress: Progress, M: Operator | None, options: Options) -> None:
        super().__init__(progress, M, options)
        self._M, self._z = M, np.empty_like(progress.system.b)
        self._is_running, self._last_gain = False, 0

    @staticmethod
    @abstractmethod
    def recur(work: Workspace) -> Recurrence:
        """The method itself."""

    def present_x(self) -> np.ndarray:
        if not self._is_running:
            return self.progress.best.x
        return self._start.x + self._start.norm * self._work.x

    def step(self) -> Reason | None:
        reason = self.before_step()
        if reason:
            return reason
        if self._M is None:
            return self.step_with(self.source)
        self._M.apply(self.source, self._z)
        return self.step_with(self._z)

    def before_step(self) -> Reason | None:
        """The first half of a step, which sets `source` unless there is a reason to stop."""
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
            self.source, shrinkage = self._recurrence.send(z)
        except ZeroDivisionError:
            shrinkage = math.nan
        norm = shrinkage * self._start.norm
        if norm < self._least:
            self._least, self._last_gain = norm, len(self.residuals)
        self.report(self._least)
        self.residuals[-1] = norm if norm < math.inf else self._least
        if shrinkage <= self._target and not self._aims_lower(shrinkage):
            return self.finish() or self._after_false_convergence()
        if not shrinkage < _MOST_RISE:
            return self.finish() or Reason.BREAKDOWN
        steps = len(self.residuals)
        is_idle = steps - self._last_gain > max(_PATIENCE, self._last_gain)
        # Without rounding errors it would have ended after n steps.
        if is_idle or steps > 2 * self.progress.system.space.dimension:
            return self.finish() or Reason.STAGNATION
        return None

    def _aims_lower(self, shrinkage: float) -> bool:
        """Where the other norm lags, a few more steps are cheaper than another run."""
        progress = self.progress
        excess = progress.excess(self._start.norm * self._work.r) if progress.excess else 0.0
        if not 1 < excess < _MOST_LAG * shrinkage * self._start.norm / progress.goal:
            return False
        self._target = shrinkage / excess**0.5
        return True

    def _restart(self) -> None:
        self._start = start = self.progress.best
        self._least = start.norm
        self._work = Workspace(self.progress.system, start.residual / start.norm)
        # If this run goes on from the residual of the last, so does CG's Krylov space.
        earlier, owner = self.progress.direction, (type(self), self._M)
        if earlier and earlier[0] == owner and not self.progress.cycles:
            self._work.direction = earlier[1]
        self.progress.direction = owner, self._work.direction
        floor = float(np.finfo(start.x.dtype).eps) ** 0.75
        self._target = max(self.progress.goal / start.norm, floor)
        if self.progress.cycles > self.first_cycle:  # aim lower than what has just fallen short
            self._target = min(self._target, 0.25)
        self._recurrence, self._is_running = self.recur(self._work), True
        self.source, _ = next(self._recurrence)

    def _after_false_convergence(self) -> Reason | None:
        """The recurrence's residual has met its target, and the true one has not."""
        is_stuck = 2 * self.progress.best.norm > self._start.norm
        if self.progress.is_at_rounding_level(is_stuck):
            return Reason.ROUNDING
        return Reason.STAGNATION if is_stuck else None

    def finish(self) -> Reason | None:
        system = self.progress.system
        if self._is_running and math.isfinite(system.space.norm(self._work.x)):
            step = self._work.x
            step *= self._start.norm
            end = self.progress.measure(self._start.x + step)
            if end.true_norm > self.progress.limits.tolerance:  # a huge step may only seem to gain
                end = replace(end, noise=self._start.noise + rounding_noise(system.A, step))
            self.progress.offer(end)
        self._is_running = False
        return Reason.CONVERGED if self.progress.has_converged else None
