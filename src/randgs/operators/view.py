"""One of our operators, as SciPy's solvers take it."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from randgs import validation
from randgs.operators.base import Operator
from randgs.rows.space import Space


class OperatorView(LinearOperator):
    """Of an `operator` with so many rows, which takes vectors of any type."""

    def __init__(self, operator: Operator, rows: int) -> None:
        super().__init__(operator.dtype, (rows, rows))
        self._operator = operator.bind(Space(rows), self.dtype)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._operator, x)

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._operator.H, x)

    def _product(self, operator: Operator, x: np.ndarray) -> np.ndarray:
        dtype = np.result_type(self.dtype, validation.floating_type("x", x.dtype))
        x = np.ascontiguousarray(np.asarray(x).reshape(-1), dtype)
        out = np.empty_like(x)
        operator.apply(x, out)
        return out
