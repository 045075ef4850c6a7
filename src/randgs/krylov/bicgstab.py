"""BiCGStab (van der Vorst, 1992). Each of its two halves takes one product, and is a step here."""

import numpy as np

from randgs.kernels.recurrences import turn
from randgs.krylov.recurrence import Recurrence, ShortRecurrence, Workspace
from randgs.operators.magnitudes import random_vector

_LEAST_COSINE = 0.7  # a smaller ω costs ρ its digits (Sleijpen and van der Vorst, 1995)


class BiCGStab(ShortRecurrence):
    """M stands on the right, so r is the residual of the system itself."""

    name = "BiCGStab"

    @staticmethod
    def recur(work: Workspace) -> Recurrence:
        A, r, norm = work.A, work.r, 1.0
        p, v, t = r.copy(), np.empty_like(r), np.empty_like(r)
        shadow = random_vector(A)  # r itself breaks down for a point source in a flow
        rho = work.products(shadow, shadow, r)[0]  # (r̂, r)
        while True:
            z = yield p, norm  # z = M p
            A.apply(z, v)
            alpha = rho / work.products(shadow, shadow, v)[0]  # ρ / (r̂, v)
            norm = work.move(alpha, z, v)  # x += α z and r -= α v

            z = yield r, norm  # z = M r
            A.apply(z, t)
            square, overlap = work.products(t, r, t)  # (t, t) and (r, t)
            cosine = abs(overlap) / (square.real**0.5 * norm)
            omega = overlap.conjugate() / square * max(1.0, _LEAST_COSINE / cosine)
            norm = work.move(omega, z, t)  # x += ω z and r -= ω t

            last_rho, rho = rho, work.products(shadow, shadow, r)[0]
            beta = rho / last_rho * alpha / omega
            turn(p, r, beta, v, -beta * omega)  # p = r + β (p - ω v)
