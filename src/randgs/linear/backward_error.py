"""The stopping test that weighs each equation by its own terms, after Oettli and Prager (1964).

With w = |A| |x| + |b|, neither r / w nor b / w changes with the units of equations or unknowns.
Where x decays to nothing, or is zero, no iteration could make r / w small. So an unknown counts as
at least a share of the largest in its field: the unknowns to which A's entries link it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from randgs.kernels import csr, magnitudes, vectors
from randgs.kernels.residual import exact_residual
from randgs.kernels.runtime.plain import is_short
from randgs.operators.magnitudes import ROUNDINGS, absolute_product, lower_bounds
from randgs.scaling.equilibration import Equilibration, looks_even

_SLACK = 10  # for the difference between two norms of one residual
_PEAK = 100  # a well-scaled system keeps its speed where a few rows hold most of the residual
_GROSSLY = 100  # times the tolerance: `gmres` calls an answer within this a success, as SciPy does
_QUICK_PROBES = 3
_WEAK = 1e-4  # of its row's sum: an entry that holds no field together
_NEGLIGIBLE = 1e-8  # of the largest equilibrated unknown. A smaller field may be zero

Measure = tuple[float, float, float]  # max |r / w|, ‖r / w‖ and ‖b / w‖


@dataclass(frozen=True)
class Verdict:
    """`excess` is the factor by which the weighted residual is too large."""

    backward_error: float
    excess: float


def _largest_of_each(labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each unknown, the largest size among those with its label."""
    largest = np.zeros(labels.max(initial=0) + 1, sizes.dtype)
    np.maximum.at(largest, labels, sizes)
    return largest[labels]


