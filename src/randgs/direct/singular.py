"""An LU factorization as the preconditioner of a matrix that may be singular."""

from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct import lu
from randgs.direct.symbolic import Symbolic
from randgs.operators.base import Operator
from randgs.operators.composed import Derived
from randgs.operators.conversion import as_operator
from randgs.operators.magnitudes import is_null_vector, random_vector, rounding_noise, term_sizes

_HARMLESS_NOISE = 1e-4


class _Filtered(Derived):
    """S A S."""

    found_null_vector = True

    def __init__(self, S: Operator, A: Operator) -> None:
        super().__init__(S)
        self.parts, self.has_blocks = (S, A), False

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        S, A = self.parts
        S.apply(A(S(x)), out, factor)

    def adjoint(self) -> Operator:
        return _Filtered(*(each.adjoint() for each in self.parts))


def regularized(A: Operator, **options: Any) -> Operator:
    """S A S with S = (A + √eps I)⁻¹, which inverts all but the null space."""
    dtype, n = A.matrix.dtype, A.space.rows
    shift = np.finfo(dtype).eps ** 0.5 * term_sizes(A, np.ones(n)).max()
    shifted = (A.matrix + shift * scipy.sparse.eye_array(n)).astype(dtype)
    symbolic = options.get("symbolic")
    if symbolic:  # the shift may have changed the pattern
        options |= {"symbolic": Symbolic(shifted, symbolic.is_symmetric, symbolic.weights)}
    return _Filtered(lu.factor(shifted, **options), A)


def lu_preconditioner(A: Operator, **options: Any) -> Operator:
    """The factors, or `regularized` if inverse iteration shows that a pivot is only noise."""
    A = as_operator("A", A.matrix).bind(A.space, A.matrix.dtype)  # to judge in the factors' type
    inverse, b = lu.factor(A.matrix, **options), random_vector(A)
    with np.errstate(all="ignore"):
        probe = inverse.trial
        # A null vector takes a share of about 1 of the probe, and turns it into as much noise.
        is_harmless = rounding_noise(A, probe) < _HARMLESS_NOISE
        # A pivot that was raised from zero leaves that share in the residual.
        is_singular = inverse.perturbed and A.space.norm(b - A(probe)) > _HARMLESS_NOISE**0.5
        if is_harmless and not is_singular:
            return inverse
        if not (is_singular or is_null_vector(A, inverse(probe / A.space.norm(probe)))):
            return inverse
    del inverse
    return regularized(A, **options)
