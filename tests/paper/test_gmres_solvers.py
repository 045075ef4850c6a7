"""The three least-squares problems of GMRES, on bases that are orthonormal and that are not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

import randgs
from randgs_paper.experiments.gmres import gmres_curves
from randgs_paper.experiments.run import Run
from randgs_paper.experiments.sketching import draw_sketch
from randgs_paper.own import OwnCode
from randgs_paper.problems import stand_in

TRUNCATED = Run("truncated-arnoldi", dtype="float64")


def convection(n=30):
    line = sparse.diags_array([-1.6, 2.5, -0.4], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


def residuals(outcome):
    return outcome.curves.query("metric == 'residual'")["value"].to_numpy()


@pytest.mark.parametrize("run", [TRUNCATED, Run("rgs", "mixed", "srht", 30, 0, "float64")])
@pytest.mark.parametrize("shift", [0, 1j])
def test_the_exact_problem_gives_scipys_residuals_on_any_basis(run, shift):
    A = convection() + shift * sparse.eye_array(900)
    b = A @ np.ones(900)
    found = residuals(gmres_curves(A, None, replace(run, solver="exact"), 20))
    for steps in (1, 7, 20):
        x = sparse.linalg.gmres(A, b, rtol=0, restart=steps, maxiter=1)[0]
        assert found[steps] == pytest.approx(linalg.norm(b - A @ x) / linalg.norm(b), rel=1e-6)


def test_the_sketched_problem_minimizes_the_sketch_of_the_residual():
    A, run = convection(), Run("rgs-l2c", "mixed", "gaussian", 12, 0, "float64", solver="sketched")
    b, theta = A @ np.ones(900), draw_sketch(run, 900, 0)
    images = np.column_stack([sparse.linalg.matrix_power(A, j) @ b for j in range(1, 5)])
    expected = linalg.norm(b - images @ linalg.lstsq(theta @ images, theta @ b)[0])
    assert residuals(gmres_curves(A, None, run, 4))[4] == pytest.approx(expected / linalg.norm(b))


def test_a_step_that_skips_columns_gets_the_sketched_problem_unless_told_otherwise():
    A = stand_in.matrix(112)
    auto, hessenberg, exact = (
        gmres_curves(A, randgs.ilu0(A), replace(TRUNCATED, solver=solver), 40)
        for solver in (None, "hessenberg", "exact")
    )
    assert auto.solver == "sketched" and "skips columns" in auto.remark
    assert hessenberg.solver == "hessenberg" and "orthonormal in no sense" in hessenberg.remark
    assert (exact.solver, exact.remark) == ("exact", "")
    best, sketched, naive = (x.scalars["residual"] for x in (exact, auto, hessenberg))
    assert best <= sketched < 3 * best < 1e-9 and naive > 100 * sketched, (best, sketched, naive)


def test_rounding_errors_keep_the_hessenberg_problem_and_get_a_remark(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\ndef f(Q, w):\n  r = Q.T @ w\n  w -= Q @ r\n"
        "  return w / np.linalg.norm(w), np.append(r, np.linalg.norm(w))"
    )
    A, own = stand_in.matrix(40), OwnCode("mine.py:f", str(tmp_path / "mine.py"))
    runs = Run("cgs"), Run("mine.py:f"), Run("cgs2"), Run("rgs", "uniform", "srht", 200, 0)
    outcomes = [gmres_curves(A, randgs.ilu0(A), run, 60, own=own) for run in runs]
    assert {outcome.solver for outcome in outcomes} == {"hessenberg"}
    assert ["no sense" in outcome.remark for outcome in outcomes] == [True, True, False, False]


def test_the_backward_error_is_the_residual_over_the_size_of_the_terms():
    A = sparse.diags_array(np.repeat([1e-3, 2e-3, 1.0, 1e3], 10)).tocsr()
    b = np.ones(40) / 40**0.5
    scalars = gmres_curves(A, None, Run("cgs2"), 4, b=b).scalars
    size = 1e3 * linalg.norm(b / A.diagonal()) + 1
    assert scalars["backward_error"] == pytest.approx(scalars["residual"] / size, rel=0.3)
