"""Operations on one or two vectors."""

import numpy as np

from randgs.kernels.runtime.jit import helper, kernel
from randgs.kernels.runtime.plain import with_plain_form
from randgs.kernels.runtime.simd import conj_times, lanes, load, scratch, splat, store, total
from randgs.kernels.runtime.tasks import MAX_PARTS, parallel, run, share, task
from randgs.kernels.runtime.team import board_for

ROW_UNIT = 64  # parts start at multiples of this, so that no cache line has two writers
TILE_ROWS = 4096  # also the longest sum that is kept in the vectors' own precision
_SMALLEST_PART = 512
SUM_TYPE = np.zeros(1)
part_sums = scratch(MAX_PARTS)


@kernel
def parts_for(rows: int) -> int:
    """Into how many parts to cut the rows: a power of two, to deal evenly among threads."""
    parts = 1
    while parts < MAX_PARTS and rows >= 2 * parts * (_SMALLEST_PART if parts < 4 else TILE_ROWS):
        parts *= 2
    return parts


@helper
def dot(x: np.ndarray, y: np.ndarray) -> complex:
    """xᴴy on one thread."""
    width = lanes(x)
    a = b = c = d = splat(0, x)
    whole = x.size - x.size % (4 * width)
    for i in range(0, whole, 4 * width):
        a = a + conj_times(load(x, i, width), load(y, i, width))
        b = b + conj_times(load(x, i + width, width), load(y, i + width, width))
        c = c + conj_times(load(x, i + 2 * width, width), load(y, i + 2 * width, width))
        d = d + conj_times(load(x, i + 3 * width, width), load(y, i + 3 * width, width))
    for i in range(whole, x.size, width):
        a = a + conj_times(load(x, i, x.size - i), load(y, i, x.size - i))
    return total((a + b) + (c + d))


@helper
def subtract_multiple(y: np.ndarray, factor: complex, x: np.ndarray) -> None:
    """y -= factor * x on one thread."""
    width, factors = lanes(x), splat(factor, x)
    whole = x.size - x.size % width
    for i in range(0, whole, width):
        store(y, i, width, load(y, i, width) - load(x, i, width) * factors)
    for i in range(whole, x.size):
        y[i] -= factor * x[i]


@helper
def scale_rows(x: np.ndarray, factor: float, out: np.ndarray) -> None:
    """out = factor * x on one thread, for arrays of one type. They may be the same array."""
    width, factors = lanes(x), splat(factor, x)
    whole = x.size - x.size % width
    for i in range(0, whole, width):
        store(out, i, width, load(x, i, width) * factors)
    store(out, whole, x.size - whole, load(x, whole, x.size - whole) * factors)


@helper
def sum_in_order(sums: np.ndarray, parts: int) -> float:
    result = 0.0
    for part in range(parts):
        result += sums[part]
    return result


@task
def _square_part(part: int, parts: int, x: np.ndarray, sums: np.ndarray) -> None:
    first, last = share(part, parts, x.size, ROW_UNIT)
    square = 0.0
    for start in range(first, last, TILE_ROWS):
        tile = x[start : min(last, start + TILE_ROWS)]
        square += dot(tile, tile).real
    sums[part] = square


@kernel
def _square(board: np.ndarray, x: np.ndarray) -> float:
    parts, sums = parts_for(x.size), part_sums(SUM_TYPE)
    run(board, parts, _square_part(parts, x, sums))
    return sum_in_order(sums, parts)


@with_plain_form(lambda x: float(np.vdot(x, x).real), len, has_blas=True)
def square(x: np.ndarray) -> float:
    """‖x‖², which may overflow or underflow."""
    return _square(board_for(x.nbytes), x)


@parallel
def _scale(part: int, parts: int, x: np.ndarray, factor: float) -> None:
    first, last = share(part, parts, x.size, ROW_UNIT)
    scale_rows(x[first:last], factor, x[first:last])


@with_plain_form(lambda x, factor: np.multiply(x, factor, out=x), lambda x, _: len(x))
def scale(x: np.ndarray, factor: float) -> None:
    """x *= factor."""
    _scale(board_for(4 * x.nbytes), parts_for(x.size), x, factor)


@parallel
def _convert(
    part: int, parts: int, x: np.ndarray, scales: np.ndarray, factor: float, out: np.ndarray
) -> None:
    first, last = share(part, parts, x.size, ROW_UNIT)
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] = factor * scales[i] * x[i]


def _convert_plainly(x: np.ndarray, scales: np.ndarray, factor: float, out: np.ndarray) -> None:
    out[:] = factor * scales * x


@with_plain_form(_convert_plainly, lambda x, *_: 2 * len(x))
def convert(x: np.ndarray, scales: np.ndarray, factor: float, out: np.ndarray) -> None:
    """out = factor * scales * x in double precision, for arrays that may have any precision."""
    _convert(board_for(4 * x.nbytes), parts_for(x.size), x, scales, float(factor), out)
