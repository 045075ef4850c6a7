"""Ways to round and to sum that the library's kernels and the BLAS do not offer."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np

#: The bits of each format's significand, with the implicit one. The unit roundoff is 2^-bits.
BITS = {"bfloat16": 8, "float16": 11, "float32": 24}
_LANES = 8


def _subtract_product(q: np.ndarray, Q: np.ndarray, r: np.ndarray) -> None:
    q -= Q @ r


class Arithmetic(NamedTuple):
    """xᴴy, q −= Q r, and the rounding of any other result. By default they are NumPy's."""

    inner: Callable[[np.ndarray, np.ndarray], Any] = np.vdot
    subtract: Callable[[np.ndarray, np.ndarray, np.ndarray], None] = _subtract_product
    rounded: Callable[[Any], Any] = np.asarray


@numba.njit
def _partial_sums(x: np.ndarray, y: np.ndarray, sums: np.ndarray) -> None:
    for lane in range(len(sums)):
        a, b, total = x[lane :: len(sums)], y[lane :: len(sums)], sums[lane]
        for j in range(len(a)):
            total += np.conj(a[j]) * b[j]
        sums[lane] = total


def interleaved(x: np.ndarray, y: np.ndarray, lanes: int) -> np.number:
    """Term j goes to running sum j mod `lanes`, as in vectorized code. One lane is a plain loop."""
    sums = np.zeros(lanes, x.dtype)
    _partial_sums(x, y, sums)
    return sums.sum()


def in_double(x: np.ndarray, y: np.ndarray) -> np.number:
    """Rounded once: the best that any order can do."""
    return x.dtype.type(np.vdot(x.astype(np.result_type(x, np.float64)), y))


@numba.vectorize
def rounded(x: Any, bits: Any) -> Any:
    """A float64 rounded to so many bits, with ties to even. The exponent keeps its range."""
    pattern, dropped = np.float64(x).view(np.int64), 53 - bits
    pattern += (1 << (dropped - 1)) - 1 + ((pattern >> dropped) & 1)
    return np.int64(pattern >> dropped << dropped).view(np.float64)


@numba.njit
def _rounded_inner(x: np.ndarray, y: np.ndarray, bits: int) -> float:
    sums, total = np.zeros(_LANES), 0.0
    for j in range(len(x)):
        sums[j % _LANES] = rounded(sums[j % _LANES] + rounded(x[j] * y[j], bits), bits)
    for lane in sums:
        total = rounded(total + lane, bits)
    return total


@numba.njit
def _rounded_axpy(q: np.ndarray, column: np.ndarray, coefficient: float, bits: int) -> None:
    for j in range(len(q)):
        q[j] = rounded(q[j] - rounded(coefficient * column[j], bits), bits)


def simulated(dtype: str, wide_sums: bool = False) -> Arithmetic:
    """On real float64 arrays, with each product and each sum rounded to the format's bits.

    An inner product has eight running sums. With `wide_sums`, it and q − Q r are summed in
    float64 and rounded once.
    """
    bits = BITS[dtype]

    def to_format(x: Any) -> Any:
        return rounded(x, bits)

    def subtract(q: np.ndarray, Q: np.ndarray, r: np.ndarray) -> None:
        if wide_sums:
            q[:] = to_format(q - Q @ r)
            return
        for column, coefficient in zip(Q.T, r, strict=True):
            _rounded_axpy(q, column, coefficient, bits)

    if wide_sums:
        return Arithmetic(lambda x, y: to_format(x @ y), subtract, to_format)
    return Arithmetic(partial(_rounded_inner, bits=bits), subtract, to_format)
