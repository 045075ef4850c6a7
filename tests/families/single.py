"""Systems that are stored in single precision."""

import numpy as np

from families.flow import transport
from families.images import photograph
from families.parts import STEPS, Grid, between, diagonal, plane_or_box, sweep
from families.waves import helmholtz


def float32_pressure(rng, rows):
    """The pressure projection of a simulation of air and water, in a box with an open top."""
    grid = plane_or_box(rng, rows)
    level, ratio = grid.random_field(rng) + 3 * grid.points[0], between(rng, 1, 1e3)
    divergence, eddies = grid.random_field(rng), between(rng, 1e-3, 1)
    for step in range(STEPS):
        k = np.where(level < 1.5 + 0.02 * step, 1 / ratio, 1)
        A = grid.conduction(k) + diagonal(2 * k * grid.is_last)
        yield A.astype(np.float32), divergence + eddies * rng.standard_normal(grid.n), 0


def float32_smoothing(rng, rows):
    """A photograph smoothed by weighted least squares, which keeps its edges."""
    grid = Grid(rng, rows)
    image = photograph(rng, grid)
    L = grid.laplacian(1 / (abs(grid.incidence @ image) ** 1.2 + 1e-4))
    for weight in between(rng, 0.01, 30) * sweep(rng, 1e-2):
        yield (diagonal(np.ones(grid.n)) + weight * L).astype(np.float32), 255 * image, 0


def float32_transport(rng, rows):
    """Heat carried by a flow between walls at room temperature, from a source that moves."""
    grid = plane_or_box(rng, rows)
    A = transport(rng, grid, between(rng, 0.1, 100))(1.0).astype(np.float32)
    power = between(rng, 1, 1e4) / grid.n
    for step in range(STEPS):
        yield A, 2 * 293.15 * grid.is_edge + power * grid.spot(0.2 + 0.1 * step), 0


def complex64_waves(rng, rows):
    """Helmholtz's equation as seismic imaging stores it."""
    previous = None
    for A, b, fields in helmholtz(rng, rows):
        if A is not previous:
            previous, rounded = A, A.astype(np.complex64)
        yield rounded, b, fields


FAMILIES = float32_pressure, float32_smoothing, float32_transport, complex64_waves
