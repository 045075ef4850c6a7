"""The diagonal preconditioner."""

import numpy as np

from randgs.operators.base import Operator
from randgs.operators.magnitudes import absolute_product

_SMALL_DIAGONAL = 1e-3  # of its row's sum


class Diagonal(Operator):
    """M = diag(`diagonal`)."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self.diagonal, self.dtype, self.nbytes = diagonal, diagonal.dtype, diagonal.nbytes
        self.cost = 2 * len(diagonal)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        diagonal = self.diagonal if factor == 1 else factor * self.diagonal
        np.multiply(diagonal, x, out=out, dtype=self.working, casting="unsafe")

    def adjoint(self) -> Operator:
        return Diagonal(self.diagonal.conj())


def jacobi(A: Operator) -> Diagonal:
    """The diagonal's reciprocal, or where that is small, the reciprocal of the row's sum."""
    diagonal, sums = A.main_diagonal, absolute_product(A, np.ones(A.space.rows))
    sizes = np.where(abs(diagonal) > _SMALL_DIAGONAL * sums, diagonal, sums)
    sizes[abs(sizes) < np.finfo(diagonal.dtype).tiny] = 1
    return Diagonal((1 / sizes).astype(diagonal.dtype))
