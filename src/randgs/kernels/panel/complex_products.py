"""The products of `real_products.py` for complex tiles, at three real products each, not four.

(x + iy)(a + ib) = xa - yb + i((x + y)(a + b) - xa - yb). So `planes` holds x, y and room for
x + y, and `strips` holds those of a, b and a + b. Errors are small against an entry's modulus, but
not against a tiny imaginary part.
"""

import numpy as np

from randgs.kernels.panel.real_products import (
    STRIP,
    add_gram,
    add_multiples,
    add_to_strip,
    added,
    combine_columns,
    load_splat,
    multiply_tile,
    scaled,
)
from randgs.kernels.panel.registers import lanes, load, splat, store
from randgs.kernels.panel.tiles import fetch_lines, store_line
from randgs.kernels.runtime.jit import helper, inline


@helper
def _fill_sums(planes: tuple) -> None:
    x, y, z = planes
    width = lanes(x)
    for i in range(0, x.size, width):
        store(z, i, load(x, i, x) + load(y, i, y))


@helper
def multiply_planes(planes: tuple, strips: np.ndarray, cursor: tuple) -> None:
    _fill_sums(planes)
    for plane in range(3):
        cursor = multiply_tile(planes[plane], strips[plane], cursor)
    x, y, z = planes
    width = lanes(x)
    for i in range(0, x.size, width):
        xa, yb = load(x, i, x), load(y, i, y)
        store(x, i, xa - yb)
        store(y, i, load(z, i, z) - (xa + yb))


@inline
def _parts(xa: tuple, yb: tuple, zc: tuple) -> tuple:
    """The real and the imaginary parts of a strip's sums."""

    def real(c: int) -> tuple:
        return xa[c][0] - yb[c][0], xa[c][1] - yb[c][1]

    def imaginary(c: int) -> tuple:
        return zc[c][0] - (xa[c][0] + yb[c][0]), zc[c][1] - (xa[c][1] + yb[c][1])

    return (
        (real(0), real(1), real(2), real(3), real(4), real(5)),
        (imaginary(0), imaginary(1), imaginary(2), imaginary(3), imaginary(4), imaginary(5)),
    )


@helper
def solve_planes(planes: tuple, strips: np.ndarray, cursor: tuple) -> None:
    """U's diagonal must be real."""
    for s in range(strips.shape[1]):
        a, b, j = strips[0, s], strips[1, s], STRIP * s
        for p in range(len(planes[0])):
            x, y, z = planes[0][p], planes[1][p], planes[2][p]
            cursor = fetch_lines(cursor, 2 * STRIP + 1)
            real, imaginary = _parts(
                combine_columns(x, a, j, True),
                combine_columns(y, b, j, True),
                combine_columns(z, strips[2, s], j, True),
            )
            real, imaginary = add_to_strip(x, j, real), add_to_strip(y, j, imaginary)
            for c in range(STRIP):
                row, reciprocal = j + c, load_splat(a, STRIP * (j + c) + c)
                u, v = scaled(real[c], reciprocal), scaled(imaginary[c], reciprocal)
                store_line(x, row, u)
                store_line(y, row, v)
                store_line(z, row, added(u, v))
                real = add_multiples(real, u, a, row, c + 1)
                real = add_multiples(real, scaled(v, splat(-1, x)), b, row, c + 1)
                imaginary = add_multiples(imaginary, u, b, row, c + 1)
                imaginary = add_multiples(imaginary, v, a, row, c + 1)


@helper
def add_grams(planes: tuple, columns: int, grams: np.ndarray, cursor: tuple) -> None:
    """Add to the three sums that `upper_gram` takes."""
    x, y, z = planes
    if grams.size:
        _fill_sums(planes)
        cursor = add_gram(x, y, columns, grams[0], cursor)
        cursor = add_gram(y, x, columns, grams[1], cursor)
        add_gram(z, z, columns, grams[2], cursor)


def upper_gram(xy: np.ndarray, yx: np.ndarray, zz: np.ndarray) -> np.ndarray:
    return zz - (xy + yx) + 1j * np.triu(xy - yx, 1)
