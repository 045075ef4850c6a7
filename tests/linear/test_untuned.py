"""`solve` left to itself: its answers, and its promises about products and memory."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid, laplacian
from library_cases import convection_diffusion, gaussian, real_matrix, relative_residual
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve
from solver_cases import HARD, SIDE, A, B, N, assert_solves, diagonal, solve_by

import randgs

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", HARD)
def test_hard_systems(name):
    matrix = HARD[name]()
    x = gaussian(N, matrix.dtype)
    s = randgs.solve(matrix, matrix @ x, 1e-13)
    assert_solves(s, matrix, matrix @ x, 1e-13)
    assert s.products < 6000
    assert_allclose(s.x, x, atol=1e-4)


def test_single_precision_and_read_only_input():
    matrix, b = convection_diffusion(SIDE, np.float32), B.astype(np.float32)
    for array in (matrix.data, matrix.indices, matrix.indptr, b):
        array.flags.writeable = False
    s = randgs.solve(matrix, b, 1e-4)
    assert (s.converged, s.x.dtype) == (True, np.float32)
    assert relative_residual(matrix, s.x, b) < 1.1e-4


def test_a_call_repeats():
    first, second = randgs.solve(A, B), randgs.solve(A, B)
    assert_array_equal(first.x, second.x)
    assert first.stages == second.stages


def test_an_easy_system_takes_no_more_products_than_plain_gmres():
    easy = A + diagonal(np.full(N, 4.0))
    s = randgs.solve(easy, B)
    assert s.products == randgs.solve(easy, B, restart=500).products


def long_rows(side, reach, shift):
    offsets = range(-reach, reach + 1)
    line = scipy.sparse.diags_array(
        [1 / (1 + k * k) for k in offsets], offsets=offsets, shape=(side, side)
    )
    return laplacian(scipy.sparse.kron(line, line, format="csr")) - diagonal(
        np.full(side**2, shift)
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: long_rows(70, 5, 0.3),
        lambda: long_rows(30, 6, 1.0),
        lambda: real_matrix("Si5H12.mat"),
    ],
    ids=["sliced", "chains", "Si5H12"],
)
def test_dear_products_are_not_spent_to_spare_a_small_basis(make):
    matrix = make()
    b, M = gaussian(matrix.shape[0]), randgs.ilu0(matrix)
    s = randgs.solve(matrix, b, M=M)
    assert_solves(s, matrix, b)
    plain = randgs.solve(matrix, b, M=M, restart=500)
    assert s.iterations == plain.iterations and s.products <= plain.products + 2


@pytest.mark.parametrize("options", [{"restart": 30}, {"method": "cgs-gram"}])
def test_an_explicit_restart_or_method_is_plain_gmres(options):
    s = randgs.solve(A, B, max_iterations=90, **options)
    x, _ = scipy.sparse.linalg.gmres(
        A, B, rtol=1e-8, restart=min(s.restart, 90), maxiter=90 // min(s.restart, 90)
    )
    assert [(stage.degree, stage.kept) for stage in s.stages] == [(0, 0)]
    assert_allclose(s.x, x, atol=1e-8)


class Counted(LinearOperator):
    def __init__(self, matrix):
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix, self.calls = matrix, 0

    def _matvec(self, x):
        self.calls += 1
        return self.matrix @ x


@pytest.mark.parametrize("columns", [41, 500])
@pytest.mark.parametrize("dear", ["A", "M"])
def test_products_of_unknown_cost_are_spared(dear, columns):
    matrix, b = convection_diffusion(70), gaussian(4900)
    calls, given = [], {"A": matrix, "M": diagonal(np.linspace(1, 2, 4900))}
    for method in ("auto", "cgs-gram"):
        counted = Counted(given[dear])
        s = randgs.solve(b=b, **given | {dear: counted}, method=method, memory=columns * b.nbytes)
        assert_solves(s, matrix, b)
        calls.append(counted.calls)
    assert calls[0] <= 1.2 * calls[1]


def test_cheap_products_of_an_operator_are_counted_and_spare_the_basis():
    s = randgs.solve(counted := Counted(A), B, cheap_products=True)
    assert_solves(s, A, B)
    assert s.basis_bytes < randgs.solve(Counted(A), B).basis_bytes / 4
    assert s.products == counted.calls


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "options",
    [{}, {"sketch_size": 512}, {"basis_dtype": np.float32}, {"flexible": True}],
    ids=str,
)
def test_deflation_keeps_the_small_eigenvalues(options, dtype):
    values = np.concatenate([[1e-4, -2e-4, 5e-4], np.linspace(0.1, 1, 2997)]).astype(dtype)
    matrix = diagonal(values) + 1e-5 * scipy.sparse.eye_array(3000, k=1)
    b, M = gaussian(3000, dtype), aslinearoperator(diagonal(np.linspace(1, 1.1, 3000)))
    memory = (
        25 * b.nbytes * (2 if "flexible" in options else 0.5 if "basis_dtype" in options else 1)
    )
    s = randgs.solve(matrix, b, M=M, memory=memory, **options)
    assert_solves(s, matrix, b)
    assert (s.restart, s.iterations < 400) == (24, True)
    assert_allclose(s.x, spsolve(matrix.tocsc(), b), rtol=1e-6, atol=1e-5)
    assert not randgs.solve(matrix, b, M=M, restart=24, max_iterations=400).converged


def test_deflation_works_with_our_qr_patched_over_scipys(monkeypatch):
    monkeypatch.setattr("scipy.linalg.qr", randgs.qr)
    test_deflation_keeps_the_small_eigenvalues({}, float)


def test_deflated_restarts_over_a_polynomial_within_a_small_budget():
    matrix, budget = HARD["indefinite"](), 70 * B.nbytes
    options = {"memory": budget, "plan": {"degree": 20, "is_single": True}}
    solve_by(matrix, B, **options)  # loading a kernel takes memory too
    tracemalloc.start()
    s = solve_by(matrix, B, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_solves(s, matrix, B)
    assert any(stage.degree and stage.kept for stage in s.stages)
    assert s.basis_bytes <= budget
    assert peak <= budget + 80 * B.nbytes  # the solve's own vectors, and room that is never touched


@pytest.mark.thorough
@pytest.mark.parametrize("limit", [0, 1, 50, 700, 2001, 2300])
def test_max_iterations_bounds_the_products(limit):
    s = randgs.solve(grid(N, 1), B, max_iterations=limit, memory=80 * B.nbytes)
    assert (s.reason, s.iterations) == ("iteration-limit", limit)
    assert s.products <= 1.05 * limit + 2


def test_a_limit_that_plain_gmres_meets_is_still_met():
    matrix, b = convection_diffusion(70), gaussian(4900)
    plain = randgs.solve(matrix, b, restart=500)
    assert randgs.solve(matrix, b, max_iterations=plain.iterations).converged


def test_a_system_that_only_a_full_cycle_solves():
    n = 700
    cyclic = scipy.sparse.csr_array(np.roll(np.eye(n), 1, axis=0)) + diagonal(np.full(n, 0.01))
    s = randgs.solve(cyclic, b := gaussian(n))
    assert_solves(s, cyclic, b)


def test_failure_is_named():
    neumann = laplacian(diagonal(np.full(2500, 4.0)) - grid(50, 2))
    s = randgs.solve(neumann, b := gaussian(2500) + 1, memory=120 * 8 * 2500)
    assert s.reason in ("stagnation", "breakdown")
    assert s.residual == pytest.approx(abs(b.mean()) * 50 / np.linalg.norm(b), rel=0.02)
    below_rounding = randgs.solve(A, B, 1e-18, memory=80 * B.nbytes)
    assert below_rounding.reason == "rounding"
    assert below_rounding.residual < 1e-13


def test_nan_under_a_polynomial_keeps_the_progress():
    counted = Counted(A)
    s = randgs.solve(
        lambda x: counted @ x * (1 if counted.calls < 300 else np.nan), B, cheap_products=True
    )
    assert s.reason == "non-finite"
    assert s.residual == pytest.approx(relative_residual(A, s.best, B))


@pytest.mark.parametrize("name", ["bp___200.mtx.gz", "cavity14.tar.gz", "larger/stommel2.mtx.gz"])
def test_real_matrices(name):
    matrix = real_matrix(name)
    b = matrix @ np.ones(matrix.shape[0])
    assert_solves(randgs.solve(matrix, b), matrix, b)


# Several right-hand sides


def test_several_columns():
    b = np.column_stack([B, np.zeros(N), gaussian(N, seed=1), A @ np.ones(N)])
    s = randgs.solve(A, b)
    assert (s.converged, s.x.shape, s.products) == (
        True,
        b.shape,
        sum(c.products for c in s.columns),
    )
    assert_allclose(s.x, spsolve(A.tocsc(), b), atol=1e-4)
    assert s.residual == max(column.residual for column in s.columns)
    assert s.columns[2].products < randgs.solve(A, b[:, 2]).products
    again = randgs.solve(A, scipy.sparse.csr_array(b), x0=s.x)  # a start is checked, and improved
    assert again.iterations < s.iterations and again.residual < s.residual
    assert randgs.solve(A, b[:, :1]).x.shape == (N, 1)


def test_the_worst_column_gives_the_reason():
    s = randgs.solve(np.diag([1.0, 0]), np.eye(2))
    assert ([column.converged for column in s.columns], s.reason) == ([True, False], "breakdown")


@pytest.mark.parametrize(
    ("b", "x0", "message"),
    [
        (np.array([[1, 1], [1, np.nan]]), None, "b holds NaN"),
        (np.eye(2), np.ones(2), "x0 has 1 columns"),
        (np.eye(2), np.ones((3, 2)), "x0 must have shape"),
        (np.ones((3, 2)), None, "does not fit"),
        (np.ones((2, 0)), None, "b must have shape"),
        (np.ones((2, 2, 2)), None, "b must have shape"),
    ],
)
def test_bad_columns(b, x0, message):
    with pytest.raises(ValueError, match=message):
        randgs.solve(np.eye(2), b, x0=x0)
