"""Every iteration with every preconditioner, and what it takes to add an iteration."""

import numpy as np
import pytest
from eigen_cases import grid
from library_cases import convection_diffusion, gaussian
from numpy.testing import assert_allclose
from solver_cases import ITERATIONS, assert_solves, diagonal, solve_by

from randgs.krylov.recurrence import ShortRecurrence
from randgs.operators.system import make_system
from randgs.precondition import table
from randgs.precondition.structure import Structure

pytestmark = pytest.mark.filterwarnings("error")
RECIPES = {
    name: each
    for name, each in vars(table).items()
    if isinstance(each, table.Recipe) and (each.build or each in (table.NONE, table.GIVEN))
}


@pytest.mark.thorough
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("degree", [0, 6])
@pytest.mark.parametrize("preconditioner", RECIPES)
@pytest.mark.parametrize("iteration", ITERATIONS)
def test_every_pair_solves_within_its_memory(iteration, preconditioner, degree, dtype):
    A, x = convection_diffusion(30, dtype), gaussian(900, dtype)
    M = np.linalg.inv(np.tril(A.toarray())) if preconditioner == "GIVEN" else None
    if ITERATIONS[iteration].needs_hermitian:
        turns = diagonal(np.exp(0.01j * np.arange(900)) if dtype is complex else np.ones(900))
        A, M = turns @ grid(30, 2) @ turns.conj(), None if M is None else M @ M.conj().T
    plan = {"iteration": iteration, "recipe": RECIPES[preconditioner], "restart": 12}
    s = solve_by(A, A @ x, 1e-11, M, plan=plan | {"degree": degree})
    assert_solves(s, A, A @ x, 1e-11)
    assert_allclose(s.x, x, atol=1e-8)
    assert {stage.iteration for stage in s.stages} == {iteration}
    is_flexible = degree or preconditioner in ("MULTIGRID", "SINGLE_LU")
    assert (
        s.basis_bytes <= ITERATIONS[iteration].has_basis * (1 + bool(is_flexible)) * 13 * x.nbytes
    )


class SteepestDescent(ShortRecurrence):
    """An iteration that the library knows nothing of."""

    name = "descent"

    @staticmethod
    def recur(work):
        norm = 1.0
        while True:
            z = yield work.r, norm
            Az = work.A(z)
            rho, curvature = work.products(work.r, Az, z)
            norm = work.move(rho / curvature, z, Az)


def test_a_new_iteration_is_one_class():
    A, x = grid(60, 2), gaussian(3600)
    s = solve_by(A, A @ x, 1e-11, plan={"iteration": SteepestDescent, "recipe": table.MULTIGRID})
    assert s.converged
    assert_allclose(s.x, x, atol=1e-8)
    assert {stage.iteration for stage in s.stages} == {"descent"}


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", [name for name, each in RECIPES.items() if each.build])
def test_every_preconditioner_has_its_adjoint_and_takes_blocks(name, dtype):
    A, vectors = convection_diffusion(30, dtype), gaussian((5, 900), dtype)
    A = make_system(diagonal(np.linspace(1, 3, 900)) @ A, vectors[0]).A
    M = RECIPES[name].build(Structure(A), np.inf).bind(A.space, A.working)
    products, close = np.array([M(x) for x in vectors]), {"rtol": 1e-3, "atol": 1e-4}
    assert_allclose(M.apply_block(vectors), products, **close)
    adjoints = np.array([M.H(x) for x in vectors])
    assert_allclose(adjoints.conj() @ vectors.T, vectors.conj() @ products.T, **close)
