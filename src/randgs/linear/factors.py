"""A factorization of the equilibrated matrix, whose solves are refined until rounding remains."""

from typing import Any

import numpy as np

from randgs.kernels import csr, magnitudes
from randgs.krylov.system import make_system
from randgs.precondition.direct.lu import LU
from randgs.precondition.direct.symbolic import has_many_rows
from randgs.precondition.matching import driven_unknowns
from randgs.precondition.scaling.equilibration import Equilibration
from randgs.precondition.structure import Structure

_ROUNDINGS, REFINABLE = 4, 1e8  # in the backward error of the worst equation
_MOST_REFINEMENTS = 5


class RefinedFactors:
    """Of a CSR matrix in double precision, which must not change. It raises what `LU` raises."""

    def __init__(self, A: Any) -> None:
        equilibration = Equilibration(make_system(A, np.zeros(A.shape[0], A.dtype)), True)
        equilibration.measure()
        self._A, self._scaling, system = A, equilibration.scaling, equilibration.system
        self.is_null_vector = equilibration.is_null_vector
        symbolic = Structure(system.A, system.weights).symbolic if has_many_rows(A) else None
        self._lu = LU(system.A.matrix, symbolic=symbolic)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """For the columns of b, in one pass over the factors."""
        if not b.size:
            return b.copy()
        with np.errstate(all="ignore"):  # as in SciPy, NaN in b gives NaN in x
            x = self._unrefined(b)
            residual, error = residual_and_error(self._A, b, x)
            if error > REFINABLE:  # as from noise in the place of a boundary value of zero
                for column, load in zip(x.T, b.T, strict=True):
                    column *= driven_unknowns(self._A, load)
                residual, error = residual_and_error(self._A, b, x)
            for _ in range(_MOST_REFINEMENTS):
                if not error > _ROUNDINGS:
                    break
                better = x + self._unrefined(beyond_rounding(self._A, b, x, residual))
                residual, smaller = residual_and_error(self._A, b, better)
                x = better if smaller < error else x
                error = smaller if 2 * smaller < error else 0.0
        return x

    def _unrefined(self, b: np.ndarray) -> np.ndarray:
        if self._scaling:
            b = self._scaling.rows[:, None] * b
        x = self._lu.solve(b[:, 0].copy())[:, None] if b.shape[1] == 1 else self._lu.solve(b)
        return self._scaling.columns[:, None] * x if self._scaling else x


def residual_and_error(A: Any, b: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, float]:
    """Of several columns. The error is the largest entry of |r| / (|A| |x| + |b|), in roundoffs."""
    residual, error, double = b - A @ x, 0.0, np.finfo(float)
    for columns in zip(x.T, b.T, residual.T, strict=True):
        vectors = tuple(map(np.ascontiguousarray, columns))
        error = max(
            error, magnitudes.weigh(csr.arrays(A), vectors, 0.0, double.tiny / double.eps)[0]
        )
    return residual, error / double.eps


def beyond_rounding(A: Any, b: np.ndarray, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The residual without its noise. Correcting that of large equations spoils small ones."""
    terms = [magnitudes.multiply(csr.arrays(A), np.ascontiguousarray(abs(each))) for each in x.T]
    noise = np.finfo(float).eps * (np.transpose(terms) + abs(b))
    return np.where(abs(residual) > 2 * noise, residual, 0)
