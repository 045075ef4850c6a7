"""BiCGStab (van der Vorst, 1992). Each of its two halves takes one product, and is a step here."""

import numpy as np

from randgs.kernels import recurrences
from randgs.krylov.magnitudes import random_vector
from randgs.krylov.recurrence import ShortRecurrence

_LEAST_COSINE = 0.7  # a smaller ω costs ρ its digits (Sleijpen and van der Vorst, 1995)


class BiCGStab(ShortRecurrence):
    """M stands on the right, so r is the residual of the system itself."""

    def begin(self) -> None:
        self._p, self._v, self._t, self._z = (np.zeros_like(self.r) for _ in range(4))
        self._shadow = random_vector(self.A)  # r itself breaks down for a point source in a flow
        self._rho = self._alpha = self._omega = self.r.dtype.type(1).item()
        self._is_first_half = False

    def recur(self) -> float:
        self._is_first_half = not self._is_first_half
        return self._bicg_step() if self._is_first_half else self._minimal_residual_step()

    def _bicg_step(self) -> float:
        p, v, shadow = self._p, self._v, self._shadow
        rho = self.products(shadow, shadow, self.r)[0]
        beta, self._rho = rho / self._rho * self._alpha / self._omega, rho
        recurrences.turn(p, self.r, beta, v, -beta * self._omega)  # p = r + β (p - ω v)
        self.A.apply(z := self.preconditioned(p, self._z), v)  # v = A M p
        self._alpha = rho / self.products(shadow, shadow, v)[0]
        self._norm = self.move(self._alpha, z, v)
        return self._norm

    def _minimal_residual_step(self) -> float:
        self.A.apply(z := self.preconditioned(self.r, self._z), t := self._t)  # t = A M r
        square, overlap = self.products(t, self.r, t)
        cosine = abs(overlap) / (square.real**0.5 * self._norm)
        self._omega = overlap.conjugate() / square * max(1.0, _LEAST_COSINE / cosine)
        return self.move(self._omega, z, t)
