"""Products with a matrix in compressed sparse rows.

Indices are unsigned, which spares every access Numba's test for a negative index.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels.runtime.jit import inline, kernel
from randgs.kernels.runtime.plain import with_plain_form
from randgs.kernels.runtime.simd import address_of, prefetch
from randgs.kernels.runtime.tasks import MAX_PARTS, parallel, share
from randgs.kernels.runtime.team import board_for

ONE, _TWO, _THREE, _FOUR = (np.uint64(i) for i in range(1, 5))
_ROWS_AHEAD = np.uint64(8)


def arrays(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row starts, columns and values of a SciPy CSR matrix as kernels take them: no copies."""
    starts, columns, values = map(
        np.ascontiguousarray, (matrix.indptr, matrix.indices, matrix.data)
    )
    return starts.view(f"u{starts.itemsize}"), columns.view(f"u{columns.itemsize}"), values


def division(entries: int, bytes_per_entry: int = 48) -> tuple[np.ndarray, int]:
    """The board and the number of parts for a pass over so many entries."""
    return board_for(bytes_per_entry * entries), min(MAX_PARTS, 2 + 2 * (entries >> 17))


@inline
def rows_of(part: int, parts: int, matrix: tuple) -> Iterator[int]:
    """The rows that a part covers."""
    first, last = share(part, parts, matrix[0].size - 1, 16)
    return range(np.uint64(first), np.uint64(last))  # type: ignore[return-value]


@inline
def places_in(matrix: tuple, row: Any) -> range:
    """Where a row has its entries."""
    return range(np.uint64(matrix[0][row]), np.uint64(matrix[0][row + ONE]))


@inline
def row_product(matrix: tuple, row: int, x: np.ndarray, zero: complex) -> complex:
    """One row times x, summed in the type of `zero`. The row's last entry is needed last."""
    starts, columns, values = matrix
    p, stop = np.uint64(starts[np.uint64(row)]), np.uint64(starts[np.uint64(row + 1)])
    result = zero
    while p + _FOUR <= stop:
        result += (values[p] * x[columns[p]] + values[p + ONE] * x[columns[p + ONE]]) + (
            values[p + _TWO] * x[columns[p + _TWO]] + values[p + _THREE] * x[columns[p + _THREE]]
        )
        p += _FOUR
    while p < stop:
        result += values[p] * x[columns[p]]
        p += ONE
    return result


@parallel
def _multiply(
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


def multiply(matrix: tuple, x: np.ndarray, factor: float, out: np.ndarray, zero: complex) -> None:
    """out = factor * A x, for `matrix` = (row starts, columns, values), summed in `zero`'s type."""
    _multiply(*division(matrix[2].size), matrix, x, factor, out, zero)


@parallel
def _diagonal(part: int, parts: int, matrix: tuple, out: np.ndarray) -> None:
    _, columns, values = matrix
    for row in rows_of(part, parts, matrix):
        total = out[row]
        for p in places_in(matrix, row):
            total += values[p] * out.dtype.type(columns[p] == row)
        out[row] = total


@with_plain_form(lambda matrix: matrix.diagonal(), lambda matrix: matrix.nnz)
def diagonal(matrix: Any) -> np.ndarray:
    """Of a SciPy CSR matrix with finite entries, on all threads."""
    out = np.zeros(matrix.shape[0], matrix.dtype)
    _diagonal(*division(matrix.nnz), arrays(matrix), out)
    return out


@parallel
def _copy(
    part: int, parts: int, matrix: tuple, order: np.ndarray, places: np.ndarray, out: tuple
) -> None:
    starts, columns, values = matrix
    for row in rows_of(part, parts, out):
        if row + _TWO * _ROWS_AHEAD < order.size:  # the rows come from all over the memory
            prefetch(address_of(starts, order[row + _TWO * _ROWS_AHEAD]))
            soon = np.int64(starts[order[row + _ROWS_AHEAD]])
            prefetch(address_of(columns, soon))
            prefetch(address_of(values, soon))
            prefetch(address_of(values, soon) + 64)
        at, source = np.uint64(out[0][row]), np.uint64(order[row])
        for p in places_in(matrix, source):
            out[1][at], out[2][at] = places[columns[p]], values[p]
            at += ONE


def permuted(matrix: Any, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """SciPy's three arrays of A[order][:, order], for fewer than 2³¹ entries.

    A row keeps the order of its entries, so its products round as before.
    """
    places, starts = np.empty(len(order), np.int32), np.zeros(len(order) + 1, np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    np.cumsum(np.diff(matrix.indptr)[order], out=starts[1:])
    out = starts, np.empty(matrix.nnz, np.int32), np.empty(matrix.nnz, matrix.dtype)
    _copy(*division(matrix.nnz), arrays(matrix), order, places, out)
    return out[::-1]


@kernel
def _scale_entries(matrix: tuple, factors: tuple, is_lower: bool, out: tuple) -> None:
    _, columns, values = matrix
    left, right = factors
    at = np.uint64(0)
    for row in range(np.uint64(left.size)):
        for p in places_in(matrix, row):
            out[1][at], out[2][at] = columns[p], left[row] * values[p] * right[columns[p]]
            at += np.uint64((columns[p] <= row) | (not is_lower))
        out[1][at], out[2][at] = row, 0
        at += np.uint64(is_lower)
        out[0][row + ONE] = at


def _scaled_plainly(
    matrix: Any, left: np.ndarray, right: np.ndarray, dtype: Any, is_lower: bool
) -> tuple:
    nodes, columns = np.arange(len(left), dtype=matrix.indices.dtype), matrix.indices
    rows = nodes.repeat(np.diff(matrix.indptr))
    values = (left[rows] * matrix.data * right[columns]).astype(dtype, copy=False)
    if not is_lower:
        return values, columns.copy(), matrix.indptr.copy()
    kept = np.flatnonzero(columns <= rows)
    places = np.append(rows[kept], nodes), np.append(columns[kept], nodes)
    lower = scipy.sparse.csr_array((np.pad(values[kept], (0, len(nodes))), places), matrix.shape)
    return lower.data, lower.indices, lower.indptr


@with_plain_form(_scaled_plainly, lambda matrix, *_: 2 * matrix.nnz)
def scaled(matrix: Any, left: np.ndarray, right: np.ndarray, dtype: Any, is_lower: bool) -> tuple:
    """SciPy's three arrays of diag(left) A diag(right) in this type, or of its lower triangle.

    Each row of a triangle ends in a further zero on the diagonal, which puts that in the pattern.
    """
    room = matrix.nnz + len(matrix.indptr)
    starts, columns = np.zeros_like(matrix.indptr), np.empty(room, matrix.indices.dtype)
    out = starts, columns, np.empty(room, dtype)
    _scale_entries(arrays(matrix), (left, right), is_lower, out)
    return out[2][: starts[-1]], columns[: starts[-1]], starts
