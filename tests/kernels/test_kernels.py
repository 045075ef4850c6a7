"""Each kernel against a plain NumPy version."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from library_cases import DTYPES, eps, gaussian, widened
from numpy.testing import assert_allclose, assert_array_equal

from randgs.kernels import csr, householder, sweeps, tall, triangular, vectors
from randgs.kernels.hashing import fill_uniform
from randgs.kernels.reorder import to_fortran_order

pytestmark = pytest.mark.parametrize("dtype", DTYPES)
LENGTHS = [0, 1, 3, 8, 63, 1025, 40_001]


def close(actual, expected, dtype, slack=100):
    assert_allclose(
        actual, expected, rtol=0, atol=slack * eps(dtype) * abs(expected).max(initial=1)
    )


def test_square_and_scale(dtype):
    for n in LENGTHS:
        padded = gaussian(n + 1, dtype)
        x, before = padded[:n], padded.copy()
        close(vectors.square(x), np.linalg.norm(widened(x)) ** 2, dtype)
        vectors.scale(x, 0.25)
        assert_array_equal(padded, np.append(before[:n] / 4, before[n]))


@pytest.mark.parametrize("count", [0, 1, 4, 7])
def test_sweeps(dtype, count):
    for n in LENGTHS:
        basis, w, r = gaussian((8, n), dtype), gaussian(n, dtype, 1), gaussian(count, dtype, 2)
        basis[count:] = np.nan  # columns past the count must not be read
        Q, sums = widened(basis[:count]).T, widened(np.zeros((64, 16), dtype))
        padded, expected = np.full(n + 1, 7, dtype), w / 2 - Q @ r
        for gram in (None, sums):
            square = sweeps.subtract(basis, w, r, 0.5, padded[:n], gram)
            close(padded, np.append(expected, 7), dtype)
            close(square, np.linalg.norm(expected) ** 2, dtype)
        assert np.isnan(basis[count:]).all()
        if count:
            close(sums[0, :count], Q.conj().T @ Q[:, -1], dtype)
            both = sweeps.products(basis, count, w, basis[0], sums)
            close(both, np.append(Q.conj().T @ w, Q.conj().T @ Q[:, 0]), dtype)


def test_nan_survives_a_sweep(dtype):
    basis, w = gaussian((3, 100), dtype), gaussian(100, dtype)
    w[99] = np.nan
    assert np.isnan(sweeps.subtract(basis, w, np.ones(3, dtype), 1.0, np.empty_like(w)))


@pytest.mark.parametrize("portable", [False, True])
def test_householder_matches_lapack(dtype, portable):
    S, p = gaussian((37, 9), dtype) / dtype(6), gaussian(37, dtype, 1)
    packed, tau = S.T.copy(), np.zeros(9, dtype)
    leaks = [householder.factor_column(packed, tau, j, portable) for j in range(9)]
    (expected, expected_tau), R = scipy.linalg.qr(S, mode="raw")
    close(packed.T, expected, dtype)
    close(tau, expected_tau, dtype)
    close(leaks, np.linalg.norm(np.triu(R, 1), axis=0), dtype)
    solution = p.copy()
    householder.solve_least_squares(packed, tau, 9, solution, portable)
    close(solution[:9], np.linalg.lstsq(S, p)[0], dtype)


@pytest.mark.parametrize("portable", [False, True])
def test_growing_cholesky(dtype, portable):
    Q, x = widened(gaussian((50, 11), dtype)), widened(gaussian(11, dtype, 1))
    gram = Q.conj().T @ Q
    factor = np.zeros_like(gram)
    for j in range(11):
        triangular.extend_cholesky(factor, gram[: j + 1, j].copy(), portable)
    assert_allclose(factor.T, scipy.linalg.cholesky(gram), atol=1e-13)
    solved, multiplied = x.copy(), x.copy()
    triangular.solve_normal(factor, solved, portable)
    triangular.multiply_upper(factor, multiplied, portable)
    assert_allclose(gram @ solved, x)
    assert_allclose(multiplied, factor.T @ x)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_csr_product(dtype, index):
    dense = gaussian((600, 600), dtype) * (
        np.random.default_rng(1).random((600, 600)) < np.linspace(0, 0.3, 600)[:, None]
    )
    matrix, x = scipy.sparse.csr_array(dense), gaussian(600, dtype, 2)
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    out = np.empty_like(x)
    csr.multiply(csr.arrays(matrix), x, 0.5, out, dtype(0))
    close(out, widened(dense) @ x / 2, dtype)


@pytest.mark.parametrize("n", [0, 5, 100_000])
def test_tall_products(dtype, n):
    Q, small = np.asfortranarray(gaussian((n, 6), dtype)), gaussian((6, 6), dtype, 1)
    upper, exact = np.triu(small) + 5 * np.eye(6, dtype=dtype), widened(Q)
    close(tall.gram(Q), exact.conj().T @ exact, dtype)
    for change, expected in [
        (lambda X: tall.subtract_product(X, Q, small), exact - exact @ small),
        (lambda X: tall.multiply(X, small, X), exact @ small),
        (lambda X: tall.multiply_triangular(X, upper), exact @ upper),
        (lambda X: tall.solve_triangular(X, upper), exact @ np.linalg.inv(upper)),
        (lambda X: tall.copy(np.ascontiguousarray(2 * Q), X), 2 * exact),
    ]:
        changed = Q.copy(order="F")
        change(changed)
        close(changed, expected, dtype)


def test_random_vector_is_splitmix_by_row(dtype):
    whole, piece = np.empty(100, dtype), np.empty(30, dtype)
    fill_uniform(whole, 0, 0)
    fill_uniform(piece, 0, 70)
    assert_array_equal(piece, whole[70:])
    assert whole[0] == dtype((0xE220A8397B1DCDAF - 2**64) / 2**63)  # SplitMix64's first output


@pytest.mark.parametrize("shape", [(5, 3), (64, 64), (128, 2), (1000, 7), (4099, 65)])
def test_change_of_order_in_place(dtype, shape):
    matrix = gaussian(shape, dtype)
    reordered = to_fortran_order(matrix)
    assert reordered.flags.f_contiguous
    assert np.shares_memory(reordered, matrix)
    assert_array_equal(reordered, gaussian(shape, dtype))
