"""Triangular products and Gram matrices of real tiles in the order of `tiles.py`.

Each inner loop keeps twelve sums in registers. `strips[s]` holds columns 6s to 6s + 5 of an upper
triangular matrix U, row after row. Each product advances a cursor of `fetch_lines`, and returns it.
"""

from typing import Any

import numpy as np

from randgs.kernels.panel.registers import folded, lanes, load, splat
from randgs.kernels.panel.tiles import fetch_lines, load_line, store_line
from randgs.kernels.runtime import simd
from randgs.kernels.runtime.jit import helper, inline

STRIP = 6
GRAM_STRIP = 12


def cut_strips(planes: np.ndarray) -> np.ndarray:
    """The strips of each matrix in a stack, whose width is a multiple of six."""
    count, rows, columns = planes.shape
    strips = planes.reshape(count, rows, columns // STRIP, STRIP).swapaxes(1, 2)
    return np.ascontiguousarray(strips).reshape(count, columns // STRIP, rows * STRIP)


@inline
def load_splat(strip: np.ndarray, index: int) -> Any:
    return splat(strip[np.uint64(index)], strip)


@inline
def add_multiples(sums: tuple, line: tuple, strip: np.ndarray, row: int, skipped: int) -> tuple:
    """sums[c] += line * strip[row, c], from c = `skipped` on."""

    def column(c: int) -> tuple:
        factor = load_splat(strip, STRIP * row + c)
        top, bottom = sums[c]
        return (top, bottom) if c < skipped else (top + line[0] * factor, bottom + line[1] * factor)

    return column(0), column(1), column(2), column(3), column(4), column(5)


@inline
def combine_columns(panel: np.ndarray, strip: np.ndarray, count: int, backward: bool) -> tuple:
    """The panel's first `count` columns, an even number, times as many rows of the strip."""
    zero = (splat(0, panel), splat(0, panel))
    sums = (zero, zero, zero, zero, zero, zero)
    for pair in range(0, count, 2):
        for k in (count - 1 - pair, count - 2 - pair) if backward else (pair, pair + 1):
            sums = add_multiples(sums, load_line(panel, k), strip, k, 0)
    return sums


@inline
def scaled(line: tuple, factor: Any) -> tuple:
    return line[0] * factor, line[1] * factor


@inline
def added(left: tuple, right: tuple) -> tuple:
    return left[0] + right[0], left[1] + right[1]


@inline
def add_to_strip(panel: np.ndarray, j: int, sums: tuple) -> tuple:
    """The panel's six columns from j on, plus the sums."""

    def column(c: int) -> tuple:
        return added(load_line(panel, j + c), sums[c])

    return column(0), column(1), column(2), column(3), column(4), column(5)


@helper
def multiply_tile(tile: np.ndarray, strips: np.ndarray, cursor: tuple) -> tuple:
    """tile = tile U, from the last strip to the first."""
    for s in range(len(strips) - 1, -1, -1):
        strip, j = strips[s], STRIP * s
        for p in range(len(tile)):
            panel, cursor = tile[p], fetch_lines(cursor, STRIP + 1)
            sums = combine_columns(panel, strip, j, False)
            for c in range(STRIP):
                sums = add_multiples(sums, load_line(panel, j + c), strip, j + c, c)
                store_line(panel, j + c, sums[c])
    return cursor


@helper
def solve_tile(tile: np.ndarray, strips: np.ndarray, cursor: tuple) -> tuple:
    """tile = tile U⁻¹ by substitution. The strips hold -U, with 1 / U on the diagonal."""
    for s in range(len(strips)):
        strip, j = strips[s], STRIP * s
        for p in range(len(tile)):
            panel, cursor = tile[p], fetch_lines(cursor, STRIP + 1)
            # Backward, because where cancellation matters the last terms are the smallest.
            sums = add_to_strip(panel, j, combine_columns(panel, strip, j, True))
            for c in range(STRIP):
                line = scaled(sums[c], load_splat(strip, STRIP * (j + c) + c))
                store_line(panel, j + c, line)
                sums = add_multiples(sums, line, strip, j + c, c + 1)
    return cursor


@inline
def _add_products(sums: tuple, left: np.ndarray, i: int, right: np.ndarray, j: int) -> tuple:
    """One register of three columns times the same rows of four. i and j count registers."""
    width = lanes(left)

    def rows(panel: np.ndarray, place: int) -> Any:
        return load(panel, place * width, panel)

    a, b, c = rows(left, i), rows(left, i + 2), rows(left, i + 4)

    def with_column(d: int) -> tuple:
        x = rows(right, j + 2 * d)
        return sums[d][0] + a * x, sums[d][1] + b * x, sums[d][2] + c * x

    return with_column(0), with_column(1), with_column(2), with_column(3)


@helper
def add_gram(
    left: np.ndarray, right: np.ndarray, columns: int, gram: np.ndarray, cursor: tuple
) -> tuple:
    """Add left's column i times right's j = 12s + c to the double `gram[s, 12i + c]`, for i ≤ j."""
    zero = (splat(0, left), splat(0, left), splat(0, left))
    lines = 1 + 78 * len(left) // columns  # enough for the whole next tile
    for s in range(len(gram)):
        first, last = GRAM_STRIP * s, min(columns, GRAM_STRIP * (s + 1))
        for i in range(0, last, 3):
            cursor = fetch_lines(cursor, lines)
            for j in range(max(first, i - i % 4), last, 4):
                sums = (zero, zero, zero, zero)
                for p in range(len(left)):
                    sums = _add_products(sums, left[p], 2 * i, right[p], 2 * j)
                    sums = _add_products(sums, left[p], 2 * i + 1, right[p], 2 * j + 1)
                for row in range(3):
                    place = GRAM_STRIP * (i + row) + j - first
                    a, b, c, d = sums[0][row], sums[1][row], sums[2][row], sums[3][row]
                    share = simd.totals(folded(a), folded(b), folded(c), folded(d))
                    simd.store(gram[s], place, 4, simd.load(gram[s], place, 4) + share)
    return cursor
