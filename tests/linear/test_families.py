"""A quick share of the cases of benchmarks/reliability.py."""

import functools
import warnings
from fractions import Fraction

import families
import numpy as np
import pytest
import scipy.sparse.linalg
import si_models
from families.parts import Grid, diagonal
from families.truth import Truth, exact_product
from scipy.sparse import csr_array
from scipy.sparse.linalg import MatrixRankWarning

import randgs

_NAMES = list(families.FAMILIES)
_LARGER = (
    "layered_conductor",
    "penalty_boundary",
    "aquifer",
    "stokes",
    "convection",
    "random_walker",
    "nearly_decomposable",
    "nodal_analysis",
    "optimal_control",
    "float32_pressure",
    "shell",
    "induction",
)
_CASES = [(name, 300) for name in _NAMES] + [(name, 2300) for name in _LARGER]

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module", params=_CASES, ids=lambda each: f"{each[0]}-{each[1]}")
def systems(request):
    name, rows = request.param
    case = families.case(_NAMES.index(name), rows=rows)
    return [*case.systems, *([case.block] if case.block else [])]


def _unless_refused(solve):
    with warnings.catch_warnings():
        warnings.simplefilter("error", MatrixRankWarning)
        try:
            return solve()
        except (MatrixRankWarning, RuntimeError):
            return None


def _check(system, x):
    """x is right, or None where SciPy is not right either."""
    if x is not None:
        assert system.error(x) <= system.most_error
    else:
        theirs = _unless_refused(lambda: scipy.sparse.linalg.spsolve(system.A.tocsc(), system.b))
        assert theirs is None or system.error(theirs) > system.most_error


def _by_factors(system):
    return randgs.factorized(system.A.tocsc())(system.b)


def test_each_system_has_a_truth(systems):
    assert all(system.x is not None for system in systems)


def test_spsolve(systems):
    for system in systems:
        _check(system, _unless_refused(functools.partial(randgs.spsolve, system.A, system.b)))


def test_factorized(systems):
    for system in systems:
        _check(system, _unless_refused(functools.partial(_by_factors, system)))


def test_solver_with_reuse(systems):
    A = systems[0].A
    solver = randgs.Solver(A, rtol=systems[0].rtol)
    for system in systems:
        if system.A is not A:
            solver.update(A := system.A)
        s = solver.solve(system.b)
        _check(system, s.x if s.reason in ("converged", "rounding") else None)


def test_a_seed_gives_the_same_case_again():
    for one, other in zip(*(families.case(7, 500).systems for _ in range(2)), strict=True):
        assert (one.A != other.A).nnz == 0 and np.array_equal(one.b, other.b)


def test_the_product_is_that_of_rational_arithmetic():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((20, 30)), rng.standard_normal(30)
    A[:, -1] = -(A[:, :-1] @ x[:-1]) / x[-1]  # so that 16 digits cancel
    exact = [sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True)) for row in A]
    assert abs(exact_product(csr_array(A), x) - np.array(exact, float)).max() < 1e-28


@pytest.mark.parametrize("factor", [1, 3 + 2j])
def test_the_truth_is_exact_where_superlu_loses_digits(factor):
    rng = np.random.default_rng(0)
    grid = Grid(rng, 900)
    L = grid.laplacian() + diagonal(grid.is_first)
    A, x = factor * (L @ L @ L), factor * rng.integers(1000, 2000, grid.n)
    assert abs(scipy.sparse.linalg.spsolve(A.tocsc(), A @ x) - x).max() > 1e-8
    assert abs(Truth(A).solve(A @ x, np.zeros(grid.n)) - x).max() < 1e-13


def test_a_singular_system_has_no_truth():
    grid = Grid(np.random.default_rng(0), 100)
    assert Truth(grid.laplacian()).solve(np.ones(grid.n), np.zeros(grid.n)) is None


def test_the_truth_of_a_cantilever():
    model = si_models.beam(16, length=8.0, EI=3.0)
    x = Truth(model.K).solve(np.eye(32)[-2], model.fields)
    assert x[-2] == pytest.approx(8.0**3 / 9, rel=1e-15)


def _first_systems(name):
    seeds = range(_NAMES.index(name), 4 * len(_NAMES), len(_NAMES))
    return [families.case(seed, rows=400).systems[0] for seed in seeds]


def test_a_body_without_a_source_takes_the_value_of_its_face():
    for system in _first_systems("penalty_boundary"):
        assert any(np.allclose(system.x, value, rtol=1e-11) for value in (293.15, 101325))


def test_pagerank_sums_to_one():
    for system in _first_systems("pagerank"):
        assert system.x.sum() == pytest.approx(1, rel=1e-7) and system.x.min() >= 0


def test_the_error_that_an_abandoned_multigrid_leaves_is_found():
    """It lies in the levels of groups of states that are rarely left, which ILU(0) hardly sees."""
    for system in families.case(159).systems:
        s = randgs.Solver(system.A, rtol=system.rtol).solve(system.b)
        assert system.error(s.x) <= 100 * system.rtol
