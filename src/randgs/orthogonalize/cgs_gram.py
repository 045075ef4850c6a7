"""Classical Gram-Schmidt with the measured Gram matrix: q = (I - Q (QᴴQ)⁻¹ Qᴴ) w.

Classical Gram-Schmidt is unstable because it takes QᴴQ for the identity, so that each loss of
orthogonality feeds the next. With the measured QᴴQ none does, at the same two passes over Q. What
one step loses is the roundoff times its cancellation, and a step that cancels much is repeated.
"""

import numpy as np

from randgs.kernels import sweeps, triangular
from randgs.orthogonalize.gram import MeasuredGram
from randgs.orthogonalize.lookahead import NextVector
from randgs.orthogonalize.process import Process
from randgs.orthogonalize.settings import Settings
from randgs.rows.space import Space


class ClassicalWithGram(Process):
    gram: MeasuredGram

    def __init__(self, space: Space, dtype: np.dtype, settings: Settings) -> None:
        super().__init__(space, dtype, settings)
        self.gram = MeasuredGram(space, self.double)

    def step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, bool]:
        r = np.zeros(self.count + 1, self.double)
        inside = r[:-1]
        if self.count:
            inside[:] = self.gram.products(self.vectors, self.count, self.space.weigh(w))
            triangular.solve_normal(self.gram.cholesky, inside, self.space.portable)
        taken = self.space.small_norm(r)
        self.require_finite(taken)
        square = sweeps.subtract(self.vectors, w, inside.astype(self.dtype, copy=False), 1.0, q)
        r[-1] = left = self.normalize(q, self.space.norm(q, square))
        return r, left >= taken * self.roundoff ** (1 / 3)
