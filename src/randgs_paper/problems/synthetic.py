"""Figure 1's input: f_μ(x) = sin(10(μ + x)) / (cos(100(μ − x)) + 1.1) on [0, 1]²."""

import numpy as np

NAME = "synthetic"
PAPER_SHAPE = (1_000_000, 300)

_ROWS_PER_BLOCK = 1024


def snapshots(n: int, m: int, dtype: str = "float32") -> np.ndarray:
    """W[i, j] = f_μj(x_i) on even grids, computed in float64, in Fortran order."""
    x = np.linspace(0.0, 1.0, n)
    mu = np.linspace(0.0, 1.0, m)
    # The angle-sum identities make each block two products of rank 2, with no sine per entry.
    slow, fast = _cosine_and_sine(10 * mu), _cosine_and_sine(100 * mu)
    W = np.empty((n, m), dtype=dtype, order="F")
    for start in range(0, n, _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        numerator = slow[::-1].T @ _cosine_and_sine(10 * x[rows])
        denominator = fast.T @ _cosine_and_sine(100 * x[rows]) + 1.1
        W.T[:, rows] = numerator / denominator
    return W


def _cosine_and_sine(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)])
