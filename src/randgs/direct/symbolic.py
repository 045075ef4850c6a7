"""The work on the pattern of a sparse A, which all its factorizations share."""

import contextlib
import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from randgs.direct import supernodal, thin
from randgs.direct.band import Band, narrow_band
from randgs.direct.factors import Factors
from randgs.direct.fill import Fill, estimate_fill, superlu_fill
from randgs.graph.ordering import block_size, breadth_first, front_width, hubs, places_of
from randgs.kernels import csr
from randgs.kernels.runtime.limits import room_for
from randgs.krylov import costs
from randgs.operators.composed import Scaled
from randgs.operators.magnitudes import row_sizes
from randgs.validation import UnsuitableError

SMALL_ROWS = 2000  # any LU of these is quick, and SuperLU's is the surest
SHORT, NARROW = costs.SHORT_CALL, 50  # the cost of factors, and the unknowns in a front
_WORTH_DISSECTING = 1e5  # multiplications for each link between two nodes
_THIN_FRONT, _MOST_ENTRIES_UNCOUNTED = 8, 1e6  # the latter limits the harm of a wrong guess
_FAINT = 1e-6  # of its row: a diagonal entry that is no pivot
_DELAY_THRESHOLD = 0.01  # of its column. With more, rslab finds too many delays and makes none
FEWEST_CROSSINGS = 5  # fronts that a graph is long
_DEEPEST_TREE = 10_000  # levels of supernodes. rslab's time grows with the square of their number
_MOST_ENTRIES_WITH_HUBS = 2e6  # an analysis of more can take minutes


def has_many_rows(matrix: Any) -> bool:
    """Whether it is sparse, and large enough to be worth any work on its pattern."""
    return not isinstance(matrix, np.ndarray) and matrix.shape[0] > SMALL_ROWS


