"""Arrays that start at a cache line."""

import math

import numpy as np

LINE_BYTES = 64


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape)
    spare = np.empty(size + LINE_BYTES // dtype.itemsize, dtype)
    skipped = -spare.ctypes.data % LINE_BYTES // dtype.itemsize
    return spare[skipped : skipped + size].reshape(shape)
