"""A sparse matrix in slices of as many rows as two packs have lanes.

A slice's entries are of three kinds. A *run* is a piece of a diagonal: it multiplies neighbouring
entries of x, so it needs one index and one load. A *gather* has one entry from each row. What a few
long rows have beyond those stays in compressed rows, the *tails*.
"""

from typing import NamedTuple

import numpy as np

from randgs.kernels.runtime.jit import helper, inline, kernel
from randgs.kernels.runtime.memory import aligned_empty
from randgs.kernels.runtime.simd import PACK_BYTES, lanes, scratch

MARGIN = 16  # zeros before and after a vector, which a run at the matrix's edge reads

_lane_counts = scratch(4)


class Slices(NamedTuple):
    """`bounds[3 s : 3 s + 3]` counts the runs, gathers and tails before slice s.

    Columns count from the start of a vector's margin.
    """

    bounds: np.ndarray
    run_columns: np.ndarray
    run_values: np.ndarray
    gather_columns: np.ndarray
    gather_values: np.ndarray
    tail_lanes: np.ndarray
    tail_starts: np.ndarray
    tail_columns: np.ndarray
    tail_values: np.ndarray


@inline
def _fewest(height: int) -> int:
    """How many rows a run or a gather must serve."""
    return height // 4 + 1


@helper
def _depth(left: np.ndarray, height: int) -> int:
    """The number of gathers for rows that have so many entries left."""
    depth = 0
    for lane in range(height):
        if left[lane] > depth:
            as_long = 0
            for other in range(height):
                as_long += left[other] >= left[lane]
            if as_long >= _fewest(height):
                depth = left[lane]
    return depth


@inline
def _span(starts: np.ndarray, row: int) -> tuple:
    if row < 0:
        return np.uint64(0), np.uint64(0)
    return np.uint64(starts[np.uint64(row)]), np.uint64(starts[np.uint64(row + 1)])


