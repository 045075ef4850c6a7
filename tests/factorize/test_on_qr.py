"""Pivoting, `svd` and `lstsq` through a sketch are as accurate as LAPACK's.

Each hard matrix gets one type. `RANDGS_ALL_TYPES=1` tries all four.
"""

import os

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from library_cases import (
    DTYPES,
    eps,
    factorization_error,
    gaussian,
    loss_of_orthogonality,
    widened,
    with_condition,
)
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from tall_cases import HARD

import randgs
from randgs import originals

pytestmark = pytest.mark.usefixtures("sketched")
CASES = [
    (name, dtype)
    for i, name in enumerate(HARD)
    for dtype in (DTYPES if os.environ.get("RANDGS_ALL_TYPES") else [DTYPES[i % 4]])
]


def backward_error(a, b, x):
    """Karlson and Waldén's estimate of the least ‖E‖ / ‖a‖ for which x solves a + E exactly."""
    a, b, x = (widened(each) for each in (a, b, x))
    U, s, _ = np.linalg.svd(a, full_matrices=False)
    r = b - a @ x
    damped = s / np.hypot(s * norm(x), norm(r))
    return norm(damped * (U.conj().T @ r)) / s[0] if s[0] else norm(x)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:overflow")  # a huge b's residue
@pytest.mark.parametrize(("name", "dtype"), CASES)
def test_hard_matrices(name, dtype):
    W = HARD[name](dtype).astype(dtype)[::4]
    scale = float(abs(W).max()) or 1.0
    by_lapack = scipy.linalg.qr(W, mode="economic", pivoting=True)[0]
    tolerance = max(25 * eps(dtype), 10 * loss_of_orthogonality(by_lapack))  # as for a plain qr
    unit, b = widened(W) / scale, gaussian(len(W), dtype, 1)
    exact = np.linalg.svd(unit, compute_uv=False)

    Q, R, P = randgs.qr(W, pivoting=True)
    assert_array_equal(R, np.triu(R))
    assert loss_of_orthogonality(Q) <= tolerance
    assert factorization_error(W[:, P], Q, R) <= tolerance
    rests = np.hypot.accumulate(abs(widened(R))[::-1])[::-1]  # of each column, from each row on
    assert (rests.max(axis=1) <= 1.001 * R.diagonal().real).all()

    U, s, Vh = randgs.svd(W, full_matrices=False)
    assert max(loss_of_orthogonality(U), loss_of_orthogonality(Vh)) <= 2 * tolerance
    assert norm(widened(U) * (widened(s) / scale) @ Vh - unit, 2) <= 2 * tolerance * exact[0]

    x, _, _, values = randgs.lstsq(W, b * dtype(scale**0.5))
    assert backward_error(unit, b, widened(x) * scale**0.5) <= tolerance
    for found in (s, values, randgs.svd(W, compute_uv=False)):
        assert_allclose(widened(found) / scale, exact, rtol=0, atol=2 * tolerance * exact[0])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("nudge", [1e-3, -1e-3])
def test_pivoting_on_kahans_matrix(nudge, dtype):
    """Its columns tie. Shrunk a little from left to right they fool LAPACK too, and grown, not."""
    m, c = 40, 0.3
    triangle = (1 - c * c) ** (np.arange(m)[:, None] / 2) * (np.eye(m) - c * np.tri(m, k=-1).T)
    W = (with_condition(2000, m, 1, dtype) @ triangle * (1 + nudge) ** np.arange(m)).astype(dtype)
    R, P = randgs.qr(W, mode="r", pivoting=True)
    expected, order = scipy.linalg.qr(W, mode="r", pivoting=True)
    assert P[-1] == order[-1] == (0 if nudge > 0 else m - 1)
    assert_allclose(R.diagonal(), abs(expected.diagonal()), rtol=0.05)
    assert (R[m - 1, -1].real < 5 * scipy.linalg.svdvals(W)[-1]) == (nudge > 0)


@pytest.mark.parametrize("overwrite", [False, True])
def test_pivoting_in_an_inner_product(overwrite):
    W, weights = gaussian((900, 20)), np.linspace(1, 50, 900)
    B, root = scipy.sparse.diags_array(weights), np.sqrt(weights)[:, None]
    Q, R, P = randgs.qr(W.copy(), overwrite, pivoting=True, inner_product=B)
    assert_array_equal(P, scipy.linalg.qr(root * W, mode="r", pivoting=True)[1])
    assert max(loss_of_orthogonality(root * Q), factorization_error(W[:, P], Q, R)) < 1e-14


@pytest.mark.parametrize("driver", ["gelsd", "gelsy", "gelss"])
@pytest.mark.parametrize("seed", range(8))
def test_the_shortest_solution_at_any_rank(seed, driver):
    dtype, rank = DTYPES[seed % 4], 1 + 4 * seed
    left, right = (with_condition(n, rank, 1, widened(dtype(0)).dtype, seed) for n in (1500, 30))
    values, b = np.geomspace(1, 0.1, rank), gaussian((1500, 2), dtype, 99)
    a = (left * values @ right.conj().T).astype(dtype)
    x, residues, found, _ = randgs.lstsq(a, b, 100 * eps(dtype), lapack_driver=driver)
    expected = right / values @ (left.conj().T @ b)
    assert (found, residues.shape) == (rank, (0,))
    assert norm(x - expected) <= 1e3 * eps(dtype) * norm(expected)


@pytest.mark.parametrize("driver", ["gelsd", "gelss"])
@pytest.mark.parametrize("cond", [None, 0, 3e-4, 0.5, 2] + [-1] * (not originals.SINCE_1_18))
def test_cond_means_what_it_does_in_scipy(cond, driver):
    a = np.eye(500, 5, dtype=np.float32) * np.float32([1, 0.1, 1e-4, 1e-6, 1e-10])
    found, expected = (
        f(a, np.ones(500, a.dtype), cond, lapack_driver=driver)
        for f in (randgs.lstsq, scipy.linalg.lstsq)
    )
    assert found[2] == expected[2]
    assert_allclose(found[0], expected[0], rtol=1e-4, atol=1e-6 * abs(expected[0]).max())


@pytest.mark.parametrize("dtype", DTYPES)
def test_a_zero_column_does_not_count(dtype):
    a = gaussian((2000, 60), dtype)
    a[:, 40] = 0
    x, _, rank, _ = randgs.lstsq(a, a.sum(axis=1))
    assert rank == 59
    assert_allclose(x, np.arange(60) != 40, atol=100 * eps(dtype))


@pytest.mark.parametrize("dtype", DTYPES)
def test_an_ill_conditioned_fit_and_its_small_residue(dtype):
    basis = with_condition(2000, 21, 1, widened(dtype(0)).dtype)
    cond, distance = eps(dtype) ** -0.6, eps(dtype) ** 0.6
    a = basis[:, :20] @ with_condition(20, 20, cond, dtype)
    b = a.sum(axis=1) + distance * basis[:, 20]
    x, residue, _, _ = randgs.lstsq(a.astype(dtype), b.astype(dtype))
    assert_allclose(x, 1, atol=20 * cond * eps(dtype))
    assert_allclose(residue, distance**2, rtol=0.01)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(("of_a", "of_b"), [(1e-305, 1e-305), (1e300, 1e307), (1e307, 1e307)])
def test_lstsq_at_the_ends_of_the_range(of_a, of_b):
    a, b = gaussian((2000, 10)), gaussian(2000, seed=1)
    expected = scipy.linalg.lstsq(a, b)[0] * (of_b / of_a)
    assert_allclose(randgs.lstsq(a * of_a, b * of_b)[0], expected, rtol=1e-11)
