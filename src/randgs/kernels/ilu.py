"""Incomplete LU factorization without fill or pivoting, and its triangular solves."""

import numpy as np

from randgs.kernels.csr import row_product
from randgs.kernels.runtime.jit import helper, kernel
from randgs.kernels.runtime.simd import lanes, load, scratch, splat, store
from randgs.kernels.runtime.tasks import parallel
from randgs.kernels.runtime.team import board_for

_two_packs = scratch(2)


@helper
def _eliminate(
    matrix: tuple, first: int, last: int, multipliers: np.ndarray, work: np.ndarray
) -> None:
    """Subtract multiples of the entries `first:last` of a finished row from all working rows."""
    _, columns, values = matrix
    width = lanes(work)
    factors = load(multipliers, 0, width)
    for p in range(first, last):
        at = np.int64(columns[np.uint64(p)]) * width
        store(work, at, width, load(work, at, width) - splat(values[np.uint64(p)], work) * factors)


@kernel
def factor(matrix: tuple, diagonal: np.ndarray, work: np.ndarray) -> int:
    """Overwrite the values with L and U. Returns the first row with a bad pivot, or -1.

    Columns are sorted, and `diagonal` says where each row has its diagonal entry. Neighbouring rows
    subtract mostly the same earlier rows, so a pack of them is worked on at once: `work` holds a
    pack for each column, with one lane per row. Fill lands there too, and is never read.
    """
    starts, columns, values = matrix
    n, width = diagonal.size, lanes(work)
    multipliers, cursors = _two_packs(work), _two_packs(diagonal)
    for first in range(0, n, width):
        rows = min(width, n - first)
        for lane in range(rows):
            cursors[lane] = starts[first + lane]
            for p in range(starts[first + lane], starts[first + lane + 1]):
                work[np.int64(columns[p]) * width + lane] = values[p]
        finished = 0
        while finished < rows:
            k = n
            for lane in range(finished, rows):
                k = min(k, int(np.int64(columns[cursors[lane]])))
            if k == first + finished:
                for p in range(diagonal[k], np.int64(starts[k + 1])):
                    values[p] = work[np.int64(columns[p]) * width + finished]
                if not 0 < abs(values[diagonal[k]]) < np.inf:
                    return k
                finished += 1
            multipliers[:width] = 0
            needed = False
            for lane in range(finished, rows):
                if columns[cursors[lane]] == k:
                    multipliers[lane] = work[k * width + lane] / values[diagonal[k]]
                    values[cursors[lane]] = multipliers[lane]
                    cursors[lane] += 1
                    needed = True
            if needed:
                _eliminate(matrix, diagonal[k] + 1, np.int64(starts[k + 1]), multipliers, work)
    return -1


@kernel
def find_diagonal(matrix: tuple, diagonal: np.ndarray) -> int:
    """Note where each row has its diagonal entry. Returns the first row without one, or -1."""
    starts, columns, _ = matrix
    for row in range(diagonal.size):
        p = np.int64(starts[row])
        while p < starts[row + 1] and columns[p] < row:
            p += 1
        if p == starts[row + 1] or columns[p] != row:
            return row
        diagonal[row] = p
    return -1


@kernel
def split(matrix: tuple, diagonal: np.ndarray, lower: tuple, upper: tuple) -> None:
    """Copy out the strict triangles. U's is reversed, which is the order of its use."""
    starts, columns, values = matrix
    n, below, above = diagonal.size, 0, 0
    lower[0][0] = upper[0][0] = 0
    for row in range(n):
        for p in range(np.int64(starts[row]), diagonal[row]):
            lower[1][below], lower[2][below] = columns[p], values[p]
            below += 1
        for p in range(np.int64(starts[n - row]) - 1, diagonal[n - 1 - row], -1):
            upper[1][above], upper[2][above] = columns[p], values[p]
            above += 1
        lower[0][row + 1], upper[0][row + 1] = below, above


@parallel
def _solve(
    block: int,
    blocks: int,
    bounds: np.ndarray,
    factors: tuple,
    b: np.ndarray,
    x: np.ndarray,
    zero: complex,
) -> None:
    lower, upper, reciprocals = factors
    first, last = bounds[block], bounds[block + 1]
    for step in range(first, last):
        row = np.uint64(step)
        x[row] = b[row] - row_product(lower, step, x, zero)
    for step in range(x.size - last, x.size - first):
        row = np.uint64(x.size - 1 - step)
        x[row] = (x[row] - row_product(upper, step, x, zero)) * reciprocals[row]


def solve(factors: tuple, bounds: np.ndarray, b: np.ndarray, x: np.ndarray) -> None:
    """x = U⁻¹L⁻¹b, for L, U and the reciprocals of the pivots. No entry crosses the `bounds`."""
    blocks = len(bounds) - 1
    board = board_for(48 * factors[0][2].size if blocks > 1 else 0)
    _solve(board, blocks, bounds, factors, b, x, b.dtype.type(0))


@helper
def _scatter_row(matrix: tuple, step: int, entry: complex, x: np.ndarray) -> None:
    starts, columns, values = matrix
    for p in range(starts[step], starts[step + 1]):
        x[columns[p]] -= np.conj(values[p]) * entry


@kernel
def solve_adjoint(lower: tuple, upper: tuple, reciprocals: np.ndarray, x: np.ndarray) -> None:
    """x = L⁻ᴴU⁻ᴴx."""
    for row in range(x.size):
        x[row] *= np.conj(reciprocals[row])
        _scatter_row(upper, x.size - 1 - row, x[row], x)
    for row in range(x.size - 1, -1, -1):
        _scatter_row(lower, row, x[row], x)
