"""Iterative refinement, which is the one judge of an answer.

Every x is a sum of corrections, whether those come from an iteration or from factors. It is right
when its residual passes `WeightedTest` and its estimated error is small. How far the last
correction has moved x shows that error.
"""

import math
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from randgs.krylov.magnitudes import term_sizes
from randgs.krylov.progress import SOLVED, Reason
from randgs.linear.backward_error import Verdict, WeightedTest
from randgs.precondition.matching import driven_unknowns

NULL_VECTOR = "it maps some vector to nothing but rounding errors"

_ALLOWED_ERROR = 100  # times rtol
_MOST_CORRECTIONS = 60  # enough to follow a decay through the whole range of float64
_PATIENCE = 3  # corrections that halve neither the residual nor the error
_STRICT_CORRECTIONS = 3  # that may go to the equations of unknowns which have decayed to nothing
_TELLING = 0.1  # a correction shows the error if it has reduced the residual by this factor
_MARGIN = 0.3  # a correction aims that far below what is missing
_PESSIMISM = 100  # of a bound on the error, which assumes the worst signs in the residual
_NEAR_ROUNDING = 1e3  # a solve that fails within this factor of rounding can still be refined
_WORTH_POLISHING, _MOST_POLISHES = 16, 2  # times the tolerance; corrections
_MOST_ROUNDING = 1e-3  # a relative error or residual, beyond which rounding is no excuse


class Correction(NamedTuple):
    """What to add to x. Its `recent` part has reduced the residual by the factor `shrinkage`.

    The `leftover` is the residual that would remain if x were not rounded.
    """

    step: np.ndarray
    recent: np.ndarray
    shrinkage: float = 0.0
    leftover: np.ndarray | None = None
    reason: Reason = Reason.CONVERGED
    is_singular: bool = False


class Start(NamedTuple):
    """An x to begin with, and an error to `aim` for where that is below the allowed one.

    The first correction brings the residual within `reach` of a `kept` one, whose error is known.
    """

    x: np.ndarray
    aim: float = math.inf
    reach: float = math.inf  # in the equilibrated rows
    kept: np.ndarray | float = 0.0
    kept_error: float = 0.0


