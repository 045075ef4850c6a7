"""Matrices, methods and a sketch of your own, which configs/own-method.yaml runs."""

import numpy as np
from scipy import linalg, sparse


def powers(n: int, m: int) -> np.ndarray:
    """A matrix: n rows and m columns, real or complex."""
    return np.vander(np.linspace(-1, 1, n), m, increasing=True)


def kahan(n: int, m: int, cond: float) -> np.ndarray:
    """A family for the stability plot: Kahan's triangle, rotated. It need not hit `cond`."""
    cosine = min(cond ** (1 / m) - 1, 0.9)
    triangle = np.eye(m) - cosine * np.triu(np.ones((m, m)), 1)
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((n, m))).Q
    return rotation * np.sqrt(1 - cosine**2) ** np.arange(m) @ triangle


def thrice(Q: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A step: q and r with w = [Q q] r. At first Q has no columns. It serves every figure."""
    return Repeated(passes=3)(Q, w)


class Repeated:
    """A step with a parameter from the config. Each run makes an instance, which may keep state."""

    def __init__(self, passes: int) -> None:
        self.passes = passes

    def __call__(self, Q: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r = np.zeros(Q.shape[1] + 1, w.dtype)
        for _ in range(self.passes):
            coefficients = (w.conj() @ Q).conj()
            w = w - Q @ coefficients
            r[:-1] += coefficients
        r[-1] = np.linalg.norm(w)
        return w / r[-1], r


def block_cgs(Q: np.ndarray, W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A block step, if the config gives it a `block_size`: W = [Q Q_new] R."""
    above = Q.conj().T @ W
    Q_new, triangle = linalg.qr(W - Q @ above, mode="economic")
    return Q_new, np.vstack([above, triangle])


def lapack(W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A whole factorization, W = Q R with an upper triangular R. It cannot serve GMRES."""
    return linalg.qr(W, mode="economic")


def count(k: int, n: int, rng: np.random.Generator) -> sparse.csc_array:
    """A sketch: anything k × n that has `@`. CountSketch has one random sign in each column."""
    signs, rows = rng.choice([-1.0, 1.0], n), rng.integers(k, size=n)
    return sparse.csc_array((signs, (rows, np.arange(n))), shape=(k, n))
