"""One pass over a basis. `vectors[j]` is column j of Q, and only the first `count` are read.

A pass is bound by memory, so the products of Q with one more vector come almost free with it.
"""

import numpy as np

from randgs.kernels.runtime.jit import helper, inline, kernel
from randgs.kernels.runtime.plain import with_plain_form
from randgs.kernels.runtime.simd import (
    address_of,
    conj_times,
    lanes,
    load,
    prefetch,
    scratch,
    splat,
    store,
    total,
    touch,
)
from randgs.kernels.runtime.tasks import run, share, task
from randgs.kernels.runtime.team import board_for
from randgs.kernels.vectors import (
    ROW_UNIT,
    SUM_TYPE,
    TILE_ROWS,
    part_sums,
    parts_for,
    sum_in_order,
)

_PAGE_STRIDE = 1 << 18  # bytes; enough to meet each of the huge pages that NumPy asks for
_TILE_PACKS = 2048  # 64 KiB of each column at a time
_PACKS_AHEAD = 16  # measured: the processor alone fetches four streams a little too late
_tile_space = scratch(_TILE_PACKS)


@inline
def _four_columns(vectors: np.ndarray, j: int, count: int, start: int, stop: int) -> tuple:
    """Past the last column it is repeated: that costs no traffic, and saves code for leftovers."""
    last = count - 1
    return (
        vectors[j, start:stop],
        vectors[min(j + 1, last), start:stop],
        vectors[min(j + 2, last), start:stop],
        vectors[min(j + 3, last), start:stop],
    )


@inline
def _load_four(columns: tuple, i: int, rows: int) -> tuple:
    a, b, c, d = columns
    return load(a, i, rows), load(b, i, rows), load(c, i, rows), load(d, i, rows)


@inline
def _prefetch_four(columns: tuple, i: int) -> None:
    prefetch(address_of(columns[0], i))
    prefetch(address_of(columns[1], i))
    prefetch(address_of(columns[2], i))
    prefetch(address_of(columns[3], i))


@inline
def _add_products(sums: tuple, q: tuple, x: object) -> tuple:
    return (
        sums[0] + conj_times(q[0], x),
        sums[1] + conj_times(q[1], x),
        sums[2] + conj_times(q[2], x),
        sums[3] + conj_times(q[3], x),
    )


@inline
def _collect(products: np.ndarray, j: int, count: int, sums: tuple) -> None:
    totals = (total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3]))
    for offset in range(min(4, count - j)):
        products[j + offset] += totals[offset]


@inline
def _combine_pack(columns: tuple, r: tuple, x: np.ndarray, i: int, rows: int) -> tuple:
    q = _load_four(columns, i, rows)
    store(x, i, rows, load(x, i, rows) + (q[0] * r[0] + q[1] * r[1] + q[2] * r[2] + q[3] * r[3]))
    return q


@helper
def _combine_tile(
    vectors: np.ndarray, start: int, r: np.ndarray, x: np.ndarray, gram: np.ndarray | None
) -> None:
    count, width, zero = r.size, lanes(x), splat(0, x)
    whole, rest = x.size - x.size % width, x.size % width
    newest = vectors[count - 1, start:]
    for j in range(0, count, 4):
        columns = _four_columns(vectors, j, count, start, start + x.size)
        factors = (
            splat(r[j], x),
            splat(r[j + 1] if j + 1 < count else 0, x),
            splat(r[j + 2] if j + 2 < count else 0, x),
            splat(r[j + 3] if j + 3 < count else 0, x),
        )
        sums = (zero, zero, zero, zero)
        for i in range(0, whole, width):
            _prefetch_four(columns, i + _PACKS_AHEAD * width)
            q = _combine_pack(columns, factors, x, i, width)
            if gram is not None:
                sums = _add_products(sums, q, load(newest, i, width))
        if rest:
            q = _combine_pack(columns, factors, x, whole, rest)
            sums = _add_products(sums, q, load(newest, whole, rest))
        if gram is not None:
            _collect(gram, j, count, sums)


@helper
def _store_difference(w: np.ndarray, factor: float, x: np.ndarray, out: np.ndarray) -> float:
    """out = factor * w - x. Returns ‖out‖²."""
    width, factors, squares = lanes(x), splat(factor, x), splat(0, x)
    whole, rest = x.size - x.size % width, x.size % width
    for i in range(0, whole, width):
        difference = load(w, i, width) * factors - load(x, i, width)
        store(out, i, width, difference)
        squares = squares + conj_times(difference, difference)
    difference = load(w, whole, rest) * factors - load(x, whole, rest)
    store(out, whole, rest, difference)
    return total(squares + conj_times(difference, difference)).real


