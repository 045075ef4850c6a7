"""A direct solver that is never less accurate than SciPy's, since SciPy's is its last resort."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from randgs.direct.factors import Factors
from randgs.direct.superlu import TooLargeError
from randgs.direct.symbolic import has_many_rows
from randgs.krylov.progress import SOLVED
from randgs.linear.factors import corrections, judge_of, plain_factors, regular_factors
from randgs.linear.refinement import Refinement, refine

_USELESS = 1e-2  # a relative residual


def rtol_for(dtype: np.dtype) -> float:
    """For a solve in double precision, whose x is then rounded to this type."""
    return 0.0 if np.finfo(dtype).bits == 64 else 1e-10


class Direct:
    """For a CSR matrix in double precision, which the caller has given in the type `dtype`.

    A large one is equilibrated and factored. SuperLU factors it as SciPy does if it is small, or
    if the other factors leave any doubt. Only SuperLU may call it singular.
    """

    def __init__(self, A: Any, dtype: np.dtype) -> None:
        self._test, self._dtype = judge_of(A), dtype
        self._is_plain_first = not (has_many_rows(A) and self._equilibrated)
        if self._is_plain_first:
            self._plain  # noqa: B018  # it raises for a singular A

    @functools.cached_property
    def _equilibrated(self) -> Factors | None:
        return next(regular_factors(self._test, [False]), None)

    @functools.cached_property
    def _plain(self) -> Factors:
        try:
            return plain_factors(self._test, self._dtype)
        except TooLargeError as error:
            raise MemoryError(str(error)) from error

    def _factors(self) -> Iterator[Factors]:
        """In the order to try them. The second are made only if they are asked for."""
        if self._is_plain_first:
            yield self._plain
        if self._equilibrated:
            yield self._equilibrated
        if not self._is_plain_first:
            yield self._plain

    def solve(self, b: np.ndarray) -> tuple[np.ndarray, bool]:
        """x for the columns of b, and whether any of it is useless."""
        loads, x = np.array(b.T, order="C"), np.zeros(b.shape[::-1], b.dtype)
        norms = np.array([self._test.space.norm(each) for each in loads])
        errors = np.where(norms == 0, 0, np.inf)
        is_open = (norms > 0) & (norms < np.inf)
        for factors in self._factors() if is_open.any() else ():
            rtol, columns = rtol_for(self._dtype), np.flatnonzero(is_open)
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
            x[is_unrefined] = self._plain.solve(b[:, is_unrefined]).T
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
        self._of, self._dtype, self._is_plain_first = of, of._dtype, of._is_plain_first
        self._test = judge_of(of._test.A.matrix.T.conj().tocsr())
        self._test.equilibration.measure()

    @functools.cached_property
    def _equilibrated(self) -> Factors | None:
        factors = self._of._equilibrated
        return factors and factors.adjoint()

    @functools.cached_property
    def _plain(self) -> Factors:
        return self._of._plain.adjoint()
