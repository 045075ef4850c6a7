"""Fields that oscillate in time."""

import numpy as np
from scipy.sparse import block_array, eye_array

from families.parts import (
    Grid,
    between,
    diagonal,
    difference,
    gram,
    plane_or_box,
    sweep,
    tensor,
)

_MU = 4e-7 * np.pi


def helmholtz(rng, rows):
    """Sound in a varying medium with absorbing walls, for two sources at each frequency."""
    grid = plane_or_box(rng, rows)
    L, slowness = grid.laplacian(), np.exp(rng.uniform(0, 0.3) * grid.random_field(rng))
    absorption = between(rng, 1e-3, 1) * grid.is_edge
    for k in 2 * np.pi / between(rng, 8, 200) * sweep(rng, 1e-5, 0.1):
        A = L - diagonal((k * slowness) ** 2 + 1j * k * slowness * absorption)
        for source in rng.choice(grid.n, 2):
            yield A, np.eye(1, grid.n, source)[0], 0


def cavity(rng, rows):
    """A room with rigid walls and no damping, driven ever closer to a resonance."""
    grid = plane_or_box(rng, rows)
    mode = rng.integers(1, 4, len(grid.sides))
    eigenvalue = (4 * np.sin(np.pi * mode / (2 * np.array(grid.sides))) ** 2).sum()
    L, source = grid.laplacian(), grid.spot(0.1)
    for margin in between(rng, 1e-8, 0.1) / sweep(rng, 1e-3):
        yield L - (1 - margin) * eigenvalue * eye_array(grid.n), source, 0


def _curl(cells):
    """From the inner edges of Yee's grid to its faces, and the middles of those edges."""

    def derivative(component, axis):
        factors = [eye_array(n if i == component else n - 1) for i, n in enumerate(cells)]
        factors[axis] = -difference(cells[axis]).T
        return tensor(*factors)

    curl = block_array(
        [
            [None, -derivative(1, 2), derivative(2, 1)],
            [derivative(0, 2), None, -derivative(2, 0)],
            [-derivative(0, 1), derivative(1, 0), None],
        ],
        format="csr",
    )
    middles = [
        np.indices([n - (i != axis) for i, n in enumerate(cells)]).reshape(3, -1)
        + np.where(np.arange(3) == axis, 0.5, 1)[:, None]
        for axis in range(3)
    ]
    return curl, np.hstack(middles)


def induction(rng, rows):
    """Curl-curl on Yee's grid: a grounded wire at low frequencies, with air above the earth."""
    cells = Grid(rng, min(rows, 7000) / 2.4, 3).sides
    curl, (x, y, z) = _curl(cells)
    h, surface = between(rng, 30, 1000), cells[2] // 2
    is_ore = (abs(x - cells[0] / 2) < 2) & (abs(y - cells[1] / 2) < 2) & (z < surface - 1)
    earth = between(rng, 1e-3, 1) * np.where(is_ore, between(rng, 1, 1e3), 1)
    sigma = np.where(z > surface, between(rng, 1e-9, 1e-5), earth)
    is_wire = (x % 1 > 0) & (abs(x - cells[0] / 2) < 1.1) & (y == cells[1] // 2) & (z == surface)
    K = gram(curl) / (_MU * h**2)
    for omega in 2 * np.pi * between(rng, 0.03, 1e3) * sweep(rng, 1e-2, 2):
        yield K + diagonal(1j * omega * sigma), -1j * omega * is_wire / h**2, 0


def crank_nicolson(rng, rows):
    """Schrödinger's equation for a wave packet, at a barrier that rises from step to step."""
    grid = plane_or_box(rng, rows)
    L, dt, eye = grid.laplacian(), between(rng, 0.1, 1e3), eye_array(grid.n)
    wall = between(rng, 0.01, 1e6) * (abs(grid.points[0] - 0.6) < 0.1)
    for step, factor in enumerate(sweep(rng, 1e-4)):
        H = L + diagonal(factor * wall)
        packet = grid.spot(0.3 + 0.01 * step) * np.exp(0.5j * grid.indices[0])
        yield eye + 0.5j * dt * H, (eye - 0.5j * dt * H) @ packet, 0


FAMILIES = helmholtz, cavity, induction, crank_nicolson