@task
def _subtract_part(
    part: int,
    parts: int,
    vectors: np.ndarray,
    w: np.ndarray,
    r: np.ndarray,
    factor: float,
    out: np.ndarray,
    squares: np.ndarray,
    gram: np.ndarray | None,
) -> None:
    first, last = share(part, parts, w.size, ROW_UNIT)
    square = 0.0
    if part == 0 and r.size + 1 < len(vectors):
        # The next column's page faults cost little now, while other threads keep the memory busy.
        for i in range(w.size - 1, 0, -_PAGE_STRIDE // w.itemsize):
            touch(vectors[r.size + 1], i)
    if gram is not None:
        gram[part, : r.size] = 0
    for start in range(first, last, _TILE_PACKS * lanes(w)):
        stop = min(last, start + _TILE_PACKS * lanes(w))
        # Q r is summed apart from w. Taken from w term by term, it would be rounded in ways that
        # follow the columns of Q, and on a numerically singular W that doubles cond(Q).
        tile = _tile_space(out)[: stop - start]
        tile[:] = 0
        if gram is None:
            _combine_tile(vectors, start, r, tile, None)
        else:
            _combine_tile(vectors, start, r, tile, gram[part])
        square += _store_difference(w[start:stop], factor, tile, out[start:stop])
    squares[part] = square


@helper
def add_up_parts(partial: np.ndarray, parts: int, count: int) -> None:
    """Add rows 1 to `parts` - 1 to row 0, in an order that no thread can change."""
    for part in range(1, parts):
        for j in range(count):
            partial[0, j] += partial[part, j]


@kernel
def _subtract(
    board: np.ndarray,
    vectors: np.ndarray,
    w: np.ndarray,
    r: np.ndarray,
    factor: float,
    out: np.ndarray,
    gram: np.ndarray | None,
) -> float:
    parts, squares = parts_for(w.size), part_sums(SUM_TYPE)
    run(board, parts, _subtract_part(parts, vectors, w, r, factor, out, squares, gram))
    if gram is not None:
        add_up_parts(gram, parts, r.size)
    return sum_in_order(squares, parts)


def _subtract_plainly(
    vectors: np.ndarray, w: np.ndarray, r: np.ndarray, factor: float, out: np.ndarray
) -> float:
    out[:] = factor * w - r @ vectors[: r.size]
    return float(np.vdot(out, out).real)


def _entries_subtracted(_: np.ndarray, w: np.ndarray, r: np.ndarray, *others: object) -> float:
    return np.inf if len(others) > 2 else w.size * (r.size + 6) / 4  # `gram` has no plain form


@with_plain_form(_subtract_plainly, _entries_subtracted, has_blas=True)
def subtract(
    vectors: np.ndarray,
    w: np.ndarray,
    r: np.ndarray,
    factor: float,
    out: np.ndarray,
    gram: np.ndarray | None = None,
) -> float:
    """out = factor * w - Q r, where `out` may be `w`. Returns ‖out‖².

    `gram` has a row for each of up to 64 parts; its first receives Qᴴ times Q's last column.
    """
    return _subtract(board_for(w.nbytes * (r.size + 2)), vectors, w, r, factor, out, gram)


@task
def _products_part(
    part: int,
    parts: int,
    vectors: np.ndarray,
    count: int,
    x: np.ndarray,
    y: np.ndarray,
    partial: np.ndarray,
) -> None:
    first, last = share(part, parts, x.size, ROW_UNIT)
    width, zero = lanes(x), splat(0, x)
    partial[part, : 2 * count] = 0
    for start in range(first, last, TILE_ROWS):
        stop = min(last, start + TILE_ROWS)
        rest = (stop - start) % width
        whole = stop - rest
        for j in range(0, count, 4):
            columns = _four_columns(vectors, j, count, 0, stop)
            with_x = with_y = (zero, zero, zero, zero)
            for i in range(start, whole, width):
                q = _load_four(columns, i, width)
                with_x = _add_products(with_x, q, load(x, i, width))
                with_y = _add_products(with_y, q, load(y, i, width))
            if rest:
                q = _load_four(columns, whole, rest)
                with_x = _add_products(with_x, q, load(x, whole, rest))
                with_y = _add_products(with_y, q, load(y, whole, rest))
            _collect(partial[part], j, count, with_x)
            _collect(partial[part, count:], j, count, with_y)


@kernel
def _products(
    board: np.ndarray,
    vectors: np.ndarray,
    count: int,
    x: np.ndarray,
    y: np.ndarray,
    partial: np.ndarray,
) -> None:
    parts = parts_for(x.size)
    run(board, parts, _products_part(parts, vectors, count, x, y, partial))
    add_up_parts(partial, parts, 2 * count)


def _products_plainly(
    vectors: np.ndarray, count: int, x: np.ndarray, y: np.ndarray, partial: np.ndarray
) -> np.ndarray:
    partial[0, :count], partial[0, count : 2 * count] = (
        (vectors[:count] @ each.conj()).conj() for each in (x, y)
    )
    return partial[0, : 2 * count]


@with_plain_form(_products_plainly, lambda _, count, x, *others: count * x.size / 2, has_blas=True)
def products(
    vectors: np.ndarray, count: int, x: np.ndarray, y: np.ndarray, partial: np.ndarray
) -> np.ndarray:
    """Qᴴx followed by Qᴴy, as a view of `partial`, which has a row for each of up to 64 parts."""
    _products(board_for(x.nbytes * (count + 2)), vectors, count, x, y, partial)
    return partial[0, : 2 * count]
