"""Curves and surfaces through noisy data."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, eye_array

from families.parts import Grid, between, diagonal, difference, gram, sweep, tensor


def _differences(n, order):
    D = eye_array(n, format="csr")
    for done in range(order):
        D = difference(n - done) @ D
    return D


def smoothing_spline(rng, rows):
    """Eilers and Marx's penalized B-splines through data with a gap, for several weights."""
    sites = rng.random(3 * rows)
    sites = sites[abs(sites - 0.5) > between(rng, 1, min(300, rows / 4)) / rows / 2]
    B = csr_array(BSpline.design_matrix(sites, np.arange(-3, rows + 1) / (rows - 3), 3))
    data = rng.choice([0, 1e3]) + np.sin(9 * sites) + 0.1 * rng.standard_normal(len(sites))
    fit, roughness = gram(B), gram(_differences(rows, rng.choice([2, 2, 3])))
    for weight in between(rng, 1e-2, 1e11) / sweep(rng, 1e-2, 3):
        yield fit + weight * roughness, B.T @ data, 0


def thin_plate_spline(rng, rows):
    """A terrain on a grid through scattered heights, for several weights of its bending."""
    grid = Grid(rng, min(rows, 32_000))
    nx, ny = grid.sides
    bending = (
        gram(tensor(_differences(nx, 2), eye_array(ny)))
        + 2 * gram(tensor(difference(nx), difference(ny)))
        + gram(tensor(eye_array(nx), _differences(ny, 2)))
    )
    count = max(8, int(between(rng, 1e-3, 0.3) * grid.n))
    is_measured = np.isin(np.arange(grid.n), rng.choice(grid.n, count, replace=False))
    heights = 1500 + between(rng, 0.1, 300) * grid.random_field(rng)
    for weight in between(rng, 1e-9, 1e5) * sweep(rng, 1e-2, 3):
        yield diagonal(is_measured) + weight * bending, is_measured * heights, 0


def gaussian_process(rng, rows):
    """A dense covariance matrix with a small nugget, as a fit varies its length of correlation."""
    n = 2010 if rows > 40_000 else min(rows, 100 + rows // 20, 600)
    sites = rng.random((2, n))
    squares = ((sites[:, :, None] - sites[:, None, :]) ** 2).sum(axis=0)
    data = np.sin(5 * sites).sum(axis=0) + 0.01 * rng.standard_normal(n)
    nugget = between(rng, 1e-10, 1e-1)
    for length in between(rng, 0.06, 0.5) * sweep(rng, 1e-7, 0.2):
        yield csr_array(np.exp(-squares / length**2) + nugget * np.eye(n)), data, 0


FAMILIES = smoothing_spline, thin_plate_spline, gaussian_process
