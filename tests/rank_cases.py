"""Small problems that every MPI rank has whole, and their distribution."""

import functools

import numpy as np
import scipy.sparse
from mpi4py import MPI
from scipy.sparse.linalg import LinearOperator

WORLD = MPI.COMM_WORLD
RANK, SIZE = WORLD.rank, WORLD.size
N = 3001
METHODS = ["rgs", "block-rgs", "cgs", "mgs", "cgs2", "cgs-gram"]
# Each rank's share of the rows. Empty blocks come first, in the middle and last.
SHARES = {
    1: [(1,)],
    2: [(3, 7), (0, 1)],
    3: [(5, 1, 9), (4, 0, 3)],
    4: [(900, 1, 400, 200), (0, 2, 5, 0)],
}[SIZE]


def block(n, shares=SHARES[0]):
    edges = n * np.cumsum([0, *shares]) // sum(shares)
    return slice(int(edges[RANK]), int(edges[RANK + 1]))


def whole(part):
    return np.concatenate(WORLD.allgather(part))


def random(*shape, dtype=float):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return np.asfortranarray(real + 1j * imaginary if dtype is complex else real, dtype)


def assert_close(actual, expected, tolerance=1e-11):
    assert actual.shape == expected.shape
    error = np.linalg.norm(actual - expected) / np.linalg.norm(expected)
    assert error <= tolerance, f"relative error {error:.1e}"


def assert_same_everywhere(value):
    assert all(np.array_equal(value, other) for other in WORLD.allgather(value))


@functools.cache
def matrix(dtype=float):
    """Nonsymmetric and well conditioned, with a few separated eigenvalues at both ends."""
    diagonal = np.linspace(4, 9, N)
    diagonal[300::500] = [12, 1, 14, 2, 16, 18]
    upper = 0.3j if dtype is complex else -0.3
    bands = [np.full(N - 1, -0.5), diagonal, np.full(N - 1, upper)]
    return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")


def distributed(A, rows):
    own = A[rows]
    return LinearOperator((own.shape[0],) * 2, lambda x: own @ whole(x), dtype=A.dtype)


def jacobi(rows=slice(None)):
    return scipy.sparse.diags_array(1 / matrix().diagonal(), format="csr")[rows, rows]
