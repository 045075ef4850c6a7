import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from library_cases import DTYPES, convection_diffusion, eps, gaussian, real_matrix, widened
from numpy.testing import assert_allclose, assert_array_equal

import randgs
from randgs.precondition.ilu0 import ILU0, IncompleteLU
from randgs.rows.space import Space


def plain_ilu0(dense):
    pattern, factors = dense != 0, widened(dense)
    for i in range(len(dense)):
        for k in np.flatnonzero(pattern[i, :i]):
            factors[i, k] /= factors[k, k]
            factors[i, k + 1 :] -= factors[i, k] * factors[k, k + 1 :] * pattern[i, k + 1 :]
    return factors


@settings(max_examples=60, deadline=None, derandomize=True)
@given(n=st.integers(1, 70), density=st.floats(0, 1), dtype=st.sampled_from(DTYPES))
def test_factors_and_solves_match_the_definition(n, density, dtype):
    kept = np.random.default_rng(n).random((n, n)) < density
    dense = gaussian((n, n), dtype) * kept + (n + 5) * np.eye(n, dtype=dtype)
    M, b = randgs.ilu0(scipy.sparse.csr_array(dense)), gaussian(n, dtype, 1)
    close = {"rtol": 0, "atol": 20 * (n + 5) * eps(dtype)}
    assert_allclose(M.factors.toarray(), plain_ilu0(dense), **close)
    product = (M.L @ M.U).toarray()
    assert_allclose(product * (dense != 0), dense, **close)
    assert_allclose(product @ (M @ b), b, **close)
    assert_allclose(product.conj().T @ (M.H @ b), b, **close)


def test_unsorted_duplicates_are_summed_and_the_input_is_kept():
    A = scipy.sparse.csr_array(([1, 2, 2, 3, 1], [1, 0, 0, 1, 0], [0, 3, 5]))
    assert_allclose(randgs.ilu0(A) @ np.eye(2), np.linalg.inv([[4, 1], [1, 3]]))
    assert_array_equal(A.indices, [1, 0, 0, 1, 0])


@pytest.mark.parametrize("name", ["gmres", "bicg", "bicgstab", "lgmres"])
def test_scipys_solvers_take_it(name):
    A, b = convection_diffusion(30), gaussian(900, complex)
    M = IncompleteLU(randgs.ilu0(A).factors)
    x, info = getattr(scipy.sparse.linalg, name)(A, b, M=M, maxiter=40)
    assert info == 0
    assert_allclose(A @ x, b, atol=1e-3)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (np.array([[1.0, 1], [1, 0]]), "row 1 of A .* has a zero on the diagonal.*spilu"),
        (np.ones((3, 3)), "pivot in row 1 .* is zero.*spilu"),
        (np.array([[1e-300, 1e300], [1e300, 1]]), "not finite"),
        (np.diag([1, np.nan]), "NaN"),
        (np.ones((2, 3)), "square"),
        (scipy.sparse.linalg.aslinearoperator(np.eye(2)), "needs the entries"),
    ],
)
def test_faults_are_named(A, message):
    with pytest.raises((ValueError, TypeError), match=message):
        randgs.ilu0(A)


def test_west0479():
    with pytest.raises(ValueError, match=r"row 0 of A .* has a zero on the diagonal"):
        randgs.ilu0(real_matrix("west0479.mtx"))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("side", [1, 2, 9])
def test_blocks_are_factored_apart(side, dtype):
    A, b = scipy.sparse.csr_array(convection_diffusion(side, dtype)), gaussian(side**2, dtype)
    blocks = 4 * A.indptr[:-1] // A.nnz  # each has a quarter of the entries
    factors = plain_ilu0(A.toarray() * (blocks == blocks[:, None]))
    LU = (np.tril(factors, -1) + np.eye(side**2)) @ np.triu(factors)
    M = ILU0.in_blocks(A).bind(Space(side**2), A.dtype)
    assert_allclose(LU @ M(b), b, atol=100 * eps(dtype))
