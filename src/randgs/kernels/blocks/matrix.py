"""The format, and the passes that keep a matrix's pattern."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr
from randgs.kernels.csr import ONE, places_in, row_product, rows_of
from randgs.kernels.runtime.jit import helper
from randgs.kernels.runtime.simd import lanes, load, splat, store
from randgs.kernels.runtime.tasks import parallel


@dataclass(frozen=True)
class BlockMatrix:
    """Compressed rows of blocks, in any order within a row. Indices are uint32.

    `values[p, j, i]` is row i and column j of block p, so a block's column can be loaded at once.
    """

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    width: int  # in blocks

    @classmethod
    def of(cls, matrix: Any, size: int) -> "BlockMatrix":
        """From a SciPy CSR matrix, whose arrays it may share, in square blocks of this size."""
        matrix = matrix.tobsr((size, size)) if size > 1 else matrix
        values = matrix.data.reshape(-1, size, size).swapaxes(1, 2)
        indices = indices_of(matrix.indptr), indices_of(matrix.indices)
        return cls(*indices, np.ascontiguousarray(values), matrix.shape[1] // size)

    @property
    def height(self) -> int:
        """In blocks."""
        return len(self.starts) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.height * self.values.shape[2], self.width * self.values.shape[1]

    @property
    def is_scalar(self) -> bool:
        """Such a matrix has kernels of its own, which are quicker to compile and to run."""
        return self.values.shape[1:] == (1, 1)

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes

    @property
    def arrays(self) -> tuple:
        """As kernels take it: CSR's three arrays, and a block's rows and columns."""
        _, wide, tall = self.values.shape
        return self.starts, self.columns, self.values.reshape(-1), np.uint64(tall), np.uint64(wide)

    @property
    def division(self) -> tuple[np.ndarray, int]:
        """The board and the number of parts for a pass over it."""
        return csr.division(self.values.size)

    def to_scipy(self) -> Any:
        indices = self.columns.view(np.int32), self.starts.view(np.int32)
        return scipy.sparse.bsr_array((self.values.swapaxes(1, 2), *indices), self.shape)

    def adjoint(self) -> "BlockMatrix":
        places = np.arange(len(self.columns), dtype=np.int32)
        arrays = places, self.columns.view(np.int32), self.starts.view(np.int32)
        turned = scipy.sparse.csr_array(arrays, (self.height, self.width)).tocsc()
        values = np.ascontiguousarray(self.values.take(turned.data, axis=0).swapaxes(1, 2).conj())
        indices = indices_of(turned.indptr), indices_of(turned.indices)
        return BlockMatrix(*indices, values, self.height)

    def diagonal(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal's entries, and the place of each diagonal block, or -1."""
        entries, places = np.zeros(self.shape[0], self.values.dtype), np.empty(self.height, int)
        _diagonal(*self.division, self.arrays, entries, places)
        return entries, places

    def scaled(self, rows: np.ndarray, columns: np.ndarray, dtype: np.dtype) -> "BlockMatrix":
        """diag(rows) A diag(columns), for float64 factors, with values of this type."""
        values = np.empty(self.values.shape, dtype)
        kernel, arrays = (
            (_scale_scalars, self.arrays[:3]) if self.is_scalar else (_scale, self.arrays)
        )
        kernel(*self.division, arrays, rows, columns, values.reshape(-1))
        return replace(self, values=values)

    def combine(
        self, factors: tuple, x: np.ndarray, u: np.ndarray, v: np.ndarray, out: Any
    ) -> None:
        """out = α A x + β u + γ v, for `factors` = (α, β, γ). out may be u or v, but not x.

        They are vectors, or else matrices in C order whose rows are one pack each.
        """
        kernel, arrays = _combine if x.ndim == 1 else _combine_packs, self.arrays
        if self.is_scalar and x.ndim == 1:
            kernel, arrays = _combine_scalars, arrays[:3]
        kernel(*self.division, arrays, tuple(map(x.dtype.type, factors)), x, (u, v, out))


