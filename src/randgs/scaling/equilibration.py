"""Equilibration: the system R A C y = R b with x = C y, whose entries no longer depend on units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import magnitudes
from randgs.operators.base import Operator
from randgs.operators.composed import Scaled, scaled
from randgs.operators.magnitudes import (
    absolute_product,
    has_entries,
    is_null_vector,
    row_extremes,
    term_sizes,
)
from randgs.operators.system import System
from randgs.rows.space import Space
from randgs.scaling.balancing import MOST_ROW_SUM, balanced, reciprocal, spread
from randgs.sparse import entry_sizes

_WELL_SCALED = 100.0  # the spread of sizes that is left alone
_MOST_FAINT_PIVOTS = 0.05  # the share of rows in which chance explains them
_ASSUMED_SPREAD = 1e8  # of the units of the unknowns, in an operator whose rows differ


@dataclass(frozen=True)
class Scaling:
    """The diagonals of R and C. `unit_spread` is how far the units of the unknowns may differ."""

    rows: np.ndarray
    columns: np.ndarray
    unit_spread: float = 1.0


def rescaled(M: Operator, old: Scaling | None, new: Scaling | None) -> Operator:
    """A preconditioner for A under the `old` scaling, as one for A under the `new`."""
    if not (old or new):
        return M
    ones = np.ones(M.space.rows)
    old, new = (each or Scaling(ones, ones) for each in (old, new))
    return Scaled(M, old.columns / new.columns, old.rows / new.rows)


class Equilibration:
    """`system` is the caller's until `measure` has found a `scaling`.

    A preconditioner undoes the units of the rows by itself. Where those differ moderately, the
    residual is then best minimized in the caller's own norm.
    """

    def __init__(self, system: System, is_preconditioned: bool = False) -> None:
        self._most_spread = _WELL_SCALED ** (1 + is_preconditioned)
        self.given = self.system = replace(system, b=system.b[:0].copy(), x0=None)  # only A and M
        self.has_entries, self.is_measured = has_entries(system.A), False
        self.scaling: Scaling | None = None

    @property
    def products(self) -> int:
        """With A and with its scaled copy."""
        return self.given.A.products + (self.system.A.products if self.scaling else 0)

    def _is_plainly_needless(self) -> bool:
        """Whether the rows of a sparse A are alike in size, with a heavy diagonal: one pass."""
        A, space = self.given.A, self.given.space
        if not space.least(A.is_sparse):
            return False
        smallest, largest, over_diagonal = row_extremes(A)
        is_even = space.largest(largest) <= self._most_spread * space.smallest(smallest)
        return bool(space.least(is_even and over_diagonal <= MOST_ROW_SUM))

    def measure(self) -> None:
        """Only the first call does anything."""
        if self.is_measured:
            return
        given, self.is_measured = self.given, True
        if self._is_plainly_needless():
            return
        scaling = (_of_matrix if self.has_entries else _of_operator)(given.A)
        if scaling:
            rows, columns = scaling.rows, scaling.columns
            M = given.M and scaled("M", given.M, 1 / columns, 1 / rows)
            A, weights = scaled("A", given.A, rows, columns), _weights(scaling, given.space)
            self.system, self.scaling = replace(given, A=A, M=M, weights=weights), scaling

    def row_weights(self, b: np.ndarray) -> np.ndarray | None:
        """For a norm that stands for ‖r‖ / ‖b‖ and ‖R r‖ / ‖R b‖, which must both be small."""
        if self.has_entries:  # an operator is not measured for this
            self.measure()
        if not self.scaling:
            return None
        rows, norm = self.scaling.rows, self.given.space.norm
        return np.clip(norm(rows * b) / norm(b), rows, _ASSUMED_SPREAD * rows)

    def in_rows(self, b: np.ndarray) -> np.ndarray:
        """R b."""
        return self.scaling.rows * b if self.scaling else b

    def is_null_vector(self, x: np.ndarray) -> bool:
        """Judged in the scaled system, where no row hides the others."""
        y = x / self.scaling.columns if self.scaling else x
        return is_null_vector(self.system.A, (y / (self.system.space.norm(y) or 1)).astype(x.dtype))

    @cached_property
    def is_floating(self) -> bool:
        """Whether A maps a constant to nothing, as that of a body without supports does."""
        return self.is_null_vector(np.ones(self.given.space.rows, self.given.b.dtype))

    def system_for(self, b: np.ndarray) -> tuple[System, float, Callable[[np.ndarray], np.ndarray]]:
        """The scaled system, whose right-hand side has norm 1; ‖R b‖; and what turns y into x."""
        load = self.in_rows(b)
        norm = np.float64(self.system.space.norm(load) or 1.0)
        units = norm * self.scaling.columns if self.scaling else norm

        def restored(y: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):  # the residual will show it
                return (units * y).astype(b.dtype, copy=False)

        return replace(self.system, b=(load / norm).astype(b.dtype, copy=False)), norm, restored


def _weights(scaling: Scaling, space: Space) -> np.ndarray:
    """C / R, for which C A C is the weighted R A C. The largest is 1."""
    logs = np.log(scaling.columns) - np.log(scaling.rows)
    return np.exp(logs - space.greatest(logs.max(initial=-np.inf)))


def _of_operator(A: Operator) -> Scaling | None:
    """Only its rows can be measured."""
    ones = np.ones(A.space.rows)
    sums = term_sizes(A, ones)
    return None if _is_even(sums, A.space) else Scaling(reciprocal(sums), ones, _ASSUMED_SPREAD)


def _of_matrix(A: Operator) -> Scaling | None:
    matrix, ones = A.matrix, np.ones(A.space.rows)
    if A.is_sparse:
        sums, column_sums = absolute_product(A, ones), None
    else:
        sums, column_sums = magnitudes.multiply_dense(matrix, ones)
    diagonal, is_even = abs(A.main_diagonal).astype(float), _is_even(sums, A.space)
    if (sums <= MOST_ROW_SUM * diagonal).all():
        scaling = None if is_even else Scaling(reciprocal(diagonal), ones)
    elif (A.is_sparse and _has_heavy_columns(matrix, diagonal)) or (
        is_even and _hides_nothing(matrix, sums, column_sums, diagonal)
    ):
        scaling = None
    else:
        scaling = _of_rows_and_columns(matrix, sums, is_even)
    if A.space.least(scaling is None):
        return None
    return scaling or Scaling(reciprocal(sums), ones)


def looks_even(probed: np.ndarray, space: Space) -> bool:
    """Whether chance alone can explain the small entries of one probe of the rows' sizes."""
    small = np.count_nonzero(probed < space.largest(probed) / _WELL_SCALED**2)
    return space.sum(np.array([float(small)])).item() < space.dimension / _WELL_SCALED


