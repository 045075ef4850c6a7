"""Markov chains."""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from families.parts import STEPS, Graph, Grid, between, diagonal, plane_or_box, sweep, without


def _stationary(Q, is_normalized):
    """πQ = 0, where the first equation gives way to Σπ = 1 or to π₀ = 1."""
    n = Q.shape[0]
    first = csr_array(np.ones((1, n)) if is_normalized else np.eye(1, n))
    return vstack([first, csr_array(Q.T)[1:]], format="csr"), np.eye(1, n)[0], 0


def tandem_queues(rng, rows):
    """The stationary distribution of two finite queues in series, as the arrivals increase."""
    is_normalized = rng.random() < 0.5 and rows < 4000  # a dense row can fill SuperLU's factors
    grid = Grid(rng, rows)
    (first, second), (m, n) = grid.indices, grid.sides
    moves = [(first < m - 1, n), ((first > 0) & (second < n - 1), 1 - n), (second > 0, -1)]
    tails = [np.flatnonzero(is_possible) for is_possible, _ in moves]
    heads = [each + jump for each, (_, jump) in zip(tails, moves, strict=True)]
    chain = Graph(grid.n, np.concatenate(tails), np.concatenate(heads))
    load, service, unit = rng.uniform(0.3, 1), rng.uniform(1, 1.3), between(rng, 1e-4, 1e6)
    for factor in sweep(rng, 1e-5, 0.02):
        rates = unit * np.repeat([load * factor, 1, service], [len(each) for each in tails])
        yield _stationary(chain.generator(rates, 0 * rates), is_normalized)


def nearly_decomposable(rng, rows):
    """The stationary distribution of groups of states that are rarely left, as one leak grows."""
    is_normalized = rng.random() < 0.5 and rows < 4000
    grid = plane_or_box(rng, rows)
    count = rng.integers(2, 5)
    group = np.array([count, 1]) @ np.minimum(count * grid.points[:2], count - 1).astype(int)
    is_rare = group[grid.tails] != group[grid.heads]
    rates = rng.uniform(0.5, 1.5, (2, grid.links)) * np.where(is_rare, between(rng, 1e-11, 1e-2), 1)
    for factor in sweep(rng, 1e-3):
        forward = rates[0] * np.where(is_rare & (group[grid.tails] == 0), factor, 1)
        yield _stationary(grid.generator(forward, rates[1]), is_normalized)


def hitting_times(rng, rows):
    """Mean times to escape from a rough double well, as it cools."""
    grid = plane_or_box(rng, rows)
    energy = np.sin(1.5 * np.pi * grid.points[0]) ** 2 + 0.05 * grid.random_field(rng)
    climb, barrier = grid.incidence @ energy, rng.uniform(0, 17)
    for factor in sweep(rng, 1e-5, 0.04):
        rates = np.exp(np.minimum(0, np.outer([-1, 1], barrier * factor * climb)))
        yield without(-grid.generator(*rates), grid.is_first), np.ones(sum(~grid.is_first)), 0


def pagerank(rng, rows):
    """PageRank on a web with local links and a few hubs, as the damping approaches 1."""
    n = min(rows, 16_000)
    tails = np.repeat(np.arange(n), 4)
    near = (tails + rng.integers(-15, 16, len(tails))) % n
    hubs = rng.choice(n, 20)[rng.zipf(1.7, len(tails)) % 20]
    heads = np.where(rng.random(len(tails)) < between(rng, 1e-3, 0.3), hubs, near)
    P = csr_array((np.full(len(tails), 0.25), (heads, tails)), (n, n))
    teleport, taste = between(rng, 1e-8, 0.15), rng.dirichlet(np.full(n, 0.1))
    for step in range(STEPS):
        rate = teleport / 2**step
        yield eye_array(n) - (1 - rate) * P, rate * taste, 0


def policy_evaluation(rng, rows):
    """The values of a robot's policies in a slippery maze, with a discount near 1."""
    grid = plane_or_box(rng, rows)
    preference = between(rng, 1e-3, 1, (2, grid.links))
    discount, reward = 1 - between(rng, 1e-8, 0.05), grid.spot(0.8) - 0.01
    for _ in range(STEPS):
        Q = grid.generator(*preference)
        P = eye_array(grid.n) - diagonal(1 / Q.diagonal()) @ Q
        yield eye_array(grid.n) - discount * P, reward, 0
        preference = preference * np.where(rng.random(preference.shape) < 0.02, 3, 1)


FAMILIES = tandem_queues, nearly_decomposable, hitting_times, pagerank, policy_evaluation
