"""An estimate of a Hermitian spectrum, from the Lanczos recurrence on a random vector.

The Ritz values are the nodes of a Gauss quadrature rule for the density of the eigenvalues. So n
times a node's weight is about the number of eigenvalues around it, copies included. The estimate
only guides the choice of how to iterate. No answer depends on its being right.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from randgs.kernels import tall
from randgs.operators.base import Operator

STEPS = (20, 30, 45, 70, 100, 150, 225, 340)  # after which there is a new estimate
NEGLIGIBLE_ERRORS = 50  # a quantity below this many expected rounding errors counts as zero


@dataclass(frozen=True)
class SpectralDensity:
    """Rising Ritz values, each with the number of eigenvalues around it and with its residual."""

    values: np.ndarray
    counts: np.ndarray
    residuals: np.ndarray

    @property
    def width(self) -> float:
        return float(self.values[-1] - self.values[0])

    @property
    def is_definite(self) -> bool:
        return bool(self.values[0] > 0 or self.values[-1] < 0)


def spectral_densities(
    A: Operator, start: np.ndarray, steps: tuple[int, ...] = STEPS
) -> Iterator[SpectralDensity]:
    """Yield ever finer estimates. They end early if A has few distinct eigenvalues."""
    axpy, dot = scipy.linalg.get_blas_funcs(("axpy", "dotc"), (start,))
    if not len(start):  # a rank without rows, which BLAS refuses
        axpy, dot = lambda x, y, a: y, np.vdot
    before, w = np.zeros((2, len(start)), start.dtype)
    q, beta = start / A.space.norm(start, dot(start, start).real), 0.0
    alphas, betas = np.empty((2, steps[-1]))
    for j in range(steps[-1]):
        A.apply(q, w)
        with tall.single_threaded_blas():  # βⱼ qⱼ₊₁ = A qⱼ - αⱼ qⱼ - βⱼ₋₁ qⱼ₋₁
            alpha = A.space.sum(np.array([dot(q, axpy(before, w, a=-beta)).real])).item()
            w = axpy(q, w, a=-alpha)
            size, beta = max(abs(alpha), beta), A.space.norm(w, dot(w, w).real)
        if not NEGLIGIBLE_ERRORS * np.finfo(w.dtype).eps * size < beta < math.inf:
            return
        before, q, w = q, np.divide(w, beta, out=w), before
        alphas[j], betas[j] = alpha, beta
        if j + 1 in steps:
            values, y = scipy.linalg.eigh_tridiagonal(alphas[: j + 1] / beta, betas[:j] / beta)
            yield SpectralDensity(beta * values, len(w) * y[0] ** 2, beta * abs(y[-1]))
