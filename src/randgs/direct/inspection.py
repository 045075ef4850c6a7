"""A quick look at what factors make of a right-hand side. It compiles nothing."""

from typing import Any, NamedTuple

import numpy as np

from randgs.direct.factors import Factors
from randgs.kernels.hashing import fill_uniform
from randgs.sparse import entry_sizes

_RIGHT = 3 / 8  # the share of its digits that the first x must have
_LOST = 0.3  # a relative error from which refinement is hopeless
_STRIDE, _SMALLEST = 101, 1e-290
_STABLE = 50  # roundoffs, in any one equation


class Inspection(NamedTuple):
    """`x` has had one correction. The verdicts are those of the x before it.

    One that `is_lost` has no right digit.
    """

    x: np.ndarray
    is_right: bool
    is_stable: bool
    is_lost: bool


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
    # Most processors have a wider type, in which the residual keeps a few digits.
    wide = np.result_type(b, np.longdouble) if roundoff < 1e-10 else b.dtype
    residual = (b - A @ x.astype(wide)).astype(b.dtype)
    step = factors.solve(residual)
    lengths, changes, most = abs(x), abs(step), roundoff**_RIGHT
    terms = sizes @ lengths + abs(b) + np.finfo(float).tiny
    errors = changes.max(axis=0) / (lengths.max(axis=0) + np.finfo(float).tiny)
    is_right = (errors <= most).all() and (sizes @ changes <= most * terms).all()
    is_right = is_right and not is_underflowing(x)
    is_stable = (abs(residual) <= _STABLE * roundoff * terms).all()
    return Inspection(x + step, bool(is_right), bool(is_stable), bool((errors > _LOST).all()))
