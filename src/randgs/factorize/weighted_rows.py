"""Least squares with rows of very different weights.

A QR spreads the rounding errors of heavy rows over the light ones, which may be all that determines
part of x. Refinement against the matrix itself takes them out again.
"""

import numpy as np
import scipy.linalg

from randgs import originals, validation
from randgs.factorize.right_sides import RightSides, product
from randgs.factorize.tall_qr import TallFactors
from randgs.kernels import tall
from randgs.rows.space import Space

_LEAST_SAMPLE, _SAMPLES_PER_COLUMN, _ROWS_PER_SAMPLE = 512, 16, 128
_LIGHT = 1 / 16  # a light row's size over the root mean square of all rows
_LEAST_SHARE = 1 / 8  # of a column of Q that an evenly weighted problem has in the other rows
_ALIKE = 4  # rows whose norms are all within this factor of the usual one have equal weights
_HIGH_LEVERAGE = 1 / 16  # the squared norm of a row of Q
_RUN = 32  # rows whose products are added in double precision
_MOST_REFINEMENTS = 12
_TINY = np.finfo(float).tiny


def are_uneven(a: np.ndarray, sides: RightSides, factors: TallFactors, space: Space) -> bool:
    """Whether rows differ in weight, and some column of Q lies in light ones or in only a few.

    A sample of rows is measured as it is, and with columns of equal size, since a column in large
    units can hide their weights.
    """
    sizes = abs(factors.triangle).max(axis=0).clip(_TINY)
    units = np.column_stack([sizes / sizes.max(), np.ones(len(sizes))])
    mean_square = (abs(factors.triangle / sizes) ** 2).sum(axis=0) @ units**2 / space.dimension

    wanted = min(_SAMPLES_PER_COLUMN * len(sizes), len(a) // _ROWS_PER_SAMPLE)
    count = min(len(a), max(_LEAST_SAMPLE, wanted))
    rows = np.sort(np.random.default_rng(0).choice(len(a), count, replace=False))
    is_heavy = abs(a[rows] / sizes) ** 2 @ units**2 >= _LIGHT**2 * mean_square
    q_squares = abs(factors.basis[rows] @ factors.inverse) ** 2
    shares = space.sum(q_squares.T @ is_heavy * (len(a) / max(count, 1)))
    if space.shared((shares >= _LEAST_SHARE).all()):
        return False
    # The sample also misses the indicator of a rare category, whose rows weigh what others do.
    return _has_outlying_rows(a, np.sqrt(mean_square[0]) * sizes.max(), sides, space)


def _has_outlying_rows(a: np.ndarray, usual_norm: float, sides: RightSides, space: Space) -> bool:
    """Whether a row of a is far from the usual norm, or an entry of b far above the others."""
    dtype = validation.floating_type("a", a.dtype)

    def tally(rows: slice) -> np.ndarray:
        tile, b = a[rows].astype(dtype, copy=False), sides.tile(rows)
        norms = np.sqrt(np.einsum("ij,ij->i", tile.conj(), tile).real, dtype=float)
        count = np.sum((norms < usual_norm / _ALIKE) | (norms / _ALIKE > usual_norm))
        return np.append(np.einsum("ij,ij->j", b.conj(), b).real, count)

    totals = space.sum(np.zeros(len(sides.scales) + 1) + tall.over_tiles(a, tally))
    # The greatest entry of a scaled b is near 1.
    return space.shared(bool(totals[-1] or (totals[:-1] < _LIGHT**2 * space.dimension).any()))


def can_refine(triangle: np.ndarray, eps: float) -> bool:
    """Whether R is more than rounding errors in every direction, whatever the columns' units."""
    values = originals.svd(triangle / abs(triangle).max(axis=0).clip(_TINY), compute_uv=False)
    return bool(values[-1] > eps * values[0])


def refine(
    a: np.ndarray, sides: RightSides, factors: TallFactors, x: np.ndarray, eps: float, space: Space
) -> tuple[np.ndarray, np.ndarray] | None:
    """Björck's refinement of r + a x = b and aᴴr = 0 together, in double precision.

    It works on the scaled b. Returns x and ‖r‖², or None if x does not settle. Were r computed as
    b - a x, the rounding errors of its heavy rows would swamp aᴴr.
    """
    basis, inverse, triangle = factors.basis, factors.inverse, factors.triangle
    double = validation.double_type(basis.dtype)
    misfit = np.empty((len(a), x.shape[1]), x.dtype)  # b - a x, for the x before

    def defects(rows: slice) -> np.ndarray:
        """The conjugates of basisᴴ(b - r - a x) and aᴴr, and ‖r‖²."""
        of_a, of_basis = (each[rows].astype(double, copy=False) for each in (a, basis))
        r = misfit[rows] - product(of_basis, along_basis)
        misfit[rows] = _misfit(of_a, sides.tile(rows), x, of_basis)
        along = product(of_basis.T, (misfit[rows] - r).conj())
        return np.vstack([along, _fine_sums(of_a, r.conj()), np.einsum("ij,ij->j", r.conj(), r)])

    def correction(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step in x, and a times that step as a combination of the basis."""
        of_basis, of_a, _ = np.split(sums.conj(), [len(x), 2 * len(x)])
        along_q = inverse.conj().T @ of_basis
        along_q += scipy.linalg.solve_triangular(triangle, of_a, "C", check_finite=False)
        step = scipy.linalg.solve_triangular(triangle, along_q, check_finite=False)
        return step, inverse @ along_q

    tall.over_tiles(basis, lambda rows: np.copyto(misfit[rows], sides.tile(rows)))
    along_basis, before = inverse @ (triangle @ x), np.inf
    for _ in range(_MOST_REFINEMENTS):
        share = np.zeros((2 * len(x) + 1, x.shape[1]), x.dtype) + tall.over_tiles(basis, defects)
        sums = space.sum(share.astype(x.dtype))
        step, along_basis = space.agreed(correction, sums)
        x = x + step
        change = _relative_sizes(step, x)
        if not space.shared(((change > 4 * eps) & (change < before / 2)).any()):
            break
        before = np.minimum(before, change)
    return (x, sums[-1].real) if space.shared((change[0] <= np.sqrt(eps)).all()) else None


def _misfit(a: np.ndarray, b: np.ndarray, x: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """b - a x. Rounding errors average out, except in the few rows that x follows closely."""
    misfit = b - product(a, x)
    few = np.flatnonzero(np.einsum("ij,ij->i", basis.conj(), basis).real > _HIGH_LEVERAGE)
    misfit[few] = b[few] - a[few] @ x.astype(np.result_type(x, np.longdouble))
    return misfit


def _fine_sums(a: np.ndarray, r: np.ndarray) -> np.ndarray:
    """aᵀr from short runs of rows, since its errors reach x with the square of the condition."""
    end, wide = len(a) // _RUN * _RUN, np.result_type(r, np.longdouble)
    of_a, of_r = (each[:end].reshape(-1, _RUN, each.shape[1]) for each in (a, r))
    return product(of_a.swapaxes(1, 2), of_r).sum(axis=0, dtype=wide) + product(a[end:].T, r[end:])


def _relative_sizes(step: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For each right-hand side: against the greatest entry of x, and entry by entry."""
    step, x = abs(step), abs(x).clip(_TINY)
    return np.stack([step.max(axis=0) / x.max(axis=0), (step / x).max(axis=0)])
