"""How far an operator is from symmetric, by two products."""

import math
from typing import NamedTuple

import numpy as np

from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector


class Asymmetry(NamedTuple):
    """About ‖A - Aᴴ‖ / ‖A‖ and ‖A - Aᵀ‖ / ‖A‖ in the Frobenius norm, or 0 for mere rounding."""

    adjoint: float = math.inf
    transpose: float = math.inf


def asymmetry(A: Operator, weights: np.ndarray | None, is_skew: bool = False) -> Asymmetry:
    """That of diag(weights) A, judged where its rows and columns have the sizes of A's.

    If it `is_skew`, -Aᴴ and -Aᵀ stand for Aᴴ and Aᵀ.
    """
    space, x, y = A.space, random_vector(A, 0), random_vector(A, 1)
    with np.errstate(all="ignore"):
        if weights is None:
            Ax, Ay = A(x), A(y)
        else:
            roots = np.sqrt(weights)
            Ax, Ay = (roots * A((each / roots).astype(A.working)) for each in (x, y))
        Ay = -Ay if is_skew else Ay
        adjoint = space.dot(y, Ax) - space.dot(Ay, x)
        transpose = adjoint
        if x.dtype.kind == "c":
            transpose = space.dot(y.conj(), Ax) - space.dot(x.conj(), Ay)
        sizes = abs(np.array([adjoint, transpose])) / space.norm(Ax)
    noise = float(np.finfo(A.working).eps) ** (2 / 3)
    return Asymmetry(*(0.0 if each <= noise else np.nan_to_num(each, nan=1) for each in sizes))
