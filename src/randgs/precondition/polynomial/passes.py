"""Products with A M, each fused with the updates of a polynomial as in `kernels/sliced/passes.py`.

They need not be accurate. The outer iteration multiplies each result by the caller's own A.
"""

import numpy as np

from randgs.kernels.runtime.team import board_for
from randgs.kernels.sliced import passes
from randgs.operators.base import Operator
from randgs.precondition.polynomial.sliced import SlicedPasses


class PlainPasses:
    """By calls of any A and M, also under MPI. `vectors` holds z and three more of `space`."""

    def __init__(self, A: Operator, M: Operator | None) -> None:
        self._A, self._M, self.space = A, M, A.space
        self.vectors = np.zeros((4, A.space.rows), A.working)
        self.nbytes = 4 * A.working.itemsize * A.space.dimension // A.space.ranks

    def load(self, q: np.ndarray, out: np.ndarray) -> None:
        """Bring a vector of the system into `space`."""
        out[:] = q

    def run(self, factors: np.ndarray, operands: np.ndarray) -> None:
        A, M, vectors = self._A, self._M, self.vectors
        for row, (x, y, out) in zip(factors, operands.tolist(), strict=True):
            A.apply(M(vectors[x]) if M else vectors[x], vectors[3])
            board = board_for(vectors.nbytes)
            passes.update(board, row, vectors[3], vectors[y], vectors[out], vectors[0])

    def store(self, z: np.ndarray, out: np.ndarray) -> None:
        """M z, as a vector of the system."""
        out[:] = self._M(z) if self._M else z


Passes = PlainPasses | SlicedPasses
