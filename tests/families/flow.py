"""Fluids, and what they carry."""

import numpy as np
from scipy.sparse import block_diag, eye_array, hstack

from families.parts import (
    STEPS,
    Grid,
    between,
    diagonal,
    difference,
    gram,
    interpolation,
    labels,
    plane_or_box,
    saddle_point,
    sweep,
    tensor,
)


def stokes(rng, rows):
    """Dense, viscous blobs that sink in a closed box, on a staggered grid in SI units."""
    grid = Grid(rng, rows / 3)
    nx, ny = grid.sides
    # A microchannel, a tank of oil, or the Earth's mantle.
    width, viscosity = [(1e-4, 1e-3), (1.0, 1.0), (1e6, 1e21)][rng.integers(3)]
    h, contrast = width / nx, between(rng, 1, 1e6)
    is_blob = grid.random_field(rng) > 0.7
    Dx, Dy, Ix, Iy = difference(nx), difference(ny), eye_array(nx), eye_array(ny)
    stretching = block_diag([tensor(Dx.T, Iy), tensor(Ix, Dy.T)], format="csr") / h
    shear = hstack([tensor(eye_array(nx - 1), Dy), tensor(Dx, eye_array(ny - 1))]) / h
    divergence = grid.incidence.T.tocsr()[1:] / h  # the first pressure is zero
    weight = 9.81 * (3000 + 100 * is_blob[grid.tails] + grid.spot(0.3)[grid.tails])
    b = np.r_[weight * (grid.axes == 0), np.zeros(grid.n - 1)]
    for factor in sweep(rng, 1e-4):
        mu = viscosity * np.where(is_blob, contrast * factor, 1)
        at_corners = np.exp(tensor(interpolation(nx), interpolation(ny)) @ np.log(mu))
        K = gram(stretching, 2 * np.tile(mu, 2)) + gram(shear, at_corners)
        yield saddle_point(K, divergence), b, labels(grid.links, grid.n - 1)


def transport(rng, grid, peclet):
    """Convection and diffusion in a vortex or a draught, by upwind or central differences."""
    x, y = (grid.points[:2, grid.tails] + grid.points[:2, grid.heads]) / 2
    vortex = np.sin(np.pi * x) * np.cos(np.pi * y), -np.cos(np.pi * x) * np.sin(np.pi * y)
    u, v = vortex if rng.random() < 0.5 else (1 + 0 * x, np.sin(6 * x) / 2)
    speed = np.choose(grid.axes, [u, v, 0.1 + 0 * x])
    is_central = rng.random() < 0.3

    def matrix(factor):
        flow = factor * speed * (min(peclet, 50) if is_central else peclet)
        spread = 1 + (0 if is_central else abs(flow) / 2)
        return diagonal(2.0 * grid.is_edge) - grid.generator(spread - flow / 2, spread + flow / 2)

    return matrix


def convection(rng, rows):
    """A pollutant in a flow that speeds up, at cell Péclet numbers of up to a million."""
    grid = plane_or_box(rng, rows)
    matrix = transport(rng, grid, between(rng, 0.1, 1e6))
    for step, factor in enumerate(sweep(rng, 1e-4)):
        yield matrix(factor), grid.spot(0.3 + 0.01 * step), 0


def mixed_darcy(rng, rows):
    """Fluxes and pressures in sand and shale, between two faces of nearly the same pressure."""
    grid = Grid(rng, rows / 3)
    is_shale = grid.random_field(rng) > rng.uniform(-0.3, 1)
    mobility = 1e-9 * np.where(is_shale, between(rng, 1e-8, 1), 1)
    resistance = (1 / mobility[grid.tails] + 1 / mobility[grid.heads]) / 2
    faces = 2 * mobility * (grid.is_first | grid.is_last)
    A = saddle_point(diagonal(resistance), grid.incidence.T, -diagonal(faces))
    drop = between(rng, 1e3, 1e6)
    for step in range(STEPS):
        b = np.r_[np.zeros(grid.links), -faces * (1e7 + (1 + step) * drop * grid.is_first)]
        yield A, b, labels(grid.links, grid.n)


FAMILIES = stokes, convection, mixed_darcy
