"""Corrections by iteration: the steps of one right-hand side, within the limits that they share."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from randgs.krylov.progress import Limits, Progress, Reason
from randgs.linear.estimate import Correction
from randgs.linear.refinement import Refinement
from randgs.operators.system import System
from randgs.scaling.equilibration import Equilibration

_LOOK_BACK = 200  # times the goal. What x does from that residual on shows its error


class Steps:
    """`residuals` has the relative residual at the start and after each step.

    `on_step` is given the steps and that residual, and `on_cycle` x. With `left`, M stands there.
    """

    def __init__(self, equilibration: Equilibration, limits: Limits, left: bool = False) -> None:
        self.equilibration, self.limits, self._left = equilibration, limits, left
        self.on_step: Callable[[int, float], None] | None = None
        self.on_cycle: Callable[[np.ndarray], None] | None = None
        self.residuals: list[float] = []
        self._direction: tuple | None = None  # of a run that has left the present residual

    @property
    def count(self) -> int:
        return max(0, len(self.residuals) - 1)

    def open(
        self, system: System, tolerance: float, b_norm: float, x_of: Callable = lambda y: y
    ) -> Progress:
        """For one run of an iteration, whose norms are reported over `b_norm`."""
        progress = Progress(system, replace(self.limits, tolerance=tolerance), b_norm, self._left)
        before, norms, on_step, on_cycle = self.count, progress.norms, self.on_step, self.on_cycle
        if on_step:
            progress.on_step = lambda norm: on_step(before + len(norms) - 1, norm / b_norm)
        if on_cycle:
            progress.on_cycle = lambda y: on_cycle(x_of(y))
        return progress

    def close(self, progress: Progress) -> None:
        self.residuals += [
            norm / progress.b_norm for norm in progress.norms[bool(self.residuals) :]
        ]
        self.limits = self.limits.less(progress)

    def begin(self, answer: Refinement) -> Progress:
        """For the correction that it asks for, on the equilibrated system."""
        equilibration, x = self.equilibration, answer.x
        system, self._size, restore = equilibration.system_for(answer.load)
        b_norm = system.space.norm(equilibration.in_rows(answer.b)) / self._size
        progress = self.open(system, answer.gain, b_norm, lambda y: x + restore(y))
        self._is_whole = answer.load is answer.residual
        if self._is_whole and self._direction and system.A is self._direction[0]:
            progress.direction = self._direction[1]
        if equilibration.scaling and self.limits.tolerance and self._is_whole:
            rows, unit = equilibration.scaling.rows, self._size / self.limits.tolerance
            progress.excess = lambda residual: unit * system.space.norm(residual / rows)
        self._restore, progress.look_back = restore, _LOOK_BACK * answer.gain
        return progress

    def end(self, progress: Progress, reason: Reason) -> Correction:
        is_first, end, scaling = not self.residuals, progress.answer, self.equilibration.scaling
        self.close(progress)
        goes_on = reason is Reason.CONVERGED and self._is_whole
        self._direction = (progress.system.A, progress.direction) if goes_on else None
        step = self._restore(end.x)
        recent, shrinkage, share = step, end.norm, 0.0
        if progress.earlier and reason is Reason.CONVERGED:  # rounding errors do not show there
            x, norm = progress.earlier
            recent, shrinkage = self._restore(end.x - x), end.norm / norm
            share = end.norm / progress.b_norm
        elif is_first and progress.look_back < 1:  # there is no earlier x to compare with
            shrinkage = 1.0
        leftover = (self._size / (scaling.rows if scaling else 1) * end.residual).astype(step.dtype)
        return Correction(step, recent, shrinkage, leftover, reason, progress.is_singular, share)
