"""Products with random matrices whose entries are made as they are needed."""

import numpy as np

from randgs.kernels.hashing import random_word, sign_bits
from randgs.kernels.runtime.jit import helper, kernel
from randgs.kernels.runtime.simd import flip_signs, lanes, negate_if_odd, scratch, splat, store
from randgs.kernels.runtime.tasks import MAX_PARTS, parallel, run, share, task
from randgs.kernels.runtime.team import board_for
from randgs.kernels.sweeps import add_up_parts
from randgs.kernels.vectors import dot

_CHUNK = 512  # entries of a row made at once, a multiple of 64
_chunk_space = scratch(_CHUNK // 2)


@helper
def _fill_row(out: np.ndarray, seed: int, row: int, start: int, values: np.ndarray | None) -> None:
    """Entries of a row from column `start`: ±1, or else picks from 65,536 `values`.

    `start` and the length of `out` are multiples of 64.
    """
    row_seed = random_word(seed, row)
    if values is None:
        for i in range(0, out.size, 32):
            bits = sign_bits(row_seed, start + i)
            for j in range(0, 32, lanes(out)):
                store(out, i + j, lanes(out), flip_signs(splat(1, out), bits, j))
    else:
        for i in range(0, out.size, 4):
            word = random_word(row_seed, (start + i) >> 2)
            for j in range(4):
                out[np.uint64(i + j)] = values[(word >> np.uint64(16 * j)) & np.uint64(0xFFFF)]


@parallel
def _fill(
    part: int, parts: int, out: np.ndarray, seed: int, start: int, values: np.ndarray
) -> None:
    first, last = share(part, parts, len(out), 1)
    for row in range(first, last):
        _fill_row(out[row], seed, row, start, values)


def fill_dense(out: np.ndarray, seed: int, start: int, values: np.ndarray | None) -> None:
    """The columns from `start` on of a dense random matrix, in multiples of 64."""
    _fill(board_for(out.nbytes), MAX_PARTS, out, seed, start, values)


@parallel
def _dense(
    part: int,
    parts: int,
    x: np.ndarray,
    first_row: int,
    seed: int,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    first, last = share(part, parts, out.size, 8)
    entries = _chunk_space(out)[:_CHUNK]
    for origin in range(first_row - first_row % _CHUNK, first_row + x.size, _CHUNK):
        skipped = max(0, first_row - origin)
        chunk = x[origin + skipped - first_row : origin + _CHUNK - first_row]
        for row in range(first, last):
            _fill_row(entries, seed, row, origin, values)
            out[row] += dot(entries[skipped : skipped + chunk.size], chunk)


def dense_product(
    x: np.ndarray, first_row: int, seed: int, values: np.ndarray | None, size: int
) -> np.ndarray:
    """The matrix of `fill_dense`, with `size` rows, times x, summed in x's type."""
    out = np.zeros(size, x.dtype)
    _dense(board_for(x.nbytes * size), MAX_PARTS, x, first_row, seed, values, out)
    return out


@task
def _sparse_part(
    part: int, x: np.ndarray, first_row: int, seed: int, bands: np.ndarray, partial: np.ndarray
) -> None:
    first, last = share(part, len(partial), x.size, 1)
    sums, nonzeros = partial[part], bands.size - 1
    sums[:] = 0
    for band in range(nonzeros):
        low, height = np.uint64(bands[band]), np.uint64(bands[band + 1] - bands[band])
        for i in range(first, last):
            word = random_word(seed, (first_row + i) * nonzeros + band)
            row = low + (((word >> np.uint64(32)) * height) >> np.uint64(32))
            sums[row] += negate_if_odd(x[np.uint64(i)], np.int64(word) & 1)


@kernel
def _sparse(
    board: np.ndarray,
    x: np.ndarray,
    first_row: int,
    seed: int,
    bands: np.ndarray,
    partial: np.ndarray,
) -> None:
    run(board, len(partial), _sparse_part(x, first_row, seed, bands, partial))
    add_up_parts(partial, len(partial), partial.shape[1])


def sparse_product(
    x: np.ndarray, first_row: int, seed: int, bands: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """x times a matrix with one ±1 per column in each band of rows `bands[j] : bands[j + 1]`."""
    size = int(bands[-1])
    partial = np.empty((min(16, 1 + x.size // (4 * size)), size), dtype)
    _sparse(board_for(16 * x.nbytes), x, first_row, seed, bands, partial)
    return partial[0]
