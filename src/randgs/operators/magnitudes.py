"""|A| x: the size of the terms in each equation, which sets the size of its rounding errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from randgs.kernels import csr, magnitudes
from randgs.kernels.hashing import fill_uniform
from randgs.kernels.runtime.plain import with_plain_form
from randgs.operators.base import Operator
from randgs.sparse import entry_sizes

ROUNDINGS = 8  # times eps: the backward error that computing a residual can cause
PROBES = 8  # of an operator. All are a tenth of a row's size with a probability of 1e-9.


def has_entries(A: Operator) -> bool:
    """On every rank."""
    return bool(A.space.least(A.matrix is not None))


def random_vector(A: Operator, seed: int = 0) -> np.ndarray:
    """For A to act on. It is uniform in [-1, 1), and the same whoever holds which rows."""
    x = np.empty(A.space.rows, A.working)
    fill_uniform(x, seed, A.space.first_row)
    return x


@with_plain_form(
    lambda matrix: entry_sizes(matrix) @ np.ones(matrix.shape[1]), lambda matrix: matrix.nnz
)
def row_sizes(matrix: Any) -> np.ndarray:
    """The sums of the magnitudes in the rows of a CSR matrix."""
    return magnitudes.multiply(csr.arrays(matrix), np.ones(matrix.shape[1]))


@with_plain_form(lambda A, x: A.sizes @ x, lambda A, _: A.matrix.size)
def absolute_product(A: Operator, x: np.ndarray) -> np.ndarray:
    """|A| x, for known entries and a float64 x that is not negative."""
    if A.is_sparse:
        return magnitudes.multiply(csr.arrays(A.matrix), x)
    return magnitudes.multiply_dense(A.matrix, x)[0]


def _row_extremes_plainly(A: Operator) -> tuple[float, float, float]:
    sums = row_sizes(A.matrix)
    sums, pivots = sums[sums > 0], abs(A.main_diagonal)[sums > 0]
    return sums.min(initial=np.inf), sums.max(initial=0), (sums / pivots).max(initial=0)


@with_plain_form(_row_extremes_plainly, lambda A: A.cost)
def row_extremes(A: Operator) -> tuple[float, float, float]:
    """See the kernel of this name."""
    return magnitudes.row_extremes(csr.arrays(A.matrix))


def lower_bounds(A: Operator, x: np.ndarray, probes: int = PROBES) -> Iterator[np.ndarray]:
    """Ever better lower bounds on |A| |x|. Known entries give it at once.

    An operator is applied to x times random factors in [-1, 1], which undo the cancellation.
    """
    sizes = abs(x).astype(float, copy=False)
    if has_entries(A):
        yield absolute_product(A, sizes)
        return
    bound = np.zeros(len(x))
    for seed in range(probes):
        probe = random_vector(A, seed)
        probe *= sizes
        bound = np.fmax(bound, abs(A(probe)))
        yield bound


def term_sizes(A: Operator, x: np.ndarray, probes: int = PROBES) -> np.ndarray:
    """|A| |x|, or for an operator an estimate from below."""
    *_, sizes = lower_bounds(A, x, probes)
    return sizes


def rounding_noise(A: Operator, x: np.ndarray) -> float:
    """About the most that rounding can add to ‖A x‖."""
    return float(np.finfo(A.working).eps) * A.space.norm(term_sizes(A, x, probes=2))


def is_null_vector(A: Operator, x: np.ndarray) -> bool:
    """Whether A x is nothing but rounding errors, so that A is singular to working precision."""
    norm = A.space.norm(x)
    if not 0 < norm < np.inf:
        return False
    return A.space.norm(A(x / norm)) < rounding_noise(A, x / norm)
