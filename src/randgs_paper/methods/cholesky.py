"""Whole factorizations that find R, or a block of it, first, and then divide by it.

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
    """Balabanov (2022), one stage: R is that of ΘW, so only ΘQ is orthonormal."""
    R = linalg.qr(theta @ W, mode="economic")[1]
    return _divided(W, R.astype(W.dtype))


def randomized_cholesky_qr2(W: np.ndarray, theta: Any) -> Factors:
    """The rand_cholQR of Higgins et al. (2023): Cholesky QR then makes Q itself orthonormal."""
    Q, first = randomized_cholesky_qr(W, theta)
    Q, second = _divided(Q, linalg.cholesky(Q.conj().T @ Q))
    return Q, second @ first


def bcgs_pip_plus(W: np.ndarray, block_size: int = 4) -> Factors:
    """Carson, Lund, Ma and Oktay (2024): BCGS-PIP twice, so two synchronizations per block."""
    first = _bcgs_pip(W, block_size)
    return W, _bcgs_pip(W, block_size) @ first


def _bcgs_pip(W: np.ndarray, width: int) -> np.ndarray:
    """Overwrites W with Q. By Pythagoras, the remainder X − QS has the Gram matrix XᴴX − SᴴS."""
    R = np.zeros((W.shape[1],) * 2, W.dtype)
    W[:, :width], R[:width, :width] = linalg.qr(W[:, :width], mode="economic")
    for i in range(width, len(R), width):
        Q, X, new = W[:, :i], W[:, i : i + width], slice(i, i + width)
        S, gram = np.split((X.conj().T @ W[:, : i + width]).conj().T, [i])  # one reduction
        R[:i, new] = S
        X[:], R[new, new] = _divided(X - Q @ S, linalg.cholesky(gram - S.conj().T @ S))
    return R


def _divided(W: np.ndarray, R: np.ndarray) -> Factors:
    """W R⁻¹ by substitution, which may overwrite W, and R."""
    return linalg.solve_triangular(R, W.T, trans="T", overwrite_b=True, check_finite=False).T, R
