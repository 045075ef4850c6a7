"""An operator between two diagonal matrices, which is how a change of units acts on it."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr
from randgs.operators.base import Operator
from randgs.operators.conversion import as_operator


class ScaledProducts(Operator):
    """diag(rows) A diag(columns), by calls of A."""

    def __init__(self, A: Operator, rows: np.ndarray, columns: np.ndarray) -> None:
        self.parts, self._rows, self._columns, self.dtype = (A,), rows, columns, A.dtype

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        product = self.parts[0]((self._columns * x).astype(self.working, copy=False))
        out[:] = factor * (self._rows * product)


def scaled_entries(matrix: Any, rows: np.ndarray, columns: np.ndarray, dtype: Any = None) -> Any:
    """A scaled copy of an array or a CSR matrix, by default in its own type."""
    dtype = dtype or matrix.dtype
    if isinstance(matrix, np.ndarray):
        return (rows[:, None] * matrix * columns).astype(dtype, copy=False)
    return scipy.sparse.csr_array(csr.scaled(matrix, rows, columns, dtype, False), matrix.shape)


def bound_like(name: str, operator: Any, like: Operator) -> Operator:
    """`as_operator`, in the space and the type of another."""
    return as_operator(name, operator).bind(like.space, like.working)
