"""Normalization that neither overflows, nor underflows, nor rounds more than it must."""

import math

import numpy as np

from randgs.kernels import vectors


class Normalizer:
    """For vectors of one type, whose least normal number is `smallest`."""

    def __init__(self, dtype: np.dtype) -> None:
        self.smallest, self._real = float(np.finfo(dtype).tiny), np.finfo(dtype).dtype.type

    def unit_gain(self, norm: float) -> float:
        """A power of two near 1 / norm. It rounds nothing, and keeps a step clear of underflow."""
        if norm == 0:
            return 1.0
        return math.ldexp(1.0, -math.frexp(min(max(norm, self.smallest), 1 / self.smallest))[1])

    def exact_divisor(self, norm: float) -> float:
        """Nearly `norm`, with a reciprocal that Q's type holds: q and Θq must be scaled alike."""
        return 1 / float(self._real(1 / norm))

    def divide(self, q: np.ndarray, norm: float) -> None:
        """q /= norm, unless that is zero."""
        if 0 < norm < self.smallest:  # the reciprocal would overflow
            vectors.scale(q, 1 / self.smallest)
            norm /= self.smallest
        if norm:
            vectors.scale(q, 1 / norm)
