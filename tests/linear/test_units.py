"""The answer does not depend on the units of equations or unknowns."""

import itertools
import os

import numpy as np
import pytest
import scipy.sparse
import si_models
import unit_cases
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu, spsolve
from unit_cases import grid_laplacian, penalized, pore_network

import randgs

pytestmark = pytest.mark.filterwarnings("error")
CASES = int(os.environ.get("RANDGS_UNIT_CASES", 2 * len(unit_cases.MODELS) * 6))

WAYS = {
    "plain": lambda A, b, **options: randgs.solve(A, b, **options),
    **{
        name: lambda A, b, M=name, **options: randgs.solve(A, b, M=M, **options)
        for name in ("auto", "scaling", "ilu0", "spilu", "lu")
    },
    "given ilu0": lambda A, b, **options: randgs.solve(A, b, M=randgs.ilu0(A), **options),
    "given splu": lambda A, b, **options: randgs.solve(A, b, M=splu(A.tocsc()), **options),
    "given diagonal": lambda A, b, **options: randgs.solve(
        A, b, M=diags_array(1 / A.diagonal()), **options
    ),
    "restarted": lambda A, b, **options: randgs.solve(A, b, restart=30, **options),
    "operator": lambda A, b, **options: randgs.solve(aslinearoperator(A), b, **options),
    "dense": lambda A, b, **options: randgs.solve(A.toarray(), b, **options),
}
every_way = pytest.mark.parametrize("solve", WAYS.values(), ids=WAYS)


def exact_residual(A, x, b):
    """A product in double precision can be off by more than the tolerance."""
    return np.linalg.norm(b - A @ x.astype(np.clongdouble)) / np.linalg.norm(b)


def line(n):
    return diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@pytest.mark.thorough
@pytest.mark.parametrize("M", [None, "auto"])
def test_any_change_of_units_gives_the_same_answer_or_a_failure(M):
    failures = 0
    for seed in range(CASES):
        name, change, problem, A, b, units = unit_cases.case(seed)
        s = randgs.solve(A, b, M=M)
        if s.reason in ("converged", "rounding"):
            assert problem.error(units * s.x) < unit_cases.RIGHT, (seed, name, change)
            assert s.reason == "rounding" or exact_residual(A, s.x, b) < 2e-8
        else:
            assert change not in unit_cases.MUST_SUCCEED, (seed, name, change, s.message)
            failures += 1
    assert failures <= CASES // 50


@pytest.mark.parametrize("M", [None, "auto"])
@pytest.mark.parametrize("seed", [229, 543, 697, 1235, 1583, 1973])
def test_a_residual_that_rounds_to_a_small_one_is_not_convergence(seed, M):
    *_, problem, A, b, units = unit_cases.case(seed)
    s = randgs.solve(A, b, M=M)
    assert problem.error(units * s.x) < unit_cases.RIGHT
    assert s.reason == "rounding" or exact_residual(A, s.x, b) < 1.01e-8


def test_gmres_is_right_or_says_that_it_failed():
    successes = 0
    for seed in [686, *range(CASES)]:  # the first has even rows, but fields of unlike sizes
        name, change, problem, A, b, units = unit_cases.case(seed)
        x, info = randgs.gmres(A, b, rtol=1e-10, restart=100, maxiter=4)
        assert info > 0 or problem.error(units * x) < unit_cases.RIGHT, (seed, name, change)
        successes += info == 0
    assert successes > CASES // 3


@every_way
@pytest.mark.parametrize("penalty", [1e6, 1e10, 1e30])
def test_boundary_values_by_penalty(solve, penalty):
    problem = penalized(20, penalty)
    s = solve(problem.A, problem.b)
    assert s.converged
    assert_allclose(s.x, 1, rtol=1e-5)


@every_way
@pytest.mark.parametrize("decades", [1.5, 3.5])
def test_rows_in_moderately_different_units(solve, decades):
    A, x = convection_diffusion(20), gaussian(400)
    A = csr_array(diags_array(10 ** (decades * (np.arange(400) < 20))) @ A)
    s = solve(A, A @ x)
    assert s.converged
    assert_allclose(s.x, x, atol=2e-5)


@every_way
def test_pressure_falls_linearly_through_a_pore_network(solve):
    problem = pore_network(8)
    s = solve(problem.A, problem.b)
    assert s.converged
    assert_allclose(s.x, np.repeat(np.linspace(2e5, 1e5, 8), 64), rtol=1e-6)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("way", ["plain", "auto", "operator"])
