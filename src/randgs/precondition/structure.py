"""Cheap facts about a matrix, each found when it is first needed and then kept."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from randgs.krylov.operators import Operator
from randgs.krylov.symmetry import Asymmetry, asymmetry
from randgs.precondition.direct.symbolic import Symbolic

_NOISE = 1e-5  # in a row's sum, of data that has been through a text file or single precision
_MOST_NEGATIVE = 0.03, 0.15  # sums beside a boundary: shares of all rows, and of those with zero


class RowSums(NamedTuple):
    """What A does to a constant, measured by its diagonal.

    A `is_diffusive` if its rows sum to zero or more, as those of diffusion and elasticity do. The
    `median` sum is then about the least eigenvalue of D⁻¹A, unless the boundary decides that.
    """

    is_diffusive: bool = False
    median: float = 0.0
    has_zero_pivots: bool = False


class Structure:
    """Of the equilibrated A, whose unknowns are the caller's over `units`. See `System.weights`."""

    def __init__(
        self,
        A: Operator,
        weights: np.ndarray | None = None,
        units: np.ndarray | None = None,
        near_null_space: np.ndarray | None = None,
        earlier: Symbolic | None = None,
    ) -> None:
        self.A, self.weights, self.constant = A, weights, None if units is None else 1 / units
        self._units, self._near_null_space, self._earlier = units, near_null_space, earlier

    @property
    def near_null_space(self) -> np.ndarray | None:
        vectors, units = self._near_null_space, self._units
        return vectors if vectors is None or units is None else vectors / units[:, None]

    @cached_property
    def asymmetry(self) -> Asymmetry:
        return asymmetry(self.A, self.weights)

    @cached_property
    def symbolic(self) -> Symbolic:
        """That of an `earlier` matrix serves if it has the same pattern and symmetry."""
        A, is_symmetric = self.A.matrix, self.A.is_sparse and not self.asymmetry.transpose
        earlier, self._earlier = self._earlier, None
        if earlier and self.A.is_sparse and earlier.is_symmetric == is_symmetric:
            patterns = ((each.indptr, each.indices) for each in (A, earlier.matrix))
            if all(map(np.array_equal, *patterns)):
                return earlier.with_values(A, self.weights)
        return Symbolic(A, is_symmetric, self.weights)

    @cached_property
    def row_sums(self) -> RowSums:
        A = self.A
        if not (diagonal := A.matrix.diagonal()).all():
            return RowSums(has_zero_pivots=True)
        constant = np.ones(len(diagonal)) if self.constant is None else self.constant
        with np.errstate(all="ignore"):
            sums = (A(constant.astype(A.working)) / (diagonal * constant)).real
        # A row that only fixes a boundary value says nothing of the others, in sum or in sign.
        is_coupled = np.diff(A.matrix.indptr) > 1
        is_coupled &= sums != 1
        if not (rows := np.count_nonzero(is_coupled)):
            return RowSums(True, 1.0)
        has_one_sign = np.count_nonzero(is_coupled & (diagonal.real > 0)) in (0, rows)
        negative, zero = np.count_nonzero(~(sums >= -_NOISE)), np.count_nonzero(abs(sums) <= _NOISE)
        is_diffusive = int(negative) <= max(
            _MOST_NEGATIVE[0] * int(rows), _MOST_NEGATIVE[1] * int(zero)
        )
        is_diffusive = has_one_sign and (is_diffusive or self._near_null_space is not None)
        return RowSums(is_diffusive, float(np.median(sums[is_coupled][:: 1 + rows // 1009])))
