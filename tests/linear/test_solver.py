"""`Solver`: one set-up for many solves, and what its docstring promises."""

import gc
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from library_cases import convection_diffusion, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from solver_cases import A, B, N, diagonal

import randgs
from randgs.precondition import table

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("without_bands")]
X = gaussian((3, N), seed=1)


@pytest.fixture
def builds(monkeypatch):
    """The names of the preconditioners that have been built."""
    names = []
    for recipe in vars(table).values():
        if not (isinstance(recipe, table.Recipe) and recipe.build):
            continue

        def counted(*arguments, name=recipe.name, build=recipe.build):
            names.append(name)
            return build(*arguments)

        monkeypatch.setattr(recipe, "build", counted)
    return names


def assert_finds(solver, matrix, x):
    s = solver.solve(matrix @ x, rtol=1e-11)
    assert s.converged
    assert_allclose(s.x, x, atol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("M", ["auto", "scaling", "ilu0", "spilu", "multigrid", "lu"])
@pytest.mark.parametrize("units", [1.0, 1e20], ids=["plain", "badly scaled"])
def test_the_constructor_does_the_only_set_up(M, units, builds):
    matrix = diagonal(units ** np.linspace(-0.5, 0.5, N)) @ A
    solver = randgs.Solver(matrix, M)
    assert len(builds) == 1
    for x in (X[0], X[1] + 1j * X[2], X[2]):
        assert_finds(solver, matrix, x)
    assert len(builds) == 1


@pytest.mark.parametrize("M", [None, "auto", randgs.ilu0(A)], ids=["none", "auto", "given"])
def test_the_first_solve_is_that_of_solve_and_the_second_is_cheaper(M):
    solver, once = randgs.Solver(A, M), randgs.solve(A, B, M=M)
    first, second = solver.solve(B), solver.solve(B)
    assert_array_equal(first.x, once.x)
    assert second.converged and second.products < first.products


def test_options_of_one_call():
    solver = randgs.Solver(A, rtol=1e-3)
    rough, fine = solver.solve(B), solver.solve(B, rtol=1e-12)
    assert fine.residual <= 1e-12 < rough.residual <= 1e-3
    assert solver.solve(B, x0=fine.x).iterations == 0
    assert_allclose(solver.solve(A @ X.T, rtol=1e-11).x, X.T, atol=1e-6)
    assert not solver.solve(0 * B).x.any()


def test_changes_to_the_matrix_count_only_after_update():
    solver = randgs.Solver(matrix := A.copy())
    matrix.data *= 2
    assert_finds(solver, A, X[0])
    solver.update(matrix)
    assert_finds(solver, 2 * A, X[0])
    solver.update(small := convection_diffusion(5, complex).toarray())
    assert_finds(solver, small, np.ones(25))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (np.nan * A, "NaN"),
        (np.ones((2, 3)), "square"),
        (aslinearoperator(A), "needs the entries"),
        (scipy.sparse.eye_array(N, k=1), "zero on the diagonal"),
    ],
)
def test_a_refused_update_leaves_the_solver_usable(other, message):
    solver = randgs.Solver(A, "ilu0")
    with pytest.raises(ValueError, match=message):
        solver.update(other)
    assert_finds(solver, A, X[0])


def test_a_refused_or_interrupted_solve_leaves_it_usable():
    calls = []

    def product(x):
        calls.append(1)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return A @ x

    solver = randgs.Solver(product, "none")
    with pytest.raises(KeyboardInterrupt):
        solver.solve(B)
    with pytest.raises(ValueError, match="does not fit"):
        solver.solve(B[1:])
    assert_finds(solver, A, X[0])


def test_the_plan_is_told_in_words():
    assert "Nothing is chosen yet" in randgs.Solver(aslinearoperator(A)).plan
    solver = randgs.Solver(diagonal(np.logspace(-9, 9, N)) @ A)
    assert "equilibrates" in solver.plan
    assert "with ILU(0), because A is large and sparse" in solver.plan
    degree = solver.solve(B).stages[-1].degree
    assert ("polynomial" in solver.plan.splitlines()[-1]) == (degree > 0)


def test_the_plan_speaks_of_the_present_matrix_alone():
    solver = randgs.Solver(A)
    solver.solve(B)
    solver.update(diagonal(1 + np.arange(N) / N))
    assert_finds(solver, diagonal(1 + np.arange(N) / N), X[0])
    assert "ILU" not in solver.plan and "It uses" in solver.plan


@pytest.mark.parametrize("M", [None, "auto", "multigrid", "lu"])
def test_its_memory_is_free_once_it_is_dropped(M):
    randgs.solve(A, B, M=M)  # loading a kernel takes memory too
    gc.disable()
    tracemalloc.start()
    try:
        (solver := randgs.Solver(A, M)).solve(B)
        held = tracemalloc.get_traced_memory()[0]
        del solver
        assert tracemalloc.get_traced_memory()[0] < B.nbytes < held
    finally:
        tracemalloc.stop()
        gc.enable()


def test_threads_may_share_it():
    solver = randgs.Solver(A)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda x: assert_finds(solver, A, x), [*X, *X]))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_both_sides_of_a_fork_may_use_it(builds):
    (solver := randgs.Solver(A)).solve(B)

    def solve_without_set_up():
        assert_finds(solver, A, X[0])
        assert len(builds) == 1

    child = multiprocessing.get_context("fork").Process(target=solve_without_set_up)
    child.start()
    solve_without_set_up()
    child.join(60)
    assert child.exitcode == 0


def test_it_cannot_be_pickled_but_its_solutions_can():
    solver = randgs.Solver(A)
    with pytest.raises(TypeError, match="pickle"):
        pickle.dumps(solver)
    s = solver.solve(B)
    assert pickle.loads(pickle.dumps(s)).stages == s.stages