def test_every_type(way, dtype):
    problem, phase = penalized(12, 1e30), 1j if np.dtype(dtype).kind == "c" else 1
    A, before = (phase * problem.A).astype(dtype), (phase * problem.A).astype(dtype)
    s = WAYS[way](A, problem.b.astype(dtype), rtol=100 * eps(dtype))
    assert (s.converged, s.x.dtype) == (True, dtype)
    assert_allclose(phase * s.x, 1, rtol=1e4 * eps(dtype))
    assert_array_equal(A.data, before.data)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    "problem", [penalized(20, 1e30), pore_network(8)], ids=["penalty", "pores"]
)
def test_gmres_goes_on_where_scipys_success_is_false(problem, side):
    theirs, info = scipy.sparse.linalg.gmres(problem.A, problem.b, rtol=1e-8)
    assert info == 0 and problem.error(theirs) > 0.5
    seen = []
    options = {"rtol": 1e-8, "side": side, "callback": seen.append, "callback_type": "x"}
    x, info = randgs.gmres(problem.A, problem.b, M=eye_array(len(theirs)), **options)
    assert info != 0 or problem.error(x) < 1e-5
    x, info = randgs.gmres(problem.A, problem.b, **options)
    assert info == 0 and problem.error(x) < 1e-5
    assert_allclose(seen[-1], x)
    assert randgs.gmres(problem.A, problem.b, rtol=1e-8, maxiter=1)[1] == 1


@every_way
def test_rows_whose_rounding_errors_exceed_b(solve):
    A, units = scipy.sparse.kronsum(line(10), line(10)), np.logspace(-10, 10, 100)
    np.random.default_rng(0).shuffle(units)
    s = solve(csr_array(diags_array(units) @ A), np.ones(100))
    assert (s.reason, s.converged, s.residual > 1) == ("rounding", False, True)
    assert_allclose(s.x, spsolve(A.tocsc(), 1 / units), rtol=1e-10)


@pytest.mark.parametrize("way", ["auto", "lu", "given splu"])
def test_an_x_as_good_as_rounding_allows_is_called_that(way):
    A, b = line(300) @ line(300), np.linspace(1, 2, 300) ** 0.5  # for ones, x is exact
    s = WAYS[way](A, b)
    assert (s.reason, s.converged) == ("rounding", False)
    assert "as accurate as rounding allows" in s.message
    assert f"backward error {s.backward_error:.1e}" in s.message
    assert s.backward_error < 1e-15
    assert_allclose(s.x, spsolve(line(300), spsolve(line(300), b)), rtol=1e-7)


@pytest.mark.parametrize("M", [None, "auto"])
@pytest.mark.parametrize("pattern", ["random", "halves"])
def test_units_of_the_unknowns_do_not_cost_steps(pattern, M):
    A, b = convection_diffusion(50), gaussian(2500)
    signs = np.sign(gaussian(2500, seed=1)) if pattern == "random" else np.repeat([4, -4], 1250)
    units = 1e3**signs
    plain = randgs.solve(A, b, 1e-9, M)
    s = randgs.solve(diags_array(units) @ A @ diags_array(1 / units), units * b, 1e-9, M)
    assert (s.converged, s.preconditioner) == (True, plain.preconditioner)
    assert s.iterations <= 1.3 * plain.iterations
    assert_allclose(s.x / units, spsolve(A.tocsc(), b), atol=1e-6)


def test_the_backward_error_is_oettli_and_pragers():
    A, b = convection_diffusion(20), np.ones(400)
    s = randgs.solve(A, b)
    assert s.backward_error == pytest.approx(max(abs(b - A @ s.x) / (abs(A) @ abs(s.x) + b)), 1e-3)


@pytest.mark.parametrize("form", [csr_array, aslinearoperator])
@pytest.mark.parametrize("time_step", [1e-4, 1.0])
def test_a_decay_to_nothing_costs_no_steps(time_step, form):
    A, b = csr_array(eye_array(3600) + time_step * grid_laplacian(60, 60)), np.eye(1, 3600, 1830)[0]
    s, steps = randgs.solve(form(A), b), []
    scipy.sparse.linalg.gmres(
        A, b, rtol=1e-8, restart=100, callback=steps.append, callback_type="pr_norm"
    )
    assert (s.converged, s.iterations) == (True, len(steps))
    assert_allclose(s.x, spsolve(A.tocsc(), b), atol=1e-8)


