"""The measured Gram matrix of a basis, as the Cholesky factor C of QᴴQ.

The products of Q with its newest column ride along with the next step's pass over Q, so C costs
no memory traffic, and is one column behind.
"""

import numpy as np

from randgs.kernels import sweeps, triangular
from randgs.kernels.runtime.memory import enlarged
from randgs.kernels.runtime.tasks import MAX_PARTS
from randgs.rows.space import Space


class MeasuredGram:
    """`cholesky[j]` is column j of C, for the first `count` columns."""

    def __init__(self, space: Space, double: np.dtype) -> None:
        self._space, self.cholesky, self.count = space, np.zeros((0, 0), double), 0

    def make_room(self, room: int) -> None:
        self.cholesky = enlarged(self.cholesky, room, room)
        self.partial_sums = np.empty((MAX_PARTS, 2 * room + 8), self.cholesky.dtype)

    def record(self, column: np.ndarray) -> None:
        """Take in Qᴴ times Q's newest column."""
        if self.count < len(column):
            triangular.extend_cholesky(self.cholesky, column, self._space.portable)
            self.count = len(column)

    def products(self, vectors: np.ndarray, count: int, x: np.ndarray) -> np.ndarray:
        """Qᴴx, by a pass that also brings C up to date."""
        newest = self._space.weigh(vectors[count - 1])
        both = self._space.sum(sweeps.products(vectors, count, x, newest, self.partial_sums))
        self.record(both[count:])
        return both[:count]

    def catch_up(self, vectors: np.ndarray, count: int) -> None:
        """Bring C up to date, at the price of a pass over Q."""
        if self.count < count:
            self.products(vectors, count, vectors[count - 1])

    def reset(self, count: int) -> None:
        """Q is now so many orthonormal columns."""
        self.count = count
        self.cholesky[:count, :count] = np.eye(count)
