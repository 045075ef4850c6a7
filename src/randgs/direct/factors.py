"""The one type of all factorizations."""

from functools import cached_property, partial

import numpy as np

from randgs.operators.base import SOLVED_ENTRY_COST, Function, Operator, Vectors, by_parts
from randgs.operators.composed import Derived
from randgs.operators.conversion import as_solve
from randgs.operators.magnitudes import random_vector
from randgs.rows.space import Space


class Factors(Derived):
    """A⁻¹ as the operator `inverse` gives it, for an A of so many rows.

    They are those of a nearby matrix if any pivots were `perturbed`. Only an exact, real LDLᵀ knows
    its `negative_pivots`, and by Sylvester's law as many eigenvalues are negative.
    """

    dtype: np.dtype

    def __init__(
        self, inverse: Operator, rows: int, perturbed: int = 0, negative_pivots: int | None = None
    ) -> None:
        super().__init__(inverse)
        self.perturbed, self.negative_pivots = perturbed, negative_pivots
        self.bind(Space(rows), self.dtype)

    @classmethod
    def of_solves(
        cls, solve: Function, adjoint: Function, rows: int, dtype: np.dtype, nbytes: float
    ) -> "Factors":
        """From the solves with A and Aᴴ, each for a vector or for the columns of a matrix."""
        inverse = as_solve("M", solve, adjoint, dtype)
        inverse.nbytes, inverse.cost = nbytes, SOLVED_ENTRY_COST * nbytes / (dtype.itemsize + 4)
        return cls(inverse, rows)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self.inner.apply(x, out, factor)

    def apply_block(self, vectors: Vectors) -> Vectors:
        return self.inner.apply_block(vectors)

    @cached_property
    def trial(self) -> np.ndarray:
        """The solution for `random_vector`, which several checks share."""
        return self(random_vector(self))

    def adjoint(self) -> "Factors":
        return self.through(self.inner.adjoint())

    def through(self, inverse: Operator) -> "Factors":
        """The same factors, applied in another way."""
        return Factors(inverse, self.space.rows, self.perturbed, self.negative_pivots)

    def solve(self, b: np.ndarray, trans: str = "N") -> np.ndarray:
        """For a vector or a matrix of columns. With "T" or "H", Aᵀ or Aᴴ stands for A."""
        if b.dtype.kind == "c" and self.dtype.kind != "c":
            return by_parts(partial(self.solve, trans=trans), b)
        if trans == "T":
            return self.solve(b.conj(), "H").conj()
        inverse = self.H if trans == "H" else self
        if b.size == len(b):
            return inverse(b.reshape(-1)).reshape(b.shape)
        return np.transpose(inverse.apply_block(b.T))