def indices_of(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.int32).view(np.uint32)


@parallel
def _diagonal(
    part: int, parts: int, matrix: tuple, entries: np.ndarray, places: np.ndarray
) -> None:
    _, columns, values, size, _ = matrix
    for row in rows_of(part, parts, matrix):
        places[row] = -1
        for p in places_in(matrix, row):
            if columns[p] == row:
                places[row] = p
                for i in range(size):
                    entries[row * size + i] += values[(p * size + i) * size + i]


@parallel
def _scale_scalars(
    part: int, parts: int, matrix: tuple, left: np.ndarray, right: np.ndarray, out: np.ndarray
) -> None:
    _, columns, values = matrix
    for row in rows_of(part, parts, matrix):
        for p in places_in(matrix, row):
            out[p] = left[row] * values[p] * right[columns[p]]


@parallel
def _scale(
    part: int, parts: int, matrix: tuple, left: np.ndarray, right: np.ndarray, out: np.ndarray
) -> None:
    _, columns, values, tall, wide = matrix
    for row in rows_of(part, parts, matrix):
        for p in places_in(matrix, row):
            for j in range(wide):
                factor, at = right[columns[p] * wide + j], (p * wide + j) * tall
                for i in range(tall):
                    out[at + i] = left[row * tall + i] * values[at + i] * factor


@helper
def _block_row_product(matrix: tuple, row: int, first: int, count: int, x: np.ndarray) -> Any:
    """`count` entries of a row of blocks times x, as a pack."""
    _, columns, values, tall, wide = matrix
    result = splat(0, x)
    for p in places_in(matrix, row):
        block = splat(0, x)  # a sum of its own, so that the blocks need not wait for each other
        for j in range(wide):
            column = load(values, np.int64((p * wide + j) * tall) + first, count)
            block = block + column * splat(x[columns[p] * wide + j], x)
        result = result + block
    return result


@parallel
def _combine_scalars(
    part: int, parts: int, matrix: tuple, factors: tuple, x: np.ndarray, others: tuple
) -> None:
    (alpha, beta, gamma), (u, v, out) = factors, others
    for row in rows_of(part, parts, matrix):
        product = row_product(matrix, np.int64(row), x, alpha - alpha)
        out[row] = alpha * product + beta * u[row] + gamma * v[row]


@parallel
def _combine(
    part: int, parts: int, matrix: tuple, factors: tuple, x: np.ndarray, others: tuple
) -> None:
    alpha, beta, gamma = factors
    u, v, out = others
    tall, width = np.int64(matrix[3]), lanes(x)
    for row in rows_of(part, parts, matrix):
        for first in range(0, tall, width):
            at, count = np.int64(row) * tall + first, min(width, tall - first)
            rest = load(u, at, count) * splat(beta, x) + load(v, at, count) * splat(gamma, x)
            products = _block_row_product(matrix, row, first, count, x)
            store(out, at, count, products * splat(alpha, x) + rest)


@parallel
def _combine_packs(
    part: int, parts: int, matrix: tuple, factors: tuple, x: np.ndarray, others: tuple
) -> None:
    _, columns, values, tall, wide = matrix
    u, v, out = others
    width = lanes(x)
    alpha, beta, gamma = splat(factors[0], x), splat(factors[1], x), splat(factors[2], x)
    for row in rows_of(part, parts, matrix):
        for i in range(tall):
            total = splat(0, x)
            if tall * wide == ONE:
                for p in places_in(matrix, row):
                    total = total + load(x, np.int64(columns[p]) * width, width) * splat(
                        values[p], x
                    )
            else:
                for p in places_in(matrix, row):
                    block = splat(0, x)
                    for j in range(wide):
                        pack = load(x, np.int64(columns[p] * wide + j) * width, width)
                        block = block + pack * splat(values[(p * wide + j) * tall + i], x)
                    total = total + block
            at = np.int64(row * tall + i) * width
            rest = load(u, at, width) * beta + load(v, at, width) * gamma
            store(out, at, width, total * alpha + rest)
