"""Vectors that follow from each other by products with A, each fused with its update."""

import numpy as np

from randgs.graph.ordering import is_stencil
from randgs.kernels import sweeps, tall
from randgs.kernels.runtime.memory import aligned_empty
from randgs.kernels.runtime.tasks import MAX_PARTS
from randgs.kernels.sliced import layout
from randgs.operators.base import Operator
from randgs.precondition.polynomial.sliced import SlicedPasses, can_slice

_WORTH_SLICING = 80  # products
_FEW = 2  # combinations, for which a pass each is quicker than a matrix product


class Recurrence:
    """So many `vectors` of `space`. A's own rows are the part `own` of each, and the rest is zero.

    If it expects enough `products`, and A is like a grid, it works on a sliced copy.
    """

    def __init__(self, A: Operator, count: int, products: float) -> None:
        self.A, self.space, self.own = A, A.space, slice(None)
        self._sliced: SlicedPasses | None = None
        n, dtype = A.space.rows, A.working
        if products >= _WORTH_SLICING and can_slice(A, None) and is_stencil(A.matrix):
            rows = np.append(np.arange(n), np.full(-n % layout.height(dtype), -1)).astype(np.int32)
            self._sliced = SlicedPasses(A, dtype, rows, np.ones(n, dtype))
            self.space, self.own = self._sliced.space, slice(layout.MARGIN, layout.MARGIN + n)
        self.vectors = aligned_empty((count, self.space.rows), dtype)
        self._sums = np.empty((MAX_PARTS, 12), np.result_type(dtype, float))
        if self._sliced:
            self._sliced.vectors = self.vectors
            self.vectors[:, : self.own.start] = self.vectors[:, self.own.stop :] = 0

    def start(self, b: np.ndarray) -> float:
        """Make the first two vectors zero and b / ‖b‖. Returns ‖b‖."""
        norm = self.A.space.norm(b)
        self.vectors[0] = 0
        np.divide(b, norm or 1.0, out=self.vectors[1, self.own], casting="same_kind")
        return norm

    def advance(self, first: int, factors: np.ndarray, shift: float = 0.0) -> None:
        """vⱼ = α (A - shift) vⱼ₋₁ + β vⱼ₋₂ from j = `first` on, for each (α, β) in `factors`."""
        V = self.vectors
        if self._sliced:
            padded = np.zeros((len(factors), 4), V.dtype)
            padded[:, :2] = factors
            operands = np.add.outer(np.arange(first, first + len(factors)), (-1, -2, 0))
            self._sliced.run(padded, operands, shift)
            return
        for j, (alpha, beta) in enumerate(factors.tolist(), first):
            self.A.apply(V[j - 1], V[j], alpha)
            if beta or shift:
                sweeps.subtract(
                    V[j - 2 :], V[j], np.array([-beta, alpha * shift], V.dtype), 1.0, V[j]
                )

    def truncated_arnoldi(self, j: int, norms: np.ndarray) -> np.ndarray:
        """Make vⱼ from A vⱼ₋₁, orthogonal to the two before it. Returns H's three entries.

        They are those for vectors of norm 1. To spare a pass, the vectors keep their `norms`.
        """
        V, last_two = self.vectors, norms[j - 2 : j]
        self.advance(j, np.array([[1 / norms[j - 1], 0]]))
        h = self.space.sum(sweeps.products(V[j - 2 :], 2, V[j], V[j], self._sums)[:2]) / last_two
        square = sweeps.subtract(V[j - 2 :], V[j], (h / last_two).astype(V.dtype), 1.0, V[j])
        norms[j] = self.space.norm(V[j], square)
        return np.append(h, norms[j])

    def combinations(self, weights: np.ndarray) -> np.ndarray:
        """A's own rows of v₁, v₂, … times each row of `weights`."""
        V = self.vectors[1 : 1 + weights.shape[1]]
        if len(weights) > _FEW:
            tall.multiply(V.T, weights.T, (sums := np.empty((len(weights), V.shape[1]), V.dtype)).T)
        else:
            self.add_combinations(1, weights, sums := np.zeros((len(weights), V.shape[1]), V.dtype))
        return sums[:, self.own]

    def add_combinations(self, first: int, weights: np.ndarray, sums: np.ndarray) -> None:
        """Add to each row of `sums` the vectors from `first` on, times a row of `weights`."""
        V, weights = self.vectors[first : first + weights.shape[1]], -weights.astype(sums.dtype)
        if len(sums) > _FEW:
            tall.subtract_product(sums.T, V.T, weights.T)
            return
        for total, row in zip(sums, np.ascontiguousarray(weights), strict=True):
            sweeps.subtract(V, total, row, 1.0, total)
