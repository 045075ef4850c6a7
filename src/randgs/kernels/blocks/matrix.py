"""The format, and the passes that keep a matrix's pattern."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr
from randgs.kernels.csr import ONE, places_in, rows_of
from randgs.kernels.runtime.tasks import parallel

MOST_PARTS = 16  # of a pass in which each has scratch space of its own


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
    def of(cls, matrix: Any) -> "BlockMatrix":
        """A SciPy CSR matrix, whose arrays it may share, in blocks of 1 × 1."""
        values = np.ascontiguousarray(matrix.data).reshape(-1, 1, 1)
        return cls(indices_of(matrix.indptr), indices_of(matrix.indices), values, matrix.shape[1])

    def in_blocks(
        self, height: int, size: int, slots: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> "BlockMatrix":
        """diag(left) A diag(right) for a scalar A, whose unknown i moves up to `slots[i]`.

        The slots that stay empty get equations x = 0.
        """
        board, parts = self.division
        firsts = np.searchsorted(slots, size * np.arange(height + 1))
        nodes = firsts, *map(indices_of, np.divmod(slots, size))
        parts, counts = min(parts, MOST_PARTS), np.zeros(height + 1, np.int32)
        _count_blocks(board, parts, self.arrays, nodes, np.full((parts, height), -1), counts)
        starts = indices_of(counts.cumsum())
        values = np.zeros((starts[-1], size, size), self.values.dtype)
        made = BlockMatrix(starts, np.empty(len(values), np.uint32), values, height)
        marks = np.full((parts, height), -1)
        _fill_blocks(board, parts, self.arrays, nodes, (left, right), marks, made.arrays)
        node, slot = np.divmod(np.flatnonzero(np.bincount(slots, None, height * size) == 0), size)
        values[made.diagonal()[1][node], slot, slot] = 1
        return made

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
        values = np.conjugate(self.values.take(turned.data, axis=0).swapaxes(1, 2), order="C")
        indices = indices_of(turned.indptr), indices_of(turned.indices)
        return BlockMatrix(*indices, values, self.height)

    def diagonal(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal's entries, and the place of each diagonal block, or -1."""
        entries, places = np.zeros(self.shape[0], self.values.dtype), np.empty(self.height, int)
        _diagonal(*self.division, self.arrays, entries, places)
        return entries, places

    def scaled(self, rows: np.ndarray, columns: np.ndarray) -> "BlockMatrix":
        """diag(rows) A diag(columns), for float64 factors."""
        values = np.empty_like(self.values)
        kernel, arrays = (
            (_scale_scalars, self.arrays[:3]) if self.is_scalar else (_scale, self.arrays)
        )
        kernel(*self.division, arrays, rows, columns, values.reshape(-1))
        return replace(self, values=values)


def indices_of(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.int32).view(np.uint32)


@parallel
def _count_blocks(
    part: int, parts: int, matrix: tuple, nodes: tuple, marks: np.ndarray, counts: np.ndarray
) -> None:
    (firsts, node_of, _), seen = nodes, marks[part]
    for node in rows_of(part, parts, nodes):
        count = 0
        for p in range(matrix[0][firsts[node]], matrix[0][firsts[node + ONE]]):
            other = node_of[matrix[1][p]]
            count += seen[other] != node
            seen[other] = node
        counts[node + ONE] = count


@parallel
def _fill_blocks(
    part: int, parts: int, matrix: tuple, nodes: tuple, scales: tuple, marks: np.ndarray, out: tuple
) -> None:
    (firsts, node_of, slot_of), (left, right), place_of = nodes, scales, marks[part]
    starts, columns, values, size, _ = out
    for node in rows_of(part, parts, nodes):
        first = free = np.int64(starts[node])
        for row in range(np.uint64(firsts[node]), np.uint64(firsts[node + ONE])):
            for p in places_in(matrix, row):
                column = matrix[1][p]
                if place_of[node_of[column]] < first:
                    columns[free], place_of[node_of[column]] = node_of[column], free
                    free += 1
                at = (np.uint64(place_of[node_of[column]]) * size + slot_of[column]) * size
                values[at + slot_of[row]] += left[row] * matrix[2][p] * right[column]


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
