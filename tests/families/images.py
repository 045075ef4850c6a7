"""Image processing on the graph of pixels."""

import numpy as np
from scipy.sparse import csr_array

from families.parts import STEPS, Grid, between, diagonal, sweep, without


def photograph(rng, grid):
    """Flat regions, shading and noise, with values from 0 to 1."""
    regions, shading = np.digitize(grid.random_field(rng), [-0.6, 0.6]), grid.random_field(rng)
    image = regions + 0.1 * shading + between(rng, 0.003, 0.4) * rng.standard_normal(grid.n)
    return (image - image.min()) / np.ptp(image)


def _marks(rng, grid, share):
    """Some pixels, of which every other one is in the foreground."""
    chosen = rng.choice(grid.n, max(2, int(share * grid.n)), replace=False)
    return np.isin(np.arange(grid.n), chosen), 1.0 * np.isin(np.arange(grid.n), chosen[::2])


def random_walker(rng, rows):
    """Grady's segmentation from a few marked pixels, as the sensitivity to edges is raised."""
    grid = Grid(rng, rows)
    image = photograph(rng, grid)
    is_marked, label = _marks(rng, grid, between(rng, 5e-4, 2e-2))
    beta, floor = between(rng, 10, 3000), rng.choice([1e-6, 1e-10])
    contrast = (grid.incidence @ image) ** 2 / image.std()
    for factor in sweep(rng, 1e-3, 0.5):
        L = grid.laplacian(np.exp(-beta * factor * contrast) + floor)
        yield without(L, is_marked), -(L @ label)[~is_marked], 0


def poisson_blending(rng, rows):
    """Fills a hole in each channel of a 16-bit image, with or without another's gradients."""
    grid = Grid(rng, 1.5 * rows)
    is_known = grid.is_edge | (grid.random_field(rng) > 0.6)
    is_known[grid.sides[1] + 1] = False
    L, guide = grid.laplacian(), rng.choice([0, 1]) * photograph(rng, grid)
    L = L @ L if rng.random() < 0.4 else L  # biharmonic inpainting
    A, depth = without(L, is_known), between(rng, 10, 3e4)
    for _ in range(STEPS):
        target = 3e4 + depth * photograph(rng, grid)
        yield A, (L @ (depth * guide - is_known * target))[~is_known], 0


def matting(rng, rows):
    """Levin's closed-form matting, whose weights have both signs, as scribbles are added."""
    grid = Grid(rng, min(rows, 16_000))
    numbers = np.arange(grid.n).reshape(grid.sides)
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (3, 3)).reshape(-1, 9)
    values = photograph(rng, grid)[windows]
    values -= values.mean(axis=1, keepdims=True)
    variance = values.var(axis=1)[:, None, None] + between(rng, 1e-8, 1e-3) / 9
    blocks = np.eye(9) - (1 + values[:, :, None] * values[:, None, :] / variance) / 9
    L = csr_array(
        (blocks.ravel(), (windows.repeat(9, axis=1).ravel(), np.tile(windows, 9).ravel()))
    )
    trust, is_marked, alpha = between(rng, 1, 1e6), np.zeros(grid.n, bool), np.zeros(grid.n)
    for _ in range(STEPS):
        is_new, label = _marks(rng, grid, 2e-3)
        is_marked, alpha = is_marked | is_new, np.maximum(alpha, label)
        yield L + diagonal(trust * is_marked), trust * alpha, 0


FAMILIES = random_walker, poisson_blending, matting
