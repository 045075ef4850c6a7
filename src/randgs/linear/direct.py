"""A direct solver that is never less accurate than SciPy's, since SciPy's is its last resort."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from randgs import validation
from randgs.direct import lu, superlu
from randgs.direct.factors import Factors
from randgs.direct.inspection import Inspection, corrected, inspected, is_underflowing
from randgs.direct.symbolic import NARROW, Symbolic
from randgs.kernels.runtime.plain import ShortCall
from randgs.krylov.progress import SOLVED
from randgs.linear.backward_error import WeightedTest
from randgs.linear.factors import (
    corrections,
    judge_of,
    prove_regular,
    regular_factors,
    unproved_equilibrated,
)
from randgs.linear.refinement import Refinement, refine

_STABLE = 5000  # roundoffs in the worst equation, which SciPy's factors often leave too
_UNNOTICED = 1e-11  # an error beyond it could be far above SciPy's by chance, so it is corrected
_USELESS = 1e-2  # a relative residual


def rtol_for(dtype: np.dtype) -> float:
    """For a solve in double precision, whose x is then rounded to this type."""
    return 0.0 if np.finfo(dtype).bits == 64 else 1e-10


class Direct:
    """For a CSR matrix in double precision, which the caller has given in the type `dtype`.

    A is first factored as the `symbolic` work suggests, or else by SuperLU with these `options`.
    Only if that leaves a doubt are the answers refined, and A equilibrated and factored again. Only
    SuperLU may call it singular. The factors serve many solves if `is_repeated`.
    """

    def __init__(
        self, A: Any, dtype: np.dtype, symbolic: Symbolic | None, is_repeated: bool, **options: Any
    ) -> None:
        self._A, self._dtype, self._options = A, dtype, options
        self._own: Factors | None = None
        # In these, SciPy's elimination and ours hardly differ.
        self._is_as_scipys = not symbolic or symbolic.seems_thin or symbolic.front < NARROW
        with contextlib.suppress(validation.UnsuitableError):
            if symbolic and (symbolic.has_pivots or symbolic.fill().kind != "supernodal"):
                self._own = next(lu.unproved_factors(symbolic), None)
            elif symbolic:  # what counts as a pivot depends on the units
                self._own = unproved_equilibrated(self._test, is_repeated)

    @functools.cached_property
    def superlu(self) -> Any:
        """What SciPy's `splu` returns."""
        try:
            return superlu.decompose(self._A.astype(self._dtype, copy=False), **self._options)
        except superlu.TooLargeError as error:
            raise MemoryError(str(error)) from error

    @functools.cached_property
    def _plain(self) -> Factors:
        return superlu.as_factors(self.superlu, self._dtype)

    @functools.cached_property
    def _test(self) -> WeightedTest:
        test = judge_of(self._A)
        test.equilibration.measure()
        return test

    @functools.cached_property
    def _equilibrated(self) -> Factors | None:
        return next(regular_factors(self._test, [False]), None)

    @functools.cached_property
    def _is_proved(self) -> bool:
        return not self._trial.is_lost and prove_regular(self._test, self._first)

    @functools.cached_property
    def _trial(self) -> Inspection:
        return inspected(self._A, self._first, self._dtype)

    @property
    def _first(self) -> Factors:
        return self._own or self._plain

    @functools.cached_property
    def _trusted(self) -> Factors | None:
        """What gives a right x without a check, and as stably as SciPy's factors."""
        trial = self._trial
        error, is_stable = trial.errors[0], trial.backward_error <= _STABLE
        is_near = is_stable and error <= _UNNOTICED
        is_alike = self._is_as_scipys and error <= _UNNOTICED * (100 if is_stable else 1)
        if trial.is_right and (is_near or is_alike or not self._own):
            return self._first
        if not self._own or trial.is_lost:
            return None
        trial = inspected(self._A, self._corrected, self._dtype)
        return self._corrected if trial.is_right and trial.backward_error <= _STABLE else None

    @functools.cached_property
    def _corrected(self) -> Factors:
        return corrected(self._A, self._first)

    @property
    def is_superlus(self) -> bool:
        """Whether `solve_quickly` adds nothing to SciPy's own solve."""
        return not self._own and bool(self._trusted)

    def require_regular(self) -> None:
        """Raise wherever SciPy's `splu` does."""
        if not self._trusted:
            with ShortCall(False):
                next(self._factors())

    def _factors(self) -> Iterator[Factors]:
        """In the order to try them. Each is made only when it is asked for."""
        test = self._test
        if not self._own:
            yield self._plain
        elif self._is_proved:
            yield self._own
        if (
            test.equilibration.scaling or not self._own or self._own.perturbed
        ) and self._equilibrated:
            yield self._equilibrated
        if self._own:
            yield self._plain

    @np.errstate(all="ignore")
    def solve_quickly(self, b: np.ndarray) -> tuple[np.ndarray, bool]:
        """As `solve`, but one trial stands for all right-hand sides."""
        x = self._trusted.solve(b) if self._trusted else None
        return self.solve(b) if x is None or is_underflowing(x) else (x, False)

    def solve(self, b: np.ndarray) -> tuple[np.ndarray, bool]:
        """x for the columns of b, and whether any of it is useless."""
        first = inspected(self._A, self._first, self._dtype, b)
        if not first.is_right and self._first.perturbed:  # which have only half the digits
            first = inspected(self._A, self._corrected, self._dtype, b)
        if first.is_right:
            return first.x, False
        with ShortCall(False):
            return self._refined(b)

    def _refined(self, b: np.ndarray) -> tuple[np.ndarray, bool]:
        loads, x = np.array(b.T, order="C"), np.zeros(b.shape[::-1], b.dtype)
        norms = np.array([self._test.space.norm(each) for each in loads])
        errors = np.where(norms == 0, 0, np.inf)
        is_open = (norms > 0) & (norms < np.inf)
        for factors in self._factors() if is_open.any() else ():
            rtol, columns = rtol_for(self._dtype), np.flatnonzero(is_open)
            if inspected(self._A, factors, self._dtype, b[:, columns]).is_lost:
                continue
            answers = [
                Refinement(self._test, loads[j], rtol * norms[j], is_strict=True) for j in columns
            ]
            refine(answers, functools.partial(corrections, factors))
            for j, answer in zip(columns, answers, strict=True):
                if answer.reason in SOLVED and answer.error < errors[j]:
                    x[j], errors[j], is_open[j] = answer.x, answer.error, not answer.is_accurate
            if not is_open.any():
                break
        is_unrefined = errors == np.inf
        if not is_unrefined.any():
            return x.T, False
        with np.errstate(all="ignore"):  # as in SciPy, NaN in b gives NaN in x
            x[is_unrefined] = self._plain.solve(b[:, is_unrefined].astype(self._dtype)).T
            return x.T, any(map(self._is_useless, loads[is_unrefined], x[is_unrefined]))

    def _is_useless(self, b: np.ndarray, x: np.ndarray) -> bool:
        """Inverse iteration wants only the direction of x, so that is of use if it is settled."""
        test, norm = self._test, self._test.space.norm
        residual = test.residual(b, x)
        if not norm(residual) > _USELESS * norm(b):
            return False
        step, unit = self._plain.solve(residual[:, None])[:, 0], x / norm(x)
        turn = norm(step - np.vdot(unit, step) * unit)
        return test.equilibration.is_floating or turn > np.finfo(self._dtype).eps ** 0.5 * norm(x)


class Adjoint(Direct):
    """For the adjoint of another's matrix, by that one's factors."""

    def __init__(self, of: Direct) -> None:
        self._of, self._A, self._dtype = of, of._A.T.conj().tocsr(), of._dtype
        self._is_as_scipys = of._is_as_scipys
        self._own = of._own and of._own.adjoint()

    @functools.cached_property
    def _equilibrated(self) -> Factors | None:
        factors = self._of._equilibrated
        return factors and factors.adjoint()

    @functools.cached_property
    def _plain(self) -> Factors:
        return self._of._plain.adjoint()
