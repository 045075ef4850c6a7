"""A matrix and two methods of your own, which configs/own-method.yaml runs beside the paper's."""

import numpy as np


def powers(n: int, m: int) -> np.ndarray:
    """A matrix: n rows and m columns, real or complex."""
    return np.vander(np.linspace(-1, 1, n), m, increasing=True)


def thrice(Q: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step: q and r with w = [Q q] r. At first Q has no columns. It serves every figure."""
    r = np.zeros(Q.shape[1] + 1, w.dtype)
    for _ in range(3):
        coefficients = (w.conj() @ Q).conj()
        w = w - Q @ coefficients
        r[:-1] += coefficients
    r[-1] = np.linalg.norm(w)
    return w / r[-1], r


def lapack(W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A whole factorization, W = Q R with an upper triangular R. It serves figures 1 and 2."""
    return np.linalg.qr(W)
