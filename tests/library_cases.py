"""Inputs and measures that the library's tests share."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
MATRICES = Path(os.environ.get("RANDGS_MATRICES") or "RANDGS_MATRICES is not set").absolute()


def eps(dtype):
    return float(np.finfo(dtype).eps)


def gaussian(shape, dtype=np.float64, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def with_condition(n, m, cond, dtype=np.float64, seed=0):
    wide = np.result_type(dtype, float)
    left, right = (np.linalg.qr(gaussian(s, wide, seed))[0] for s in ((n, m), (m, m)))
    return ((left * np.geomspace(1, 1 / cond, m)) @ right).astype(dtype)


def synthetic(n, m):
    """Figure 1's matrix, straight from the paper's formula."""
    x, mu = np.linspace(0, 1, n)[:, None], np.linspace(0, 1, m)
    return (np.sin(10 * (mu + x)) / (np.cos(100 * (mu - x)) + 1.1)).astype(np.float32)


def widened(array):
    return array.astype(np.result_type(array, float))


def loss_of_orthogonality(Q):
    Q = widened(Q)
    return np.linalg.norm(Q.conj().T @ Q - np.eye(Q.shape[1]), 2)


def factorization_error(W, Q, R):
    """The worst column's relative error, so that a small column cannot hide behind a large one."""
    scales = abs(widened(W)).max(axis=0)
    scales[scales == 0] = 1
    errors = np.linalg.norm(widened(W) / scales - widened(Q) @ (widened(R) / scales), axis=0)
    return (errors / np.maximum(np.linalg.norm(widened(W) / scales, axis=0), 1)).max()


def convection_diffusion(side, dtype=np.float64):
    line = scipy.sparse.diags_array([-1.05, 2, -0.95], offsets=[-1, 0, 1], shape=(side, side))
    matrix = scipy.sparse.kronsum(line, line)
    if np.dtype(dtype).kind == "c":
        matrix = matrix + 0.3j * scipy.sparse.diags_array(np.linspace(0, 1, side * side))
    return scipy.sparse.csr_array(matrix, dtype=dtype)


def relative_residual(A, x, b):
    scale = abs(b).max()
    return np.linalg.norm((widened(b) - A @ widened(x)) / scale) / np.linalg.norm(b / scale)


def real_matrix(name):
    import randgs

    if not (MATRICES / name).exists():
        pytest.skip("the folder of real matrices is absent")
    return randgs.read_matrix(MATRICES / name)


def wait_for_ever(*_):
    """A solver for a worker process, which must be able to import it."""
    threading.Event().wait()
