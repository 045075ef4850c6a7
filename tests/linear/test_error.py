"""x itself is right, `Solution.error` says how right, and reuse costs no accuracy."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from families.truth import Truth, exact_product
from hidden_cases import capacitor, segmentation, trap, warmed_sheet
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from mesh_cases import SYSTEMS
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import aslinearoperator, splu
from unit_cases import grid_laplacian, links, on_edge

import randgs
from randgs.kernels.residual import exact_residual
from randgs.precondition.table import MULTIGRID

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("without_bands")]


def truth(A, b):
    return Truth(csr_array(A)).solve(b, np.zeros(len(b)))


def error_of(x, exact):
    return abs(x - exact).max() / abs(exact).max()


def held(side):
    return csr_array(grid_laplacian(side, side) + diags_array(1.0 * on_edge(side)))


@pytest.mark.parametrize("form", [csr_array, np.array, np.asfortranarray])
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("is_matrix_real", [False, True])
def test_the_residual_has_no_rounding_errors(form, dtype, is_matrix_real):
    A, x = gaussian((30, 30), dtype), gaussian(30, dtype, seed=1)
    A = A.real.copy() if is_matrix_real else A
    b = A @ x
    parts = [part.astype(float) for part in (A.real, A.imag, x.real, x.imag, b.real, b.imag)]
    Ar, Ai, xr, xi, br, bi = parts
    real = exact_product(csr_array(np.c_[Ar, Ai, br]), np.r_[-xr, xi, 1])
    imag = exact_product(csr_array(np.c_[Ar, Ai, bi]), np.r_[-xi, -xr, 1])
    assert abs(real).max() > 0
    assert_allclose(exact_residual(form(A), x, b), real + 1j * imag, eps(dtype), 1e-28)


@pytest.mark.parametrize("M", ["auto", "ilu0", None])
@pytest.mark.parametrize("metal", [1e6, 1e9])
def test_a_floating_plate_follows_its_films(M, metal):
    solver = randgs.Solver(capacitor(1, metal)[0], M)
    for upper in (1, 2, 2.001, 1e-2):
        A, b, x = capacitor(upper, metal)
        solver.update(A)
        s = solver.solve(b)
        assert s.converged and error_of(s.x, truth(A, b)) < 1e-6
        assert error_of(s.x, x) < 1e-6 + 1e-13 * metal  # storing A has rounded it


@pytest.mark.parametrize("is_block", [False, True])
def test_a_tiny_load_beside_a_huge_one(is_block):
    powers = [0, 0.6, 0.2, 1e-2, 1, 0.61]
    solver, loads = randgs.Solver(warmed_sheet(0)[0]), [warmed_sheet(each)[1] for each in powers]
    answers = solver.solve(np.transpose(loads)).x.T if is_block else map(solver.solve, loads)
    for power, answer in zip(powers, answers, strict=True):
        assert_allclose(answer if is_block else answer.x, 300 + warmed_sheet(power)[2], atol=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_weak_links_hide_no_region(seed):
    A, b = segmentation(seed)
    s = randgs.Solver(A).solve(b)
    assert error_of(s.x, truth(A, b)) < 1e-6 and error_of(s.x, np.ones(len(b))) < 1e-3


@pytest.mark.parametrize("M", ["auto", "ilu0", None])
def test_a_drift_hides_no_region(M):
    A, b = trap(barrier=22)
    assert error_of(randgs.solve(A, b, M=M).x, truth(A, b)) < 1e-6


def test_a_plate_of_many_nodes():
    A = csr_array(held(120) @ held(120))
    assert_allclose(randgs.Solver(A).solve(A @ np.ones(120**2)).x, 1, atol=1e-6)


@pytest.mark.parametrize("name", ["plane", "inclusions", "elasticity", "slow flow", "waves"])
@pytest.mark.parametrize("rtol", [1e-5, 1e-9])
def test_the_estimate_is_near_the_error_or_above_it(name, rtol):
    A = SYSTEMS[name]()
    s = randgs.Solver(A, rtol=rtol).solve(b := A @ gaussian(A.shape[0], A.dtype))
    error = error_of(s.x, truth(A, b))
    assert error / 3 <= s.error <= min(100 * rtol, 1e5 * max(error, 1e-16))
    assert f"error of x about {s.error:.0e})" in s.message and not s.error_is_rough


def test_dear_or_limited_products_give_a_rough_estimate():
    A, x = convection_diffusion(30), gaussian(900)
    steps = randgs.solve(A, A @ x).iterations
    for s in (
        randgs.solve(aslinearoperator(A), A @ x),
        randgs.solve(A, A @ x, max_iterations=steps),
    ):
        assert s.converged and s.error_is_rough and "to spare products" in s.message
        assert error_of(s.x, x) < 3 * s.error and s.products < s.iterations + 10
    assert not randgs.solve(aslinearoperator(A), A @ x, cheap_products=True).error_is_rough


@pytest.mark.parametrize("unit", [1e-4, 1e-9])
def test_an_operator_whose_unknowns_have_two_units(unit):
    units, x = np.repeat([1, unit], 200), gaussian(400)
    A = convection_diffusion(20) @ diags_array(units)
    assert_allclose(units * randgs.solve(aslinearoperator(A), A @ (x / units)).x, x, atol=1e-5)


def test_a_singular_system_has_an_answer_but_no_error():
    G = links(9, 9, 9)
    A = csr_array(G @ G.T)  # its null space has many dimensions, and is not constant
    s = randgs.Solver(A).solve(b := A @ gaussian(A.shape[0]))
    assert s.converged and np.isnan(s.error) and "unknown" in s.message
    assert_allclose(A @ s.x, b, atol=1e-6)


@pytest.mark.parametrize("place", [slice(None), slice(1234, 1235)], ids=["mean", "point"])
def test_differences_between_neighbouring_solves(place):
    K, zones, b = held(70), np.arange(4900) // 1225, np.ones(4900)
    rates, solver = np.arange(1.0, 5), randgs.Solver(K)

    def output(rates):
        solver.update(K + diags_array(1e-4 * rates[zones]))
        return solver.solve(b).x[place].mean()

    factors = splu((K + diags_array(1e-4 * rates[zones])).tocsc())
    slopes = [
        -1e-4 * factors.solve(factors.solve(b) * (zones == k))[place].mean() for k in range(4)
    ]
    output(2 * rates)
    assert_allclose(scipy.optimize.approx_fprime(rates, output), slopes, rtol=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize("power", [1e-5, 1e-1])
def test_many_time_steps_drift_no_more_than_without_reuse(power):
    A, places = csr_array(eye_array(3600) + 30 * grid_laplacian(60, 60)), np.arange(3600) // 60
    factors, errors = splu(A.tocsc()), []
    for reuse in (True, False):
        solver, T, rise = randgs.Solver(A, reuse=reuse), np.full(3600, 300.0), np.zeros(3600)
        for k in range(150):
            source = power * np.exp(-((places - k / 3) ** 2) / 10)
            T, rise = solver.solve(T + source).x, factors.solve(rise + source)
        errors.append(error_of(T - 300, rise))
    assert errors[0] <= errors[1] < 0.05


def test_reading_x_of_a_failed_solve_raises():
    A, b = np.diag([1.0, 0]), np.array([[1.0, 1], [0, 1]])
    for s in (randgs.solve(A, b), pickle.loads(pickle.dumps(randgs.solve(A, b[:, 1])))):
        with pytest.raises(RuntimeError, match="failed: A is singular"):
            s.x  # noqa: B018
        assert (s.failed, s.reason, np.isnan(s.error)) == (True, "breakdown", True)
        assert_allclose(s.best[0], 1)
    assert_array_equal(randgs.solve(A, b).columns[0].x, [1, 0])
    limited = randgs.solve(convection_diffusion(9), np.ones(81), max_iterations=3)
    assert limited.x is limited.best and not (limited.converged or limited.failed)


@pytest.mark.parametrize("M", ["auto", None, "multigrid", "lu"])
@pytest.mark.parametrize("shape", [(0,), (0, 2), (9,), (9, 1)], ids=str)
def test_x_has_the_shape_of_b(shape, M):
    A = csr_array(2 * np.eye(shape[0]))
    (solver := randgs.Solver(A, M)).update(A)
    assert_allclose(solver.solve(np.ones(shape)).x, np.full(shape, 0.5), strict=True)


def test_a_bug_in_a_preconditioner_is_not_taken_for_an_unsuitable_one(monkeypatch):
    monkeypatch.setattr(MULTIGRID, "build", lambda *_: np.ones(2) + np.ones(3))
    with pytest.raises(ValueError, match="broadcast"):
        randgs.Solver(held(120))


def test_gmres_on_an_operator_whose_rows_have_two_units():
    A, x = convection_diffusion(20), gaussian(400)
    A = diags_array(np.repeat([1.0, 1e-9], 200)) @ A
    theirs, info = scipy.sparse.linalg.gmres(A, A @ x, rtol=1e-8)
    assert info == 0 and error_of(theirs, x) > 0.1
    ours, info = randgs.gmres(aslinearoperator(A), A @ x, rtol=1e-8)
    assert info == 0 and error_of(ours, x) < 1e-5


@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
def test_gmres_on_a_numerically_singular_matrix_is_no_worse_than_scipys(rtol):
    A = scipy.linalg.pascal(30).astype(float)
    b, options = A.sum(axis=1), {"rtol": rtol, "maxiter": 100}
    theirs, ours = (f(A, b, **options)[0] for f in (scipy.sparse.linalg.gmres, randgs.gmres))
    assert abs(ours - 1).max() < 2 * abs(theirs - 1).max()
