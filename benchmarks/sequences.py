"""Sequences of systems. Each yields A, or None if that is unchanged, and b; and is sent x."""

from collections.abc import Generator
from typing import Any

import numpy as np
import scipy.sparse
from stored import Problem

Sequence = Generator[tuple[Any, np.ndarray], np.ndarray, None]
RESERVOIR_SHAPE = (90, 120, 50)


def sweep(steel: Problem) -> Sequence:
    """A damped solid, from 10 to 500 Hz."""
    both = scipy.sparse.csr_array(steel.A + 1j * steel.mass)
    for frequency in np.linspace(10, 500, 100):
        values = (1 + 0.02j) * both.data.real - (2 * np.pi * frequency) ** 2 * both.data.imag
        yield scipy.sparse.csr_array((values, both.indices, both.indptr)), steel.b + 0j


class _Network:
    """A matrix as its links i < j and what leaks to the ground."""

    def __init__(self, A: Any) -> None:
        links = scipy.sparse.triu(-A, 1, "coo")
        self.i, self.j, self.conductances, self.n = links.row, links.col, links.data, A.shape[0]
        self.leaks = A.sum(axis=1).round(6)

    def matrix(self, at_i: np.ndarray, at_j: np.ndarray) -> Any:
        """For the flux at_i uᵢ - at_j uⱼ along each link."""
        i, j, nodes = self.i, self.j, np.arange(self.n, dtype=np.int32)
        diagonal = self.leaks + np.bincount(i, at_i, self.n) + np.bincount(j, at_j, self.n)
        places = np.concatenate([i, j, nodes]), np.concatenate([j, i, nodes])
        return scipy.sparse.csr_array((np.concatenate([-at_j, -at_i, diagonal]), places))


def study(reservoir: Problem) -> Sequence:
    """Two of three regions of rock are up to √10 times more or less permeable."""
    network, rng = _Network(reservoir.A), np.random.default_rng(0)
    for _ in range(100):
        factors = np.append(1, 10 ** rng.uniform(-0.5, 0.5, 2))[3 * network.i // network.n]
        yield network.matrix(*[factors * network.conductances] * 2), reservoir.b


def _time_steps(reservoir: Problem, source: Any) -> Sequence:
    storage, x = 1e-4 * np.median(reservoir.A.diagonal()), 0 * reservoir.b
    A = scipy.sparse.csr_array(reservoir.A + storage * scipy.sparse.eye_array(len(x)))
    for k in range(100):
        x = yield None if k else A, storage * x + source(k)


def transient(reservoir: Problem) -> Sequence:
    """A well whose rate swings."""
    return _time_steps(reservoir, lambda k: (1.2 + np.sin(k / 10)) * reservoir.b)


def moving(reservoir: Problem) -> Sequence:
    """A source of five cells' width that crosses the reservoir."""
    x, y, z = np.indices(RESERVOIR_SHAPE).reshape(3, -1)

    def source(k: int) -> np.ndarray:
        return np.exp(-((x - 15 - 0.6 * k) ** 2 + (y - 20 - 0.8 * k) ** 2 + (z - 25) ** 2) / 25)

    return _time_steps(reservoir, source)


def newton(reservoir: Problem) -> Sequence:
    """Ten steps for a conductivity of 1 + u², under a load that rises in the first five."""
    network, u, load = _Network(reservoir.A), 0 * reservoir.b, reservoir.b
    i, j, t = network.i, network.j, network.conductances
    for k in range(10):
        middle, drop = (u[i] + u[j]) / 2, u[i] - u[j]
        secant, turn = t * (1 + middle**2), t * middle * drop
        residual = min(1, (k + 1) / 5) * load - network.matrix(secant, secant) @ u
        step = yield network.matrix(secant + turn, secant - turn), residual
        if k == 0:  # so that the nonlinearity matters, whatever the rock
            load, step = (3 / 5 / abs(step).max() * each for each in (load, step))
        u = u + step


def other_loads(reservoir: Problem) -> Sequence:
    """Random right-hand sides."""
    for k in range(20):
        yield None if k else reservoir.A, np.random.default_rng(k).normal(size=len(reservoir.b))


def other_rocks(reservoir: Problem) -> Sequence:
    """Random right-hand sides, and each link times a random factor of up to 1000."""
    network = _Network(reservoir.A)
    for rng in map(np.random.default_rng, range(20)):
        conductances = network.conductances * 1000 ** rng.random(len(network.i))
        yield network.matrix(conductances, conductances), rng.normal(size=network.n)


def single(problem: Problem) -> Sequence:
    yield problem.A, problem.b


LENGTHS = {"single": 1, "newton": 10, "other_loads": 20, "other_rocks": 20}  # the others have 100
