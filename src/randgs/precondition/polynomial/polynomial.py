"""The preconditioner M p(A M), where 1 - t p(t) is the residual polynomial of a GMRES cycle.

It takes as many products as its degree, and no pass over a basis.
"""

from dataclasses import replace

import numpy as np

from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector
from randgs.orthogonalize.settings import Settings
from randgs.precondition.polynomial.passes import Passes
from randgs.precondition.polynomial.roots import UnstableError, gmres_roots, stable_order

_MOST_RESIDUAL = 1.5  # that a stable polynomial leaves of a random vector


class Polynomial(Operator):
    """Each root θ updates z += r / θ and r -= A M r / θ. A conjugate pair stays real."""

    def __init__(self, passes: Passes, roots: np.ndarray) -> None:
        self._passes, self.nbytes, self.dtype = passes, passes.nbytes, passes.vectors.dtype
        is_real, digits = self.dtype.kind == "f", np.finfo(self.dtype).precision
        factors: list[tuple[complex, ...]] = []
        operands, r, spare = [], 1, 2
        for root in passes.space.agreed(stable_order, roots, is_real, digits):
            inverse = 1 / root
            if is_real and root.imag:
                factors += [(-(abs(inverse) ** 2), 2 * inverse.real, 0, 1), (-1, 1, 0, 0)]
                operands += [(r, r, spare), (spare, r, r)]
            else:
                factors.append((-inverse, 1, inverse, 0))
                operands.append((r, r, spare))
                r, spare = spare, r
        table = np.array(factors, complex).reshape(-1, 4)
        self._factors = (table.real if is_real else table).astype(self.dtype)
        self._operands, self.degree = np.array(operands), len(operands)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        z, r = self._passes.vectors[:2]
        z[:] = 0
        self._passes.load(x if factor == 1 else factor * x, r)
        self._passes.run(self._factors, self._operands)
        self._passes.store(z, out)


def gmres_polynomial(A: Operator, passes: Passes, degree: int, settings: Settings) -> Polynomial:
    """Of about this degree. It raises UnstableError if that is unstable."""
    settings = replace(settings, may_stop_early=False, sketch="srht", sketch_size=None)
    seed, norm = int(A.space.generator(settings.rng).integers(2**62)), A.space.norm
    roundoff = float(np.finfo(passes.vectors.dtype).eps) * (passes.vectors.dtype != A.working)
    with np.errstate(all="ignore"):
        roots = gmres_roots(passes, random_vector(A, seed), degree, settings)
        if abs(roots).min() < 10 * roundoff * abs(roots).max():
            raise UnstableError("its small roots are lost in the rounding of its large ones")
        M, probe = Polynomial(passes, roots).bind(A.space, A.working), random_vector(A, seed + 1)
        if not norm(probe - A(M(probe))) <= _MOST_RESIDUAL * norm(probe):
            raise UnstableError("it is unstable")
    return M
