"""One pass over a tall matrix: a triangular product or solve, then the result's Gram matrix.

A tile is copied once and stays in cache for both, where BLAS would repack it for each.
"""

import math
from typing import Any

import numpy as np

from randgs.kernels.panel.complex_products import (
    add_grams,
    multiply_planes,
    solve_planes,
    upper_gram,
)
from randgs.kernels.panel.real_products import (
    GRAM_STRIP,
    STRIP,
    add_gram,
    cut_strips,
    multiply_tile,
    solve_tile,
)
from randgs.kernels.panel.registers import FEATURES, lanes
from randgs.kernels.panel.tiles import (
    MOST_TILES,
    PANEL_BYTES,
    as_reals,
    empty_tiles,
    read_tile,
    upcoming,
    write_tile,
)
from randgs.kernels.runtime.memory import aligned_empty
from randgs.kernels.runtime.tasks import parallel, share
from randgs.kernels.runtime.team import board_for

_TILE_BYTES = 5000 * PANEL_BYTES  # stays in the second-level cache, which grows with the registers
# A Gram strip then stays in the first-level cache, and a lane adds at most 64 terms before the sum
# goes on in double precision.
_MOST_PANELS = 2048 // PANEL_BYTES
_FEWEST_PANELS = 6  # on wider matrices BLAS is as fast
_MOST_PRODUCT_COLUMNS = 256 if "+avx512f" in FEATURES else math.inf
_SMALLEST_BYTES = 16_000_000  # below, the gain is not worth the wait for the compiler


def _processor_suits() -> bool:
    """With other registers than AVX2's or AVX-512's, the products here would lose to BLAS."""
    return {"+avx2", "+fma"} <= FEATURES


def _panels(source: np.ndarray) -> int:
    """How many panels make a tile."""
    lines = (source.shape[1] + GRAM_STRIP) * (2 if source.dtype.kind == "c" else 1)
    return min(_MOST_PANELS, _TILE_BYTES // (lines * PANEL_BYTES))


def suits(source: np.ndarray, *others: np.ndarray | None) -> bool:
    """Whether the panel kernels can take these tall matrices, and beat BLAS on them."""
    given = [source, *(each for each in others if each is not None)]
    return (
        _processor_suits()
        and source.nbytes >= _SMALLEST_BYTES
        and _panels(source) >= _FEWEST_PANELS
        and source.dtype in map(np.dtype, "fdFD")
        and all(each.flags.f_contiguous and each.flags.aligned for each in given)
    )


def suits_product(source: np.ndarray, *others: np.ndarray | None) -> bool:
    """`suits` for a mere product. A wide real one is BLAS at its best."""
    is_wide = source.dtype.kind == "f" and source.shape[1] > _MOST_PRODUCT_COLUMNS
    return suits(source, *others) and not is_wide


@parallel
def _pass(
    part: int,
    parts: int,
    matrices: tuple,
    strips: np.ndarray,
    solve: bool,
    tiles: np.ndarray,
    grams: np.ndarray,
    is_complex: bool | None,
) -> None:
    """A step whose array is empty does nothing. With None, no complex step is even compiled."""
    source, minus, target = matrices
    own, rows, height = tiles[part], source[1], 2 * lanes(tiles)
    columns = source[0].size // (rows * source[2])
    first, last = share(part, parts, rows, height)
    own[:], grams[part] = 0, 0
    for start in range(first, last, height * own.shape[1]):
        stop = min(last, start + height * own.shape[1])
        panels = (stop - start + height - 1) // height
        planes = own[0][:panels], own[len(own) // 2][:panels], own[-1][:panels]
        read_tile(source, start, stop, planes, False)
        soon = following = upcoming(source, stop, 2 * stop - start)
        if minus[0].size:
            soon = upcoming(minus, start, stop)
        elif grams.size:
            soon = upcoming(target, start, stop)
        if is_complex is not None:
            if solve:
                solve_planes(planes, strips, soon)
            elif strips.size:
                multiply_planes(planes, strips, soon)
        elif solve:
            solve_tile(planes[0], strips[0], soon)
        else:
            multiply_tile(planes[0], strips[0], soon)
        read_tile(minus, start, stop, planes, True)
        write_tile(planes, target, start, stop)
        if is_complex is not None:
            add_grams(planes, columns, grams[part], following)
        else:
            add_gram(planes[0], planes[0], columns, grams[part, 0], following)


def _strips(upper: np.ndarray, solve: bool) -> np.ndarray:
    """The strips of each plane of U, which is filled up with the identity."""
    count = -(-len(upper) // STRIP)
    padded = np.eye(count * STRIP, dtype=upper.dtype)
    padded[: len(upper), : len(upper)] = upper
    if solve:
        reciprocals = 1 / padded.diagonal().real
        padded *= -1
        np.fill_diagonal(padded, reciprocals)
    a, b = padded.real, padded.imag
    return cut_strips(np.array([a, b, a + b] if upper.dtype.kind == "c" else [a]))


def transform(
    source: np.ndarray,
    upper: np.ndarray,
    solve: bool,
    minus: np.ndarray | None,
    out: np.ndarray | None,
    gram: bool,
) -> Any:
    """`tall.transform` in the type of `upper`, which may be empty. Returns an upper half."""
    strips = _strips(upper, solve)
    rows, columns = source.shape
    planes, count = len(strips), -(-columns // GRAM_STRIP)
    padded = count * GRAM_STRIP
    panels = _panels(source)
    # The parts' tiles and sums take at most a tenth of the source's memory.
    pairs = source.nbytes // (20 * planes * padded * (panels * PANEL_BYTES + 8 * padded))
    parts = min(MOST_TILES, 2 * max(1, pairs))
    tiles = empty_tiles((parts, planes, panels), padded, strips.dtype)
    grams = aligned_empty(
        (parts, planes, count if gram else 0, padded * GRAM_STRIP), np.dtype(float)
    )
    matrices = (
        as_reals(source),
        as_reals(source[:, :0] if minus is None else minus),
        as_reals(np.empty((rows, 0), upper.dtype) if out is None else out, writeable=True),
    )
    is_complex = True if planes > 1 else None
    _pass(board_for(source.nbytes), parts, matrices, strips, solve, tiles, grams, is_complex)
    if not gram:
        return None
    sums = grams.sum(axis=0).reshape(planes, count, padded, GRAM_STRIP).swapaxes(1, 2)
    halves = np.triu(sums.reshape(planes, padded, padded)[:, :columns, :columns])
    return upper_gram(*halves) if planes > 1 else halves[0]
