"""The model systems. b is standard normal, from seed 0."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse
import scipy.spatial

_WAVENUMBER = 0.625  # times the grid's step: ten points per wavelength


def _line(side: int, drift: float = 0.0) -> Any:
    bands = [-1.0 - drift, 2, -1.0 + drift]
    return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(side, side))


def _grid(*lines: Any) -> Any:
    return scipy.sparse.csr_array(reduce(scipy.sparse.kronsum, lines))


def drift(speed: float, *sides: int) -> Any:
    """Convection and diffusion, by central differences."""
    return _grid(*(_line(side, speed) for side in sides))


def vortex(side: int) -> Any:
    """h²(-Δ + 200 w·∇) on (-1, 1)², with w = (2y(1 - x²), -2x(1 - y²))."""
    h = 2 / (side + 1)
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(h - 1, 1 - h, side)] * 2))
    slope, one = _line(side, 1.0) - _line(side), scipy.sparse.eye_array(side)
    along_x = scipy.sparse.diags_array(2 * y * (1 - x * x)) @ scipy.sparse.kron(one, slope)
    along_y = scipy.sparse.diags_array(-2 * x * (1 - y * y)) @ scipy.sparse.kron(slope, one)
    A = scipy.sparse.csr_array(drift(0, side, side) + 100 * h * (along_x + along_y))
    A.eliminate_zeros()
    return A


def helmholtz(side: int, dimensions: int) -> Any:
    """With absorbing ends."""
    ends = np.isin(np.arange(side), [0, side - 1]) * (-1 - 1j * _WAVENUMBER)
    A = _grid(*[_line(side).tocsr() + scipy.sparse.diags_array(ends)] * dimensions)
    return scipy.sparse.csr_array(A - _WAVENUMBER**2 * scipy.sparse.eye_array(A.shape[0]))


def layers(side: int) -> Any:
    """Diffusion whose coefficient jumps by up to 1000 between blocks of 10³ cells, and a drift."""
    blocks = 1000 ** np.random.default_rng(0).random((side // 10,) * 3)
    coefficient, one = np.kron(blocks, np.ones((10,) * 3)).ravel(), scipy.sparse.eye_array(side)
    faces = scipy.sparse.eye_array(side + 1, side) - scipy.sparse.eye_array(side + 1, side, k=-1)
    A = 0.3 * scipy.sparse.kron(scipy.sparse.eye_array(side**2), faces.tocsr()[:-1], "csr")
    for axis in range(3):
        factors = [faces if each == axis else one for each in range(3)]
        gradient = reduce(lambda a, b: scipy.sparse.kron(a, b, "csr"), factors)
        harmonic = abs(gradient).sum(axis=1) / (abs(gradient) @ (1 / coefficient))
        A = A + gradient.T @ scipy.sparse.diags_array(harmonic) @ gradient
    return scipy.sparse.csr_array(A)


def mesh(points: int) -> Any:
    """The shifted graph Laplacian of a Delaunay mesh of random points in a cube, in no order."""
    cells = scipy.spatial.Delaunay(np.random.default_rng(0).random((points, 3))).simplices
    ends = np.repeat(cells, 4, axis=1).ravel(), np.tile(cells, 4).ravel()
    edges = scipy.sparse.csr_array((np.ones(len(ends[0])), ends)).sign()
    return scipy.sparse.csr_array(scipy.sparse.diags_array(edges.sum(axis=1) + 0.01) - edges)


def disorder(side: int) -> Any:
    """The Laplacian of a cube, plus an exponential potential of mean 1."""
    potential = np.random.default_rng(0).exponential(1.0, side**3)
    return scipy.sparse.csr_array(drift(0, side, side, side) + scipy.sparse.diags_array(potential))


def mass(*sides: int) -> Any:
    """The mass matrix of multilinear elements on the grid of `drift`."""
    lines = [scipy.sparse.eye_array(side) - _line(side) / 6 for side in reversed(sides)]
    return scipy.sparse.csr_array(reduce(scipy.sparse.kron, lines))


def network(nodes: int) -> Any:
    """The adjacency matrix of a graph with hubs: each node links to three earlier ones."""
    later = np.repeat(np.arange(1, nodes), 3)
    earlier = (later * np.random.default_rng(0).random(len(later)) ** 2).astype(int)
    links = scipy.sparse.csr_array((np.ones(len(later)), (later, earlier)), (nodes, nodes))
    return links + links.T


MODELS: dict[str, Callable[[], Any]] = {
    "drift2d": lambda: drift(0.05, 500, 500),
    "drift3d": lambda: drift(3, 70, 70, 70),
    "vortex": lambda: vortex(300),
    "helmholtz2d": lambda: helmholtz(250, 2),
    "helmholtz3d": lambda: helmholtz(50, 3),
    "layers3d": lambda: layers(60),
}


def right_hand_side(A: Any) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(A.shape[0])
