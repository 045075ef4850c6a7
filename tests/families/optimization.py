"""The Newton systems of interior-point methods."""

import numpy as np
from scipy.sparse import eye_array, hstack

from families.parts import (
    STEPS,
    Grid,
    between,
    diagonal,
    gram,
    labels,
    network,
    saddle_point,
    selection,
    sweep,
    tensor,
)


def _barrier_terms(rng, is_active):
    """z / x on the central path, as μ falls: large at an active bound, and small elsewhere."""
    last, fall = between(rng, 1e-10, 1e-2), between(rng, 1.5, 10)
    sizes = between(rng, 0.03, 30, len(is_active))
    for step in range(STEPS):
        mu = last * fall ** (STEPS - 1 - step)
        yield sizes * np.where(is_active, 1 / mu, mu) * rng.uniform(0.7, 1.4, len(sizes))


def optimal_control(rng, rows):
    """The KKT system of a linear regulator with bounds on its states and inputs."""
    states, inputs = rng.integers(2, 8), rng.integers(1, 3)
    horizon = max(2, -(-rows // (2 * states + inputs)))
    F = np.eye(states) + between(rng, 0.01, 0.3) * rng.standard_normal((states, states))
    F *= rng.uniform(0.9, 1) / abs(np.linalg.eigvals(F)).max()
    dynamics = eye_array(horizon * states) - tensor(eye_array(horizon, k=-1), F)
    J = hstack([dynamics, tensor(eye_array(horizon), rng.standard_normal((states, inputs)))])
    fields = labels(horizon * states, horizon * inputs, horizon * states)
    n, cost = J.shape[1], rng.choice([0, 1e-4, 1])
    # Far from the central path, the terms fill the whole range between the two extremes.
    powers = rng.random(n) if rng.random() < 0.5 else 1
    for terms in _barrier_terms(rng, rng.random(n) < rng.uniform(0.02, 0.5)):
        H = diagonal(cost + terms**powers)
        yield saddle_point(H, J), rng.standard_normal(len(fields)), fields


def _flow_problem(rng, nodes):
    """The constraints of a flow of least cost, and the arcs that end at a bound."""
    net = network(rng, nodes)
    is_basic = np.arange(net.links) < net.n - 1  # the spanning tree
    is_degenerate = rng.random(net.links) < rng.choice([0, 0.002, 0.05])
    gains = 1 - rng.choice([0, 0.01, 0.2]) * rng.random(net.links)  # some of the flow is lost
    arcs = diagonal(gains) @ selection(net.n, net.heads) - selection(net.n, net.tails)
    return arcs.T.tocsr()[1:], ~is_basic | is_degenerate


def linear_program(rng, rows):
    """The KKT system of a network flow of least cost, with or without regularization."""
    J, is_active = _flow_problem(rng, rows / 3)
    m, n = J.shape
    corner = -rng.choice([0, 0, 1e-10]) * eye_array(m)
    for step, terms in enumerate(_barrier_terms(rng, is_active)):
        b = np.r_[rng.standard_normal(n), 0.1**step * rng.standard_normal(m)]
        yield saddle_point(diagonal(terms), J, corner), b, labels(n, m)


def normal_equations(rng, rows):
    """A D Aᵀ of that linear program, with a predictor and a corrector for each matrix."""
    J, is_active = _flow_problem(rng, rows)
    for terms in _barrier_terms(rng, is_active):
        weights = 1 / np.clip(terms, 1e-6, 1e6)
        A, gradient = gram(J.T, weights), rng.standard_normal(J.shape[1])
        yield A, J @ (weights * gradient), 0
        yield A, J @ (weights * gradient + 1e-3 * rng.standard_normal(J.shape[1])), 0


def distributed_control(rng, rows):
    """The heating that best gives a wanted temperature, as Tikhonov's weight is lowered."""
    grid = Grid(rng, rows / 3)
    area, eye = 1 / grid.n, eye_array(grid.n)
    J = hstack([grid.laplacian() + diagonal(2.0 * grid.is_edge), -area * eye])
    is_observed = grid.points[0] >= rng.choice([0, 0.6])
    b = np.r_[area * is_observed * (1 + grid.spot(0.7)), np.zeros(2 * grid.n)]
    for weight in between(rng, 1e-10, 1e-2) / sweep(rng, 0.01, 3):
        H = diagonal(area * np.r_[is_observed, np.full(grid.n, weight)])
        yield saddle_point(H, J), b, labels(grid.n, grid.n, grid.n)


FAMILIES = optimal_control, linear_program, normal_equations, distributed_control
