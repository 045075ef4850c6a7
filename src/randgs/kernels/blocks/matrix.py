"""The format, and the passes that keep a matrix's pattern."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr
from randgs.kernels.csr import places_in, rows_of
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
