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
from randgs.direct.fill import Fill, estimate_fill
from randgs.graph.ordering import block_size, breadth_first, front_width, places_of
from randgs.kernels import csr
from randgs.kernels.runtime.limits import room_for
from randgs.kernels.vectors import convert
from randgs.operators.base import Work, by_parts
from randgs.precondition.base import Preconditioner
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
        if not (known := self.analysis):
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
        if not self.is_symmetric and room_for(most := 4 * self._estimate.nbytes) < most:
            lower = scipy.sparse.tril(abs(columns) + abs(columns.T), format="csc")
            supernodal.Analysis(lower, True, dissects, False).require_room_for_lu()
        self.analysis = supernodal.Analysis(columns, self.is_symmetric, dissects, matches)
        if not dissects and self.analysis.levels > _DEEPEST_TREE:
            self.analysis = supernodal.Analysis(columns, self.is_symmetric, True, matches)
        return self.analysis

    def factor(self, dtype: np.dtype, memory: float, matches: bool = False) -> "SupernodalLU":
        """In this type. It raises `TooLargeError` if that ever takes more than so many bytes.

        It raises `MemoryError` if the process cannot get what it takes.
        """
        A, (columns, left, right) = self.matrix, self._columns(dtype)
        analysis = self.analysis or self._analyse(columns, matches)
        return SupernodalLU(analysis.factor(columns.data, memory), left, right, A.dtype)


def _with_late_pivots(lower: Any, A: Any, rows: np.ndarray) -> Any:
    """A's triangle, with a large pivot in those `rows` that are longer than their neighbours'.

    rslab ties each unknown with a zero pivot to a neighbour, which can double the factors.
    """
    lengths, links = np.diff(A.indptr).astype(float), A[rows]
    links.data = np.ones(links.nnz)
    late = rows[lengths[rows] ** 2 > links @ lengths]
    (lower := lower.copy()).data[lower.indptr[late]] = 10 * abs(lower.data).max(initial=0)
    return lower


class SupernodalLU(Preconditioner):
    """diag(right) S⁻¹ diag(left), from the `factors` of S = diag(left) A diag(right)."""

    dtype: np.dtype
    has_blocks = True

    def __init__(
        self, factors: supernodal.Factors, left: np.ndarray, right: np.ndarray, dtype: np.dtype
    ) -> None:
        self.factors, self._size, self.dtype = factors, float(left.max()), dtype
        self._left, self._right, self.nbytes = left / self._size, right, factors.nbytes
        self.varies = factors.dtype != dtype
        self.has_inertia = factors.is_symmetric and dtype.kind == "f" and not factors.perturbed
        self.work = Work(entries=factors.entries)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """For a vector, or for a matrix of several."""
        if b.dtype.kind == "c" and self.dtype.kind != "c":
            return by_parts(self.solve, b)
        x = np.empty_like(b, order="F")
        if b.ndim == 2:
            self.apply_block(list(np.ascontiguousarray(b.T)), list(x.T))
        else:
            self.apply(b, x)
        return x

    def apply_block(self, vectors: list[np.ndarray], outs: list[np.ndarray]) -> None:
        if vectors[0].dtype.kind != self.dtype.kind:
            return super().apply_block(vectors, outs)
        block, sizes = np.empty((len(self._left), len(vectors)), self.factors.dtype), []
        for x, column in zip(vectors, block.T, strict=True):
            sizes.append(_largest(x))
            convert(x, self._left, 1 / sizes[-1], column)
        for column, size, out in zip(self.factors.solve(block).T, sizes, outs, strict=True):
            convert(column, self._right, size * self._size, out)
        return None

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            out[:] = factor * self.solve(x)
            return
        size, b = _largest(x), np.empty(len(x), self.factors.dtype)
        convert(x, self._left, 1 / size, b)
        convert(self.factors.solve(b), self._right, factor * size * self._size, out)


def _largest(x: np.ndarray) -> float:
    """About its largest entry, which may lie outside the range of the factors."""
    return float(abs(np.ascontiguousarray(x).view(x.real.dtype)).max()) or 1.0
