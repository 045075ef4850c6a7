"""Operators that are made of another: by a change of units, or of the places of the unknowns."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr
from randgs.kernels.vectors import convert
from randgs.operators.base import Operator, Vectors, by_parts
from randgs.operators.conversion import bound_like
from randgs.rows.space import Space


class Derived(Operator):
    """It calls `inner`, and has that one's traits."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.parts = inner, (inner,)
        self.dtype, self.cost, self.nbytes = inner.dtype, inner.cost, inner.nbytes
        self.has_blocks, self.varies = inner.has_blocks, inner.varies
        self.is_incomplete_lu = inner.is_incomplete_lu
        self.found_null_vector |= inner.found_null_vector


class Scaled(Derived):
    """diag(left) A diag(right).

    If it has a `dtype` of its own, A keeps to its type. Each vector then gets a norm of at most 1
    on the way in, since it may lie outside that type's range.
    """

    def __init__(
        self, A: Operator, left: np.ndarray, right: np.ndarray, dtype: np.dtype | None = None
    ) -> None:
        super().__init__(A)
        self._left, self._right, self._size = left, right, 1.0
        self._has_own_type = dtype is not None
        if dtype is not None and A.dtype is not None:
            A.bind(Space(len(right)), A.dtype)
            self.parts, self.dtype, self.varies = (), dtype, A.varies or A.dtype != dtype
            self._size = float(abs(right).max())
            self._right = right / self._size

    def _load(self, x: np.ndarray, out: np.ndarray) -> float:
        """Returns the factor that the product of `out` lacks."""
        norm = (self.inner.space.local_norm(x) or 1.0) if self._has_own_type else 1.0
        convert(x, self._right, 1 / norm, out)
        return norm * self._size

    def _takes_parts(self, x: np.ndarray) -> bool:
        return x.dtype.kind == "c" and self.inner.working.kind != "c"

    def _real_product(self, x: np.ndarray) -> np.ndarray:
        self.apply(x, x)
        return x

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        if self._takes_parts(x):
            out[:] = factor * by_parts(self._real_product, x)
            return
        loaded = np.empty(len(x), self.inner.working)
        size = self._load(np.ascontiguousarray(x), loaded)
        convert(self.inner(loaded), self._left, factor * size, out)

    def apply_block(self, vectors: Vectors) -> Vectors:
        if self._takes_parts(vectors[0]):
            return super().apply_block(vectors)
        # Multigrid and supernodal factors want the entries of one row side by side.
        shape = len(self._right), len(vectors)
        loaded = np.empty(shape, self.inner.working, "C" if self._has_own_type else "F").T
        sizes = list(map(self._load, map(np.ascontiguousarray, vectors), loaded))
        outs = np.empty(loaded.shape, self.working)
        for product, size, out in zip(self.inner.apply_block(loaded), sizes, outs, strict=True):
            convert(product, self._left, size, out)
        return outs

    def adjoint(self) -> Operator:
        left, right = self._size * self._right.conj(), self._left.conj()
        return Scaled(self.inner.adjoint(), left, right, self.dtype if self._has_own_type else None)


class Reindexed(Derived):
    """The rows and columns `places` of an operator that has so many `rows`."""

    def __init__(self, A: Operator, places: np.ndarray, rows: int) -> None:
        super().__init__(A)
        self._places, self._rows = places, rows
        self.nbytes += places.nbytes

    def _spread(self, x: np.ndarray) -> np.ndarray:
        spread = np.zeros(self._rows, np.result_type(self.working, x))
        spread[self._places] = x
        return spread

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        spread = self._spread(x)
        product = np.empty_like(spread)
        self.inner.apply(spread, product, factor)
        out[:] = product[self._places]

    def apply_block(self, vectors: Vectors) -> Vectors:
        products = self.inner.apply_block([self._spread(x) for x in vectors])
        return [each[self._places] for each in products]

    def adjoint(self) -> Operator:
        return Reindexed(self.inner.adjoint(), self._places, self._rows)


def scaled_entries(matrix: Any, left: np.ndarray, right: np.ndarray, dtype: Any = None) -> Any:
    """A scaled copy of an array or a CSR matrix, by default in its own type."""
    dtype = dtype or matrix.dtype
    if isinstance(matrix, np.ndarray):
        return (left[:, None] * matrix * right).astype(dtype, copy=False)
    return scipy.sparse.csr_array(csr.scaled(matrix, left, right, dtype, False), matrix.shape)


def scaled(name: str, A: Operator, left: np.ndarray, right: np.ndarray) -> Operator:
    """diag(left) A diag(right), bound as A is. Known entries are scaled once, in a copy."""
    if hasattr(A, "scaled"):
        return bound_like(name, A.scaled(left, right), A)
    if A.matrix is None:
        return bound_like(name, Scaled(A, left, right), A)
    stored = A.working if A.matrix.dtype.kind == "c" else np.finfo(A.working).dtype
    return bound_like(name, scaled_entries(A.matrix, left, right, stored), A)
