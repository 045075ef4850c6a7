"""A real tall matrix times a small full one, on the tiles of `tiles.py`."""

import numpy as np

from randgs.kernels.panel.real_products import STRIP, combine_columns, cut_strips
from randgs.kernels.panel.registers import lanes
from randgs.kernels.panel.tiles import (
    MOST_TILES,
    PANEL_BYTES,
    as_reals,
    empty_tiles,
    fetch_lines,
    read_tile,
    store_line,
    upcoming,
    write_tile,
)
from randgs.kernels.runtime.tasks import parallel, share
from randgs.kernels.runtime.team import board_for

_TILE_BYTES = 3125 * PANEL_BYTES  # with its product and the next, in the second-level cache
_MOST_PANELS = 32


@parallel
def _mix(
    part: int,
    parts: int,
    source: tuple,
    strips: np.ndarray,
    target: tuple,
    tiles: np.ndarray,
    products: np.ndarray,
) -> None:
    own, product = tiles[part], products[part]
    height, count = 2 * lanes(tiles), strips.shape[1] // STRIP
    lines = 1 + count // len(strips)  # enough for the whole next tile
    first, last = share(part, parts, source[1], height)
    own[:] = 0
    for start in range(first, last, height * len(own)):
        stop = min(last, start + height * len(own))
        tile = own[: (stop - start + height - 1) // height]
        read_tile(source, start, stop, (tile, tile, tile), False)
        cursor = upcoming(source, stop, 2 * stop - start)
        for s in range(len(strips)):
            for p in range(len(tile)):
                cursor = fetch_lines(cursor, lines)
                sums = combine_columns(tile[p], strips[s], count, False)
                for c in range(STRIP):
                    store_line(product[p], STRIP * s + c, sums[c])
        write_tile((product, product, product), target, start, stop)


def multiply(source: np.ndarray, small: np.ndarray, target: np.ndarray) -> None:
    """`tall.multiply` for real Fortran-ordered matrices of one type."""
    count, width = len(small) + len(small) % 2, -(-small.shape[1] // STRIP) * STRIP
    padded = np.zeros((1, count, width), small.dtype)
    padded[0, : len(small), : small.shape[1]] = small
    panels = max(1, min(_MOST_PANELS, _TILE_BYTES // ((count + width) * PANEL_BYTES)))
    parts = min(MOST_TILES, 2 * max(1, source.nbytes // (20 * _TILE_BYTES)))
    tiles, products = (
        empty_tiles((parts, panels), columns, small.dtype) for columns in (count, width)
    )
    read, written = as_reals(source), as_reals(target, writeable=True)
    _mix(board_for(source.nbytes), parts, read, cut_strips(padded)[0], written, tiles, products)
