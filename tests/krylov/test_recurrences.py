"""CG and BiCGStab by themselves."""

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from numpy.testing import assert_allclose
from scipy.sparse.linalg import cg
from solver_cases import diagonal, solve_by

pytestmark = pytest.mark.filterwarnings("error")
BOTH = pytest.mark.parametrize("iteration", ["CG", "BiCGStab"])


def test_cg_has_scipys_iterates():
    A, b, M = grid(20, 2), gaussian(400), diagonal(np.linspace(1, 2, 400))
    s = solve_by(A, b, M=M, plan={"iteration": "CG"}, max_iterations=25)
    assert (s.reason, s.iterations) == ("iteration-limit", 25)
    assert_allclose(s.x, cg(A, b, M=M, rtol=0, maxiter=25)[0], atol=1e-12)


@BOTH
@pytest.mark.parametrize("dtype", DTYPES)
def test_types_and_the_end_at_rounding(iteration, dtype):
    A = grid(21, 2).astype(dtype) if iteration == "CG" else convection_diffusion(21, dtype)
    x = gaussian(441, dtype)
    s = solve_by(A, A @ x, 0, plan={"iteration": iteration})
    assert (s.reason, s.x.dtype) == ("rounding", dtype) and s.iterations < 500
    assert_allclose(s.x, x, atol=200 * eps(dtype))


def test_cg_on_a_symmetric_matrix_whose_rows_are_equilibrated():
    A, x = grid(20, 2) + diagonal(1e12 * (np.arange(400) % 7 == 0)), gaussian(400)
    s = solve_by(A, A @ x, 1e-11, plan={"iteration": "CG"})
    assert s.converged and s.iterations < 100
    assert_allclose(s.x, x, atol=1e-8)


@BOTH
def test_a_breakdown_leaves_the_start(iteration):
    swap = scipy.sparse.csr_array([[0, 1.0], [1 if iteration == "CG" else -1, 0]])
    s = solve_by(swap, [1.0, 0], plan={"iteration": iteration})
    assert s.reason == "breakdown" and s.residual <= 1
