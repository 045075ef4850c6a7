"""b - A x as if computed in twice the precision, after Ogita, Rump and Oishi (2005).

A plain residual has rounding errors of eps |A| |x|, which hide an error in x of cond(A) eps.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from randgs.kernels import csr
from randgs.kernels.runtime.jit import inline, kernel
from randgs.kernels.runtime.tasks import MAX_PARTS, run, share, task
from randgs.kernels.runtime.team import board_for

_ONE = np.uint64(1)


@intrinsic
def _fused_multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, values: builder.fma(*values)


@inline
def _subtract(total: tuple, a: float, x: float) -> tuple:
    """total - a x. A total is a rounded sum, and what the rounding has lost."""
    high, low = total
    product = np.float64(a) * np.float64(x)
    rounded = high - product
    moved = rounded - high
    lost_in_sum = (high - (rounded - moved)) - (product + moved)
    return rounded, low + (lost_in_sum - _fused_multiply_add(a, x, -product))


@task
def _residual_part(
    part: int, parts: int, matrix: tuple, x: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    starts, columns, values = matrix
    first, last = share(part, parts, b.size, 16)
    for row in range(np.uint64(first), np.uint64(last)):
        real, imag = (np.float64(b[row].real), 0.0), (np.float64(b[row].imag), 0.0)
        for p in range(np.uint64(starts[row]), np.uint64(starts[row + _ONE])):
            a, unknown = values[p], x[np.uint64(columns[p]) if columns.size else p - starts[row]]
            real = _subtract(real, a.real, unknown.real)
            if np.iscomplexobj(x):
                imag = _subtract(imag, a.real, unknown.imag)
            if np.iscomplexobj(values):
                real = _subtract(real, -a.imag, unknown.imag)
                imag = _subtract(imag, a.imag, unknown.real)
        out[row, 0] = real[0] + real[1]
        if np.iscomplexobj(x):
            out[row, 1] = imag[0] + imag[1]


@kernel
def _residual(
    board: np.ndarray, matrix: tuple, x: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    parts = min(MAX_PARTS, 2 + 2 * (matrix[2].size >> 17))
    run(board, parts, _residual_part(parts, matrix, x, b, out))


def exact_residual(A: Any, x: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For an array or a CSR matrix, and contiguous x and b of one type. It is rounded once."""
    if isinstance(A, np.ndarray):  # full rows need no list of columns
        starts = len(x) * np.arange(len(b) + 1, dtype=np.uint64)
        matrix = starts, starts[:0], A.ravel()
    else:
        matrix = csr.arrays(A)
    out = np.empty_like(b)
    _residual(board_for(96 * matrix[2].size), matrix, x, b, out[:, None].view(b.real.dtype))
    return out
