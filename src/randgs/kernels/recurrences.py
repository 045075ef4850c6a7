"""The vector work of CG and BiCGStab, in as few passes as their sums allow."""

import numpy as np

from randgs.kernels.runtime.jit import kernel
from randgs.kernels.runtime.simd import conj_times, lanes, load, splat, store, total
from randgs.kernels.runtime.tasks import MAX_PARTS, parallel, run, share, task
from randgs.kernels.runtime.team import board_for
from randgs.kernels.sweeps import add_up_parts
from randgs.kernels.vectors import ROW_UNIT, TILE_ROWS, parts_for


def workspace(dtype: np.dtype) -> np.ndarray:
    """For the sums of each part."""
    return np.empty((MAX_PARTS, 8), np.result_type(dtype, float))


@task
def _products_part(part: int, parts: int, vectors: tuple, sums: np.ndarray) -> None:
    u, v, weights, x = vectors
    first, last = share(part, parts, x.size, ROW_UNIT)
    width = lanes(x)
    sums[part, 0] = sums[part, 1] = 0
    for start in range(first, last, TILE_ROWS):
        with_u = with_v = splat(0, x)
        for i in range(start, min(last, start + TILE_ROWS), width):
            count = min(width, last - i)
            pack = (
                load(x, i, count) * load(weights, i, count) if weights.size else load(x, i, count)
            )
            with_u = with_u + conj_times(load(u, i, count), pack)
            with_v = with_v + conj_times(load(v, i, count), pack)
        sums[part, 0] += total(with_u)
        sums[part, 1] += total(with_v)


@kernel
def _products(board: np.ndarray, vectors: tuple, sums: np.ndarray) -> None:
    parts = parts_for(vectors[0].size)
    run(board, parts, _products_part(parts, vectors, sums))
    add_up_parts(sums, parts, 2)


def products(
    u: np.ndarray, v: np.ndarray, weights: np.ndarray, x: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """uᴴW x and vᴴW x, as a view of `sums`. W is diag(weights), or I if those are empty."""
    _products(board_for(3 * x.nbytes), (u, v, weights, x), sums)
    return sums[0, :2]


@task
def _advance_part(part: int, parts: int, step: complex, vectors: tuple, sums: np.ndarray) -> None:
    x, p, r, q = vectors
    first, last = share(part, parts, x.size, ROW_UNIT)
    width, steps = lanes(x), splat(step, x)
    sums[part, 0] = 0
    for start in range(first, last, TILE_ROWS):
        square = splat(0, x)
        for i in range(start, min(last, start + TILE_ROWS), width):
            count = min(width, last - i)
            store(x, i, count, load(x, i, count) + load(p, i, count) * steps)
            left = load(r, i, count) - load(q, i, count) * steps
            store(r, i, count, left)
            square = square + conj_times(left, left)
        sums[part, 0] += total(square)


@kernel
def _advance(board: np.ndarray, step: complex, vectors: tuple, sums: np.ndarray) -> float:
    parts = parts_for(vectors[0].size)
    run(board, parts, _advance_part(parts, step, vectors, sums))
    add_up_parts(sums, parts, 1)
    return sums[0, 0].real


def advance(
    step: complex, x: np.ndarray, p: np.ndarray, r: np.ndarray, q: np.ndarray, sums: np.ndarray
) -> float:
    """x += step p and r -= step q. Returns ‖r‖². p may be r."""
    return _advance(board_for(4 * x.nbytes), step, (x, p, r, q), sums)


@parallel
def _turn(part: int, parts: int, beta: complex, gamma: complex, vectors: tuple) -> None:
    p, z, v = vectors
    first, last = share(part, parts, p.size, ROW_UNIT)
    width, betas, gammas = lanes(p), splat(beta, p), splat(gamma, p)
    for i in range(first, last, width):
        count = min(width, last - i)
        turned = load(z, i, count) + load(p, i, count) * betas + load(v, i, count) * gammas
        store(p, i, count, turned)


def turn(p: np.ndarray, z: np.ndarray, beta: complex, v: np.ndarray, gamma: complex) -> None:
    """p = z + β p + γ v."""
    _turn(board_for(3 * p.nbytes), parts_for(p.size), beta, gamma, (p, z, v))
