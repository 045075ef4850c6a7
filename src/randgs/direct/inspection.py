"""A quick look at what factors make of a right-hand side. It compiles nothing."""

from typing import Any, NamedTuple

import numpy as np

from randgs.direct.factors import Factors
from randgs.kernels.hashing import fill_uniform
from randgs.operators.conversion import as_solve
from randgs.sparse import entry_sizes

_RIGHT = 3 / 8  # the share of its digits that the first x must have
_LOST = 0.3  # a relative error from which refinement is hopeless
_STRIDE, _SMALLEST = 101, 1e-290


class Inspection(NamedTuple):
    """`x` has had one correction. The rest describes the x before it, in each column.

    The `backward_error` is that of the worst equation, in roundoffs.
    """

    x: np.ndarray
    errors: np.ndarray
    backward_error: float
    is_right: bool

    @property
    def is_lost(self) -> bool:
        return bool((self.errors > _LOST).all())


def _residual(A: Any, x: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Most processors have a type beyond double, in which it keeps a few digits."""
    return (b - A @ x.astype(np.result_type(b, np.longdouble))).astype(b.dtype)


def corrected(A: Any, factors: Factors) -> Factors:
    """The same factors of a CSR matrix, with one correction in each solve."""

    def solve(b: np.ndarray) -> np.ndarray:
        x = factors.solve(b)
        return x + factors.solve(_residual(A, x, b))

    return factors.through(as_solve("M", solve, None, A.dtype))


def is_underflowing(x: np.ndarray) -> bool:
    """Whether some column is so small that factors lose its digits, as far as a sample shows."""
    largest = abs(x[::_STRIDE]).max(axis=0)
    return bool(((largest > 0) & (largest < _SMALLEST)).any())


@np.errstate(all="ignore")
def inspected(A: Any, factors: Factors, dtype: np.dtype, b: np.ndarray | None = None) -> Inspection:
    """For a CSR matrix, the caller's type, and the columns of b or else one that excites all modes.

    The correction is the error. It must be small in x, and in each equation beside that one's own
    terms, where no choice of units can hide it.
    """
    sizes, roundoff = entry_sizes(A), float(np.finfo(dtype).eps)
    if b is None:
        fill_uniform(noise := np.empty(A.shape[0]), 2, 0)
        b = ((1 + noise) * (sizes @ np.ones(len(noise)))).astype(A.dtype)[:, None]
    x = factors.solve(b)
    residual = _residual(A, x, b)
    step = factors.solve(residual)
    lengths, changes, most = abs(x), abs(step), roundoff**_RIGHT
    terms = sizes @ lengths + abs(b) + np.finfo(float).tiny
    errors = changes.max(axis=0) / (lengths.max(axis=0) + np.finfo(float).tiny)
    is_right = (errors <= most).all() and (sizes @ changes <= most * terms).all()
    is_right = is_right and not is_underflowing(x)
    backward_error = float((abs(residual) / terms).max()) / roundoff
    return Inspection(x + step, errors, backward_error, bool(is_right))
