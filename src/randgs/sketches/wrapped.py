"""Sketches made from other operators."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.sketches.base import Sketch
from randgs.sparse import checked_csr


class UserSketch(Sketch):
    """A user's own operator: anything with `shape` and `@`."""

    def __init__(self, operator: Any) -> None:
        if len(getattr(operator, "shape", ())) != 2 or not hasattr(operator, "__matmul__"):
            raise TypeError(f"sketch must be a name or a k × n operator, not {operator!r}")
        super().__init__(*operator.shape)
        self.operator = operator
        self._safe = (
            checked_csr("sketch", operator) if scipy.sparse.issparse(operator) else operator
        )

    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        if len(x) != self.shape[1]:
            raise ValueError("only randgs's own sketches can be applied to a range of rows")
        result = np.asarray(self._safe @ x.astype(dtype)).reshape(self.shape[0])
        if np.iscomplexobj(result) and dtype.kind != "c":
            raise TypeError("the sketch is complex, but the vectors are real")
        return result.astype(dtype)


class Weighted(Sketch):
    """Θ F, which embeds the inner product of B = FᴴF."""

    def __init__(self, plain: Sketch, root: Any) -> None:
        super().__init__(*plain.shape)
        self.plain, self.root = plain, root

    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        return self.plain.apply(self.root @ x, first_row, dtype)
