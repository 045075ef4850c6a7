"""Conjugate gradients (Hestenes and Stiefel, 1952), in the flexible form of Notay (2000).

That form tolerates the rounding errors of a preconditioner in single precision. A need not be
definite: the recurrence then still gives the Galerkin iterate, unless it breaks down.
"""

import numpy as np

from randgs.kernels import recurrences
from randgs.krylov.recurrence import ShortRecurrence


class ConjugateGradients(ShortRecurrence):
    """For A and M that are Hermitian in the inner product of the system's weights."""

    needs_hermitian = True

    def begin(self) -> None:
        self._p, self._q = np.zeros((2, len(self.r)), self.r.dtype)
        weights, self._curvature = self.progress.system.weights, 1.0
        self._weights = None if weights is None else weights.astype(self.r.dtype)

    def source(self) -> np.ndarray:
        return self.r

    def recur(self, z: np.ndarray) -> float:
        p, q, r, weights = self._p, self._q, self.r, self._weights
        rho, coupling = self.products(r, q, z, weights)  # (r, z) and (A p, z)
        recurrences.turn(
            p, z, -coupling / self._curvature, p, 0 * rho
        )  # p is conjugate to the last
        self.A.apply(p, q)
        self._curvature = self.products(p, p, q, weights)[0].real  # (p, A p)
        return self.move(rho.conjugate() / self._curvature, p, q)
