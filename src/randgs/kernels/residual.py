"""b - A x as if computed in twice the precision, after Ogita, Rump and Oishi (2005).

A plain residual has rounding errors of eps |A| |x|, which hide an error in x of cond(A) eps.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from randgs.kernels import csr
from randgs.kernels.csr import places_in, rows_of
from randgs.kernels.runtime.jit import inline
from randgs.kernels.runtime.tasks import parallel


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


@parallel
def _residual(
    part: int, parts: int, matrix: tuple, x: np.ndarray, b: np.ndarray, out: np.ndarray
) -> None:
    starts, columns, values = matrix
    for row in rows_of(part, parts, matrix):
        real, imag = (np.float64(b[row].real), 0.0), (np.float64(b[row].imag), 0.0)
        for p in places_in(matrix, row):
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


def exact_residual(A: Any, x: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For an array or a CSR matrix, and contiguous x and b of one type. It is rounded once."""
    if isinstance(A, np.ndarray):  # full rows need no list of columns
        starts = len(x) * np.arange(len(b) + 1, dtype=np.uint64)
        matrix = starts, starts[:0], A.ravel()
    else:
        matrix = csr.arrays(A)
    out = np.empty_like(b)
    _residual(*csr.division(matrix[2].size, 96), matrix, x, b, out[:, None].view(b.real.dtype))
    return out
