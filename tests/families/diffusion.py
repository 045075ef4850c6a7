"""Conduction of heat and charge."""

import mesh_cases
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from families.parts import (
    STEPS,
    Grid,
    between,
    diagonal,
    gram,
    labels,
    plane_or_box,
    saddle_point,
    sweep,
    without,
)


def layered_conductor(rng, rows):
    """Metal sheets that float between resistive layers, of which one changes its conductivity."""
    grid = plane_or_box(rng, rows)
    count = rng.choice([5, 7, 9])
    layer = grid.indices[0] * count // grid.sides[0]
    materials = np.where(np.arange(count) % 2, rng.uniform(0.5, 2, count), between(rng, 10, 1e10))
    volts = between(rng, 1, 1e4)
    for factor in sweep(rng, 1e-3):
        k = materials[layer] * np.where(layer == 1, factor, 1)
        electrodes = 2 * k * (grid.is_first | grid.is_last)
        yield grid.conduction(k) + diagonal(electrodes), volts * electrodes * grid.is_first, 0


def penalty_boundary(rng, rows):
    """A body whose face a penalty holds at a large value, while a weak source is turned up."""
    grid = plane_or_box(rng, rows)
    penalty, offset = between(rng, 1e4, 1e30) * grid.is_first, rng.choice([293.15, 101325.0])
    A = grid.conduction(np.exp(rng.random() * grid.random_field(rng))) + diagonal(penalty)
    source = offset * between(rng, 1e-5, 1e-1) / grid.sides[0] ** 2 * (1 + grid.spot(0.6))
    for step in range(STEPS):
        yield A, offset * penalty + step * source, 0


def aquifer(rng, rows):
    """Diffusion in three dimensions, as a well draws on rock of lognormal permeability."""
    grid = Grid(rng, min(rows, 9000), 3)
    spread, change = rng.uniform(0, 5), between(rng, 1e-4, 0.5) * grid.random_field(rng)
    logarithm, well = spread * grid.random_field(rng), rng.integers(grid.n)
    for step in range(STEPS):
        k = 1e-10 * np.exp(logarithm + step * change)
        faces = 2 * k * (grid.is_first | grid.is_last)
        b = faces * (2e7 + 1e5 * grid.is_first)
        b[well] -= 1e5 * step * k[well]
        yield grid.conduction(k) + diagonal(faces), b, 0


def anisotropy(rng, rows):
    """Heat in a magnetized plasma, which flows far better along the turning field than across."""
    grid = Grid(rng, rows)
    (dx, dy), ratio = grid.gradient(), between(rng, 10, 1e9)
    is_held = grid.is_edge if rng.random() < 0.5 else grid.points[1] == 0
    angle, turn = rng.choice([0, rng.uniform(0, np.pi)]), between(rng, 1e-6, 0.1)
    across = gram(dx) + gram(dy)
    for step in range(STEPS):
        along = np.cos(angle + step * turn) * dx + np.sin(angle + step * turn) * dy
        yield without(ratio * gram(along) + across, is_held), grid.spot(0.5)[~is_held], 0


def inclusions(rng, rows):
    """Linear elements on an unstructured mesh, with grains that conduct far better or worse."""
    dimensions = 3 if rows < 3000 and rng.random() < 0.2 else 2
    side, contrast = max(4, round(rows ** (1 / dimensions)) + 1), between(rng, 1e-8, 1e9)
    load = mesh_cases.masses(side, dimensions).diagonal()
    for factor in sweep(rng, 1e-3, 3):
        yield mesh_cases.diffusion(side, dimensions, contrast * factor), load, 0


def heat_steps(rng, rows):
    """Backward Euler in copper and foam at room temperature, with a faint source that moves."""
    grid = plane_or_box(rng, rows)
    h, is_copper = between(rng, 1e-4, 1e-2), grid.random_field(rng) > rng.uniform(-1, 1)
    capacity = np.where(is_copper, 3.4e6, 4e4) / between(rng, 1e-3, 1e4)
    A = grid.conduction(np.where(is_copper, 400, 0.03)) / h**2 + diagonal(capacity)
    advance, rise = splu(A.tocsc()).solve, between(rng, 1e-4, 10)
    temperature = np.full(grid.n, 293.15)
    for step in range(STEPS):
        b = capacity * (temperature + rise * grid.spot(0.2 + 0.1 * step))
        yield A, b, 0
        temperature = advance(b)


def slow_decay(rng, rows):
    """A tracer in a closed vessel, as a fit varies its tiny rate of decay in one zone at a time."""
    grid = plane_or_box(rng, rows)
    L, zone = grid.laplacian(), grid.indices[0] * 4 // grid.sides[0]
    rates = between(rng, 1e-11, 1e-2) * rng.uniform(0.5, 2, 4)
    change, source = between(rng, 1e-5, 0.3), grid.spot(rng.random())
    for step in range(STEPS):
        yield L + diagonal(rates[zone] * (1 + change * (zone == step - 1))), source, 0


def mean_zero(rng, rows):
    """An insulated body, with dense rows whose multipliers fix its mean and its first moments."""
    # The largest have so many moments that the border holds two million entries.
    is_large = rows > 14_000
    grid = plane_or_box(rng, 20_000 if is_large else rows)
    moments, (x, y) = 52 if is_large else rng.choice([1, 1, 3]), grid.points[:2]
    border = [np.cos(np.pi * (j // 8) * x) * np.cos(np.pi * (j % 8) * y) for j in range(moments)]
    # Sums in place of means become pivots, and then a large one's truth takes minutes.
    C = csr_array(np.array(border) * (1 if rows < 5000 and rng.random() < 0.5 else 1 / grid.n))
    spread = rng.uniform(0, 0.5 if is_large else 3)
    A = saddle_point(grid.conduction(np.exp(spread * grid.random_field(rng))), C)
    for step in range(STEPS):
        source = grid.spot(0.2 + 0.1 * step) - 0.5 * grid.spot(0.9)
        yield A, np.r_[source, np.zeros(moments)], labels(grid.n, moments)


FAMILIES = (
    layered_conductor,
    penalty_boundary,
    aquifer,
    anisotropy,
    inclusions,
    heat_steps,
    slow_decay,
    mean_zero,
)
