"""BiCGStab (van der Vorst, 1992). Each of its two halves takes one product, and is a step here."""

import numpy as np

from randgs.kernels import recurrences
from randgs.krylov.recurrence import ShortRecurrence
from randgs.operators.magnitudes import random_vector

_LEAST_COSINE = 0.7  # a smaller ω costs ρ its digits (Sleijpen and van der Vorst, 1995)


class BiCGStab(ShortRecurrence):
    """M stands on the right, so r is the residual of the system itself."""

    def begin(self) -> None:
        self._p, self._v, self._t = self.r.copy(), np.empty_like(self.r), np.empty_like(self.r)
        self._shadow = random_vector(self.A)  # r itself breaks down for a point source in a flow
        self._rho, self._is_first_half = self._with_shadow(self.r), True

    def _with_shadow(self, x: np.ndarray) -> complex:
        return self.products(self._shadow, self._shadow, x)[0]

    def source(self) -> np.ndarray:
        return self._p if self._is_first_half else self.r

    def recur(self, z: np.ndarray) -> float:
        step = self._bicg_step if self._is_first_half else self._minimal_residual_step
        self._is_first_half = not self._is_first_half
        return step(z)

    def _bicg_step(self, z: np.ndarray) -> float:
        self.A.apply(z, self._v)  # v = A M p
        self._alpha = self._rho / self._with_shadow(self._v)
        self._norm = self.move(self._alpha, z, self._v)
        return self._norm

    def _minimal_residual_step(self, z: np.ndarray) -> float:
        self.A.apply(z, t := self._t)  # t = A M r
        square, overlap = self.products(t, self.r, t)
        cosine = abs(overlap) / (square.real**0.5 * self._norm)
        omega = overlap.conjugate() / square * max(1.0, _LEAST_COSINE / cosine)
        norm, rho = self.move(omega, z, t), self._with_shadow(self.r)
        beta, self._rho = rho / self._rho * self._alpha / omega, rho
        recurrences.turn(self._p, self.r, beta, self._v, -beta * omega)  # p = r + β (p - ω v)
        return norm
