"""Solving by a fixed plan, so that a test of a method does not depend on the policy."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid, laplacian
from library_cases import convection_diffusion, gaussian, relative_residual

import randgs
from randgs.linear import loop
from randgs.linear.plan import Plan

SIDE = 110
N = SIDE**2
A, B = convection_diffusion(SIDE), gaussian(N)


def solve_by(matrix, b, rtol=1e-8, M=None, *, plan, **options):
    """`plan` has the fields of a `Plan`. Nothing else is tried, even if it fails."""
    name = "none" if M is None else "given"
    fixed = Plan(**{"iteration": "GMRES-DR", "restart": 100, "preconditioner": name} | plan)

    def choose(facts, history):
        if not history:
            return fixed
        assert not history[-1].error
        return None if history[-1].outcome else replace(fixed, budget=math.inf)

    with mock.patch.object(loop, "choose", choose):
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