class Refinement:
    """The x of one right-hand side, with its true `residual`, that one's `norm`, and its `error`.

    Until it has a `reason` to stop, it asks for a solution of A d = `load` that reduces the
    residual by the factor `gain`. `bound` gives the most error that a residual can hide in each
    unknown, or None. If it `is_strict`, even negligible unknowns should satisfy their equations.
    """

    def __init__(
        self,
        test: WeightedTest,
        b: np.ndarray,
        tolerance: float,
        bound: Callable[[np.ndarray], np.ndarray | None] = lambda residual: None,
        is_strict: bool = False,
    ) -> None:
        self.b, self._test, self._tolerance, self._bound = b, test, tolerance, bound
        self.x, self.residual = np.zeros_like(b), b
        self.norm = self.b_norm = test.space.norm(b)
        self._rtol, self._roundoff = tolerance / self.b_norm, float(np.finfo(b.dtype).eps)
        self._aim = self.allowed_error = _ALLOWED_ERROR * max(self._rtol, self._roundoff)
        self.reason: Reason | None = None
        self.verdict, self.error, self.defect = Verdict(math.nan, math.inf), math.nan, ""
        self.load, self.gain = b, self._rtol
        self._strict_corrections = _STRICT_CORRECTIONS if is_strict else 0
        self.start: Start | None = None
        self._scaling = test.equilibration.scaling
        self._corrections = self._idle = self._polishes = 0
        self._is_settled = self._is_partial = False  # only the error is open; the load lacks noise
        self._driven: np.ndarray | bool = True
        self._leftover: np.ndarray | None = None
        # From the last correction: its relative size, the error of x, and what residual is open.
        self._size, self._seen, self._rest = 1.0, math.inf, math.inf

    @property
    def is_accurate(self) -> bool:
        """Whether x is known to be right."""
        return self.reason in SOLVED and self.error <= self.allowed_error

    def begin_at(self, start: Start) -> None:
        """A start's residual says little of its error. Only a bound can spare it a correction."""
        if not self._move_to(start.x):
            return
        self.start, self._aim = start, min(self._aim, start.aim)
        self.load = self.residual - start.kept
        norm = self._scaled_norm(self.load)
        reach = min(start.reach, self._rtol * self._scaled_norm(self.b))
        self.gain = min(_MARGIN * _TELLING, max(self._rtol, reach / norm if norm else 1.0))
        if norm <= start.reach and self._passes():
            seen = self._hidden(self.load, math.inf) if norm else 0.0
            if seen <= self._aim:
                self._seen, self._leftover = max(seen, start.kept_error), self.residual
                self._is_settled = True
                self._judge_error(Correction(self.x, self.x), passes=True, must_stop=False)

    def accept(self, correction: Correction) -> None:
        """Add it to x, and decide how to go on."""
        if self._is_settled and correction.is_singular:  # it would move x along the null space
            self._end(math.nan, self._passes(), is_singular=True)
            return
        known = None  # an operator is spared a product, which might even give NaN
        is_first = self.load is self.b
        if not self._test.is_exact and (is_first or correction.reason is Reason.NON_FINITE):
            known = self.residual - self.load + correction.leftover
        if not self._move_to(self.x + correction.step, known):
            return
        self._corrections += 1
        is_cut_short = correction.reason in (Reason.ITERATION_LIMIT, Reason.NON_FINITE)
        if is_cut_short and not (self._is_settled or self._test.is_exact):
            self.reason = correction.reason  # a test would take further products
            return
        passes = self._passes()
        noise, excess = (None, 0.0) if passes else self._excess()
        self._estimate_error(correction, noise)
        must_stop = is_cut_short or self._idle >= _PATIENCE
        must_stop |= self._corrections >= _MOST_CORRECTIONS
        has_failed = self._is_settled and correction.reason not in SOLVED
        self._is_settled = excess <= 1
        if self._is_settled:
            self._judge_error(correction, passes, must_stop or has_failed)
        elif noise is not None and not must_stop and self._may_recover(correction, noise):
            # Factors gain so many digits that no rounding errors are in their way at first.
            is_whole = correction.leftover is None and self._seen > self._aim
            self._correct_residual(0 * noise if is_whole else noise, excess)
        else:
            self._fail(correction)

    def _move_to(self, x: np.ndarray, residual: np.ndarray | None = None) -> bool:
        x = x * self._driven
        residual = self._test.residual(self.b, x) if residual is None else residual
        norm = self._test.space.norm(residual)
        if math.isfinite(norm):
            self.x, self.residual, self.norm = x, residual, norm
        else:
            self.reason = Reason.NON_FINITE
        return math.isfinite(norm)

    def _scaled_norm(self, residual: np.ndarray) -> float:
        return self._test.space.norm(self._test.equilibration.in_rows(residual))

    def _passes(self, is_rounding_due: bool = False) -> bool:
        """Apply both tests of the residual, and record the verdict."""
        rtol, is_strict = 0 if is_rounding_due else self._rtol, self._strict_corrections > 0
        self.verdict = self._test.judge(self.b, self.x, self.residual, rtol, is_strict)
        return self.verdict.excess <= 1 and self.norm <= self._tolerance

    def _excess(self) -> tuple[np.ndarray | None, float]:
        """Each equation's rounding errors, and by what factor the other residual is too large."""
        test, norm = self._test, self._test.space.norm
        if self._tolerance == 0 and self.verdict.excess <= 1:
            return None, 0.0
        if not test.is_exact:  # an operator takes products to measure, so that has waited
            test.equilibration.measure()
        noise = test.rounding * (term_sizes(test.A, self.x) + abs(self.b))
        rest = np.where(abs(self.residual) > noise, self.residual, 0)
        noise_norm = norm(self.residual - rest)
        if 2 * noise_norm > self._tolerance > 0:  # what may end as rounding must deserve the word
            self._passes(is_rounding_due=True)
        reachable = max(self._tolerance / 2, noise_norm, sys.float_info.min)
        return noise, max(self.verdict.excess, norm(rest) / reachable)

    def _estimate_error(self, correction: Correction, noise: np.ndarray | None) -> None:
        """x was off by the recent step, and has since gained at least half the residual's digits."""
        size = self._test.relative(correction.recent, self.x)
        if self._is_partial or correction.shrinkage > _TELLING:
            seen = max(self._seen, size)
        else:
            seen = size * max(correction.shrinkage, min(1.0, size / self._size)) ** 0.5
        if not self._is_partial:
            self._leftover = correction.leftover
        if self._corrections == 1 and self.start and self.start.kept_error:
            seen, self._leftover = max(seen, self.start.kept_error), self.residual
        rest = 0.0
        if noise is not None:
            rest = self._scaled_norm(np.where(abs(self.residual) > noise, self.residual, 0))
        self._idle += not (2 * seen < self._seen or 2 * rest < self._rest)
        self._size, self._seen, self._rest = max(size, sys.float_info.min), seen, rest

    def _hidden(self, residual: np.ndarray | None, default: float) -> float:
        """The most error that it can hide. That is NaN if A has shown no bound."""
        errors = None if residual is None else self._bound(residual)
        return default if errors is None else self._test.relative(errors, self.x)

    def _may_recover(self, correction: Correction, noise: np.ndarray) -> bool:
        if correction.reason is Reason.CONVERGED:
            return True
        is_rescaled = self._test.equilibration.scaling is not self._scaling
        self._scaling = self._test.equilibration.scaling
        is_near_rounding = self._rest < _NEAR_ROUNDING * self._scaled_norm(noise)
        return is_rescaled or (is_near_rounding and not correction.is_singular)

    def _correct_residual(self, noise: np.ndarray, excess: float) -> None:
        """Without the rounding errors of large equations, which would hide the small ones."""
        if self._strict_corrections > 0 or not self._test.is_one_field:
            self._driven = driven_unknowns(self._test.A.matrix, self.b)
        # Half the noise, so that no equation that is left alone fails by chance afterwards.
        self.load = np.where(2 * abs(self.residual) > noise, self.residual, 0)
        self.gain = _MARGIN / min(excess, self._test.rounding**-0.5)
        self._is_partial = self._scaled_norm(self.residual - self.load) > self.gain * self._rest
        self._strict_corrections -= noise.any()

    def _judge_error(self, correction: Correction, passes: bool, must_stop: bool) -> None:
        """The residual is settled. Correct all of it, or end."""
        hidden = 0.0 if correction.is_singular else self._hidden(self._leftover, 0.0) / _PESSIMISM
        is_known = self._seen < math.inf
        excess = max(self._seen / self._aim if is_known else 1.1, hidden / self.allowed_error)
        # Rounding errors just above the tolerance may fall below it in one more correction.
        may_pass = (
            self._polishes < _MOST_POLISHES and self.norm < _WORTH_POLISHING * self._tolerance
        )
        is_open = excess > 1 or (may_pass and not passes)
        if is_open and self.norm and not (must_stop or correction.is_singular):
            self.load, self._is_partial = self.residual, False
            self._polishes += 1
            self.gain = _MARGIN / min(max(excess, 1 / _TELLING), self._test.rounding**-0.5)
            return
        error = max(self._seen if self.norm else 0.0, hidden, self._roundoff)
        if correction.is_singular or error == math.inf or math.isnan(hidden):
            self._end(math.nan, passes, correction.is_singular)
        elif error <= self.allowed_error:
            self._end(error, passes, is_singular=False)
        elif correction.reason in SOLVED and error <= self._reachable_error:
            self._end(error, passes=False, is_singular=False)
        elif self._test.equilibration.is_null_vector(correction.recent):
            self._end(math.nan, passes, is_singular=True)
        else:
            self._seen = error
            self._fail(correction)

    @property
    def _reachable_error(self) -> float:
        """An error that rounding can explain, once corrections no longer shrink."""
        return self._roundoff**0.5 if self._test.is_exact else _MOST_ROUNDING

    def _end(self, error: float, passes: bool, is_singular: bool) -> None:
        self.error, self.reason = error, Reason.CONVERGED if passes else Reason.ROUNDING
        if passes:
            return
        is_large = self._scaled_norm(self.residual) > _MOST_ROUNDING * self._scaled_norm(self.b)
        is_suspect = is_large or not self.is_accurate
        if is_singular or (is_suspect and self._test.equilibration.is_null_vector(self.x)):
            self.reason, self.defect = Reason.BREAKDOWN, NULL_VECTOR

    def _fail(self, correction: Correction) -> None:
        self.reason = Reason.STAGNATION if correction.reason in SOLVED else correction.reason
        if correction.is_singular and self.reason is not Reason.NON_FINITE:
            self.reason, self.defect = Reason.BREAKDOWN, NULL_VECTOR
        elif self._is_settled and self._seen < math.inf:
            self.error = self._seen


def refine(
    answers: list[Refinement], correct: Callable[[list[Refinement]], Iterable[Correction]]
) -> None:
    """Until each has a reason to stop. `correct` may solve for all their loads at once."""
    while unfinished := [each for each in answers if each.reason is None]:
        for answer, correction in zip(unfinished, correct(unfinished), strict=True):
            answer.accept(correction)
