"""`Solver` left to itself on unstructured meshes, with its optional packages and without."""

import sys

import numpy as np
import pytest
import scipy.sparse
from library_cases import gaussian
from mesh_cases import SIDE, SYSTEMS, constrained, diffusion, elasticity, in_units, waves
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator, cg

import randgs

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.usefixtures("with_and_without_bands"),
]


def assert_finds_x(A, units=1.0, dtype=None, **options):
    x = units * gaussian(A.shape[0], dtype or A.dtype)
    s = (solver := randgs.Solver(A, rtol=1e-11, **options)).solve(A @ x)
    assert s.reason in ("converged", "rounding")
    assert_allclose(s.x / units, x / units, atol=1e-5)
    return s, solver


@pytest.mark.thorough
@pytest.mark.parametrize("name", SYSTEMS)
def test_few_steps_and_the_same_answer_twice(name):
    A = SYSTEMS[name]()
    arrays = [each.copy() for each in (A.data, A.indices)]
    s, _ = assert_finds_x(A)
    assert s.iterations < 500
    assert_array_equal(s.x, assert_finds_x(A)[0].x)
    assert all(map(np.array_equal, arrays, (A.data, A.indices)))


@pytest.mark.parametrize("spread", [1e3, 1e20])
@pytest.mark.parametrize("name", ["inclusions", "elasticity", "fast flow", "waves", "saddle point"])
def test_any_units(name, spread):
    assert_finds_x(*in_units(SYSTEMS[name](), spread))


@pytest.mark.parametrize("name", ["plane", "waves"])
def test_a_complex_b_and_single_precision(name):
    assert_finds_x(A := SYSTEMS[name](), dtype=complex)
    x = gaussian(A.shape[0], np.float32)
    s = randgs.solve(single := A.astype(np.float32), single @ x, 1e-6, "auto")
    assert (s.converged, s.x.dtype) == (True, np.float32)
    assert_allclose(s.x, x, atol=2e-2)


@pytest.mark.thorough
@pytest.mark.parametrize("missing", [("pyamg",), ("rslab",), ("pyamg", "rslab")], ids=str)
@pytest.mark.parametrize("name", ["inclusions", "damped waves", "saddle point"])
def test_without_a_package_it_works_and_says_so(name, missing, monkeypatch):
    for package in missing:
        monkeypatch.setitem(sys.modules, package, None)
    plan = assert_finds_x(SYSTEMS[name]())[1].plan
    assert [each for each in ("pyamg", "rslab") if f"{each} is not installed" in plan] == [*missing]


def test_rigid_modes_follow_the_reordering_and_the_scaling():
    A, modes = elasticity(125)
    plain = assert_finds_x(A, near_null_space=modes)[0].iterations
    assert plain < 0.7 * assert_finds_x(A)[0].iterations
    scaled, units = in_units(A, 1e8)
    s, _ = assert_finds_x(scaled, units, near_null_space=units[:, None] * modes)
    assert s.iterations < 2 * plain


@pytest.mark.thorough
def test_a_start_and_a_defect_are_in_the_callers_numbering():
    A = SYSTEMS["scattered"]()
    x = gaussian(A.shape[0])
    assert randgs.solve(A, A @ x, M="auto", x0=x).iterations == 0
    A = scipy.sparse.diags_array(1.0 * (np.arange(len(x)) != 777)) @ A
    assert "row 777 " in randgs.solve(A, x, M="auto").defect


@pytest.mark.parametrize("is_saddle", [False, True])
def test_a_floating_body_is_solved_if_its_loads_balance(is_saddle):
    A = diffusion(SIDE, is_held=False)
    if is_saddle:  # a constraint that is stated twice
        A = constrained(diffusion(SIDE))[[*range(4248), -1]][:, [*range(4248), -1]]
    x = gaussian(A.shape[0])
    s = randgs.solve(A, A @ x, M="auto")
    assert s.converged and abs(s.x).max() < 1e3
    s = randgs.solve(A, x, M="auto")
    assert s.reason == "breakdown" and s.defect and abs(s.best).max() < 1e6


def test_factors_that_exceed_the_memory_are_not_made():
    A = waves(SIDE)
    roomy, tight = (assert_finds_x(A, memory=each)[0] for each in (1e8, 1e6))
    assert (roomy.preconditioner == "lu", tight.preconditioner == "lu") == (True, False)


def test_single_precision_that_fails_is_recovered_from():
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(3000, 3000))
    beam, x = constrained(line @ line, every=1500), gaussian(3002)
    s = randgs.solve(beam, beam @ x, 0, "auto")
    assert s.reason == "rounding" and s.iterations < 200
    assert_allclose(s.x, x, atol=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("has_diagonal", [False, True])
def test_a_definite_operator_needs_no_long_basis(has_diagonal):
    A, x = diffusion(180), gaussian(180 * 179)
    M = scipy.sparse.diags_array(1 / A.diagonal()) if has_diagonal else None
    s = randgs.solve(aslinearoperator(A), A @ x, 1e-11, M, memory=150 * x.nbytes)
    assert_allclose(s.x, x, atol=1e-5)
    steps = []
    cg(A, A @ x, rtol=1e-11, M=M, callback=steps.append)
    assert s.converged and s.products <= 1.2 * len(steps)
