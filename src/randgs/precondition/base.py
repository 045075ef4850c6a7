"""What every preconditioner offers: it is applied to a vector, and reports its bytes and work."""

import numpy as np

from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector

_MOST_GROWTH = 1e3  # of a random vector under both A M and M A


class Preconditioner(Operator):
    """M ≈ A⁻¹, which takes `nbytes` on each rank. Bind it before it is applied.

    Building one raises `UnsuitableError` where it does not exist for A.
    """

    nbytes: float = 0.0
    is_incomplete_lu = False  # whose triangular solves can grow exponentially
    varies = False  # from call to call, by the rounding errors of a lower precision
    has_blocks = False
    found_null_vector = False  # building it has shown that A is singular

    def apply_block(self, vectors: list[np.ndarray], outs: list[np.ndarray]) -> None:
        """`apply` for each. One that `has_blocks` does them in one pass over its entries."""
        for x, out in zip(vectors, outs, strict=True):
            self.apply(x, out)

    def is_stable(self, A: Operator) -> bool:
        """Whether A M or M A keeps a random vector to a modest size."""
        probe, norm = random_vector(A), A.space.norm
        limit = _MOST_GROWTH * norm(probe)
        with np.errstate(all="ignore"):
            return norm(A(self(probe))) <= limit or norm(self(A(probe))) <= limit


class Wrapped(Preconditioner):
    """Any operator as a preconditioner."""

    def __init__(self, inverse: Operator) -> None:
        self.parts, self.dtype, self.work = (inverse,), inverse.dtype, inverse.work

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self.parts[0].apply(x, out, factor)
