"""Products with a matrix in compressed sparse rows.

Indices are unsigned, which spares every access Numba's test for a negative index.
"""

from typing import Any

import numpy as np

from randgs.kernels.runtime.jit import inline, kernel
from randgs.kernels.runtime.simd import address_of, prefetch
from randgs.kernels.runtime.tasks import run, share, task
from randgs.kernels.runtime.team import board_for

_ONE, _TWO, _THREE, _FOUR = (np.uint64(i) for i in range(1, 5))
_ROWS_AHEAD = np.uint64(8)


def arrays(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row starts, columns and values of a SciPy CSR matrix as kernels take them: no copies."""
    starts, columns, values = map(
        np.ascontiguousarray, (matrix.indptr, matrix.indices, matrix.data)
    )
    return starts.view(f"u{starts.itemsize}"), columns.view(f"u{columns.itemsize}"), values


@inline
def row_product(matrix: tuple, row: int, x: np.ndarray, zero: complex) -> complex:
    """One row times x, summed in the type of `zero`. The row's last entry is needed last."""
    starts, columns, values = matrix
    p, stop = np.uint64(starts[np.uint64(row)]), np.uint64(starts[np.uint64(row + 1)])
    result = zero
    while p + _FOUR <= stop:
        result += (values[p] * x[columns[p]] + values[p + _ONE] * x[columns[p + _ONE]]) + (
            values[p + _TWO] * x[columns[p + _TWO]] + values[p + _THREE] * x[columns[p + _THREE]]
        )
        p += _FOUR
    while p < stop:
        result += values[p] * x[columns[p]]
        p += _ONE
    return result


@task
def _multiply_part(
    part: int,
    parts: int,
    matrix: tuple,
    x: np.ndarray,
    factor: float,
    out: np.ndarray,
    zero: complex,
) -> None:
    first, last = share(part, parts, out.size, 16)
    for row in range(first, last):
        out[np.uint64(row)] = factor * row_product(matrix, row, x, zero)


@kernel
def _multiply(
    board: np.ndarray, matrix: tuple, x: np.ndarray, factor: float, out: np.ndarray, zero: complex
) -> None:
    parts = min(64, 2 + 2 * (matrix[2].size >> 17))
    run(board, parts, _multiply_part(parts, matrix, x, factor, out, zero))


def multiply(matrix: tuple, x: np.ndarray, factor: float, out: np.ndarray, zero: complex) -> None:
    """out = factor * A x, for `matrix` = (row starts, columns, values), summed in `zero`'s type."""
    _multiply(board_for(48 * matrix[2].size), matrix, x, factor, out, zero)


@task
def _copy_part(
    part: int, parts: int, matrix: tuple, order: np.ndarray, places: np.ndarray, out: tuple
) -> None:
    starts, columns, values = matrix
    first, last = share(part, parts, order.size, 16)
    for row in range(np.uint64(first), np.uint64(last)):
        if row + _TWO * _ROWS_AHEAD < order.size:  # the rows come from all over the memory
            prefetch(address_of(starts, order[row + _TWO * _ROWS_AHEAD]))
            soon = np.int64(starts[order[row + _ROWS_AHEAD]])
            prefetch(address_of(columns, soon))
            prefetch(address_of(values, soon))
            prefetch(address_of(values, soon) + 64)
        at, source = np.uint64(out[0][row]), np.uint64(order[row])
        for p in range(np.uint64(starts[source]), np.uint64(starts[source + _ONE])):
            out[1][at], out[2][at] = places[columns[p]], values[p]
            at += _ONE


@kernel
def _copy(board: np.ndarray, matrix: tuple, order: np.ndarray, places: Any, out: tuple) -> None:
    parts = min(64, 2 + 2 * (matrix[2].size >> 17))
    run(board, parts, _copy_part(parts, matrix, order, places, out))


def permuted(matrix: Any, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """SciPy's three arrays of A[order][:, order], for fewer than 2³¹ entries.

    A row keeps the order of its entries, so its products round as before.
    """
    places, starts = np.empty(len(order), np.int32), np.zeros(len(order) + 1, np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    np.cumsum(np.diff(matrix.indptr)[order], out=starts[1:])
    out = starts, np.empty(matrix.nnz, np.int32), np.empty(matrix.nnz, matrix.dtype)
    _copy(board_for(48 * matrix.nnz), arrays(matrix), order, places, out)
    return out[::-1]


@kernel
def _scale_entries(matrix: tuple, factors: tuple, is_lower: bool, out: tuple) -> None:
    starts, columns, values = matrix
    left, right = factors
    at = np.uint64(0)
    for row in range(np.uint64(left.size)):
        for p in range(np.uint64(starts[row]), np.uint64(starts[row + _ONE])):
            out[1][at], out[2][at] = columns[p], left[row] * values[p] * right[columns[p]]
            at += np.uint64((columns[p] <= row) | (not is_lower))
        out[1][at], out[2][at] = row, 0
        out[0][row + _ONE] = at = at + np.uint64(is_lower)


def scaled(matrix: Any, left: np.ndarray, right: np.ndarray, dtype: Any, is_lower: bool) -> tuple:
    """SciPy's three arrays of diag(left) A diag(right) in this type, or of its lower triangle.

    Each row of a triangle ends in a further zero on the diagonal, which puts that in the pattern.
    """
    room = matrix.nnz + len(matrix.indptr)
    starts, columns = np.zeros_like(matrix.indptr), np.empty(room, matrix.indices.dtype)
    out = starts, columns, np.empty(room, dtype)
    _scale_entries(arrays(matrix), (left, right), is_lower, out)
    return out[2][: starts[-1]], columns[: starts[-1]], starts
