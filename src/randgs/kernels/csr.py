"""Products with a matrix in compressed sparse rows.

Indices are unsigned, which spares every access Numba's test for a negative index.
"""

from typing import Any

import numpy as np

from randgs.kernels.runtime.jit import inline, kernel
from randgs.kernels.runtime.tasks import run, share, task
from randgs.kernels.runtime.team import board_for

_ONE, _TWO, _THREE, _FOUR = (np.uint64(i) for i in range(1, 5))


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
