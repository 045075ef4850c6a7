"""An LU factorization as the preconditioner of a matrix that may be singular."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct.lu import LU
from randgs.direct.symbolic import Symbolic
from randgs.operators.base import Operator
from randgs.operators.conversion import as_operator
from randgs.operators.magnitudes import is_null_vector, random_vector, rounding_noise, term_sizes
from randgs.precondition.base import Preconditioner

_HARMLESS_NOISE = 1e-4


class Regularized(Preconditioner):
    """S A S with S = (A + √eps I)⁻¹, which inverts all but the null space."""

    found_null_vector = True

    def __init__(self, A: Operator, **options: Any) -> None:
        dtype, n = A.matrix.dtype, A.space.rows
        shift = np.finfo(dtype).eps ** 0.5 * term_sizes(A, np.ones(n)).max()
        shifted = (A.matrix + shift * scipy.sparse.eye_array(n)).astype(dtype)
        if symbolic := options.get("symbolic"):  # the shift may have changed the pattern
            options |= {"symbolic": Symbolic(shifted, symbolic.is_symmetric, symbolic.weights)}
        S = LU(shifted, **options)
        self.parts, self.dtype, self.work = (S, A), dtype, S.work
        self.nbytes, self.is_incomplete_lu = S.nbytes, S.is_incomplete_lu

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        S, A = self.parts
        S.apply(A(S(x)), out, factor)


def lu_preconditioner(A: Operator, **options: Any) -> Preconditioner:
    """`LU`, or `Regularized` if a pivot is only rounding noise, as inverse iteration shows."""
    A = as_operator("A", A.matrix).bind(A.space, A.matrix.dtype)  # to judge in the factors' type
    inverse = LU(A.matrix, **options).bind(A.space, A.working)
    with np.errstate(all="ignore"):
        probe = inverse(b := random_vector(A))
        # A null vector takes a share of about 1 of the probe, and turns it into as much noise.
        is_harmless = rounding_noise(A, probe) < _HARMLESS_NOISE
        if is_harmless:
            return inverse
        # A pivot that was raised from zero leaves that share in the residual.
        is_raised = bool(inverse.supernodal and inverse.supernodal.factors.perturbed)
        is_singular = is_raised and A.space.norm(b - A(probe)) > _HARMLESS_NOISE**0.5
        if not (is_singular or is_null_vector(A, inverse(probe / A.space.norm(probe)))):
            return inverse
    del inverse
    return Regularized(A, **options)
