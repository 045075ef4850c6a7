"""Trial solves, which must prove a factorization that has not pivoted freely."""

import functools
from typing import Any

import numpy as np
import scipy.linalg

from randgs.direct.factors import Factors
from randgs.operators.base import Operator
from randgs.operators.composed import Derived
from randgs.operators.conversion import bound_like
from randgs.operators.magnitudes import random_vector, term_sizes

_MOST_ERROR = 20  # roundoffs, in the backward error of a solve


class _Corrected(Derived):
    """x = M b, and then x += M (b - A x). An eigensolver needs a fixed, linear operator."""

    def __init__(self, M: Operator, A: Operator) -> None:
        super().__init__(M)
        self.parts, self.has_blocks = (M, A), False

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        M, A = self.parts
        first = M(x)
        np.multiply(first + M(x - A(first)), factor, out=out, casting="unsafe")

    def adjoint(self) -> Operator:
        return _Corrected(*(each.adjoint() for each in self.parts))


def may_correct(dtype: np.dtype) -> bool:
    """In single precision, that could lose an eigenvalue as small as the factors' error."""
    return np.finfo(dtype).bits == 64


def _solves_within(A: Operator, M: Factors, allowed: float) -> bool:
    """A huge x can hide the errors of the first trial, and huge entries those of the second."""
    probe, norm = random_vector(A), functools.partial(scipy.linalg.norm, check_finite=False)

    def is_stable(b: np.ndarray, x: np.ndarray) -> bool:
        return norm(A(x) - b) <= allowed * norm(term_sizes(A, x)) < np.inf

    with np.errstate(all="ignore"):
        if norm(A(M.trial) - probe) <= allowed * norm(probe):  # then nothing is hidden
            return True
        return is_stable(probe, M.trial) and is_stable(b := A(probe), M(b))


def can_be_refined(matrix: Any, factors: Factors) -> bool:
    """Whether they solve with the matrix to nearly half the digits."""
    A = bound_like("A", matrix, factors)
    return _solves_within(A, factors, _MOST_ERROR * float(np.finfo(A.working).eps) ** 0.5)


def proved(matrix: Any, factors: Factors, dtype: np.dtype) -> Factors | None:
    """These, if they solve with the matrix as stably as factors of this type can.

    Otherwise the same with one correction, or None if even that does not.
    """
    A, allowed = bound_like("A", matrix, factors), _MOST_ERROR * float(np.finfo(dtype).eps)
    corrected = [factors.through(_Corrected(factors, A))] if may_correct(dtype) else []
    return next((M for M in (factors, *corrected) if _solves_within(A, M, allowed)), None)
