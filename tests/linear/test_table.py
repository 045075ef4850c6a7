"""Every iteration with every preconditioner, and what it takes to add an iteration."""

import numpy as np
import pytest
from eigen_cases import grid
from library_cases import convection_diffusion, gaussian
from numpy.testing import assert_allclose
from solver_cases import assert_solves, diagonal, solve_by

import randgs
from randgs.krylov.recurrence import ShortRecurrence
from randgs.krylov.table import ITERATIONS
from randgs.linear import choose, facts, plan, setup
from randgs.precondition.table import PRECONDITIONERS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.thorough
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("degree", [0, 6])
@pytest.mark.parametrize("preconditioner", ["none", "given", *PRECONDITIONERS])
@pytest.mark.parametrize("iteration", ITERATIONS)
def test_every_pair_solves_within_its_memory(iteration, preconditioner, degree, dtype):
    A, x = convection_diffusion(30, dtype), gaussian(900, dtype)
    M = np.linalg.inv(np.tril(A.toarray()))
    if ITERATIONS[iteration].needs_hermitian:
        turns = diagonal(np.exp(0.01j * np.arange(900)) if dtype is complex else np.ones(900))
        A, M = turns @ grid(30, 2) @ turns.conj(), M @ M.conj().T
    plan = {"iteration": iteration, "preconditioner": preconditioner, "restart": 12}
    M = M if preconditioner == "given" else None
    s = solve_by(A, A @ x, 1e-11, M, plan=plan | {"degree": degree})
    assert_solves(s, A, A @ x, 1e-11)
    assert_allclose(s.x, x, atol=1e-8)
    assert {stage.iteration for stage in s.stages} == {iteration}
    is_flexible = degree or preconditioner in ("multigrid", "single lu")
    assert (
        s.basis_bytes <= ITERATIONS[iteration].has_basis * (1 + bool(is_flexible)) * 13 * x.nbytes
    )


class SteepestDescent(ShortRecurrence):
    """An iteration that the library knows nothing of."""

    needs_hermitian = True

    def begin(self):
        pass

    def source(self):
        return self.r

    def recur(self, z):
        rho, curvature = self.products(self.r, Az := self.A(z), z)
        return self.move(rho / curvature, z, Az)


@pytest.mark.parametrize(
    ("A", "iteration"), [(grid(60, 2), "descent"), (convection_diffusion(60), "BiCGStab")]
)
def test_a_new_iteration_is_one_class_and_one_line(A, iteration, monkeypatch):
    for module in (choose, facts, plan, setup):
        monkeypatch.setattr(module, "ITERATIONS", {"descent": SteepestDescent} | ITERATIONS)
    s = randgs.solve(A, A @ (x := gaussian(3600)), 1e-11, "multigrid")
    assert s.converged
    assert_allclose(s.x, x, atol=1e-8)
    assert [stage.iteration for stage in s.stages] == [iteration]
