"""Arrays that start at a cache line, and arrays that grow."""

import math

import numpy as np

LINE_BYTES = 64


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape)
    spare = np.empty(size + LINE_BYTES // dtype.itemsize, dtype)
    skipped = -spare.ctypes.data % LINE_BYTES // dtype.itemsize
    return spare[skipped : skipped + size].reshape(shape)


def enlarged(array: np.ndarray, *shape: int) -> np.ndarray:
    """A larger array that starts with this one's entries, and has zeros elsewhere."""
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
