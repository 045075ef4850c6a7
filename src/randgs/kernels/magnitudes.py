"""Passes over the magnitudes of the entries of a matrix, mostly in compressed sparse rows.

Throughout, |z| is |re z| + |im z|. The modulus would take twenty times as long.
"""

import numpy as np

from randgs.kernels.csr import division, places_in, rows_of
from randgs.kernels.runtime.jit import helper, inline, kernel
from randgs.kernels.runtime.tasks import parallel
from randgs.kernels.vectors import dot

_LONG_ROW = 1000  # entries, which are not searched for each of its neighbours
STRONG = 1e-2  # the share of its row's sum that makes an entry strong


@inline
def _magnitude(value: complex) -> float:
    return np.float64(abs(value.real)) + np.float64(abs(value.imag))


@inline
def _row_terms(matrix: tuple, row: int, x: np.ndarray, floor: float) -> float:
    _, columns, values = matrix
    total = 0.0
    for p in places_in(matrix, row):
        total += _magnitude(values[p]) * max(_magnitude(x[columns[p]]), floor)
    return total


@parallel
def _multiply(part: int, parts: int, matrix: tuple, x: np.ndarray, out: np.ndarray) -> None:
    for row in rows_of(part, parts, matrix):
        out[row] = _row_terms(matrix, row, x, 0.0)


def multiply(matrix: tuple, x: np.ndarray) -> np.ndarray:
    """|A| |x| in float64."""
    out = np.empty(len(matrix[0]) - 1)
    _multiply(*division(matrix[2].size), matrix, x, out)
    return out


@parallel
def _extremes(part: int, parts: int, matrix: tuple, results: np.ndarray) -> None:
    _, columns, values = matrix
    largest, negated, ratio = 0.0, -np.inf, 0.0
    for row in rows_of(part, parts, matrix):
        total = diagonal = 0.0
        for p in places_in(matrix, row):
            total += _magnitude(values[p])
            diagonal += _magnitude(values[p]) if columns[p] == row else 0.0
        if total > 0:
            largest, negated = max(largest, total), max(negated, -total)
            ratio = max(ratio, total / diagonal)
    results[part, 0], results[part, 1], results[part, 2] = largest, negated, ratio


def row_extremes(matrix: tuple) -> tuple[float, float, float]:
    """Of the rows that are not zero: the least sum, the largest, and the largest over |aᵢᵢ|."""
    board, parts = division(matrix[2].size)
    results = np.empty((parts, 3))
    _extremes(board, parts, matrix, results)
    largest, negated, ratio = results.max(axis=0).tolist()
    return -negated, largest, ratio


@parallel
def _weigh(
    part: int, parts: int, matrix: tuple, vectors: tuple, floors: tuple, results: np.ndarray
) -> None:
    x, b, residual = vectors
    largest = errors = loads = 0.0
    for row in rows_of(part, parts, matrix):
        load = _magnitude(b[row])
        scale = 1 / (_row_terms(matrix, row, x, floors[0]) + load + floors[1])
        error = _magnitude(residual[row]) * scale
        largest = max(largest, error)
        errors += error * error
        loads += (load * scale) * (load * scale)
    results[part, 0], results[part, 1], results[part, 2] = largest, errors, loads


def weigh(matrix: tuple, vectors: tuple, floor: float, tiny: float) -> tuple[float, np.ndarray]:
    """For `vectors` = (x, b, r): max |r / w|, and the sums of the squares of r / w and b / w.

    w is |A| max(|x|, floor) + |b| + tiny. It is never stored, which halves the time.
    """
    board, parts = division(matrix[2].size)
    results = np.empty((parts, 3))
    _weigh(board, parts, matrix, vectors, (floor, tiny), results)
    return float(results[:, 0].max()), results[:, 1:].sum(axis=0)


@parallel
def _ends(part: int, parts: int, matrix: tuple, results: np.ndarray) -> None:
    _, columns, values = matrix
    firsts = lasts = 0
    for row in rows_of(part, parts, matrix):
        earlier = later = 0.0
        for p in places_in(matrix, row):
            earlier += _magnitude(values[p]) if columns[p] < row else 0.0
            later += _magnitude(values[p]) if columns[p] > row else 0.0
        firsts += earlier <= STRONG * later
        lasts += later <= STRONG * earlier
    results[part, 0], results[part, 1] = firsts, lasts