@pytest.mark.parametrize("M", [None, "lu"])
@pytest.mark.parametrize("share", [0, 1e-20])
def test_a_body_without_a_load_or_with_a_tiny_one(share, M):
    problem = unit_cases.apart(8)
    b = problem.b * np.where(problem.fields == "one", 1, share)
    s = randgs.solve(problem.A, b, M=M, x0=np.ones(128))
    assert s.converged
    assert_allclose(s.x, spsolve(problem.A.tocsc(), b), rtol=1e-6)


def test_columns_in_different_units_share_the_equilibration():
    problem = pore_network(6)
    s = randgs.solve(problem.A, np.outer(problem.b, [1, 0, 1e-30]))
    assert s.converged and s.backward_error <= 1e-8
    assert_allclose(s.x, np.outer(problem.x, [1, 0, 1e-30]), rtol=1e-6)


@pytest.mark.parametrize("seed", range(2 * len(unit_cases.MODELS)))
def test_unsorted_entries_of_the_caller_stay_as_they_are(seed):
    *_, A, b, _ = unit_cases.case(seed)
    order = np.lexsort((-A.indices, np.repeat(np.arange(len(b)), np.diff(A.indptr))))
    unsorted = csr_array((A.data[order], A.indices[order], A.indptr), A.shape)
    for M in (None, "auto"):
        assert randgs.solve(unsorted, b, 1e-17, M).reason in ("converged", "rounding")
        assert_array_equal(unsorted.indices, A.indices[order])
        assert_array_equal(unsorted.data, A.data[order])


def test_max_iterations_covers_all_corrections():
    problem = penalized(20, 1e30)
    s = randgs.solve(aslinearoperator(problem.A), problem.b, max_iterations=9)
    assert (s.reason, s.iterations, len(s.residuals)) == ("iteration-limit", 9, 10)


def test_nan_at_any_product_is_never_a_success():
    problem = penalized(4, 1e30)
    for sound in range(randgs.solve(aslinearoperator(problem.A), problem.b).products):
        calls = itertools.count()
        A = LinearOperator(
            problem.A.shape,
            lambda x, calls=calls, sound=sound: (
                problem.A @ x * (1 if next(calls) < sound else np.nan)
            ),
            dtype=float,
        )
        s = randgs.solve(A, problem.b)
        assert s.reason == "non-finite" or problem.error(s.x) < 1e-6, sound
        assert np.isfinite(s.best).all() and s.residual <= 1


# Models with answers in closed form


@pytest.fixture(params=[None, "auto"])
def answer(request):
    def solved(A, b):
        s = randgs.solve(A, b, M=request.param)
        assert s.reason in ("converged", "rounding")
        return s.x

    return solved


@pytest.mark.parametrize("beam", [{"length": 10.0, "EI": 2e6}, si_models.MICROBEAM])
def test_the_tip_of_a_cantilever(answer, beam):
    x = answer(si_models.beam(30, **beam).K, 1e-6 * np.eye(60)[-2])
    length, EI = beam["length"], beam["EI"]
    assert_allclose(x[-2:], [1e-6 * length**3 / (3 * EI), 1e-6 * length**2 / (2 * EI)], rtol=1e-6)


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_the_voltage_of_a_pulled_piezoelectric_rod(answer, is_symmetric):
    x = answer(si_models.piezoelectric_rod(50, is_symmetric=is_symmetric).K, 1e6 * np.eye(100)[49])
    stretch = 1e6 * 0.01 / (1.2e11 + 15**2 / 7e-9)
    assert_allclose(x[[49, 99]], [stretch, stretch * 15 / 7e-9], rtol=1e-6)


def test_each_stage_of_a_ladder_halves_the_voltage(answer):
    problem = unit_cases.ladder_circuit(12)
    x = answer(problem.A, problem.b)
    assert_allclose(x, [*5 * 0.5 ** np.arange(12), -5 / 1e6], rtol=1e-6)


def test_a_free_beam_under_balanced_moments(answer):
    beam, b = si_models.beam(20, **si_models.MICROBEAM, ends="free"), np.zeros(42)
    b[[1, -1]] = -1e-9, 1e-9
    x = answer(beam.K, b)
    assert x[-1] - x[1] == pytest.approx(1e-9 * 200e-6 / 2.3e-12, rel=1e-6)
    assert abs(x[1::2]).max() < 1
    assert "singular" in randgs.solve(beam.K, abs(b), M="auto").message
