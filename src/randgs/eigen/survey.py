"""A rough picture of a Hermitian spectrum: Lanczos without a basis, from a random vector.

The Ritz values are the nodes of a Gauss rule for the density of eigenvalues. So n times a node's
weight is about the number of eigenvalues around it, copies included. Nothing here is trusted: it
only chooses how to iterate.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from randgs.kernels import sweeps
from randgs.kernels.runtime.tasks import MAX_PARTS
from randgs.krylov.operators import Operator

_MISSED_DIGITS = 6  # natural ones, beyond the share of 1 / n that the start has of one eigenvalue


@dataclass(frozen=True)
class Nodes:
    """Rising `values`, each with its count of eigenvalues and its residual."""

    values: np.ndarray
    counts: np.ndarray
    residuals: np.ndarray

    @property
    def width(self) -> float:
        return float(self.values[-1] - self.values[0])

    def bounds(self) -> tuple[float, float]:
        """An eigenvalue beyond these would most likely have shown itself."""
        reach = (math.log(self.counts.sum()) + _MISSED_DIGITS) / (4 * len(self.values))
        return self.values[0] - reach**2 * self.width, self.values[-1] + reach**2 * self.width


class Survey:
    """The three-term recurrence, which may be taken further."""

    def __init__(self, A: Operator, start: np.ndarray) -> None:
        self._A, self._w = A, np.empty_like(start)
        self._vectors = np.zeros((2, len(start)), start.dtype)  # the last two, in turns
        np.divide(start, A.space.norm(start), out=self._vectors[0])
        self._sums = np.empty((MAX_PARTS, 12), np.result_type(start, float))
        self._diagonal: list[float] = []
        self._below: list[float] = []

    def nodes(self, steps: int) -> Nodes | None:
        """After so many steps in all. None if the spectrum has fewer distinct values."""
        A, vectors, w = self._A, self._vectors, self._w
        for j in range(len(self._diagonal), steps):
            A.apply(vectors[j % 2], w)
            inside = sweeps.products(vectors, 2, w, w, self._sums)[:2].astype(w.dtype)
            norm = A.space.norm(w, sweeps.subtract(vectors, w, inside, 1.0, w))
            if not 100 * np.finfo(w.dtype).eps * abs(inside).max() < norm < math.inf:
                return None
            np.divide(w, norm, out=vectors[1 - j % 2])
            self._diagonal.append(float(inside[j % 2].real))
            self._below.append(norm)
        scale = max(self._below)
        diagonal, below = np.array(self._diagonal) / scale, np.array(self._below) / scale
        values, rotation = scipy.linalg.eigh_tridiagonal(diagonal, below[:-1], check_finite=False)
        counts, residuals = len(w) * rotation[0] ** 2, self._below[-1] * abs(rotation[-1])
        return Nodes(scale * values, counts, residuals)
