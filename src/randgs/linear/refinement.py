"""Iterative refinement, which is the one judge of an answer.

Every x is a sum of corrections, whether those come from an iteration or from factors. It is right
when its residual passes the `WeightedTest` and the `Estimate` of its error is small.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from randgs.graph.matching import driven_unknowns
from randgs.krylov.progress import MOST_ROUNDING, SOLVED, Reason
from randgs.linear.backward_error import Verdict, WeightedTest
from randgs.linear.estimate import TELLING, Bound, Correction, Estimate
from randgs.operators.magnitudes import term_sizes

_NULL_VECTOR = "it maps some vector to nothing but rounding errors"
_ALLOWED_ERROR = 100  # times rtol
_MOST_CORRECTIONS = 60  # enough to follow a decay through the whole range of float64
_PATIENCE = 3  # corrections that halve neither the residual nor the error
_STRICT_CORRECTIONS = 3  # that may go to the equations of unknowns which have decayed to nothing
_MARGIN = 0.3  # a correction aims that far below what is missing
_DOUBT = 1e3  # the gain of a correction that must stand in for a bound
_NEAR_ROUNDING = 1e3  # a solve that fails within this factor of rounding can still be refined
_WORTH_POLISHING, _MOST_POLISHES = 16, 2  # times the tolerance; corrections


class Start(NamedTuple):
    """An x to begin with, and an error to `aim` for where that is below the allowed one.

    The first correction brings the residual within `reach` of a `kept` one, whose error is known.
    Earlier starts have shown that the error is at most this `share` of its bound.
    """

    x: np.ndarray
    aim: float = math.inf
    reach: float = math.inf  # in the equilibrated rows
    kept: np.ndarray | float = 0.0
    kept_error: float = 0.0
    share: float = 1.0


class Refinement:
    """The x of one right-hand side, with its true `residual`, that one's `norm`, and its `error`.

    Until it has a `reason` to stop, it asks for a solution of A d = `load` that reduces the
    residual by the factor `gain`. If it `is_strict`, even negligible unknowns should satisfy
    their equations.
    """

    def __init__(
        self,
        test: WeightedTest,
        b: np.ndarray,
        tolerance: float,
        bound: Bound | None = None,
        is_strict: bool = False,
    ) -> None:
        self.b, self._test, self._tolerance = b, test, tolerance
        self.x, self.residual = np.zeros_like(b), b
        self.norm = self.b_norm = test.space.norm(b)
        self._rtol, self._roundoff = tolerance / self.b_norm, float(np.finfo(b.dtype).eps)
        self._aim = self.allowed_error = _ALLOWED_ERROR * max(self._rtol, self._roundoff)
        self.load, self.gain = b, self._rtol
        self.start: Start | None = None
        self._start_bound: float | None = None
        self.reason: Reason | None = None
        self.verdict, self.error, self.defect = Verdict(math.nan, math.inf), math.nan, ""
        self._estimate, self._scaling = Estimate(test, bound), test.equilibration.scaling
        self._strict_corrections = _STRICT_CORRECTIONS if is_strict else 0
        self._corrections = self._idle = self._polishes = 0
        self._rest = math.inf  # the scaled norm of the residual beyond rounding
        self._is_settled = False  # the residual is small enough, and only the error is open
        self._is_partial = False  # the load lacks a notable part of the residual
        self._driven: np.ndarray | None = None

    @property
    def is_accurate(self) -> bool:
        """Whether x is known to be right."""
        return self.reason in SOLVED and self.error <= self.allowed_error

    def share_of_bound(self) -> float | None:
        """How much of the bound on its start's error the corrections have found, if known."""
        if not (self.start and self._start_bound and self._corrections and self.is_accurate):
            return None
        return self._test.relative(self.x - self.start.x, self.x) / self._start_bound

    def holds_strictly(self) -> bool:
        """Whether even negligible unknowns satisfy their equations."""
        return self._test.judge(self.b, self.x, self.residual, self._rtol, strict=True).excess <= 1

    def begin_at(self, start: Start) -> None:
        """A start's residual says little of its error. Only a bound can spare it a correction."""
        if not self._move_to(start.x):
            return
        self.start, self._aim = start, min(self._aim, start.aim)
        self.load = self.residual - start.kept if start.kept_error else self.residual
        norm = self._scaled_norm(self.load)
        reach = min(start.reach, self._rtol * self._scaled_norm(self.b))
        self.gain = min(_MARGIN * TELLING, max(self._rtol, reach / norm if norm else 1.0))
        if norm > start.reach or not self._passes():
            return
        bound = self._start_bound = self._estimate.bound(self.load, self.x) if norm else 0.0
        if bound is None or not bound <= self.allowed_error:
            return
        seen = min(bound, max(start.share * bound, self.norm / self.b_norm))
        if seen <= self._aim:
            self._estimate.seen, self._is_settled = seen, True
            self._count_kept_residual(start)
            self._judge_error(Correction(self.x, self.x), passes=True, must_stop=False)

    def accept(self, correction: Correction) -> None:
        """Add it to x, and decide how to go on."""
        test, was_settled = self._test, self._is_settled
        if was_settled and correction.is_singular:  # it would move x along the null space
            self._end(math.nan, self._passes(), is_singular=True)
            return
        residual = None  # an operator is spared a product, which might even give NaN
        if not test.is_exact and (self.load is self.b or correction.reason is Reason.NON_FINITE):
            residual = self.residual - self.load + correction.leftover
        if not self._move_to(self.x + correction.step, residual):
            return
        is_cut_short = correction.reason in (Reason.ITERATION_LIMIT, Reason.NON_FINITE)
        if is_cut_short and not (was_settled or test.is_exact):
            self.reason = correction.reason  # a test would take further products
            return
        passes = self._passes()
        noise, rest, excess = (None, 0.0, 0.0) if passes else self._beyond_rounding()
        seen = self._estimate.seen
        self._estimate.note(correction, self.x, self._is_partial)
        if self.start and not self._corrections:
            self._count_kept_residual(self.start)
        self._corrections += 1
        self._idle += not (2 * self._estimate.seen < seen or 2 * rest < self._rest)
        self._rest, self._is_settled = rest, excess <= 1
        is_stuck = self._idle >= _PATIENCE or self._corrections >= _MOST_CORRECTIONS
        if noise is None or self._is_settled:
            has_failed = was_settled and correction.reason not in SOLVED
            self._judge_error(correction, passes, is_cut_short or is_stuck or has_failed)
        elif is_cut_short or is_stuck or not self._may_recover(correction, noise):
            self._fail(correction)
        elif correction.leftover is None and self._estimate.seen > self._aim:
            self._ask(self.residual, excess)  # factors gain so much that no noise is in their way
        else:
            # The rounding errors of large equations would hide the small ones. Half the noise is
            # left out, so that no equation that is left alone fails by chance afterwards.
            self._ask(np.where(2 * abs(self.residual) > noise, self.residual, 0), excess)
            self._strict_corrections -= 1

    def _ask(self, load: np.ndarray, excess: float) -> None:
        """For a correction that reduces something which is too large by this factor."""
        self.load, self.gain = load, _MARGIN / min(excess, self._test.rounding**-0.5)
        self._is_partial = load is not self.residual
        if self._is_partial:
            self._is_partial = self._scaled_norm(self.residual - load) > self.gain * self._rest
        if self._driven is None and self.verdict.excess > _NEAR_ROUNDING:  # as by noise for a zero
            has_zeros = self._strict_corrections > 0 or not self._test.is_one_field
            self._driven = driven_unknowns(self._test.A.matrix if has_zeros else None, self.b)

    def _move_to(self, x: np.ndarray, residual: np.ndarray | None = None) -> bool:
        x = x if self._driven is None else x * self._driven
        residual = self._test.residual(self.b, x) if residual is None else residual
        norm = self._test.space.norm(residual)
        if math.isfinite(norm):
            self.x, self.residual, self.norm = x, residual, norm
        else:
            self.reason = Reason.NON_FINITE
        return math.isfinite(norm)

    def _scaled_norm(self, residual: np.ndarray) -> float:
        return self._test.space.norm(self._test.equilibration.in_rows(residual))

    def _count_kept_residual(self, start: Start) -> None:
        if start.kept_error:
            self._estimate.seen = max(self._estimate.seen, start.kept_error)
            self._estimate.leftover = self.residual

    def _passes(self, is_rounding_due: bool = False) -> bool:
        """Apply both tests of the residual, and record the verdict."""
        rtol, is_strict = 0 if is_rounding_due else self._rtol, self._strict_corrections > 0
        self.verdict = self._test.judge(self.b, self.x, self.residual, rtol, is_strict)
        return self.verdict.excess <= 1 and self.norm <= self._tolerance

    def _beyond_rounding(self) -> tuple[np.ndarray | None, float, float]:
        """Each equation's rounding errors; the norm of the other residual; and its excess."""
        test, norm = self._test, self._test.space.norm
        if self._tolerance == 0 and self.verdict.excess <= 1:
            return None, 0.0, 0.0
        if not test.is_exact:  # an operator takes products to measure, so that has waited
            test.equilibration.measure()
        noise = test.rounding * (term_sizes(test.A, self.x) + abs(self.b))
        rest = np.where(abs(self.residual) > noise, self.residual, 0)
        noise_norm = norm(self.residual - rest)
        if 2 * noise_norm > self._tolerance > 0:  # what may end as rounding must deserve the word
            self._passes(is_rounding_due=True)
        reachable = max(self._tolerance / 2, noise_norm, sys.float_info.min)
        return noise, self._scaled_norm(rest), max(self.verdict.excess, norm(rest) / reachable)

    def _may_recover(self, correction: Correction, noise: np.ndarray) -> bool:
        is_rescaled = self._test.equilibration.scaling is not self._scaling
        self._scaling = self._test.equilibration.scaling
        if correction.reason is Reason.CONVERGED or is_rescaled:
            return True
        return not correction.is_singular and self._rest < _NEAR_ROUNDING * self._scaled_norm(noise)

    def _judge_error(self, correction: Correction, passes: bool, must_stop: bool) -> None:
        """The residual is settled. Ask for a correction of all of it, or end."""
        test, seen = self._test, self._estimate.seen if self.norm else 0.0
        excess = seen / self._aim if seen < math.inf else 1 / TELLING
        hidden = math.nan if correction.is_singular else 0.0
        if not correction.is_singular and (excess <= 1 or must_stop):  # the probe comes last
            hidden = self._estimate.hidden(self.x)
        if not math.isnan(hidden):
            excess = max(excess, hidden / self.allowed_error)
        elif not self._polishes:
            excess = max(excess, _DOUBT)
        # Rounding errors just above the tolerance may fall below it in one more correction.
        may_pass = not passes and self.norm < _WORTH_POLISHING * self._tolerance
        is_open = excess > 1 or (may_pass and self._polishes < _MOST_POLISHES)
        error = max(seen, self._roundoff, 0.0 if math.isnan(hidden) else hidden)
        # Once corrections no longer shrink, so much error may be due to rounding.
        explained = self._roundoff**0.5 if test.is_exact else MOST_ROUNDING
        if is_open and self.norm and not (must_stop or correction.is_singular):
            self._ask(self.residual, max(excess, 1 / TELLING))
            self._polishes += 1
        elif correction.is_singular or error == math.inf:
            self._end(math.nan, passes, correction.is_singular)
        elif error <= self.allowed_error:
            self._end(math.nan if math.isnan(hidden) else error, passes)
        elif correction.reason in SOLVED and error <= explained:
            self._end(error, passes=False)
        elif test.equilibration.is_null_vector(correction.recent):
            self._end(math.nan, passes, is_singular=True)
        else:
            self.error = error
            self._fail(correction)

    def _end(self, error: float, passes: bool, is_singular: bool = False) -> None:
        self.error, self.reason = error, Reason.CONVERGED if passes else Reason.ROUNDING
        if passes:
            return
        is_large = self._scaled_norm(self.residual) > MOST_ROUNDING * self._scaled_norm(self.b)
        is_suspect = is_large or not self.is_accurate
        if is_singular or (is_suspect and self._test.equilibration.is_null_vector(self.x)):
            self.reason, self.error, self.defect = Reason.BREAKDOWN, math.nan, _NULL_VECTOR

    def _fail(self, correction: Correction) -> None:
        self.reason = Reason.STAGNATION if correction.reason in SOLVED else correction.reason
        if correction.is_singular and self.reason is not Reason.NON_FINITE:
            self.reason, self.defect = Reason.BREAKDOWN, _NULL_VECTOR


def refine(
    answers: list[Refinement], correct: Callable[[list[Refinement]], list[Correction]]
) -> None:
    """Until each has a reason to stop. `correct` may solve for all their loads at once."""
    while unfinished := [each for each in answers if each.reason is None]:
        for answer, correction in zip(unfinished, correct(unfinished), strict=True):
            answer.accept(correction)
