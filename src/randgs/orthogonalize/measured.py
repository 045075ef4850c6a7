"""Processes that measure their basis: they keep the Cholesky factor C of QᴴQ.

The products of Q with its newest column ride along with the next step's pass over Q, so C costs
no memory traffic, and is one column behind.
"""

import numpy as np

from randgs.kernels import sweeps, triangular
from randgs.kernels.tasks import MAX_PARTS
from randgs.orthogonalize.process import Process, enlarged
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.space import Space


class Measured(Process):
    """`cholesky[j]` is column j of C, for the first `measured` columns."""

    def __init__(self, space: Space, dtype: np.dtype, settings: Settings) -> None:
        super().__init__(space, dtype, settings)
        self.cholesky = np.zeros((0, 0), self.double)
        self.measured = 0

    def adopt(self, storage: np.ndarray) -> None:
        super().adopt(storage)
        self.cholesky = enlarged(self.cholesky, len(storage), len(storage))
        self.partial_sums = np.empty((MAX_PARTS, 2 * len(storage) + 8), self.double)

    def record(self, gram_column: np.ndarray) -> None:
        """Take in Qᴴ times Q's newest column."""
        if self.measured < self.count:
            triangular.extend_cholesky(self.cholesky, gram_column, self.space.portable)
            self.measured = self.count

    def products(self, x: np.ndarray) -> np.ndarray:
        """Qᴴx, by a pass that also brings C up to date."""
        space, count = self.space, self.count
        newest = space.weigh(self.vectors[count - 1])
        both = space.sum(sweeps.products(self.vectors, count, x, newest, self.partial_sums))
        self.record(both[count:])
        return both[:count]

    def catch_up(self) -> None:
        """Bring C up to date, at the price of a pass over Q."""
        if self.measured < self.count:
            self.products(self.vectors[self.count - 1])

    def clear(self) -> None:
        super().clear()
        self.measured = 0

    def compress(self, mixing: np.ndarray) -> None:
        super().compress(mixing)
        self.measured = self.count
        self.cholesky[: self.count, : self.count] = np.eye(self.count)