class WeightedTest:
    """For one A, whose `equilibration` it measures if it needs the floor.

    If A's entries are known, it `is_exact`: its residuals are rounded only once.
    """

    def __init__(self, equilibration: Equilibration) -> None:
        self.equilibration, self.A = equilibration, equilibration.given.A
        self.space, self.dtype = self.A.space, self.A.working
        self.is_exact, limits = equilibration.has_entries, np.finfo(self.dtype)
        self.rounding = ROUNDINGS * float(limits.eps)
        self._underflow = float(limits.tiny / limits.eps)
        self._least = float(limits.smallest_subnormal)

    def residual(self, b: np.ndarray, x: np.ndarray) -> np.ndarray:
        if not self.is_exact:
            return b - self.A(x)
        self.A.products += 1
        return exact_residual(self.A.matrix, x, b)

    @np.errstate(over="ignore")
    def relative(self, change: np.ndarray, x: np.ndarray) -> float:
        """Its largest entry over that of x: in the caller's units, or in any one field if more."""
        scaling, space, change, sizes = self.equilibration.scaling, self.space, abs(change), abs(x)
        whole = space.largest(change) / max(space.largest(sizes), self._least)
        if not self.equilibration.is_measured or (scaling is None and self._kinds is None):
            return whole
        if scaling:
            change, sizes = change / scaling.columns, sizes / scaling.columns
        largest = max(space.largest(sizes), self._least)
        if self._kinds is None:
            return max(whole, space.largest(change) / largest)
        floors = np.maximum(
            _largest_of_each(self._kinds, sizes), max(_NEGLIGIBLE * largest, self._least)
        )
        return max(whole, space.largest(change / floors))

    def judge(
        self, b: np.ndarray, x: np.ndarray, residual: np.ndarray, rtol: float, strict: bool = False
    ) -> Verdict:
        """It passes if max |r / w| ≲ rtol and ‖r / w‖ ≲ rtol ‖b / w‖, or if r is only rounding.

        If it is `strict`, no unknown counts as larger than it is.
        """
        if strict:
            return self._verdict(self._with_floor(b, x, residual, 0.0), rtol)
        return self._verdict(self._measures(b, x, residual), rtol)

    def is_grossly_wrong(
        self, b: np.ndarray, x: np.ndarray, rtol: float, residual: Any = None, terms: Any = None
    ) -> bool:
        """Whether large equations or large unknowns hide a residual that is far too large.

        A known `residual`, and a lower bound on the `terms` |A| |x|, spare products.
        """
        residual = b - self.A(x) if residual is None else residual
        known = [] if terms is None else [self._weighed(b, residual, terms)]
        measures = itertools.chain(known, self._measures(b, x, residual))
        return self._verdict(measures, _GROSSLY * max(rtol, self.rounding)).excess > 1

    def _verdict(self, measures: Iterator[Measure], rtol: float) -> Verdict:
        for largest, norm, b_norm in measures:
            peak = rtol if self.equilibration.scaling else _PEAK * rtol
            allowed = _SLACK * rtol * b_norm
            excess = max(largest / peak, norm / allowed) if allowed > 0 else math.inf
            excess = min(excess, largest / self.rounding)
            if excess <= 1:
                break
        return Verdict(largest, excess)

    def _measures(self, b: np.ndarray, x: np.ndarray, residual: np.ndarray) -> Iterator[Measure]:
        """With cheap weights first. None exceed the last ones, so any that pass are enough."""
        equilibration, space = self.equilibration, self.space
        if equilibration.has_entries:
            yield from self._with_floor(b, x, residual, 0.0)
        elif not equilibration.scaling:
            size = space.largest(abs(x))
            for row_sizes in lower_bounds(self.A, np.ones(len(x)), _QUICK_PROBES):
                if not looks_even(row_sizes, space):
                    break
                yield self._weighed(b, residual, size * row_sizes)
        equilibration.measure()
        scaling, fields = equilibration.scaling, self.fields
        share = 1 / scaling.unit_spread if scaling else 1.0
        sizes = abs(x) / scaling.columns if scaling else abs(x)
        floor = share * (
            space.largest(sizes) if fields is None else _largest_of_each(fields, sizes)
        )
        yield from self._with_floor(b, x, residual, floor * scaling.columns if scaling else floor)

    def _with_floor(
        self, b: np.ndarray, x: np.ndarray, residual: np.ndarray, floor: float | np.ndarray
    ) -> Iterator[Measure]:
        A, is_fused = self.A, self.A.is_sparse and not is_short()
        if isinstance(floor, np.ndarray) or not is_fused:
            x, floor = np.maximum(abs(x), floor).astype(x.dtype), 0.0
        if not self.equilibration.has_entries:
            yield from (self._weighed(b, residual, terms) for terms in lower_bounds(A, x))
        elif is_fused:
            matrix = csr.arrays(A.matrix)
            yield self._reduced(*magnitudes.weigh(matrix, (x, b, residual), floor, self._underflow))
        else:
            yield self._weighed(b, residual, absolute_product(A, x.real.astype(float)))

    def _weighed(self, b: np.ndarray, residual: np.ndarray, terms: np.ndarray) -> Measure:
        """What `magnitudes.weigh` does, for a given |A| |x|."""
        loads = abs(b)
        weights = terms + loads
        weights += self._underflow
        errors, loads = abs(residual) / weights, np.divide(loads, weights, out=weights)
        squares = np.array([vectors.square(errors), vectors.square(loads)])
        return self._reduced(errors.max(initial=0), squares)

    def _reduced(self, largest: float, squares: np.ndarray) -> Measure:
        norm, b_norm = np.sqrt(self.space.sum(squares)).tolist()
        return self.space.largest(largest), norm, b_norm

    @property
    def is_one_field(self) -> bool:
        """Whether A's entries link all unknowns, so that none is held to its own size."""
        return self.fields is None or not self.fields.any()

    @cached_property
    def _kinds(self) -> np.ndarray | None:
        """The fields, with the multipliers of each apart from its other unknowns."""
        if not self.is_exact:
            return None
        signs, fields = np.sign(self.A.main_diagonal.real).astype(int), self.fields
        if self.is_one_field and (signs == signs[:1]).all() and self.space.ranks == 1:
            return None
        return 1 + signs + (0 if fields is None else 3 * fields)

    @cached_property
    def fields(self) -> np.ndarray | None:
        """A label for each unknown, or None if they are all one field, as an operator's are."""
        scaling, A = self.equilibration.scaling, self.equilibration.system.A
        if not self.equilibration.has_entries:
            return None
        matrix = csr.arrays(A.matrix if A.is_sparse else scipy.sparse.csr_array(A.matrix))
        # Entries that mirror each other show common units, unless balancing has made them so.
        is_balanced = scaling is not None and scaling.unit_spread > 1
        rows, weakest = self.space.rows, magnitudes.STRONG if is_balanced else _WEAK
        graph = matrix, absolute_product(A, np.ones(rows)), weakest
        labels = magnitudes.onward_links(*graph)
        if self.space.ranks == 1 and np.count_nonzero(labels == np.arange(rows)) == 1:
            return None
        if self.space.ranks == 1 and not is_balanced and magnitudes.links_all_to_both_ends(matrix):
            return None
        magnitudes.join_linked(*graph, np.zeros(rows, bool), labels)
        is_alone = np.bincount(labels)[labels] == 1
        if is_alone.any() and not is_balanced:  # boundary values, and the points along a pure flow
            magnitudes.join_linked(*graph, is_alone, labels)
        return rows - 1 - labels.astype(np.intp)
