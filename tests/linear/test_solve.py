import itertools

import numpy as np
import pytest
import scipy.sparse
from library_cases import convection_diffusion, gaussian, relative_residual
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import randgs

A, B = convection_diffusion(30), gaussian(900)
both_methods = pytest.mark.parametrize("method", ["cgs-gram", "rgs"])


@both_methods
def test_result_explains_itself(method):
    s = randgs.solve(A, B, M=randgs.ilu0(A), method=method)
    assert s.converged
    assert (s.reason, s.method, s.restart) == ("converged", method, 500)
    assert s.residual == pytest.approx(relative_residual(A, s.x, B), rel=1e-6)
    assert len(s.residuals) == s.iterations + 1
    assert s.iterations < s.products < 2 * s.iterations  # the rest judge x
    assert f"error of x about {s.error:.0e}" in s.message
    for steps in (0, 1, 9):  # from the right, each estimate is a true residual
        cut = randgs.solve(A, B, M=randgs.ilu0(A), method=method, max_iterations=steps)
        assert (cut.converged, cut.reason, cut.iterations) == (False, "iteration-limit", steps)
        assert s.residuals[steps] == pytest.approx(relative_residual(A, cut.x, B))


@both_methods
def test_stagnation_is_named(method):
    cyclic = np.roll(np.eye(300), 1, axis=0)  # no progress before step 300
    s = randgs.solve(cyclic, np.eye(300)[0], restart=10, method=method)
    assert (s.reason, s.residual) == ("stagnation", 1)
    assert s.iterations <= 60
    assert "stagnated" in s.message
    assert randgs.solve(cyclic, np.eye(300)[0], method=method).stages[0].iterations == 300


def test_breakdown_and_zero_b():
    assert randgs.solve(np.diag([1.0, 0]), np.ones(2)).reason == "breakdown"
    s = randgs.solve(A, np.zeros(900))
    assert (s.converged, s.iterations, s.x.any()) == (True, 0, False)


@both_methods
def test_nan_mid_solve_keeps_the_progress(method):
    calls = itertools.count()
    failing = LinearOperator(
        A.shape, lambda v: A @ v * (1 if next(calls) < 30 else np.nan), dtype=float
    )
    s = randgs.solve(failing, B, restart=20, method=method)
    assert (s.converged, s.reason) == (False, "non-finite")
    assert s.residual == pytest.approx(relative_residual(A, s.best, B))
    assert s.residual < 0.5


def test_memory_budget_sets_the_cycle():
    budget = 41 * B.nbytes
    s = randgs.solve(A, B, memory=budget)
    assert (s.converged, s.restart, s.basis_bytes) == (True, 40, budget)
    assert randgs.solve(A, B, memory=budget, basis_dtype=np.float32).restart == 81
    with pytest.raises(ValueError, match="does not hold two vectors"):
        randgs.solve(A, B, memory=100)


@both_methods
@pytest.mark.parametrize("dtype", [float, complex])
def test_flexible_with_an_inner_solve(method, dtype):
    matrix = convection_diffusion(30, dtype)

    def inner(r):
        return randgs.solve(matrix, r, max_iterations=5).x

    options = {"M": inner, "method": method, "max_iterations": 35, "rtol": 1e-9}
    s = randgs.solve(matrix, B, flexible=True, **options)
    assert s.converged
    assert relative_residual(matrix, s.x, B) <= 1e-9
    assert not randgs.solve(matrix, B, **options).converged


def test_flexible_equals_right_for_a_fixed_preconditioner():
    M = scipy.sparse.diags_array(np.linspace(1, 2, 900))
    fixed, flexible = (randgs.solve(A, B, M=M, restart=30, flexible=each) for each in (False, True))
    assert_allclose(flexible.residuals, fixed.residuals, rtol=1e-5)


def test_progress_bar_only_when_asked(capsys):
    randgs.solve(A, B)
    assert capsys.readouterr().err == ""
    s = randgs.solve(A, B, progress=True)
    assert f"step {s.iterations}," in capsys.readouterr().err
