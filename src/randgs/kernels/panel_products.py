"""Triangular products and Gram matrices of a real tile in the order of `panels.py`.

Each inner loop keeps twelve sums in registers. `strips[s]` holds columns 6s to 6s + 5 of an upper
triangular matrix, row after row.
"""

from typing import Any

import numpy as np

from randgs.kernels.jit import helper, inline
from randgs.kernels.panels import fetch_lines, load_line, store_line
from randgs.kernels.simd import lanes, load, load_splat, splat, store, totals

STRIP = 6
GRAM_STRIP = 12


@inline
def _add_multiples(sums: tuple, line: tuple, strip: np.ndarray, row: int, skipped: int) -> tuple:
    """sums[c] += line * strip[row, c], from c = `skipped` on."""

    def added(c: int) -> tuple:
        factor = load_splat(strip, STRIP * row + c)
        top, bottom = sums[c]
        return (top, bottom) if c < skipped else (top + line[0] * factor, bottom + line[1] * factor)

    return added(0), added(1), added(2), added(3), added(4), added(5)


@inline
def _add_columns(sums: tuple, panel: np.ndarray, strip: np.ndarray, count: int) -> tuple:
    for k in range(0, count, 2):
        sums = _add_multiples(sums, load_line(panel, k), strip, k, 0)
        sums = _add_multiples(sums, load_line(panel, k + 1), strip, k + 1, 0)
    return sums


@helper
def multiply_tile(tile: np.ndarray, strips: np.ndarray, cursor: tuple) -> None:
    """tile = tile U, from the last strip to the first."""
    zero = (splat(0, tile), splat(0, tile))
    for s in range(len(strips) - 1, -1, -1):
        strip, j = strips[s], STRIP * s
        for p in range(len(tile)):
            panel, cursor = tile[p], fetch_lines(cursor, STRIP + 1)
            sums = _add_columns((zero, zero, zero, zero, zero, zero), panel, strip, j)
            for c in range(STRIP):
                sums = _add_multiples(sums, load_line(panel, j + c), strip, j + c, c)
                store_line(panel, j + c, sums[c])


@helper
def solve_tile(tile: np.ndarray, strips: np.ndarray, cursor: tuple) -> None:
    """tile = tile U⁻¹ by substitution. The strips hold -U, with 1 / U on the diagonal."""
    for s in range(len(strips)):
        strip, j = strips[s], STRIP * s
        for p in range(len(tile)):
            panel, cursor = tile[p], fetch_lines(cursor, STRIP + 1)
            sums = (
                load_line(panel, j),
                load_line(panel, j + 1),
                load_line(panel, j + 2),
                load_line(panel, j + 3),
                load_line(panel, j + 4),
                load_line(panel, j + 5),
            )
            sums = _add_columns(sums, panel, strip, j)
            for c in range(STRIP):
                reciprocal = load_splat(strip, STRIP * (j + c) + c)
                line = (sums[c][0] * reciprocal, sums[c][1] * reciprocal)
                store_line(panel, j + c, line)
                sums = _add_multiples(sums, line, strip, j + c, c + 1)


@inline
def _add_products(sums: tuple, panel: np.ndarray, left: int, right: int) -> tuple:
    """One pack of three columns times the same rows of four. The places count packs."""
    width = lanes(panel)

    def pack(place: int) -> Any:
        return load(panel, place * width, width)

    a, b, c = pack(left), pack(left + 2), pack(left + 4)

    def added(j: int) -> tuple:
        x = pack(right + 2 * j)
        return sums[j][0] + a * x, sums[j][1] + b * x, sums[j][2] + c * x

    return added(0), added(1), added(2), added(3)


@helper
def add_gram(tile: np.ndarray, columns: int, gram: np.ndarray, cursor: tuple) -> None:
    """Add column i times column j = 12s + c to the double `gram[s, 12i + c]`, for i ≤ j."""
    zero = (splat(0, tile), splat(0, tile), splat(0, tile))
    lines = 1 + 26 * len(tile) // columns  # enough for the whole next tile
    for s in range(len(gram)):
        first, last = GRAM_STRIP * s, min(columns, GRAM_STRIP * (s + 1))
        for i in range(0, last, 3):
            for j in range(max(first, i - i % 4), last, 4):
                sums, cursor = (zero, zero, zero, zero), fetch_lines(cursor, lines)
                for p in range(len(tile)):
                    sums = _add_products(sums, tile[p], 2 * i, 2 * j)
                    sums = _add_products(sums, tile[p], 2 * i + 1, 2 * j + 1)
                for row in range(3):
                    place = GRAM_STRIP * (i + row) + j - first
                    added = totals(sums[0][row], sums[1][row], sums[2][row], sums[3][row])
                    store(gram[s], place, 4, load(gram[s], place, 4) + added)
