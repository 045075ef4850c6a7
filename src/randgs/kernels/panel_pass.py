"""One pass over a tall matrix: a triangular product or solve, then the result's Gram matrix.

A tile is copied once and stays in cache for both, where BLAS would repack it for each.
"""

import functools
from typing import Any

import numpy as np
from numba.core import codegen, config

from randgs.kernels.jit import kernel
from randgs.kernels.memory import LINE_BYTES, aligned_empty
from randgs.kernels.panel_products import GRAM_STRIP, STRIP, add_gram, multiply_tile, solve_tile
from randgs.kernels.panels import read_tile, upcoming, write_tile
from randgs.kernels.simd import lanes
from randgs.kernels.tasks import run, share, task
from randgs.kernels.team import board_for

_TILE_BYTES = 320_000  # stays in the second-level cache
_MOST_PANELS = 32  # a lane then adds 64 terms before the sum goes on in double precision
_MOST_PARTS = 32
_MOST_REAL_COLUMNS = 800  # a wider tile is too short, and BLAS is at its best
_SMALLEST_BYTES = 1 << 20


@functools.cache
def _packs_are_widest() -> bool:
    """With wider registers, or other ones, the products here would lose to BLAS."""
    chosen = config.CPU_FEATURES
    features = set((codegen.get_host_cpu_features() if chosen is None else chosen).split(","))
    return {"+avx2", "+fma"} <= features and "+avx512f" not in features


def suits(source: np.ndarray, *others: np.ndarray | None) -> bool:
    """Whether `transform` can take these tall matrices, and is faster on them than BLAS."""
    given = [source, *(each for each in others if each is not None)]
    return (
        _packs_are_widest()
        and source.nbytes >= _SMALLEST_BYTES
        and source.shape[1] * _reals(source) <= _MOST_REAL_COLUMNS
        and source.dtype in map(np.dtype, "fdFD")
        and all(each.flags.f_contiguous and each.flags.aligned for each in given)
    )


@task
def _pass_part(
    part: int,
    source: tuple,
    strips: np.ndarray,
    solve: bool,
    minus: tuple,
    target: tuple,
    tiles: np.ndarray,
    grams: np.ndarray,
) -> None:
    """A step whose array is empty does nothing."""
    entries, rows, _ = source
    height = 2 * lanes(tiles)
    first, last = share(part, len(tiles), rows, height)
    tiles[part], grams[part] = 0, 0
    for start in range(first, last, height * tiles.shape[1]):
        stop = min(last, start + height * tiles.shape[1])
        tile = tiles[part][: (stop - start + height - 1) // height]
        read_tile(source, start, stop, tile, False)
        soon = following = upcoming(source, stop, 2 * stop - start)
        if minus[0].size:
            soon = upcoming(minus, start, stop)
        elif grams.size:
            soon = upcoming(target, start, stop)
        if solve:
            solve_tile(tile, strips, soon)
        else:
            multiply_tile(tile, strips, soon)
        read_tile(minus, start, stop, tile, True)
        write_tile(tile, target, start, stop)
        add_gram(tile, entries.size // rows, grams[part], following)


@kernel
def _pass(
    board: np.ndarray,
    source: tuple,
    strips: np.ndarray,
    solve: bool,
    minus: tuple,
    target: tuple,
    tiles: np.ndarray,
    grams: np.ndarray,
) -> None:
    run(board, len(tiles), _pass_part(source, strips, solve, minus, target, tiles, grams))


def _reals(matrix: np.ndarray) -> int:
    return 2 if matrix.dtype.kind == "c" else 1


def _as_reals(matrix: np.ndarray, writeable: bool = False) -> tuple:
    entries = matrix.T.reshape(-1).view(matrix.real.dtype)
    entries.flags.writeable = writeable  # every source has one type, and so one compilation
    return entries, len(matrix), _reals(matrix)


def _strips(upper: np.ndarray, solve: bool, real: np.dtype) -> np.ndarray:
    size = len(upper) * _reals(upper)
    count = -(-size // STRIP)
    padded = np.eye(count * STRIP, dtype=real)
    block = padded[:size, :size]
    if upper.dtype.kind == "c":
        block[::2, ::2] = block[1::2, 1::2] = upper.real
        block[::2, 1::2], block[1::2, ::2] = upper.imag, -upper.imag
    else:
        block[:] = upper
    if solve:
        reciprocals = 1 / padded.diagonal()
        padded *= -1
        np.fill_diagonal(padded, reciprocals)
    strips = padded.reshape(len(padded), count, STRIP).swapaxes(0, 1)
    return np.ascontiguousarray(strips).reshape(count, len(padded) * STRIP)


def _upper_gram(grams: np.ndarray, columns: int, reals: int) -> np.ndarray:
    strips = grams.sum(axis=0).reshape(grams.shape[1], -1, GRAM_STRIP)
    gram = np.triu(np.hstack(list(strips))[: columns * reals, : columns * reals])
    if reals == 1:
        return gram
    return gram[::2, ::2] + gram[1::2, 1::2] + 1j * np.triu(gram[::2, 1::2] - gram[1::2, ::2], 1)


def transform(
    source: np.ndarray,
    dtype: np.dtype,
    upper: np.ndarray,
    solve: bool,
    minus: np.ndarray | None,
    out: np.ndarray | None,
    gram: bool,
) -> Any:
    """`tall.transform`, but for the Gram matrix's upper triangle alone. `upper` may be empty."""
    real, (rows, columns) = np.finfo(dtype).dtype, source.shape
    count = -(-columns * _reals(source) // GRAM_STRIP)
    padded = count * GRAM_STRIP
    panels = min(_MOST_PANELS, _TILE_BYTES // (padded * LINE_BYTES))
    # The parts' tiles and sums take at most a tenth of the source's memory.
    pairs = source.nbytes // (20 * (_TILE_BYTES + 8 * padded**2))
    parts = min(_MOST_PARTS, 2 * max(1, pairs))
    # With an odd count of lines, panels do not compete for the same sets of the cache.
    tiles = aligned_empty((parts, panels, (padded + 1) * LINE_BYTES // real.itemsize), real)
    grams = aligned_empty((parts, count if gram else 0, padded * GRAM_STRIP), np.dtype(float))
    _pass(
        board_for(source.nbytes),
        _as_reals(source),
        _strips(upper, solve, real),
        solve,
        _as_reals(source[:, :0] if minus is None else minus),
        _as_reals(np.empty((rows, 0), dtype) if out is None else out, writeable=True),
        tiles,
        grams,
    )
    return _upper_gram(grams, columns, _reals(source)) if gram else None
