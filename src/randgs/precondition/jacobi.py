"""The diagonal preconditioner."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.operators.base import Operator

_SMALL_DIAGONAL = 1e-3  # of the column's largest entry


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


def jacobi(matrix: Any) -> Diagonal:
    """The diagonal's reciprocal, or that of a column's largest entry where it is small."""
    A = scipy.sparse.csr_array(matrix)
    diagonal, largest = A.diagonal(), np.zeros(A.shape[0])
    np.maximum.at(largest, A.indices, abs(A.data).astype(float, copy=False))
    sizes = np.where(abs(diagonal) > _SMALL_DIAGONAL * largest, diagonal, largest)
    sizes[abs(sizes) < np.finfo(A.dtype).tiny] = 1
    return Diagonal((1 / sizes).astype(A.dtype))
