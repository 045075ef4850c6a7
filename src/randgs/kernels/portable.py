"""Small sums that come out the same on every processor, for MPI ranks that must agree.

BLAS orders a sum to suit the processor, and packs fuse a product with a sum where it can. These
loops do neither. Where a function takes `portable`, False gives the faster packs.
"""

import numpy as np

from randgs.kernels import vectors
from randgs.kernels.runtime.jit import helper, kernel


@helper
def dot(x: np.ndarray, y: np.ndarray, portable: bool) -> complex:
    """xᴴy."""
    if not portable:
        return vectors.dot(x, y)
    a = b = c = d = x.dtype.type(0)
    whole = x.size - x.size % 4
    for start in range(0, whole, 4):
        i = np.uint64(start)
        a += np.conj(x[i]) * y[i]
        b += np.conj(x[i + np.uint64(1)]) * y[i + np.uint64(1)]
        c += np.conj(x[i + np.uint64(2)]) * y[i + np.uint64(2)]
        d += np.conj(x[i + np.uint64(3)]) * y[i + np.uint64(3)]
    for j in range(whole, x.size):
        a += np.conj(x[j]) * y[j]
    return (a + b) + (c + d)


@helper
def subtract_multiple(y: np.ndarray, factor: complex, x: np.ndarray, portable: bool) -> None:
    """y -= factor * x."""
    if not portable:
        vectors.subtract_multiple(y, factor, x)
        return
    for i in range(x.size):
        y[i] -= factor * x[i]


@helper
def scale(x: np.ndarray, factor: complex, portable: bool) -> None:
    """x *= factor."""
    if not portable:
        vectors.scale_rows(x, factor, x)
        return
    for i in range(x.size):
        x[i] *= factor


@kernel
def norm(x: np.ndarray) -> float:
    """‖x‖ at any scale."""
    largest = 1e-300
    for i in range(x.size):
        largest = max(largest, abs(x[i].real), abs(x[i].imag))
    gain, square = 1 / min(largest, 1e300), 0.0
    for i in range(x.size):
        real, imaginary = gain * x[i].real, gain * x[i].imag
        square += real * real + imaginary * imaginary
    return np.sqrt(square) / gain


@kernel
def _add_product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for inner in range(a.shape[1]):
                out[i, j] += a[i, inner] * b[inner, j]


def matmul(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b, for a matrix b."""
    out = np.zeros((*a.shape[:-1], b.shape[1]), np.result_type(a, b))
    _add_product(np.atleast_2d(a), b, np.atleast_2d(out))
    return out
