"""Restarted GMRES (Saad and Schultz, 1986), and flexible GMRES (Saad, 1993)."""

from dataclasses import replace

import numpy as np

from randgs.krylov.cycle import Cycle
from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.progress import AS_GOOD, Iterate, Progress, Reason
from randgs.operators.base import Operator
from randgs.operators.magnitudes import is_null_vector, rounding_noise

# Where the residual is rounding noise it rises and falls, and a later cycle may well converge.
_MOST_RISE = 1e12  # over the first residual; beyond it the iterates would go on to overflow
_NO_GAIN = 0.999
_SUDDEN_GROWTH = 1e3  # of x, in a cycle that gains little


class GMRES(Iteration):
    """Runs one `Cycle` after another, each from the true residual that the last one left."""

    name, cycle_type = "GMRES", Cycle

    def __init__(self, progress: Progress, M: Operator | None, options: Options) -> None:
        super().__init__(progress, M, options)
        self._cycle = self.cycle_type(replace(progress.system, M=M), options, progress.left)
        self.method, self.length = self._cycle.arnoldi.process.settings.method, self._cycle.length
        self._start, self._is_in_cycle = progress.best, False
        self._milestone, self._idle_cycles, self._largest_target = self._start.norm, 0, 1.0

    def present_x(self) -> np.ndarray:
        if not self._is_in_cycle:
            return self._start.x
        return self._start.x + self._cycle.correction(self._cycle.problem.columns)

    def step(self) -> Reason | None:
        reason = None if self._is_in_cycle else self._restart()
        if reason:
            return reason
        for shrinkage in self._cycle.step():
            self.report(shrinkage * self._start.norm)
        return self.finish() if self._cycle.is_over else None

    def _restart(self) -> Reason | None:
        """Open a cycle, unless there is a reason to stop."""
        progress, start = self.progress, self._start
        if progress.has_converged:
            return Reason.CONVERGED
        steps = progress.steps_left(self.products_per_step)
        if steps < 1:
            return Reason.ITERATION_LIMIT
        if self._idle_cycles >= progress.limits.patience:
            return self._failure()
        if start.norm == 0:  # M maps the residual to zero
            return Reason.BREAKDOWN
        # As in SciPy, aim from the last estimate, which rounding may have left behind.
        self._target = min(self._largest_target, progress.goal / start.true_norm)
        self._target *= min(1.0, self.residuals[-1] / start.norm)
        self._cycle.start(start.residual, start.norm, self._target, steps)
        self._is_in_cycle, self.kept = True, self._cycle.kept
        return None

    def finish(self) -> Reason | None:
        if not self._is_in_cycle:
            return None
        cycle, start, self._is_in_cycle = self._cycle, self._start, False
        self.basis_bytes = max(self.basis_bytes, cycle.basis_bytes)
        self._start = end = self._cycle_result()
        self.progress.offer(end)
        if self.progress.has_converged:
            return Reason.CONVERGED
        shrinkage, is_stuck = cycle.problem.residuals[-1], 2 * end.norm > start.norm
        if 2 * shrinkage * start.norm < end.norm and self.progress.is_at_rounding_level(is_stuck):
            return Reason.ROUNDING
        if (end.norm, end.true_norm) == (start.norm, start.true_norm):
            if not cycle.was_cut_short:  # the next cycle would repeat this one
                return self._failure()
        elif cycle.broke_down and shrinkage >= _NO_GAIN:  # exact arithmetic would do no better
            return Reason.BREAKDOWN
        self._idle_cycles += 1
        if end.norm < self._milestone * (1 - self.progress.limits.least_gain):
            self._milestone, self._idle_cycles = end.norm, 0
        # As in SciPy, aim lower if the estimate met its target and the true residual did not.
        change = 0.25 if shrinkage <= self._target else 1.5
        self._largest_target = min(1.0, max(change * self._largest_target, 1e-16))
        return None

    def _failure(self) -> Reason:
        return Reason.BREAKDOWN if self._cycle.broke_down else Reason.STAGNATION

    def _cycle_result(self) -> Iterate:
        end = self._corrected(self._cycle.problem.columns)
        if end.true_norm <= self.progress.limits.tolerance:
            return end
        if self._cycle.broke_down or self._is_suspect(end):
            end = self._without_noise(end)
        return end if end.norm <= _MOST_RISE * self.progress.norms[0] else self._start

    def _is_suspect(self, end: Iterate) -> bool:
        """Whether the cycle did worse than its estimate, or x has leapt for a small gain."""
        start, norm = self._start, self.progress.system.space.norm
        if end.norm >= min(start.norm, self.residuals[-1] / _NO_GAIN):
            return True
        return 2 * end.norm > start.norm and 0 < _SUDDEN_GROWTH * norm(start.x) < norm(end.x)

    def _without_noise(self, end: Iterate) -> Iterate:
        """A nearly singular H gives a huge y, whose rounding errors undo the earlier steps."""
        progress, problem, start = self.progress, self._cycle.problem, self._start
        system, roundoff = progress.system, self._cycle.arnoldi.process.roundoff
        fewer = system.space.agreed(problem.safest_columns, roundoff, end.norm / start.norm)
        end, other = self._with_noise(end), start
        if 0 < fewer < problem.columns:
            other = self._with_noise(self._corrected(fewer))
        if not progress.is_singular and (other is not start or end.bound > start.bound):
            progress.is_singular = is_null_vector(system.A, end.x - other.x)
        return other if other is not start and other.bound < AS_GOOD * end.bound else end

    def _with_noise(self, end: Iterate) -> Iterate:
        start = self._start
        noise = rounding_noise(self.progress.system.A, end.x - start.x)
        return replace(end, noise=start.noise + noise * start.norm / start.true_norm)

    def _corrected(self, columns: int) -> Iterate:
        x = self._cycle.correction(columns)
        x += self._start.x
        return replace(self.progress.measure(x), noise=self._start.noise)
