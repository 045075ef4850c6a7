"""Conjugate gradients (Hestenes and Stiefel, 1952), in the flexible form of Notay (2000).

That form tolerates the rounding errors of a preconditioner in single precision. A need not be
definite: the recurrence then still gives the Galerkin iterate, unless it breaks down.
"""

from randgs.kernels.recurrences import turn
from randgs.krylov.recurrence import Recurrence, ShortRecurrence, Workspace


class ConjugateGradients(ShortRecurrence):
    """For A and M that are Hermitian in the inner product of the system's weights."""

    name, needs_hermitian = "CG", True

    @staticmethod
    def recur(work: Workspace) -> Recurrence:
        A, r, weights = work.A, work.r, work.weights
        p, Ap = work.direction
        curvature, norm = work.products(p, p, Ap, weights)[0].real or 1.0, 1.0
        while True:
            z = yield r, norm  # z = M r
            rho, coupling = work.products(r, Ap, z, weights)  # (r, z) and (A p, z)
            beta = -coupling / curvature
            turn(p, z, beta, p, 0 * beta)  # p = z + β p, which is conjugate to the last p
            A.apply(p, Ap)
            curvature = work.products(p, p, Ap, weights)[0].real  # (p, A p)
            alpha = rho.conjugate() / curvature
            norm = work.move(alpha, p, Ap)  # x += α p and r -= α A p
