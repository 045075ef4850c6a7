"""Many sparse products in a row, each fused with its vector updates.

Pass i computes out = α A x + β y and z += γ y + δ out, with `factors[i]` = (α, β, γ, δ). x, y and
out are the rows `operands[i]` of `work`, and z is its first row. out may be y, but not x. Where
there is a `shift`, A - shift takes A's place.
"""

import numpy as np

from randgs.kernels.csr import row_product
from randgs.kernels.runtime.jit import helper, inline, kernel
from randgs.kernels.runtime.simd import gather, lanes, load, scratch, splat, store
from randgs.kernels.runtime.tasks import run, share, task
from randgs.kernels.sliced.layout import MARGIN
from randgs.kernels.vectors import ROW_UNIT, parts_for

_two_packs = scratch(2)


@helper
def _tails(slices: tuple, first: int, last: int, x: np.ndarray) -> tuple:
    width, sums = lanes(x), _two_packs(x)
    sums[:] = 0
    for tail in range(first, last):
        sums[slices[5][tail]] = row_product(slices[6:], tail, x, x[0])  # the margin is zero
    return load(sums, 0, width), load(sums, width, width)


@inline
def _bounds(slices: tuple, s: int, kind: int) -> tuple:
    at = 3 * s + kind
    return np.int64(slices[0][np.uint64(at)]), np.int64(slices[0][np.uint64(at + 3)])


@inline
def _slice_product(slices: tuple, s: int, x: np.ndarray) -> tuple:
    _, run_columns, run_values, gather_columns, gather_values = slices[:5]
    width = lanes(x)
    upper = lower = splat(0, x)
    first, last = _bounds(slices, s, 0)
    for e in range(first, last):
        column, p = np.int64(run_columns[np.uint64(e)]), 2 * width * e
        upper = upper + load(run_values, p, width) * load(x, column, width)
        lower = lower + load(run_values, p + width, width) * load(x, column + width, width)
    first, last = _bounds(slices, s, 1)
    for e in range(first, last):
        p = 2 * width * e
        upper = upper + load(gather_values, p, width) * gather(x, gather_columns, p)
        lower = lower + load(gather_values, p + width, width) * gather(x, gather_columns, p + width)
    first, last = _bounds(slices, s, 2)
    if first == last:
        return upper, lower
    rest = _tails(slices, first, last, x)
    return upper + rest[0], lower + rest[1]


@task
def _pass_part(
    part: int,
    parts: int,
    start: int,
    stop: int,
    slices: tuple,
    shift: complex,
    factors: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
    z: np.ndarray,
) -> None:
    first, last = share(part, parts, stop - start, 1)
    width, adds = lanes(x), factors[2] != 0 or factors[3] != 0
    alpha, beta = splat(factors[0], x), splat(factors[1], x)
    gamma, delta = splat(factors[2], x), splat(factors[3], x)
    shifts = splat(shift, x)
    for s in range(start + first, start + last):
        products = _slice_product(slices, s, x)
        for half in range(2):
            i = MARGIN + (2 * s + half) * width
            old, product = load(y, i, width), products[half]
            if shift != 0:
                product = product - load(x, i, width) * shifts
            new = product * alpha + old * beta
            store(out, i, width, new)
            if adds:
                store(z, i, width, load(z, i, width) + old * gamma + new * delta)


@kernel
def sweep(
    board: np.ndarray,
    parts: int,
    slices: tuple,
    factors: np.ndarray,
    operands: np.ndarray,
    work: np.ndarray,
    block: int,
    lag: int,
    shift: complex,
) -> None:
    """All passes, on `block` slices at a time, so that these stay in the cache from pass to pass.

    Each pass stays `lag` slices behind the one before, which must cover the matrix's bandwidth.
    """
    count = slices[0].size // 3 - 1
    for front in range(0, count + lag * (len(factors) - 1), block):
        for i in range(len(factors)):
            start, stop = max(0, front - i * lag), min(count, front + block - i * lag)
            if start < stop:
                x, y, out = work[operands[i, 0]], work[operands[i, 1]], work[operands[i, 2]]
                job = _pass_part(parts, start, stop, slices, shift, factors[i], x, y, out, work[0])
                run(board, parts, job)


@helper
def _substitute(
    slices: tuple, first: int, stop: int, step: int, b: np.ndarray, x: np.ndarray
) -> None:
    width = lanes(x)
    for s in range(first, stop, step):
        products = _slice_product(slices, s, x)
        for half in range(2):
            i = MARGIN + (2 * s + half) * width
            store(x, i, width, load(b, i, width) - products[half])


@kernel
def solve(triangles: tuple, b: np.ndarray, x: np.ndarray) -> None:
    """x = (I + U)⁻¹(I + L)⁻¹b, for strict triangles in which no slice depends on itself.

    x must be finite at the start: runs multiply its old entries by zero.
    """
    lower, upper = triangles
    count = lower[0].size // 3 - 1
    _substitute(lower, 0, count, 1, b, x)
    _substitute(upper, count - 1, -1, -1, x, x)


@kernel
def preconditioned_sweep(
    board: np.ndarray,
    parts: int,
    slices: tuple,
    factors: np.ndarray,
    operands: np.ndarray,
    work: np.ndarray,
    triangles: tuple,
) -> None:
    """All passes, each with a `solve` before its product. That uses the last row of `work`."""
    count, x = slices[0].size // 3 - 1, work[len(work) - 1]
    for i in range(len(factors)):
        solve(triangles, work[operands[i, 0]], x)
        y, out = work[operands[i, 1]], work[operands[i, 2]]
        job = _pass_part(parts, 0, count, slices, x.dtype.type(0), factors[i], x, y, out, work[0])
        run(board, parts, job)


@task
def _update_part(
    part: int,
    parts: int,
    factors: np.ndarray,
    product: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
    z: np.ndarray,
) -> None:
    first, last = share(part, parts, z.size, ROW_UNIT)
    width, alpha, beta = lanes(z), splat(factors[0], z), splat(factors[1], z)
    gamma, delta = splat(factors[2], z), splat(factors[3], z)
    for i in range(first, last, width):
        count = min(width, last - i)
        old = load(y, i, count)
        new = load(product, i, count) * alpha + old * beta
        store(out, i, count, new)
        store(z, i, count, load(z, i, count) + old * gamma + new * delta)


@kernel
def update(
    board: np.ndarray,
    factors: np.ndarray,
    product: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
    z: np.ndarray,
) -> None:
    """One pass whose product A x is given. The vectors have no margins."""
    parts = parts_for(z.size)
    run(board, parts, _update_part(parts, factors, product, y, out, z))
