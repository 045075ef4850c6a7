"""The product of two sparse matrices, row by row (Gustavson, 1978), on all threads.

One pass counts each row's blocks, and another sums them in a dense row of scratch space.
"""

from typing import Any

import numpy as np

from randgs.kernels.blocks.matrix import MOST_PARTS, BlockMatrix, indices_of
from randgs.kernels.csr import ONE, places_in, rows_of
from randgs.kernels.runtime.jit import inline
from randgs.kernels.runtime.simd import PACK_BYTES, lanes, load, splat, store
from randgs.kernels.runtime.tasks import parallel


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


@inline
def _add_block(
    left: np.ndarray, p: int, right: np.ndarray, q: int, sides: tuple, sums: np.ndarray, to: int
) -> None:
    """Numba compiles for the lengths of the three `sides`. Columns in `sums` are whole packs."""
    width, tall, inner, wide = lanes(sums), len(sides[0]), len(sides[1]), len(sides[2])
    padded = tall + -tall % width
    for first in range(0, tall, width):
        for j in range(wide):
            at, count = (np.int64(to) * wide + j) * padded + first, min(width, tall - first)
            total = load(sums, at, width)
            for k in range(inner):
                column = load(left, (np.int64(p) * inner + k) * tall + first, count)
                factor = right[np.uint64((np.int64(q) * wide + j) * inner + k)]
                total = total + column * splat(factor, sums)
            store(sums, at, width, total)


@inline
def _take_block(sums: np.ndarray, source: int, sides: tuple, out: np.ndarray, p: int) -> None:
    width, tall, wide = lanes(sums), len(sides[0]), len(sides[2])
    padded = tall + -tall % width
    for j in range(wide):
        for first in range(0, tall, width):
            at, to = (np.int64(source) * wide + j) * padded, (np.int64(p) * wide + j) * tall
            store(out, to + first, min(width, tall - first), load(sums, at + first, width))
            store(sums, at + first, width, splat(0, sums))


@parallel
def _fill(
    part: int, parts: int, left: tuple, right: tuple, scratch: tuple, sides: Any, out: tuple
) -> None:
    """For scalars, `sides` is None, and Numba then leaves out the code of blocks."""
    seen, listed, sums = scratch[0][part], scratch[1][part], scratch[2][part]
    starts, columns, values = out[:3]
    for row in rows_of(part, parts, left):
        # Without a branch: a column that has been seen is listed again, and then overwritten.
        count, stamp = np.uint64(0), np.uint32(~row)  # unlike any stamp of the first pass
        for p in places_in(left, row):
            factor = left[2][p]
            for q in places_in(right, np.uint64(left[1][p])):
                listed[count] = column = right[1][q]
                count += np.uint64(seen[column] != stamp)
                seen[column] = stamp
                if sides is None:
                    sums[column] += factor * right[2][q]
                else:
                    _add_block(left[2], p, right[2], q, sides, sums, column)
        for i in range(count):
            at, column = starts[row] + i, listed[i]
            columns[at] = column
            if sides is None:
                values[at], sums[column] = sums[column], 0
            else:
                _take_block(sums, column, sides, values, at)


def product(left: BlockMatrix, right: BlockMatrix) -> BlockMatrix:
    """For values of one type. It raises MemoryError beyond the reach of its indices."""
    board, parts = left.division
    dtype = left.values.dtype
    parts, tall, wide = min(parts, MOST_PARTS), left.values.shape[2], right.values.shape[1]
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
    sides = None if is_scalar else tuple((0,) * each for each in (tall, left.values.shape[1], wide))
    _fill(board, parts, left.arrays, right.arrays, (marks, listed, sums), sides, result.arrays)
    return result
