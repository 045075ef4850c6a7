"""Tiles of a tall matrix, copied into the order that `real_products.py` reads fastest.

A panel is two registers of rows, one line for each column, and `tile[p]` is panel p. `planes` is
a tile for the real parts and one for the imaginary parts. A tall matrix comes as `(entries, rows,
reals)`: its entries in Fortran order as real numbers, its height, and the reals to an entry.
"""

import numpy as np

from randgs.kernels.panel.registers import REGISTER_BYTES, lanes, load, store
from randgs.kernels.runtime.jit import helper, inline
from randgs.kernels.runtime.memory import LINE_BYTES, aligned_empty
from randgs.kernels.runtime.simd import address_of, deinterleave, interleave, prefetch

PANEL_BYTES = 2 * REGISTER_BYTES  # for each column
MOST_TILES = 32  # held at once: one for each part of a pass


def as_reals(matrix: np.ndarray, writeable: bool = False) -> tuple:
    entries = matrix.T.reshape(-1).view(matrix.real.dtype)
    entries.flags.writeable = writeable  # every source has one type, and so one compilation
    return entries, len(matrix), matrix.itemsize // entries.itemsize


def empty_tiles(shape: tuple[int, ...], columns: int, dtype: np.dtype) -> np.ndarray:
    """An array of panels for an even number of columns."""
    # With an odd count of lines, panels do not compete for the same sets of the cache.
    return aligned_empty((*shape, (columns + 1) * PANEL_BYTES // dtype.itemsize), dtype)


@inline
def upcoming(matrix: tuple, first: int, last: int) -> tuple:
    """A cursor for `fetch_lines` over rows `first` to `last`, which will be copied soon."""
    entries, rows, reals = matrix
    start = address_of(entries, first * reals)
    span = address_of(entries, last * reals) - start
    return (
        start,
        start + span,
        span,
        rows * reals * entries.itemsize,
        address_of(entries, entries.size),
    )


@inline
def fetch_lines(cursor: tuple, count: int) -> tuple:
    """Prefetch the next few lines, so that memory works while the products are computed."""
    address, column_end, span, stride, end = cursor
    for _ in range(count * (PANEL_BYTES // LINE_BYTES)):
        if address < end:
            prefetch(address)
            address += LINE_BYTES
            if address >= column_end + LINE_BYTES - 1:
                column_end += stride
                address = column_end - span
    return address, column_end, span, stride, end


@inline
def load_line(panel: np.ndarray, column: int) -> tuple:
    width = lanes(panel)
    return load(panel, 2 * width * column, panel), load(panel, 2 * width * column + width, panel)


@inline
def store_line(panel: np.ndarray, column: int, line: tuple) -> None:
    width = lanes(panel)
    store(panel, 2 * width * column, line[0])
    store(panel, 2 * width * column + width, line[1])


@inline
def _take_line(panel: np.ndarray, column: int, line: tuple, subtract: bool) -> None:
    if subtract:
        held = load_line(panel, column)
        line = (held[0] - line[0], held[1] - line[1])
    store_line(panel, column, line)


@helper
def read_tile(matrix: tuple, first: int, last: int, planes: tuple, subtract: bool) -> None:
    """Copy rows `first` to `last` into the planes, or subtract them. Zeros fill the last panel."""
    entries, rows, reals = matrix
    x, y, width = planes[0], planes[1], lanes(planes[0])
    height = 2 * width
    whole, rest = divmod(last - first, height)
    for j in range(entries.size // (rows * reals)):
        start = (j * rows + first) * reals
        for p in range(whole):
            i = start + p * height * reals
            line = load(entries, i, x), load(entries, i + width, x)
            if reals == 2:
                upper = deinterleave(line[0], line[1])
                lower = deinterleave(
                    load(entries, i + 2 * width, x), load(entries, i + 3 * width, x)
                )
                line = upper[0], lower[0]
                _take_line(y[p], j, (upper[1], lower[1]), subtract)
            _take_line(x[p], j, line, subtract)
        for i in range(height * reals if rest else 0):
            entry = entries[start + whole * height * reals + i] if i < rest * reals else 0
            panel, place = planes[i % reals][whole], j * height + i // reals
            panel[place] = panel[place] - entry if subtract else entry


@helper
def write_tile(planes: tuple, matrix: tuple, first: int, last: int) -> None:
    """Copy the planes to rows `first` to `last` of a matrix of their own precision."""
    entries, rows, reals = matrix
    height = 2 * lanes(entries)
    whole, rest = divmod(last - first, height)
    for j in range(entries.size // (rows * reals)):
        column = entries[(j * rows + first) * reals :]
        for p in range(whole):
            line = load_line(planes[0][p], j)
            if reals == 2:
                imaginary = load_line(planes[1][p], j)
                store_line(column, 2 * p + 1, interleave(line[1], imaginary[1]))
                line = interleave(line[0], imaginary[0])
            store_line(column, reals * p, line)
        for i in range(rest * reals):
            column[whole * height * reals + i] = planes[i % reals][whole, j * height + i // reals]
