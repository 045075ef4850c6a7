"""Cholesky steps, which make a well-conditioned basis orthonormal.

They are also the check of a result: the Gram matrix shows Q's true condition, whatever the sketch.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from randgs import validation
from randgs.kernels import tall
from randgs.rows.inner_product import not_positive_definite
from randgs.rows.space import Space

# A step leaves the Gram matrix's error over its least eigenvalue. A worse start takes two steps.
_MOST_COND_FOR_ONE_STEP = 3.0
# The same where single-precision products are summed in double almost from the start.
_MOST_COND_FOR_FINE_SUMS, _LEAST_EIGENVALUE_FOR_FINE_SUMS = 10.0, 1 / 16
_MOST_CHOLESKY_STEPS = 8
_WEIGHTED_WIDTH = 32


@dataclass(frozen=True)
class Gram:
    """QᴴQ, the norms of Q's columns, and the extreme eigenvalues once those are scaled to 1.

    A step's rounding errors do not depend on that scaling.
    """

    matrix: np.ndarray
    norms: np.ndarray
    least: float
    greatest: float
    has_fine_sums: bool

    @classmethod
    def of(cls, share: np.ndarray, basis: np.ndarray, space: Space) -> "Gram | None":
        """From this rank's share. None if a column has no positive, finite norm."""
        matrix = space.sum(share)
        if not (np.isfinite(matrix).all() and (matrix.diagonal().real > 0).all()):
            return None
        norms = np.sqrt(matrix.diagonal().real)
        least, greatest = space.agreed(np.linalg.eigvalsh, matrix / norms / norms[:, None])[[0, -1]]
        return cls(matrix, norms, least, greatest, basis.dtype.char in "fF" and not space.weight)

    def cond_is_within(self, limit: float) -> bool:
        return self.greatest <= limit**2 * self.least

    @property
    def needs_one_step(self) -> bool:
        if self.has_fine_sums and self.least >= _LEAST_EIGENVALUE_FOR_FINE_SUMS:
            return self.cond_is_within(_MOST_COND_FOR_FINE_SUMS)
        return self.cond_is_within(_MOST_COND_FOR_ONE_STEP)


def all_but_last_product(
    basis: np.ndarray, space: Space, gram: Gram | None
) -> tuple[np.ndarray, np.ndarray]:
    """Cholesky steps in place, until one starts from a well-conditioned Q.

    Returns their R, and the triangle that the basis has yet to be multiplied by. R is a product of
    the same factors on all ranks, each rounded in the rank's own way.
    """
    product = identity = np.eye(basis.shape[1])
    gram = gram or _divide_and_measure(basis, None, space)
    for _ in range(_MOST_CHOLESKY_STEPS):
        if gram is None:
            break
        rounding = 100 * np.finfo(basis.dtype).eps * gram.greatest
        if gram.least < -100 * rounding:
            break
        shift = 2 * max(0, rounding - gram.least) * gram.norms**2
        factor = space.agreed(scipy.linalg.cholesky, gram.matrix + np.diag(shift))
        product = factor @ product
        if gram.needs_one_step:
            return product, space.agreed(scipy.linalg.solve_triangular, factor, identity)
        gram = _divide_and_measure(basis, factor, space)
    raise not_positive_definite() if space.weight else np.linalg.LinAlgError("Q has lost its rank")


def _divide_and_measure(basis: np.ndarray, factor: np.ndarray | None, space: Space) -> Gram | None:
    if not space.weight:
        out = None if factor is None else basis
        return Gram.of(tall.transform(basis, factor, solve=True, out=out, gram=True), basis, space)
    if factor is not None:
        tall.solve_triangular(basis, factor)
    return Gram.of(_weighted_gram(basis, space), basis, space)


def _weighted_gram(basis: np.ndarray, space: Space) -> np.ndarray:
    """QᴴBQ, a few columns of BQ at a time."""
    columns = basis.shape[1]
    lower = np.zeros((columns, columns), validation.double_type(basis.dtype))
    conjugates = np.empty((min(columns, _WEIGHTED_WIDTH), len(basis)), basis.dtype)

    def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return tall.over_tiles(
            basis, lambda rows: np.matmul(left[:, rows], right[rows], dtype=lower.dtype)
        )

    for first in range(0, columns, _WEIGHTED_WIDTH):
        last = min(columns, first + _WEIGHTED_WIDTH)
        for j in range(first, last):
            np.conjugate(space.weigh(basis[:, j]), out=conjugates[j - first])
        lower[first:last, :last] = product(conjugates[: last - first], basis[:, :last])
    return np.tril(lower) + np.tril(lower, -1).conj().T
