"""The methods from later papers, against LAPACK and against their papers' bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

from randgs_paper.experiments.factoring import factor
from randgs_paper.experiments.gmres import gmres_curves
from randgs_paper.experiments.run import Run
from randgs_paper.measures.beyond_double import product
from randgs_paper.methods.table import LATER_METHODS
from randgs_paper.own import OwnCode
from randgs_paper.problems import stand_in
from randgs_paper.problems.families import glued, graded

SKETCHING = ("rand-cholqr", "rand-cholqr2", "rhqr", "rgs-l2c")
N, M, K = 300, 8, 100
EACH_PRECISION = pytest.mark.parametrize("dtype", ["float32", "float64"])


def run_of(method, dtype, precision="mixed"):
    sketch = (precision, "srht", K, 0) if method in SKETCHING else ()
    return Run(method, *sketch, dtype=dtype)


def factored(method, dtype, cond, family=graded, n=N, m=M):
    W = np.asfortranarray(family(n, m, cond), dtype)
    return W, factor(W, run_of(method, dtype))


def roundoff(dtype):
    return float(np.finfo(dtype).eps) / 2


def loss(Q):
    return linalg.norm(product(Q.T, Q, minus=np.eye(Q.shape[1])))


def column_errors(W, f):
    return linalg.norm(product(f.Q, f.R, minus=W), axis=0) / linalg.norm(W, axis=0)


@pytest.mark.parametrize("method", [m for m in LATER_METHODS if m != "truncated-arnoldi"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.float64, np.complex128])
def test_r_is_lapacks_for_the_matrix_or_for_its_sketch(method, dtype):
    real, imaginary = np.random.default_rng(1).standard_normal((2, N, M))
    W = np.asfortranarray(real + 1j * imaginary if np.dtype(dtype).kind == "c" else real, dtype)
    f = factor(W, run_of(method, np.finfo(dtype).dtype.name, "uniform"))
    expected = linalg.qr(f.theta @ W if method in ("rand-cholqr", "rhqr") else W, mode="r")[0][:M]
    tolerance = 1000 * roundoff(dtype)
    np.testing.assert_allclose(abs(f.R), abs(expected), atol=tolerance)
    np.testing.assert_allclose(f.Q @ f.R, W, atol=tolerance)


@EACH_PRECISION
def test_cholesky_qr2_up_to_the_limit_of_its_theorem(dtype):
    u = roundoff(dtype)
    unit = (N * M + M * (M + 1)) * u
    W, f = factored("cholqr2", dtype, 1 / (8 * unit**0.5))
    assert loss(f.Q) <= 6 * unit
    assert linalg.norm(product(f.Q, f.R, minus=W)) <= 5 * M**2.5 * u * linalg.norm(W, 2)
    # A single pass would leave about uκ² = 0.01 here.
    assert loss(factored("cholqr2", dtype, 0.1 / u**0.5)[1].Q) <= 100 * u
    broken = factored("cholqr2", dtype, 0.1 / u, m=30)[1]
    assert broken.failure.status.startswith("breakdown: LinAlgError")


@pytest.mark.parametrize(("dtype", "n", "m"), [("float32", 30, 4), ("float64", N, M)])
def test_shifted_cholesky_qr3_up_to_the_limit_of_its_theorem(dtype, n, m):
    u = roundoff(dtype)
    unit = (n * m + m * (m + 1)) * u
    W, f = factored("shifted-cholqr3", dtype, 1 / (96 * unit), n=n, m=m)
    assert loss(f.Q) <= 6 * unit
    assert linalg.norm(product(f.Q, f.R, minus=W)) <= 15 * m**2 * u * linalg.norm(W, 2)


@EACH_PRECISION
def test_randomized_cholesky_qr_up_to_the_limit_of_its_theorem(dtype):
    u = roundoff(dtype)
    cond = 1 / (24 * M**1.5 * u)
    W, f = factored("rand-cholqr", dtype, cond)
    assert column_errors(W, f).max() <= 2.1 * M * u
    epsilon = abs(linalg.svdvals(f.theta @ linalg.orth(W.astype(float))) ** 2 - 1).max()
    slack, values = 4 * u * M**1.5 * cond, linalg.svdvals(f.Q)
    assert (1 + epsilon) ** -0.5 - slack <= values[-1] <= values[0] <= (1 - epsilon) ** -0.5 + slack
    assert abs(linalg.svdvals(f.theta @ f.Q) - 1).max() <= 6.1 * u * M**1.5 * cond


@EACH_PRECISION
@pytest.mark.parametrize("family", [graded, glued, lambda n, m, cond: np.ones((n, m))])
def test_randomized_householder_is_stable_whatever_the_condition(dtype, family):
    u = roundoff(dtype)
    W, f = factored("rhqr", dtype, 1e4 / u, family)
    assert loss(f.theta @ f.Q) <= 10 * M**1.5 * u
    assert column_errors(W, f).max() <= 10 * M**1.5 * u
    assert np.linalg.cond(f.Q) < 2


@EACH_PRECISION
@pytest.mark.parametrize("family", [graded, glued])
def test_the_classical_pass_makes_q_orthonormal_while_w_has_full_rank(dtype, family):
    u = roundoff(dtype)
    W, f = factored("rgs-l2c", dtype, 0.01 / u, family)
    assert loss(f.Q) <= 4 * M * u
    assert column_errors(W, f).max() <= 2 * M * u


@EACH_PRECISION
def test_the_second_stage_makes_q_orthonormal_where_cholesky_qr2_breaks_down(dtype):
    u = roundoff(dtype)
    (W, two), (_, one) = (
        factored(name, dtype, 0.01 / u) for name in ("rand-cholqr2", "rand-cholqr")
    )
    assert loss(two.Q) <= 4 * M * u < 0.1 < loss(one.Q)
    assert column_errors(W, two).max() <= 4 * M * u


@EACH_PRECISION
def test_bcgs_pip_plus_up_to_the_limit_of_its_theorem(dtype):
    """One pass would leave about uκ² = 0.01. The last block is narrower."""
    u = roundoff(dtype)
    W, f = factored("bcgs-pip+", dtype, 0.1 / u**0.5, m=18)
    assert loss(f.Q) <= 100 * u and column_errors(W, f).max() <= 20 * u
    assert factored("bcgs-pip+", dtype, 0.1 / u, m=30)[1].failure.status.startswith("breakdown")


@pytest.mark.parametrize("window", [1, 3])
def test_truncated_arnoldi_is_orthogonal_to_its_window_alone(window):
    W = np.asfortranarray(graded(N, M, 10) + 1j * glued(N, M, 10))
    own = OwnCode("truncated-arnoldi", parameters={"window": window})
    f = factor(W, run_of(own.name, "float64"), own)
    distances = abs(np.subtract.outer(range(M), range(M)))
    np.testing.assert_array_equal(abs(f.Q.conj().T @ f.Q - np.eye(M)) < 1e-13, distances <= window)
    np.testing.assert_allclose(f.Q @ f.R, W, atol=1e-14)
    refused = factor(W, run_of(own.name, "float64"), replace(own, parameters={"window": 0}))
    assert "window must be a whole number from 1, not 0" in refused.failure.status


@pytest.mark.parametrize("shift", [0, 5j])
def test_the_steps_serve_gmres(shift):
    A = stand_in.matrix(40)
    A = A + shift * sparse.eye_array(A.shape[0])
    best, l2c, rhqr = (
        gmres_curves(A, None, run_of(method, "float64"), 8).curves.query("metric == 'residual'")
        for method in ("cgs2", "rgs-l2c", "rhqr")
    )
    np.testing.assert_allclose(l2c["value"], best["value"], rtol=1e-8)
    ratios = rhqr["value"].to_numpy() / best["value"].to_numpy()
    assert ratios.min() > 1 - 1e-8 and ratios.max() < 1.5


@pytest.mark.parametrize("method", ["rhqr", "rgs-l2c", "truncated-arnoldi"])
@pytest.mark.parametrize("eigenvalues", [[2.0] * 6, [1.0, 2, 3, 4, 5, 6]])
def test_an_exhausted_krylov_space_is_no_breakdown(method, eigenvalues):
    run = Run(method, "mixed", "gaussian", 50, 0, "float64")
    outcome = gmres_curves(sparse.diags_array(eigenvalues).tocsr(), None, run, steps=9)
    assert outcome.status == "ok" and outcome.scalars["residual"] < 1e-12
