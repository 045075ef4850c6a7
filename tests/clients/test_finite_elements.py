"""scikit-fem and FiPy, with nothing replaced but the name `spsolve`."""

import fipy
import numpy as np
import pytest
import scipy.sparse.linalg
import skfem
from fipy.solvers.scipy import LinearPCGSolver
from fipy.solvers.scipy.preconditioners import jacobiPreconditioner
from numpy.testing import assert_allclose
from skfem.models import laplace, unit_load
from skfem.models.elasticity import linear_elasticity

import randgs


@pytest.fixture(autouse=True)
def _replace_spsolve(monkeypatch):
    calls = []

    def counted(*arguments, **options):
        calls.append(None)
        return randgs.spsolve(*arguments, **options)

    for module in (scipy.sparse.linalg, jacobiPreconditioner):
        monkeypatch.setattr(module, "spsolve", counted)
    yield
    assert calls


@pytest.mark.parametrize("constrain", [skfem.condense, skfem.enforce, skfem.penalize])
def test_poisson_on_a_disc(constrain):
    basis = skfem.Basis(skfem.MeshTri.init_circle(5), skfem.ElementTriP2())
    system = constrain(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    assert_allclose(skfem.solve(*system), (1 - (basis.doflocs**2).sum(axis=0)) / 4, atol=3e-4)


def test_a_block_under_uniform_strain():
    basis = skfem.Basis(skfem.MeshHex().refined(3), skfem.ElementVector(skfem.ElementHex1()))
    exact = basis.project(lambda x: np.array([x[1], 2 * x[1], -x[0]]))
    system = skfem.enforce(
        linear_elasticity(1e11, 8e10).assemble(basis), x=exact, D=basis.get_dofs()
    )
    assert_allclose(skfem.solve(*system), exact, atol=1e-11)


def test_fipy_diffusion_between_two_walls():
    mesh = fipy.Grid2D(nx=50, ny=50, dx=0.02, dy=0.02)
    heat = fipy.CellVariable(mesh)
    heat.constrain(0, mesh.facesLeft)
    heat.constrain(1, mesh.facesRight)
    solver = LinearPCGSolver(1e-12, precon=jacobiPreconditioner.JacobiPreconditioner())
    fipy.DiffusionTerm().solve(heat, solver=solver)
    assert_allclose(heat.value, mesh.x.value, atol=1e-8)
