"""The product of two sparse matrices, row by row (Gustavson, 1978), on all threads.

One pass counts each row's blocks, and another sums them in a dense row of scratch space.
"""

from typing import Any

import numpy as np

from randgs.kernels.blocks.matrix import BlockMatrix, indices_of
from randgs.kernels.csr import ONE, places_in, rows_of
from randgs.kernels.runtime.jit import helper
from randgs.kernels.runtime.simd import PACK_BYTES, lanes, load, splat, store
from randgs.kernels.runtime.tasks import parallel

_MOST_PARTS = 16  # each has scratch space of its own


@parallel
def _count(
    part: int, parts: int, left: tuple, right: tuple, marks: np.ndarray, counts: np.ndarray
) -> None:
    seen = marks[part]
    for row in rows_of(part, parts, left):
        count, stamp = 0, np.uint32(row + ONE)
        for p in places_in(left, row):
            for q in places_in(right, np.uint64(left[1][p])):
                column = right[1][q]
                count += seen[column] != stamp
                seen[column] = stamp
        counts[row + ONE] = count


@helper
def _add_block(left: tuple, p: int, right: tuple, q: int, sums: np.ndarray, at: int) -> None:
    """Each column of a block in `sums` is padded to whole packs."""
    width, tall, inner = lanes(sums), np.int64(left[3]), left[4]
    for j in range(right[4]):
        for first in range(0, tall, width):
            total, count = load(sums, at, width), min(width, tall - first)
            for k in range(inner):
                column = load(left[2], np.int64(p * inner + k) * tall + first, count)
                total = total + column * splat(right[2][(q * right[4] + j) * inner + k], sums)
            store(sums, at, width, total)
            at += width


@parallel
def _fill(
    part: int, parts: int, left: tuple, right: tuple, scratch: tuple, padded: Any, out: tuple
) -> None:
    """For scalars, `padded` is None, and Numba then leaves out the code of blocks."""
    seen, listed, sums = scratch[0][part], scratch[1][part], scratch[2][part]
    starts, columns, values, tall, wide = out
    for row in rows_of(part, parts, left):
        # Without a branch: a column that has been seen is listed again, and then overwritten.
        count, stamp = np.uint64(0), np.uint32(~row)  # unlike any stamp of the first pass
        for p in places_in(left, row):
            factor = left[2][p]
            for q in places_in(right, np.uint64(left[1][p])):
                listed[count] = column = right[1][q]
                count += np.uint64(seen[column] != stamp)
                seen[column] = stamp
                if padded is None:
                    sums[column] += factor * right[2][q]
                else:
                    _add_block(left, p, right, q, sums, np.int64(column * wide * padded))
        for i in range(count):
            at, column = starts[row] + i, listed[i]
            columns[at] = column
            if padded is None:
                values[at], sums[column] = sums[column], 0
            else:
                for j in range(wide):
                    for k in range(tall):
                        source = (column * wide + j) * padded + k
                        values[(at * wide + j) * tall + k], sums[source] = sums[source], 0


def product(left: BlockMatrix, right: BlockMatrix) -> BlockMatrix:
    """For values of one type. It raises MemoryError beyond the reach of its indices."""
    board, parts = left.division
    dtype = left.values.dtype
    parts, tall, wide = min(parts, _MOST_PARTS), left.values.shape[2], right.values.shape[1]
    marks, counts = np.zeros((parts, right.width), np.uint32), np.zeros(left.height + 1, np.int64)
    _count(board, parts, left.arrays, right.arrays, marks, counts)
    starts = counts.cumsum()
    if starts[-1] >= 2**31:
        raise MemoryError("a sparse product has more than 2³¹ entries")
    arrays = np.empty(starts[-1], np.uint32), np.empty((starts[-1], wide, tall), dtype)
    result = BlockMatrix(indices_of(starts), *arrays, right.width)
    is_scalar = left.is_scalar and right.is_scalar
    padded = 1 if is_scalar else tall + -tall % (PACK_BYTES // dtype.itemsize)
    listed = np.empty((parts, right.width + 1), np.uint32)
    sums = np.zeros((parts, right.width * wide * padded), dtype)
    scratch = (marks, listed, sums), None if is_scalar else np.uint64(padded)
    _fill(board, parts, left.arrays, right.arrays, *scratch, result.arrays)
    return result
