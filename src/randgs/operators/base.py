"""Matrices, operators and preconditioners of every kind, behind one call: out = factor · A x.

A cost is a time, in units of one entry of a sparse product. It comes from counts and never from a
clock, so that the same call makes the same choices everywhere.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from randgs.kernels import csr
from randgs.rows.space import Space
from randgs.sparse import entry_sizes

Apply = Callable[[np.ndarray, np.ndarray, float], None]
Function = Callable[[np.ndarray], Any]
Vectors = Sequence[np.ndarray] | np.ndarray  # of an array, the rows

SOLVED_ENTRY_COST = 6  # of a triangular solve


class Operator(ABC):
    """A square operator on this rank's rows. Bind it before it is applied.

    Its `dtype`, `shape` and `matrix` of entries are None where unknown, and the `cost` of a product
    is NaN. Building a preconditioner raises `UnsuitableError` where it does not exist for A.
    """

    dtype: np.dtype | None
    shape: tuple[int, ...] | None = None
    matrix: Any = None
    is_sparse = False
    cost = math.nan
    nbytes = 0.0  # that a preconditioner takes on each rank
    products = 0  # so far
    parts: tuple["Operator", ...] = ()  # which it calls
    degree = 0  # of a polynomial in A: the products with A that it takes
    has_blocks = False  # `apply_block` takes one pass over its entries
    varies = False  # from call to call, by the rounding errors of a lower precision
    is_incomplete_lu = False  # whose triangular solves can grow exponentially
    found_null_vector = False  # building it has shown that A is singular

    def bind(self, space: Space, dtype: np.dtype) -> Self:
        """Fix the space and the type that products are computed in."""
        self.space, self.working = space, dtype
        for part in self.parts:
            part.bind(space, dtype)
        return self

    @abstractmethod
    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        """out = factor · A x. Either array may have a lower precision than the product."""

    def apply_block(self, vectors: Vectors) -> Vectors:
        """A times each."""
        return [self(np.ascontiguousarray(x)) for x in vectors]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty(len(x), self.working)
        self.apply(x, out)
        return out

    @cached_property
    def main_diagonal(self) -> np.ndarray:
        """Of its `matrix`."""
        return csr.diagonal(self.matrix) if self.is_sparse else self.matrix.diagonal()

    @cached_property
    def sizes(self) -> Any:
        """|A| as a matrix, for a short call. Kernels need no such copy."""
        return entry_sizes(self.matrix)

    def adjoint(self) -> "Operator":
        """Aᴴ, not yet bound. It shares as much as it can, and factors nothing again."""
        raise TypeError("the adjoint of this operator is not known")

    @cached_property
    def H(self) -> "Operator":
        """The adjoint, bound as this operator is when it is first asked for."""
        return self.adjoint().bind(self.space, self.working)


def by_parts(function: Function, x: np.ndarray) -> np.ndarray:
    """A real linear function of a complex vector."""
    real = np.array(function(x.real.copy()))
    return real + 1j * np.asarray(function(x.imag.copy()))
