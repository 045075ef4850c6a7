"""Cheap facts about a matrix, each found when it is first needed and then kept."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from randgs.direct.symbolic import Symbolic
from randgs.graph.ordering import CACHED_ROWS, front_width
from randgs.operators.base import Operator
from randgs.operators.symmetry import Asymmetry, asymmetry
from randgs.precondition.flow import Form

_SMALL, _NOISE = 1e-3, 1e-5  # a sum, as a mild nonlinearity leaves it; and as a text file does
_MOST_NEGATIVE = 0.03, 0.15  # sums beside a boundary: shares of all rows, and of the small ones
_LEAST_POSITIVE = 0.35  # of the sums, which is more than the boundary of a wave problem explains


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
        is_ordered: bool = False,
    ) -> None:
        self._is_ordered = is_ordered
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
    @np.errstate(all="ignore")
    def form(self) -> Form:
        ones = np.ones(self.A.space.rows)
        form = Form(*(ones if each is None else each for each in (self.weights, self.constant)))
        if not (self.A.is_sparse and min(self.asymmetry)):
            return form
        given = self.A.matrix, self.A.main_diagonal
        return form.symmetrized(*given).without_fixed_values(*given)

    @cached_property
    @np.errstate(all="ignore")
    def has_flow(self) -> bool:
        return bool(min(self.asymmetry)) and self.form.has_flow(self.A.matrix)

    @cached_property
    def symbolic(self) -> Symbolic:
        """That of an `earlier` matrix serves if it has the same pattern and symmetry."""
        A, is_symmetric = self.A.matrix, self.A.is_sparse and not self.asymmetry.transpose
        earlier, self._earlier = self._earlier, None
        if earlier and self.A.is_sparse and earlier.is_symmetric == is_symmetric:
            patterns = ((each.indptr, each.indices) for each in (A, earlier.matrix))
            if all(map(np.array_equal, *patterns)):
                return earlier.with_values(A, self.weights)
        symbolic = Symbolic(A, is_symmetric, self.weights)
        symbolic.is_ordered, symbolic.diagonal = self._is_ordered, self.A.main_diagonal
        return symbolic

    @cached_property
    def front(self) -> float:
        """About the size of a separator. A solver has put a large A in a good order already."""
        matrix = self.A.matrix
        return front_width(matrix) if matrix.shape[0] >= CACHED_ROWS else self.symbolic.front

    @cached_property
    def row_sums(self) -> RowSums:
        A = self.A
        diagonal = A.main_diagonal
        if not diagonal.all():
            return RowSums(has_zero_pivots=True)
        constant = np.ones(len(diagonal)) if self.constant is None else self.constant
        is_coupled = np.diff(A.matrix.indptr) > 1
        with np.errstate(all="ignore"):
            sums = (A(constant.astype(A.working)) / (diagonal * constant)).real
            # A row that only fixes a boundary value says nothing of the others, in sum or in sign.
            is_coupled = is_coupled & (sums != 1)
            if not is_coupled.any():
                return RowSums(True, 1.0)
            is_diffusive = self._near_null_space is not None or _are_diffusive(sums[is_coupled])
            if not is_diffusive and min(self.asymmetry):  # fluxes that cancel make the columns so
                left = constant if self.weights is None else constant * self.weights
                column_sums = (left @ A.matrix / (diagonal * left)).real
                is_diffusive = _are_diffusive(column_sums)
                sums = column_sums if is_diffusive else sums
        is_positive = diagonal.real[is_coupled] > 0
        has_one_sign = bool(is_positive.all() or not is_positive.any())
        if has_one_sign and not is_diffusive and _is_laplacian(A.matrix, diagonal, sums):
            return RowSums(True)
        return RowSums(is_diffusive and has_one_sign, _median(sums[is_coupled]))


def _median(values: np.ndarray) -> float:
    return float(np.median(values[:: 1 + len(values) // 1009]))


def _is_laplacian(matrix: Any, diagonal: np.ndarray, sums: np.ndarray) -> bool:
    """Normalizing a graph's Laplacian keeps its signs, but scatters its row sums about zero."""
    if (sums > _NOISE).mean() <= _LEAST_POSITIVE:
        return False
    step = 1 + len(sums) // 499
    like_pivots = np.count_nonzero(matrix[::step].data.real * np.sign(diagonal[0].real) > 0)
    return like_pivots == len(sums[::step])


def _are_diffusive(sums: np.ndarray) -> bool:
    """Those of a wave problem are small too, but all negative."""
    negative, small = int((~(sums >= -_SMALL)).sum()), int((abs(sums) <= _SMALL).sum())
    most = max(_MOST_NEGATIVE[0] * len(sums), _MOST_NEGATIVE[1] * small)
    return negative <= most and _median(sums) >= -_NOISE