class Symbolic:
    """For a CSR matrix. It `is_symmetric` if diag(weights) A equals its transpose."""

    is_ordered = False  # in reverse breadth-first order already
    is_inherited = False  # its matching was made for other values
    _delays_pivots = False
    _factorizations = 0  # of this pattern, so far

    def __init__(self, matrix: Any, is_symmetric: bool, weights: np.ndarray | None = None) -> None:
        self.matrix, self.is_symmetric, self.weights = matrix, is_symmetric, weights
        self.analysis: supernodal.Analysis | None = None

    def with_values(self, matrix: Any, weights: np.ndarray | None = None) -> "Symbolic":
        """For a matrix with the same pattern and symmetry. It shares what has been worked out."""
        other = copy.copy(self)
        for of_values in ("by_columns", "diagonal"):
            vars(other).pop(of_values, None)
        other.matrix, other.weights, other.is_inherited = matrix, weights, True
        return other

    def with_delayed_pivots(self) -> "Symbolic":
        """For an LU of the same matrix, which is slower but copes with more zero pivots."""
        other = Symbolic(self.matrix, is_symmetric=False)
        other._delays_pivots = True
        return other

    @cached_property
    def _order(self) -> np.ndarray:
        """The breadth-first order, unless the given one has the narrower front."""
        given = np.arange(self.matrix.shape[0])
        orders = [given] if self.is_ordered else [given, breadth_first(self.matrix)]
        return min(orders, key=lambda order: front_width(self.matrix, places_of(order)))

    @cached_property
    def front(self) -> float:
        """About the size of a separator of A's graph."""
        return front_width(self.matrix, places_of(self._order))

    @cached_property
    def band(self) -> Band | None:
        if self.is_triangular or not has_many_rows(self.matrix):
            return None
        if self._is_forest and self.front > _THIN_FRONT and self.seems_thin:
            return None
        return narrow_band(self.matrix, self._order)

    @cached_property
    def is_short(self) -> bool:
        """Whether SciPy's factors take so little time that no compiling is worth it."""
        return superlu_fill(self.matrix, self.front).cost(self.matrix.dtype.kind == "c") < SHORT

    @cached_property
    def is_triangular(self) -> bool:
        return has_many_rows(self.matrix) and thin.is_triangular(self.matrix)

    @cached_property
    def seems_thin(self) -> bool:
        """Whether the factors should hardly fill in, whatever the front."""
        A = self.matrix
        if self.is_triangular:
            return True
        if not (has_many_rows(A) and supernodal.is_available()):
            return False
        is_plausible = self._is_forest or self.is_network
        return is_plausible and not self._lacks_pivot.any() and thin.has_thin_piece(A, self._order)

    @cached_property
    def is_network(self) -> bool:
        """Whether its front may be far wider than its separators.

        Where a few links lead anywhere, every piece looks like a tree, and an analysis is slow.
        """
        A = self.matrix
        return thin.has_short_rows(A) and A.shape[0] > FEWEST_CROSSINGS * self.front

    @property
    def _is_forest(self) -> bool:
        """By its number of entries."""
        return self.matrix.nnz <= 3 * self.matrix.shape[0]

    @cached_property
    def suits_superlu(self) -> bool:
        """Whether the fronts are too small for supernodes to pay. Hubs would slow its ordering."""
        A = self.matrix
        if self.is_triangular or not has_many_rows(A) or self._is_hub.any():
            return self.is_triangular
        is_safe = self._is_forest or A.nnz <= _MOST_ENTRIES_UNCOUNTED
        return self.is_short or self.front < NARROW or (is_safe and self.seems_thin)

    @cached_property
    def klu(self) -> supernodal.Analysis | None:
        """Its analysis, if that shows little fill. With much, it would take minutes."""
        if self.suits_superlu or not (has_many_rows(self.matrix) and supernodal.is_available()):
            return None
        is_shuffled = self._is_shuffled and thin.is_lopsided(self.matrix, self.by_columns)
        rest = self._without_hubs if self._has_few_hubs else self
        is_worth_it = is_shuffled or rest.is_short or rest.front < NARROW or rest.seems_thin
        return thin.klu_analysis(self.by_columns, is_shuffled) if is_worth_it else None

    @property
    def _is_shuffled(self) -> bool:
        """Whether its equations come in another order than its unknowns."""
        return not self.is_symmetric and (self.diagonal == 0).mean() > 0.5

    @cached_property
    def diagonal(self) -> np.ndarray:
        return csr.diagonal(self.matrix)

    @cached_property
    def _lacks_pivot(self) -> np.ndarray:
        return abs(self.diagonal) <= _FAINT * row_sizes(self.matrix)

    @property
    def has_pivots(self) -> bool:
        """Whether hardly any diagonal entry is as good as zero."""
        return bool(self._lacks_pivot.mean() < 0.01)

    @cached_property
    def _is_late(self) -> np.ndarray:
        """For each unknown that lacks a pivot: whether its many links put it late, after fill."""
        A, rows = self.matrix, np.flatnonzero(self._lacks_pivot)
        lengths, links = np.diff(A.indptr).astype(float), A[rows]
        links.data = np.ones(links.nnz)
        return lengths[rows] ** 2 > links @ lengths

    @property
    def has_early_zeros(self) -> bool:
        """Whether the factors may have to raise pivots, which leaves them half their digits."""
        return not self._is_late.all() if self.is_symmetric else self._is_unmatched_saddle_point

    @property
    def _needs_matching(self) -> bool:
        """Long rows come late, when fill has given them a pivot."""
        lengths, lacks_pivot = np.diff(self.matrix.indptr), self._lacks_pivot
        return bool(lacks_pivot.any() and lengths[lacks_pivot].mean() <= lengths.mean())

    @cached_property
    def _is_unmatched_saddle_point(self) -> bool:
        """A matching would double its fill, unless each constraint only ties two unknowns."""
        if self._delays_pivots or not self._needs_matching:
            return False
        constraints = self.matrix[self._lacks_pivot]
        sizes, own = (abs(constraints) @ each for each in (~self._lacks_pivot, self._lacks_pivot))
        return bool(constraints.nnz > 2 * len(sizes) and (own <= _FAINT * sizes).all())

    @cached_property
    def by_columns(self) -> Any:
        """A as a canonical CSC matrix."""
        columns = self.matrix.tocsc()
        columns.sum_duplicates()
        return columns

    @cached_property
    def _estimate(self) -> Fill:
        A = self.matrix
        if isinstance(A, np.ndarray):
            return estimate_fill(A)
        front = self.front
        if self._is_hub.any() and not self._has_few_hubs:  # an ordering leaves them to the end
            front = self._without_hubs.front + self._is_hub.sum()
        elif self._is_shuffled and not self._is_hub.any():  # AᵀA knows no order of the rows
            front = Symbolic(scipy.sparse.csr_array(A.T @ A), True).front / 2
        return estimate_fill(A, self.is_symmetric, front)

    def fill(self, is_exact: bool = False) -> Fill:
        """An estimate, or the exact size if that is known. Hubs make the estimate far too high."""
        if self.band:
            return self.band.fill(self.matrix.dtype)
        A = self.matrix
        if self.suits_superlu:
            front = min(self.front, _THIN_FRONT) if self.seems_thin else self.front
            return superlu_fill(A, front, is_tuned=True)
        if self.klu:
            nbytes = self.klu.entries * (A.dtype.itemsize + 4)
            return Fill(self.klu.entries, nbytes, self.klu.multiplications, "klu")
        fill = self._estimate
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
        return hubs(self.matrix)

    @property
    def _without_hubs(self) -> "Symbolic":
        return Symbolic(self.matrix[~self._is_hub][:, ~self._is_hub], self.is_symmetric)

    @property
    def _has_few_hubs(self) -> bool:
        return self.matrix.nnz <= _MOST_ENTRIES_WITH_HUBS and bool(self._is_hub.any())

    @property
    def _is_worth_dissecting(self) -> bool:
        """Its analysis is slower, which large factors or many of them make up for.

        The estimate is far too low on a grid in three dimensions, which a first analysis shows.
        """
        work = max(1, self._factorizations) * (self.analysis or self._estimate).multiplications
        work *= 3 if self.matrix.dtype.kind == "c" else 1
        return work > _WORTH_DISSECTING * self._links and not self._has_few_hubs

    @cached_property
    def _links(self) -> float:
        """Between nodes, each of which may have several unknowns."""
        return self.matrix.nnz / block_size(self.matrix) ** 2

    def _analyse(self, columns: Any) -> supernodal.Analysis:
        lacks_pivot = self._lacks_pivot
        if self.is_symmetric and lacks_pivot.any():
            # rslab ties each weak pivot to a neighbour, which can double the factors.
            late = np.flatnonzero(lacks_pivot)[self._is_late] if self.has_early_zeros else slice(-1)
            columns = columns.copy()
            columns.data[columns.indptr[late]] = 10 * abs(columns.data).max(initial=0)
        dissects = self._is_worth_dissecting
        most, ordering = 4 * self._estimate.nbytes, "metis" if dissects else "amf"
        if not self.is_symmetric and room_for(most) < most:
            lower = scipy.sparse.tril(abs(columns) + abs(columns.T), format="csc")
            supernodal.Analysis(lower, "ldlt", ordering=ordering).require_room_for_lu()
        analyse = partial(supernodal.Analysis, columns, "ldlt")
        if not self.is_symmetric:
            # A matching alone can leave poor pivots, and passes over a diagonal that is only faint.
            delays = self._delays_pivots or (self._needs_matching and not self.has_early_zeros)
            # An exchange of rows could bring two raised pivots together.
            threshold = 0.0 if self.has_early_zeros else None
            analyse = partial(
                supernodal.Analysis,
                columns,
                "lu",
                matching=delays or not lacks_pivot.any(),
                delayed_pivots=delays,
                pivot_threshold=_DELAY_THRESHOLD if delays else threshold,
            )
        self.analysis = analyse(ordering=ordering)
        if not dissects and self.analysis.levels > _DEEPEST_TREE:
            self.analysis = analyse(ordering="metis")
        return self.analysis

    def factor(self, dtype: np.dtype, memory: float) -> Factors:
        """In this type. It raises `TooLargeError` if that ever takes more than so many bytes.

        It raises `MemoryError` if the process cannot get what it takes.
        """
        A, (columns, left, right) = self.matrix, self._columns(dtype)
        analysis = self.analysis or self._analyse(columns)
        if analysis.options["ordering"] != "metis" and self._is_worth_dissecting:
            analysis = self._analyse(columns)
        self._factorizations += 1
        factors = analysis.factor(columns.data, memory, self.has_early_zeros)
        return factors.through(Scaled(factors.inner, right, left, A.dtype))