@kernel
def _cut(
    matrix: tuple,
    rows: np.ndarray,
    places: np.ndarray,
    scales: np.ndarray,
    marks: np.ndarray,
    out: tuple,
) -> int:
    """Fill `out`, and return the bandwidth."""
    starts, columns, values = matrix
    bounds, run_columns, run_values, gather_columns, gather_values = out[:5]
    tail_lanes, tail_starts, tail_columns, tail_values = out[5:]
    height, left = 2 * lanes(run_values), _lane_counts(marks)
    runs = gathers = tails = entries = bandwidth = floor = 0
    for first in range(0, rows.size, height):
        # A diagonal's mark is `floor` plus its count of entries, and then -1 - its run's number.
        seen = 0
        for lane in range(height):
            start, stop = _span(starts, rows[first + lane])
            for p in range(start, stop):
                diagonal = int(np.int64(places[columns[p]])) - lane
                mark = np.uint64(diagonal + MARGIN)
                marks[mark] = max(marks[mark], floor) + (values[p] != 0)
                bandwidth, seen = max(bandwidth, abs(diagonal - first)), seen + 1
        for lane in range(height):
            start, stop = _span(starts, rows[first + lane])
            left[lane] = 0
            for p in range(start, stop):
                mark = np.uint64(np.int64(places[columns[p]]) - lane + MARGIN)
                if marks[mark] >= floor + _fewest(height):
                    run_columns[runs], marks[mark] = mark, -1 - runs
                    run_values[runs * height : (runs + 1) * height] = 0
                    runs += 1
                if marks[mark] < 0:
                    at = np.uint64((-1 - marks[mark]) * height + lane)
                    run_values[at] += values[p] * scales[columns[p]]
                else:
                    left[lane] += values[p] != 0
        depth = _depth(left, height)
        gather_columns[gathers * height : (gathers + depth) * height] = 0
        gather_values[gathers * height : (gathers + depth) * height] = 0
        for lane in range(height):
            start, stop = _span(starts, rows[first + lane] if left[lane] else -1)
            taken = 0
            for p in range(start, stop):
                column = np.int64(places[columns[p]]) + MARGIN
                if values[p] == 0 or marks[np.uint64(column - lane)] < 0:
                    continue
                value = values[p] * scales[columns[p]]
                if taken < depth:
                    at = np.uint64((gathers + taken) * height + lane)
                    gather_columns[at], gather_values[at] = column, value
                else:
                    tail_columns[entries], tail_values[entries] = column, value
                    entries += 1
                taken += 1
            if taken > depth:
                tail_lanes[tails], tail_starts[tails + 1] = lane, entries
                tails += 1
        gathers, floor, s = gathers + depth, floor + seen, 3 * (first // height + 1)
        bounds[s], bounds[s + 1], bounds[s + 2] = runs, gathers, tails
    return bandwidth


def height(dtype: np.dtype) -> int:
    """The rows of a slice."""
    return 2 * PACK_BYTES // dtype.itemsize


def cut(
    matrix: tuple, rows: np.ndarray, places: np.ndarray, scales: np.ndarray, dtype: np.dtype
) -> tuple[Slices, int]:
    """The slices of a reordered CSR matrix with its columns times `scales`, and their bandwidth.

    Its row i is row `rows[i]`, or empty if that is -1. Column j becomes column `places[j]`.
    """
    tall, entries, index = height(dtype), len(matrix[2]), np.dtype(np.uint32)
    most = entries // (tall // 4 + 1)

    def sizes(runs: int, gathers: int, tails: int, tail_entries: int) -> list[int]:
        packs = [runs, runs * tall, gathers * tall, gathers * tall]
        return [3 * (len(rows) // tall + 1), *packs, tails, tails + 1, tail_entries, tail_entries]

    # Only the pages that get filled take memory.
    kinds = [dtype if name.endswith("values") else index for name in Slices._fields]
    room = zip(sizes(most, most, len(rows), entries), kinds, strict=True)
    out = Slices(*(aligned_empty((size,), kind) for size, kind in room))
    out.bounds[:3] = out.tail_starts[0] = 0
    marks = np.zeros(len(rows) + 2 * MARGIN, np.int32)
    bandwidth = _cut(matrix, rows, places, scales, marks, tuple(out))
    runs, gathers, tails = out.bounds[-3:].tolist()
    used = sizes(runs, gathers, tails, int(out.tail_starts[tails]))
    return Slices(*(array[:size] for array, size in zip(out, used, strict=True))), bandwidth


@kernel
def _find_levels(lower: tuple, reversed_upper: tuple, levels: np.ndarray) -> None:
    n = levels.size
    for row in range(n):
        level = levels[row]
        start, stop = _span(lower[0], row)
        for p in range(start, stop):
            level = max(level, levels[lower[1][p]] + 1)
        levels[row] = level
        start, stop = _span(reversed_upper[0], n - 1 - row)
        for p in range(start, stop):
            later = reversed_upper[1][p]
            levels[later] = max(levels[later], level + 1)


@kernel
def _deal(levels: np.ndarray, starts: np.ndarray, rows: np.ndarray) -> None:
    for row in range(levels.size):
        rows[starts[levels[row]]] = row
        starts[levels[row]] += 1


def rows_by_level(lower: tuple, reversed_upper: tuple, height: int, most: int) -> np.ndarray | None:
    """An order for `cut` in which no slice of either strict triangle depends on itself.

    Each level of independent rows is filled up to whole slices. None beyond `most` rows.
    """
    levels = np.zeros(len(lower[0]) - 1, np.int32)
    _find_levels(lower, reversed_upper, levels)
    sizes = -(-np.bincount(levels) // height) * height
    if sizes.sum() > most:
        return None
    rows = np.full(sizes.sum(), -1, np.int32)
    _deal(levels, sizes.cumsum() - sizes, rows)
    return rows
