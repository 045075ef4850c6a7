"""Tall matrices that are hard to factor."""

import numpy as np
from library_cases import gaussian, synthetic, with_condition

N, M = 12_000, 70


def few_rows(dtype, rows, floor=0.0):
    W = gaussian((N, M), dtype)
    W[rows:] *= floor
    return W


def with_column(dtype, make):
    W = gaussian((N, M), dtype)
    W[:, 40] = make(W)
    return W


def kahan(dtype):
    triangle = np.diag(0.7 ** np.arange(M)) @ (np.eye(M) - 0.7 * np.triu(np.ones((M, M)), 1))
    return with_condition(N, M, 1, dtype) @ triangle


HARD = {
    "random": lambda t: gaussian((N, M), t),
    "cond 1e5": lambda t: with_condition(N, M, 1e5, t),
    "cond 1e30": lambda t: with_condition(N, M, 1e30, t),
    "figure 1": lambda t: synthetic(N, 200),
    "vandermonde": lambda t: np.vander(np.linspace(0, 1, N), M, increasing=True),
    "kahan": kahan,
    "rank 3": lambda t: gaussian((N, 3), t) @ gaussian((3, M), t),
    "zero column": lambda t: with_column(t, lambda W: 0),
    "repeated column": lambda t: with_column(t, lambda W: W[:, 35]),
    "zeros": lambda t: np.zeros((N, M)),
    "ones": lambda t: np.ones((N, M)),
    "steps": lambda t: 0.1 * (np.arange(N)[:, None] < np.linspace(100, N, M)),
    "indicators": lambda t: 0.3 * (np.arange(N)[:, None] * M // N == np.arange(M)),
    "identity": lambda t: np.eye(N, M),
    "as many rows as columns": lambda t: few_rows(t, M),
    "fewer rows than columns": lambda t: few_rows(t, 9),
    "heavy rows": lambda t: few_rows(t, 20, 1e-9),
    "singular in few rows": lambda t: np.pad(
        with_condition(200, M, 1e20, t), [(0, N - 200), (0, 0)]
    ),
    "singular and periodic": lambda t: np.tile(with_condition(256, M, 1e20, t), (50, 1)),
    "singular in runs": lambda t: np.repeat(with_condition(100, M, 1e20, t), 128, axis=0),
    "graded rows": lambda t: gaussian((N, M), t) * np.logspace(0, -25, N)[:, None],
    "graded columns": lambda t: gaussian((N, M), t) * np.logspace(-30, 30, M),
    "huge": lambda t: gaussian((N, M), t) * (np.finfo(t).max / 1e4),
    "tiny": lambda t: gaussian((N, M), t) * (np.finfo(t).tiny * 1e4),
}