def _is_even(sums: np.ndarray, space: Space) -> bool:
    return space.largest(sums) <= _WELL_SCALED * space.smallest(sums[sums > 0])


def _has_heavy_columns(matrix: Any, diagonal: np.ndarray) -> bool:
    """As a Markov chain's have, whose rows are as uneven as its states are likely."""
    if spread(diagonal) > _WELL_SCALED or not diagonal.all():
        return False
    return bool((np.ones(len(diagonal)) @ entry_sizes(matrix) <= 2.001 * diagonal).all())


def _hides_nothing(
    matrix: Any, sums: np.ndarray, column_sums: np.ndarray | None, diagonal: np.ndarray
) -> bool:
    """Even rows can still hide small columns, or a faint block such as a thin fluid's viscosity."""
    lengths = len(sums)
    if column_sums is None:  # SciPy's abs would sort the caller's entries
        lengths, column_sums = np.diff(matrix.indptr), np.bincount(matrix.indices, abs(matrix.data))
    is_faint = (diagonal > 0) & (_WELL_SCALED * diagonal * lengths < sums)
    return is_faint.mean() < _MOST_FAINT_PIVOTS and spread(column_sums) <= _WELL_SCALED


def _of_rows_and_columns(matrix: Any, sums: np.ndarray, is_even: bool) -> Scaling | None:
    sizes = scipy.sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float), copy=True)
    sizes.data = abs(sizes.data)  # SciPy's abs would sort the entries first
    sizes.eliminate_zeros()
    with np.errstate(all="ignore"):
        rows, columns = balanced(sizes)
    if not all(np.isfinite(each).all() and each.all() for each in (rows, columns)):
        rows, columns = reciprocal(sums), np.ones_like(sums)  # the entries span the whole range
    if is_even and spread(rows) * spread(columns) <= _WELL_SCALED:
        return None
    return Scaling(rows, columns, spread(columns))
