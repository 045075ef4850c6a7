"""Whole factorizations that find R first, and then Q = W R⁻¹.

They call SciPy, because `numpy.linalg` works in double precision whatever it is given.

With the unit roundoff u, the safe shift of shifted CholeskyQR3 is 11 (nm + m(m + 1)) u ‖W‖². In
float32 it exceeds ‖W‖² once nm is above 1.5 million, and then gains nothing over CholeskyQR2.
"""

from typing import Any

import numpy as np
from scipy import linalg

Factors = tuple[np.ndarray, np.ndarray]


def cholesky_qr2(W: np.ndarray) -> Factors:
    """Cholesky QR twice. It breaks down near cond(W) = u^(-1/2)."""
    Q, first = _divided(W, linalg.cholesky(W.conj().T @ W))
    Q, second = _divided(Q, linalg.cholesky(Q.conj().T @ Q))
    return Q, second @ first


def shifted_cholesky_qr3(W: np.ndarray) -> Factors:
    """Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa (2020), with their safe shift."""
    (n, m), u = W.shape, float(np.finfo(W.dtype).eps) / 2
    gram = W.conj().T @ W
    shift = 11 * (n * m + m * (m + 1)) * u * linalg.eigvalsh(gram)[-1]  # the last is ‖W‖²
    Q, first = _divided(W, linalg.cholesky(gram + shift * np.eye(m, dtype=W.dtype)))
    Q, rest = cholesky_qr2(Q)
    return Q, rest @ first


def randomized_cholesky_qr(W: np.ndarray, theta: Any) -> Factors:
    """Balabanov (2022): R is that of ΘW, so ΘQ is orthonormal and Q is well conditioned."""
    R = linalg.qr(theta @ W, mode="economic")[1]
    return _divided(W, R.astype(W.dtype))


def _divided(W: np.ndarray, R: np.ndarray) -> Factors:
    """W R⁻¹ by substitution, which may overwrite W, and R."""
    return linalg.solve_triangular(R, W.T, trans="T", overwrite_b=True, check_finite=False).T, R
