"""Solving by a fixed rung, so that a test of a method does not depend on the policy."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid, laplacian
from library_cases import convection_diffusion, gaussian, relative_residual

import randgs
from randgs.krylov.bicgstab import BiCGStab
from randgs.krylov.cg import ConjugateGradients
from randgs.krylov.gmres import GMRES
from randgs.krylov.gmres_dr import DeflatedGMRES
from randgs.linear import setup
from randgs.linear.climb import Climb
from randgs.linear.rung import Rung
from randgs.precondition import table

SIDE = 110
N = SIDE**2
A, B = convection_diffusion(SIDE), gaussian(N)


ITERATIONS = {each.name: each for each in (ConjugateGradients, BiCGStab, DeflatedGMRES, GMRES)}


def solve_by(matrix, b, rtol=1e-8, M=None, *, plan, **options):
    """`plan` has the fields of a `Rung`. Nothing else is tried, even if it fails."""
    recipe = table.NONE if M is None else table.GIVEN
    fields = {"recipe": recipe, "iteration": "GMRES-DR", "restart": 100} | plan
    fields["iteration"] = ITERATIONS.get(fields["iteration"], fields["iteration"])

    class Fixed(Climb):
        def __init__(self, facts):
            super().__init__(facts)
            self.rung = Rung(**fields)

        def fail(self, why, is_built, substitute=None):
            assert isinstance(why, randgs.Reason), why
            self.rung = None

        def cheaper(self, *_):
            return None

        thrifty = cheaper

    with mock.patch.object(setup, "Climb", Fixed):
        return randgs.solve(matrix, b, rtol, M, **options)


def assert_solves(s, matrix, b, rtol=1e-8):
    assert s.converged
    assert relative_residual(matrix, s.x, b) <= rtol
    assert s.residual == pytest.approx(relative_residual(matrix, s.x, b), rel=1e-2)
    assert len(s.residuals) == s.iterations + 1 <= s.products
    reached = [stage.residual for stage in s.stages]
    assert reached == sorted(reached, reverse=True)


def diagonal(values):
    return scipy.sparse.diags_array(values, format="csr", dtype=None)


def hubs():
    rng, weights = np.random.default_rng(0), np.arange(1, N + 1) ** -0.7
    ends = rng.choice(N, 4 * N, p=weights / weights.sum()), rng.integers(N, size=4 * N)
    edges = scipy.sparse.csr_array((np.ones(4 * N), ends), (N, N))
    return laplacian(edges + edges.T) + diagonal(np.full(N, 0.01))


def tall_spectrum():
    line = scipy.sparse.diags_array([-4.0, 2, 2], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    return scipy.sparse.kronsum(line, line)


HARD = {
    "drift": lambda: A,
    "tall spectrum": tall_spectrum,
    "indefinite": lambda: grid(SIDE, 2) - diagonal(np.full(N, 0.02)),
    "waves": lambda: grid(SIDE, 2) - diagonal(np.full(N, 0.4 + 0.02j)),
    "scaled rows": lambda: diagonal(100 ** np.random.default_rng(0).random(N)) @ A,
    "penalty rows": lambda: A + diagonal(1e6 * (np.arange(N) < SIDE)),
    "hubs": hubs,
    "huge": lambda: 1e150 * A,
    "tiny": lambda: 1e-150 * A,
}
