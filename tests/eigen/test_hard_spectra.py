"""Huge entries, shifts at an eigenvalue, and copies: where a small residual hides a wrong value."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from eigen_cases import cycle, free_bar, grid, markov_generator, path
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose
from scipy.sparse.linalg import (
    ArpackNoConvergence,
    LaplacianNd,
    LinearOperator,
    aslinearoperator,
    splu,
)

import randgs

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.usefixtures("with_and_without_arpack"),
]
both_methods = pytest.mark.parametrize("method", ["cgs-gram", "rgs"])
any_form = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, aslinearoperator])


def values_of(A, k, **options):
    return randgs.eigs(A, k, return_eigenvectors=False, **options)


# Huge entries


@both_methods
@any_form
@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e20, 1e100])
def test_one_huge_entry(penalty, form, method):
    A = form(np.diag([*range(1, 22), penalty]))
    assert_allclose(values_of(A, 2, which="SR", method=method), [1, 2], rtol=1e-12)
    assert_allclose(values_of(A, 3, method=method), [penalty, 21, 20], rtol=1e-12)


def penalized(matrix, rows, penalty):
    held = np.isin(np.arange(matrix.shape[0]), rows)
    free = matrix.toarray()[~held][:, ~held]
    return matrix + scipy.sparse.diags_array(penalty * held), np.linalg.eigvalsh(free)


@pytest.mark.parametrize("options", [{"which": "SR"}, {"which": "SM"}, {"sigma": 0}], ids=str)
def test_penalty_rows_at_both_ends(options):
    A, spectrum = penalized(path(60), [0, 59], 1e30)
    assert_allclose(values_of(A, 3, **options), spectrum[:3], rtol=1e-10)


def test_the_advice_for_many_penalty_rows_leads_to_the_answer():
    rows = np.arange(0, 400, 4)
    A, spectrum = penalized(grid(20, 2), rows, 1e20 * np.linspace(1, 9, 400))
    with pytest.raises(ArpackNoConvergence, match="pass a sigma") as caught:
        values_of(A, 3, which="SR", maxiter=100)
    assert "tol" not in str(caught.value)
    assert_allclose(values_of(A, 3, sigma=0), spectrum[:3], rtol=1e-10)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_huge_entries_off_the_diagonal(form):
    plain = np.diag(np.linspace(1, 10, 50)) + 0.1 * gaussian((50, 50))
    scales = np.where(np.arange(50) % 17 == 3, 1e12, 1)
    A = plain * scales[:, None] / scales
    expected = np.sort_complex(np.linalg.eigvals(plain))[-3:]
    values, vectors = randgs.eigs(form(A), 3, which="LR")
    assert_allclose(np.sort(values.real), expected.real, rtol=1e-10)
    plain_vectors = vectors / scales[:, None]
    plain_vectors /= np.linalg.norm(plain_vectors, axis=0)
    assert_allclose(plain @ plain_vectors, plain_vectors * values, atol=1e-9)


# A shift at an eigenvalue


@both_methods
@pytest.mark.parametrize("tol", [0, 1e-8, 1e-3])
@pytest.mark.parametrize("sigma", [0, 1e-12, -1e-7])
def test_free_bar(sigma, tol, method):
    K, M = free_bar(np.linspace(0, 1, 200) ** 1.3)
    expected = scipy.linalg.eigvalsh(K.toarray(), M.toarray())[:3]
    values, vectors = randgs.eigs(K, 3, M, sigma, tol=tol, method=method)
    assert_allclose(expected, [0, np.pi**2, 4 * np.pi**2], atol=0.01)
    assert_allclose(values, expected, rtol=2 * tol, atol=1e-8)
    assert_allclose(K @ vectors, M @ vectors * values, atol=1e-8 + tol)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("form", [lambda A: A, lambda A: A.toarray()])
def test_neumann_problem_whose_lu_has_a_zero_pivot(form, dtype):
    A = form(path(40).astype(dtype))
    expected = 2 - 2 * np.cos(np.pi * np.arange(4) / 40)
    assert_allclose(values_of(A, 4, sigma=0), expected, atol=50 * eps(dtype))


@pytest.mark.parametrize("seed", range(4))
def test_markov_generator(seed):
    A = markov_generator(150, np.random.default_rng(seed)).T
    values, vectors = randgs.eigs(A, 4, sigma=0)
    assert_allclose(abs(values), np.sort(abs(np.linalg.eigvals(A.toarray())))[:4], atol=1e-11)
    assert_allclose(A @ vectors, vectors * values, atol=1e-11)
    assert (vectors[:, 0] / vectors[0, 0]).real.min() > 0


def test_callers_inverse_beside_an_eigenvalue():
    K, M = free_bar(np.linspace(0, 1, 200) ** 1.3)
    expected = scipy.linalg.eigvalsh(K.toarray(), M.toarray())[:3]
    inverse = splu((K + 1e-9 * M).tocsc())
    assert_allclose(values_of(K, 3, M=M, sigma=-1e-9, OPinv=inverse), expected, atol=1e-8)


def test_singular_mass_has_only_so_many_finite_eigenvalues():
    A, M = np.diag(np.arange(1.0, 31)), np.diag(np.arange(30) < 2).astype(float)
    assert_allclose(values_of(A, 2, M=M, sigma=0), [1, 2])
    with pytest.raises(ArpackNoConvergence, match="ask for fewer") as caught:
        values_of(A, 4, M=M, sigma=0)
    assert_allclose(caught.value.eigenvalues, [1, 2])


# Copies


@both_methods
@pytest.mark.parametrize("v0", [None, np.ones(30), np.cos(np.pi * np.arange(30) / 15)])
def test_cycle(v0, method):
    expected = 2 - 2 * np.cos(2 * np.pi * np.array([0, 1, 1]) / 30)
    values = values_of(cycle(30), 3, which="SM", v0=v0, method=method)
    assert_allclose(values, expected, atol=1e-13)


@both_methods
def test_separate_paths_have_independent_null_vectors(method):
    A = scipy.sparse.block_diag([path(4)] * 4)
    values, vectors = randgs.eigs(A, 4, which="SR", method=method)
    assert_allclose(values, 0, atol=1e-13)
    assert_allclose(A @ vectors, 0, atol=1e-13)
    assert np.linalg.cond(vectors) < 1.01


@pytest.mark.parametrize("solver", [randgs.eigsh, randgs.eigs])
@pytest.mark.parametrize("side", [40, 50])  # SuperLU factors the one, and rslab the other
@pytest.mark.parametrize(("k", "sigma"), [(10, 4.001), (3, 3.9999), (25, 4.001), (10, 4 + 1e-6)])
def test_a_shift_beside_far_more_copies_than_are_wanted(k, sigma, side, solver):
    values, vectors = solver(A := grid(side, 2), k, sigma=sigma, maxiter=15)
    assert_allclose(values, 4, rtol=1e-14)
    assert_allclose(A @ vectors, 4 * vectors, atol=1e-13)
    assert np.linalg.cond(vectors) < 1.01


def test_many_copies_of_a_conjugate_pair():
    A = scipy.sparse.kronsum(grid(30, 2), [[0, 0.001], [-0.001, 0]])
    values, vectors = randgs.eigs(A, 6, sigma=4.001, maxiter=15)
    assert_allclose(values.real + 1j * abs(values.imag), 4 + 0.001j, rtol=1e-14)
    assert_allclose(A @ vectors, vectors * values, atol=1e-13)
    assert np.linalg.cond(vectors) < 1.01


def test_a_shift_at_many_copies_in_single_precision():
    assert_allclose(values_of(grid(50, 2).astype("f"), 10, sigma=4 + 1e-10), 4, rtol=1e-6)


@pytest.mark.parametrize("solver", [randgs.eigsh, randgs.eigs])
@pytest.mark.parametrize("value", [1, 0, -3e-30])
@pytest.mark.parametrize(
    "M", [None, grid(10, 2).toarray(), grid(50, 2)], ids=["I", "dense", "large"]
)
def test_all_eigenvalues_equal_the_shift(M, value, solver):
    A = value * (scipy.sparse.eye_array(100) if M is None else M)
    values, vectors = solver(A, 2, M, sigma=value)
    assert_allclose(values, value, atol=0 if value else 1e-25)
    assert np.linalg.cond(vectors) < 10


def test_an_undecided_search_is_announced():
    A = scipy.sparse.diags_array(np.append(np.linspace(0, 1, 3000), [1 + 1e-7, 1 + 1e-7]))
    start = np.eye(1, 3002, 3000)[0]
    with pytest.warns(RuntimeWarning, match="others may rank higher"):
        assert_allclose(values_of(A, 1, v0=start, maxiter=2), 1 + 1e-7)


# Operators from elsewhere


@both_methods
def test_shape_of_numpy_integers(method):
    A = LaplacianNd((30,), boundary_conditions="dirichlet")
    assert_allclose(values_of(A, 1, method=method), -2 - 2 * np.cos(np.pi / 31))


def test_inverse_that_overwrites_its_argument():
    A = np.diag(np.arange(1.0, 31))
    factors = scipy.linalg.lu_factor(A)
    inverse = LinearOperator(
        A.shape, lambda b: scipy.linalg.lu_solve(factors, b, overwrite_b=True), dtype=float
    )
    assert_allclose(values_of(A, 2, sigma=0, OPinv=inverse), [1, 2])
    assert_allclose(values_of(np.eye(30), 2, M=A, Minv=inverse), [1, 1 / 2])
