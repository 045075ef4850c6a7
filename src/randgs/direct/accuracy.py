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


class Corrected(Derived):
    """x = M b, and then x += M (b - A x). An eigensolver needs a fixed, linear operator."""

    def __init__(self, M: Operator, A: Operator) -> None:
        super().__init__(M)
        self.parts, self.has_blocks = (M, A), False

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        M, A = self.parts
        first = M(x)
        np.multiply(first + M(x - A(first)), factor, out=out, casting="unsafe")

    def adjoint(self) -> Operator:
        return Corrected(*(each.adjoint() for each in self.parts))


def may_correct(dtype: np.dtype) -> bool:
    """In single precision, that could lose an eigenvalue as small as the factors' error."""
    return np.finfo(dtype).bits == 64


def proved(matrix: Any, factors: Factors, dtype: np.dtype) -> Factors | None:
    """These, if they solve with the matrix as stably as factors of this type can.

    Otherwise the same with one correction, or None if even that does not.
    """
    A = bound_like("A", matrix, factors)
    probe = random_vector(A)
    norm = functools.partial(scipy.linalg.norm, check_finite=False)
    allowed = _MOST_ERROR * float(np.finfo(dtype).eps)

    def is_accurate(b: np.ndarray, x: np.ndarray) -> bool:
        return norm(A(x) - b) <= allowed * norm(term_sizes(A, x)) < np.inf

    corrected = [factors.through(Corrected(factors, A))] if may_correct(dtype) else []
    for M in (factors, *corrected):
        # A huge x can hide the errors of the first trial, and huge entries those of the second.
        with np.errstate(all="ignore"):
            if all(is_accurate(b, M(b)) for b in (probe, A(probe))):
                return M
    return None
