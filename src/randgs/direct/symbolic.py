"""The work on the pattern of a sparse A, which all its factorizations share."""

import contextlib
import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct import supernodal
from randgs.direct.band import Band, narrow_band
from randgs.direct.factors import Factors
from randgs.direct.fill import Fill, estimate_fill
from randgs.graph.ordering import block_size, breadth_first, front_width, places_of
from randgs.kernels import csr
from randgs.kernels.runtime.limits import room_for
from randgs.operators.composed import Scaled
from randgs.validation import UnsuitableError

SMALL_ROWS = 2000  # any LU of these is quick, and SuperLU's is the surest
_WORTH_DISSECTING = 1e5  # multiplications for each link between two nodes
_DEEPEST_TREE = 10_000  # levels of supernodes. rslab's time grows with the square of their number
_HUB, _MOST_ENTRIES_WITH_HUBS = 30, 2e6  # times the mean row. An analysis of more can take minutes


def has_many_rows(matrix: Any) -> bool:
    """Whether it is sparse, and large enough to be worth any work on its pattern."""
    return not isinstance(matrix, np.ndarray) and matrix.shape[0] > SMALL_ROWS


class Symbolic:
    """For a CSR matrix. It `is_symmetric` if diag(weights) A equals its transpose."""

    is_inherited = False  # its matching was made for other values

    def __init__(self, matrix: Any, is_symmetric: bool, weights: np.ndarray | None = None) -> None:
        self.matrix, self.is_symmetric, self.weights = matrix, is_symmetric, weights
        self.analysis: supernodal.Analysis | None = None

    def with_values(self, matrix: Any, weights: np.ndarray | None = None) -> "Symbolic":
        """For a matrix with the same pattern and symmetry. It shares what has been worked out."""
        other = copy.copy(self)
        other.matrix, other.weights, other.is_inherited = matrix, weights, True
        return other

    @cached_property
    def _order(self) -> np.ndarray:
        """The breadth-first order, unless the given one has the narrower front."""
        orders = np.arange(self.matrix.shape[0]), breadth_first(self.matrix)
        return min(orders, key=lambda order: front_width(self.matrix, places_of(order)))

    @cached_property
    def front(self) -> float:
        """About the size of a separator of A's graph."""
        return front_width(self.matrix, places_of(self._order))

    @cached_property
    def band(self) -> Band | None:
        return narrow_band(self.matrix, self._order) if has_many_rows(self.matrix) else None

    @cached_property
    def _estimate(self) -> Fill:
        A = self.matrix
        if isinstance(A, np.ndarray):
            return estimate_fill(A)
        front = self.front
        if self._is_hub.any() and not self._has_few_hubs:  # an ordering leaves them to the end
            rest = A[~self._is_hub][:, ~self._is_hub]
            front = front_width(rest, places_of(breadth_first(rest))) + self._is_hub.sum()
        return estimate_fill(A, self.is_symmetric, front)

    def fill(self, is_exact: bool = False) -> Fill:
        """An estimate, or the exact size if that is known. Hubs make the estimate far too high."""
        if self.band:
            return self.band.fill(self.matrix.dtype)
        A, fill = self.matrix, self._estimate
        if fill.kind == "supernodal" and not self.analysis and (is_exact or self._has_few_hubs):
            with contextlib.suppress(UnsuitableError, MemoryError):  # `factor` will report it
                self._analyse(self._columns(A.dtype)[0])
        known = self.analysis
        if not known:
            return fill
        exact = {"entries": known.entries, "multiplications": known.multiplications}
        return replace(fill, nbytes=known.entries * A.dtype.itemsize, entries_to_analyse=0, **exact)

    def _columns(self, dtype: np.dtype) -> tuple[Any, np.ndarray, np.ndarray]:
        """diag(left) A diag(right) for rslab, with entries of about 1; and those two diagonals."""
        A, roots = self.matrix, np.ones(self.matrix.shape[0])
        if self.is_symmetric and self.weights is not None:
            roots = np.sqrt(self.weights)
        sample = abs(A.data[:: 1 + A.nnz // 1000]).max(initial=0) or 1.0
        left, right = roots * 2.0 ** -np.frexp(sample)[1], 1 / roots
        arrays = csr.scaled(A, left, right, dtype, self.is_symmetric)
        columns = scipy.sparse.csr_matrix(arrays, A.shape).tocsc()
        columns.sum_duplicates()
        return columns, left, right

    @cached_property
    def _is_hub(self) -> np.ndarray:
        A = self.matrix
        return np.diff(A.indptr) > _HUB * A.nnz / A.shape[0]

    @property
    def _has_few_hubs(self) -> bool:
        return self.matrix.nnz <= _MOST_ENTRIES_WITH_HUBS and bool(self._is_hub.any())

    def _analyse(self, columns: Any, matches: bool = False) -> supernodal.Analysis:
        """Fill gives a pivot to an unknown without one, if its many links put it late."""
        A, lengths, has_pivot = self.matrix, np.diff(self.matrix.indptr), columns.diagonal() != 0
        if self.is_symmetric and not has_pivot.all():
            columns = _with_late_pivots(columns, A, np.flatnonzero(~has_pivot))
        elif not (matches or self.is_symmetric):
            matches = bool(has_pivot.all() or lengths[~has_pivot].mean() <= lengths.mean())
        work, links = self._estimate.multiplications, A.nnz / block_size(A) ** 2
        dissects = work > _WORTH_DISSECTING * links and not self._has_few_hubs
        most = 4 * self._estimate.nbytes
        if not self.is_symmetric and room_for(most) < most:
            lower = scipy.sparse.tril(abs(columns) + abs(columns.T), format="csc")
            supernodal.Analysis(lower, True, dissects, False).require_room_for_lu()
        self.analysis = supernodal.Analysis(columns, self.is_symmetric, dissects, matches)
        if not dissects and self.analysis.levels > _DEEPEST_TREE:
            self.analysis = supernodal.Analysis(columns, self.is_symmetric, True, matches)
        return self.analysis

    def factor(self, dtype: np.dtype, memory: float, matches: bool = False) -> Factors:
        """In this type. It raises `TooLargeError` if that ever takes more than so many bytes.

        It raises `MemoryError` if the process cannot get what it takes.
        """
        A, (columns, left, right) = self.matrix, self._columns(dtype)
        analysis = self.analysis or self._analyse(columns, matches)
        factors = analysis.factor(columns.data, memory)
        return factors.through(Scaled(factors.inner, right, left, A.dtype))


def _with_late_pivots(lower: Any, A: Any, rows: np.ndarray) -> Any:
    """A's triangle, with a large pivot in those `rows` that are longer than their neighbours'.

    rslab ties each unknown with a zero pivot to a neighbour, which can double the factors.
    """
    lengths, links = np.diff(A.indptr).astype(float), A[rows]
    links.data = np.ones(links.nnz)
    late = rows[lengths[rows] ** 2 > links @ lengths]
    lower = lower.copy()
    lower.data[lower.indptr[late]] = 10 * abs(lower.data).max(initial=0)
    return lower
