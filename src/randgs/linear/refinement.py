"""Iterative refinement: solves of the equilibrated system, until every equation holds.

The first solve is usually the only one. A further one corrects the equations whose residual is more
than rounding, so that the rounding errors of large equations cannot hide the small ones.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from randgs.krylov.magnitudes import rounding_noise, term_sizes
from randgs.krylov.progress import Limits, Progress, Reason
from randgs.krylov.system import System
from randgs.linear.backward_error import Verdict, WeightedTest, extended_residual
from randgs.precondition.matching import driven_unknowns, structural_defect
from randgs.validation import NonFiniteError

_MOST_CORRECTIONS = 60  # enough to follow a decay through the whole range of float64
_PATIENCE = 3  # corrections that do not halve what is left
_MARGIN = 0.3  # a correction aims that far below what is missing
_NEAR_ROUNDING = 1e3  # a solve that fails within this factor of rounding can still be refined
_WORTH_POLISHING = 16  # times the tolerance
_WORTH_KEEPING = 1e-3  # the backward error of a failed solve on an operator that was not scaled
NULL_VECTOR = "it maps some vector to nothing but rounding errors"

Restore = Callable[[np.ndarray], np.ndarray]  # gives x for an iterate of the scaled system


class _Remainder(NamedTuple):
    """The `residual` to correct next. What exceeds rounding has this `norm` in the scaled rows."""

    residual: np.ndarray
    norm: float
    excess: float  # the factor by which it is too large
    is_near_rounding: bool


class Refinement:
    """The solve of one right-hand side. `iterate` runs an iteration on the equilibrated system.

    It leaves `x`, its true `residual` and `norm`, the `reason`, and in `history` the relative
    residual after each step. `on_step` is given the steps and that residual, and `on_cycle` x.
    """

    def __init__(
        self,
        system: System,
        test: WeightedTest,
        limits: Limits,
        iterate: Callable[[Progress], Reason],
        left: bool = False,
    ) -> None:
        self._system, self._test, self._limits, self._iterate = system, test, limits, iterate
        self._equilibration, self._norm_of, self._left = test.equilibration, system.space.norm, left
        self.on_step: Callable[[int, float], None] | None = None
        self.on_cycle: Callable[[np.ndarray], None] | None = None
        self.x, self.residual = np.zeros(len(system.b), system.b.dtype), system.b
        self.norm = self.b_norm = self._norm_of(system.b)
        self._rtol, self._cycles = limits.tolerance / self.b_norm, 0
        self.reason, self.verdict, self.defect = Reason.STAGNATION, Verdict(math.nan, math.inf), ""
        self.history: list[float] = []

    @property
    def steps(self) -> int:
        return max(0, len(self.history) - 1)

    @property
    def _is_cut_short(self) -> bool:
        """By NaN, or by a limit that the caller has set."""
        is_limited = self.reason is Reason.ITERATION_LIMIT and self._limits.steps == math.inf
        return is_limited or self.reason is Reason.NON_FINITE

    def solve_as_given(self) -> None:
        """Stop by ‖b - A x‖ alone, unless A's entries show that x is then grossly wrong."""
        self._solve_from(self._system.x0)
        is_testable = self.reason is Reason.CONVERGED and self._equilibration.has_entries
        if is_testable and self._test.is_grossly_wrong(self._system.b, self.x, self._rtol):
            self.solve(self.x)

    def accepts(self, x: np.ndarray) -> bool:
        """Whether this x passes both tests as it is. It then is the answer."""
        try:
            start = Progress(replace(self._system, x0=x), self._limits, self.b_norm).best
        except NonFiniteError:
            return False
        self.x, self.residual, self.norm = start.x, start.residual, start.true_norm
        if self.norm > self._limits.tolerance:
            return False
        if self._equilibration.has_entries:
            self._equilibration.measure()
        self.history = [self.norm / self.b_norm] * (passes := self._passes())
        return passes

    def solve(self, x0: np.ndarray | None) -> None:
        """Go on until the residual meets both tests, or nothing more is gained."""
        equilibration = self._equilibration
        # An operator takes products to measure, so that waits until an answer has failed.
        if equilibration.has_entries:
            equilibration.measure()
        scaling = equilibration.scaling
        self._solve_from(x0)
        if (self._is_cut_short and not equilibration.has_entries) or self._passes():
            return
        equilibration.measure()
        if equilibration.scaling is not scaling and self.reason is not Reason.CONVERGED:
            if self.verdict.backward_error < _WORTH_KEEPING and not self.defect:
                self.reason = Reason.CONVERGED  # as a start for corrections
            else:
                self._solve_from(x0)
                if self._passes():
                    return
        if not self.defect:
            self._refine()
        self._name_defect()

    def _passes(self) -> bool:
        """Apply both tests, and record the verdict."""
        b, tolerance = self._system.b, self._limits.tolerance
        may_be_luck = self._equilibration.has_entries and self.norm <= tolerance
        if may_be_luck and rounding_noise(self._system.A, self.x) > tolerance:
            self.residual = extended_residual(self._system.A.matrix, b, self.x)
            self.norm = self._norm_of(self.residual)
        self.verdict = self._test.judge(b, self.x, self.residual, self._rtol)
        is_small = self.verdict.excess <= 1 and self.norm <= tolerance
        if passes := is_small and not self.defect:
            self.reason = Reason.CONVERGED
        return passes

    def _refine(self) -> None:
        least, idle, driven = math.inf, 0, None
        for _ in range(_MOST_CORRECTIONS):
            if self._is_cut_short:
                return
            rest, has_met_its_aim = self._remainder(), self.reason is Reason.CONVERGED
            least, idle = (rest.norm, 0) if rest.norm < least / 2 else (least, idle + 1)
            if rest.excess <= 1:
                if not (has_met_its_aim and self._passes_once_polished()):
                    self.reason = Reason.ROUNDING
                    self.defect = NULL_VECTOR * self._equilibration.is_null_vector(self.x)
                return
            if idle >= _PATIENCE or not (has_met_its_aim or rest.is_near_rounding):
                break
            if driven is None:
                matrix = None if self._test.is_one_field else self._system.A.matrix
                driven = driven_unknowns(matrix, self._system.b)
            gain = _MARGIN / min(rest.excess, self._test.rounding**-0.5)
            self._accept(driven * self._corrected(rest.residual, gain))
            if self._passes():
                return
        if self.reason is Reason.CONVERGED:
            self.reason = Reason.STAGNATION

    def _passes_once_polished(self) -> bool:
        """Rounding errors just above the tolerance may fall below it in one more correction."""
        if not 0 < self.norm < _WORTH_POLISHING * self._limits.tolerance:
            return False
        before = self.x, self.residual, self.norm, self.verdict
        self._accept(self._corrected(self.residual, _MARGIN**2))
        if not (passes := self._passes()):
            self.x, self.residual, self.norm, self.verdict = before
        return passes

    def _remainder(self) -> _Remainder:
        norm, in_rows = self._norm_of, self._equilibration.in_rows
        b, residual, tolerance = self._system.b, self.residual, self._limits.tolerance
        noise = self._test.rounding * (term_sizes(self._system.A, self.x) + abs(b))
        rest = np.where(abs(residual) > noise, residual, 0)
        noise_norm, excess = norm(residual - rest), self.verdict.excess
        if 2 * noise_norm > tolerance:  # what may end as rounding must deserve the word
            self.verdict = self._test.judge(b, self.x, residual, rtol=0)
        reachable = max(tolerance / 2, noise_norm, sys.float_info.min)
        excess = max(excess, self.verdict.excess, norm(rest) / reachable)
        if (left := norm(in_rows(rest))) > 0:
            # Half the noise, so that no equation that is left alone fails by chance afterwards.
            residual = np.where(2 * abs(residual) > noise, residual, 0)
        return _Remainder(residual, left, excess, left < _NEAR_ROUNDING * norm(in_rows(noise)))

    def _solve_from(self, x0: np.ndarray | None) -> None:
        """The first solve. Of a well-scaled system it is the plain iteration, to the last bit."""
        if self._equilibration.scaling is None:
            system = replace(self._system, x0=x0)
            progress = self._run(system, self._limits.tolerance, self.b_norm, lambda x: x)
            answer = progress.answer
            self.x, self.residual, self.norm = answer.x, answer.residual, answer.true_norm
        else:
            system, restore = self._equilibration.system_for(self._system.b, x0)
            progress = self._run(system, self._rtol, 1.0, restore)
            self._accept(restore(progress.answer.x))
        self.defect = NULL_VECTOR * (progress.is_singular and self.reason is not Reason.CONVERGED)

    def _corrected(self, residual: np.ndarray, gain: float) -> np.ndarray:
        x, in_rows = self.x, self._equilibration.in_rows
        system, restore = self._equilibration.system_for(residual, None)
        b_norm = self._norm_of(in_rows(self._system.b)) / self._norm_of(in_rows(residual))
        return x + restore(self._run(system, gain, b_norm, lambda y: x + restore(y)).answer.x)

    def _accept(self, x: np.ndarray) -> None:
        residual = self._system.b - self._system.A(x)
        if math.isfinite(norm := self._norm_of(residual)):
            self.x, self.residual, self.norm = x, residual, norm
        else:
            self.reason = Reason.NON_FINITE

    def _run(self, system: System, tolerance: float, b_norm: float, restore: Restore) -> Progress:
        """One solve within what is left of the limits. Its norms are reported over `b_norm`."""
        limits, steps = self._limits, self.steps
        left: dict[str, Any] = {
            "products": limits.products - steps,
            "cycles": limits.cycles - self._cycles,
        }
        progress = Progress(
            system, replace(limits, tolerance=tolerance, **left), b_norm, self._left
        )
        norms = progress.norms
        if on_step := self.on_step:
            progress.on_step = lambda norm: on_step(steps + len(norms) - 1, norm / b_norm)
        if on_cycle := self.on_cycle:
            progress.on_cycle = lambda y: on_cycle(restore(y))
        self.reason = self._iterate(progress)
        self.history += [norm / b_norm for norm in norms[bool(self.history) :]]
        self._cycles += progress.cycles
        return progress

    def _name_defect(self) -> None:
        matrix = self._system.A.matrix if self._system.space.comm is None else None
        is_solved = self.reason in (Reason.CONVERGED, Reason.ROUNDING)
        if matrix is not None and not (is_solved or self._is_cut_short):
            self.defect = structural_defect(matrix) or self.defect
        if self.defect and self.reason is not Reason.NON_FINITE:
            self.reason = Reason.BREAKDOWN