def links_all_to_both_ends(matrix: tuple) -> bool:
    """Whether strong entries lead from each node to the first and to the last, as on a grid."""
    board, parts = division(matrix[2].size)
    results = np.empty((parts, 2))
    _ends(board, parts, matrix, results)
    return bool(results.sum(axis=0).max() <= 1)


@kernel
def _both_sides(
    rows: np.ndarray, x: np.ndarray, y: np.ndarray, outs: tuple, sizes: np.ndarray
) -> None:
    right, left = outs
    for i in range(rows.shape[0]):
        row, factor = rows[i], y[i]
        for j in range(sizes.size):
            sizes[j] = abs(row[j])
            left[j] += factor * sizes[j]
        right[i] = dot(sizes, x)


def multiply_dense(matrix: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|A| x and |A|ᵀ x for a square array and a float64 x, in one pass."""
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        left, right = multiply_dense(matrix.T, x)
        return right, left
    rows, parts = np.ascontiguousarray(matrix).view(matrix.real.dtype), 1 + np.iscomplexobj(matrix)
    right, (left, sizes) = np.empty(len(x)), np.zeros((2, parts * len(x)))
    _both_sides(rows, np.repeat(x, parts), x, (right, left), sizes)
    return right, left.reshape(-1, parts).sum(axis=1)


@inline
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@helper
def _entry(matrix: tuple, row: int, column: int) -> float:
    starts, columns, values = matrix
    found = 0.0
    for p in range(starts[row], starts[row + 1]):
        found += _magnitude(values[p]) if columns[p] == column else 0.0
    return found


@inline
def _mirrors(matrix: tuple, sums: np.ndarray, row: int, column: int, forth: float) -> bool:
    back = _entry(matrix, column, row) / sums[column]
    return back >= STRONG * forth and forth >= STRONG * back


@parallel
def _onward(
    part: int, parts: int, matrix: tuple, sums: np.ndarray, weakest: float, parents: np.ndarray
) -> None:
    starts, columns, values = matrix
    for row in rows_of(part, parts, matrix):
        parents[row] = row
        for p in places_in(matrix, row):
            column = np.int64(columns[p])
            forth = _magnitude(values[p]) / sums[row] if column > row else 0.0
            is_short = forth > weakest and starts[column + 1] - starts[column] < _LONG_ROW
            if is_short and _mirrors(matrix, sums, np.int64(row), column, forth):
                parents[row] = column
                break


def onward_links(matrix: tuple, sums: np.ndarray, weakest: float) -> np.ndarray:
    """For each node a later one to which it has a link, as in `join_linked`, or else itself."""
    parents = np.empty(len(sums), f"i{matrix[1].itemsize}")
    _onward(*division(matrix[2].size), matrix, sums, weakest, parents)
    return parents


@inline
def _flatten(parents: np.ndarray) -> None:
    for node in range(parents.size - 1, -1, -1):
        parents[node] = parents[parents[node]]


@kernel
def join_linked(
    matrix: tuple, sums: np.ndarray, weakest: float, loose: np.ndarray, labels: np.ndarray
) -> None:
    """Label each node of A's graph by the last node of its connected component.

    An entry's strength is its share of its row's sum. It is a link if that exceeds `weakest`, and
    its mirror image is about as strong. At a node that is `loose`, a strong entry needs no mirror
    image. `labels` starts as the `onward_links`, or as an earlier result.
    """
    starts, columns, values = matrix
    _flatten(labels)
    for row in range(labels.size):
        own = _root(labels, row)
        length = starts[row + 1] - starts[row]
        for p in places_in(matrix, np.uint64(row)):
            if labels[columns[p]] == own:
                continue
            column = np.int64(columns[p])
            other = _root(labels, column)
            if other == own:
                continue
            forth = _magnitude(values[p]) / sums[row]
            is_link = forth > STRONG and (loose[row] or loose[column])
            # The longer row looks into the shorter one, so that a hub takes no quadratic time.
            if not is_link and forth > weakest and starts[column + 1] - starts[column] <= length:
                is_link = _mirrors(matrix, sums, row, column, forth)
            if is_link:
                labels[min(own, other)] = max(own, other)
                own = _root(labels, row)
    _flatten(labels)
