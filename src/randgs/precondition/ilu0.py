"""`ilu0`: the incomplete LU factorization on A's own pattern, without pivoting."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from randgs import validation
from randgs.aliases import MatrixLike
from randgs.kernels import csr, ilu
from randgs.kernels.runtime.simd import PACK_BYTES
from randgs.kernels.runtime.team import map_in_threads
from randgs.kernels.sliced import layout
from randgs.operators.base import SOLVED_ENTRY_COST, Operator
from randgs.operators.composed import Derived
from randgs.operators.conversion import checked_entries
from randgs.operators.magnitudes import random_vector
from randgs.operators.view import OperatorView
from randgs.sparse import checked_csr
from randgs.validation import UnsuitableError

_BLOCKS = 4  # on any number of threads, so that results repeat. Eight cost a fifth more steps
_MOST_GROWTH = 1e3  # of a random vector under both A M and M A
_ADVICE = (
    "ILU(0) does not pivot: permute large entries to the diagonal, add a small multiple of the "
    "identity to A, or use scipy.sparse.linalg.spilu"
)


def _triangle(entries: int, like: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, columns, values = like
    return np.empty_like(starts), np.empty(entries, columns.dtype), np.empty(entries, values.dtype)


def _diagonal_positions(arrays: tuple) -> np.ndarray:
    diagonal = np.empty(len(arrays[0]) - 1, np.int64)
    row = ilu.find_diagonal(arrays, diagonal)
    if row >= 0:
        raise UnsuitableError(
            f"row {row} of A (counted from 0) has a zero on the diagonal. {_ADVICE}"
        )
    return diagonal


def _scaled_triangle(triangle: tuple, left: np.ndarray, right: np.ndarray) -> tuple:
    starts, columns, values = triangle
    factors = np.repeat(left, np.diff(starts.astype(np.intp))) * right[columns]
    return starts, columns, (factors * values).astype(values.dtype)


class ILU0(Operator):
    """(LU)⁻¹. `lower` is the strict L, and `upper` the strict U with its rows reversed.

    No entry crosses the `bounds` between blocks of rows, so threads solve those apart.
    """

    dtype: np.dtype
    is_incomplete_lu = True

    def __init__(self, lower: tuple, upper: tuple, pivots: np.ndarray, bounds: np.ndarray) -> None:
        self.lower, self.upper, self.pivots, self._bounds = lower, upper, pivots, bounds
        with np.errstate(over="ignore"):
            self.reciprocals = 1 / pivots
        self.dtype = pivots.dtype
        self.nbytes = sum(each.nbytes for each in (*lower, *upper, pivots))
        entries = len(lower[2]) + len(upper[2]) + 2 * len(pivots)
        self.cost = SOLVED_ENTRY_COST * entries / min(2, len(bounds) - 1)  # on two cores

    @classmethod
    def of(cls, factors: Any) -> "ILU0":
        """From L - I + U, as a CSR matrix with sorted columns."""
        arrays = csr.arrays(factors)
        diagonal = _diagonal_positions(arrays)
        below = int((diagonal - factors.indptr[:-1]).sum())
        lower = _triangle(below, arrays)
        upper = _triangle(factors.nnz - len(diagonal) - below, arrays)
        ilu.split(arrays, diagonal, lower, upper)
        M = cls(lower, upper, factors.data[diagonal], np.array([0, len(diagonal)]))
        if not (np.isfinite(factors.data).all() and np.isfinite(M.reciprocals).all()):
            raise UnsuitableError(f"the factors overflow. {_ADVICE}")
        return M

    @classmethod
    def in_blocks(cls, A: Any) -> "ILU0":
        """Block Jacobi for a CSR matrix. In a breadth-first order, few links join the blocks."""
        firsts = np.searchsorted(A.indptr, np.arange(_BLOCKS) * A.nnz / _BLOCKS)
        bounds = np.unique([*firsts, A.shape[0]])
        ranges = map(slice, bounds, bounds[1:])
        blocks = list(map_in_threads(lambda rows: incomplete_lu(A[rows, rows]), ranges))
        lower = _block_diagonal([each.lower for each in blocks], bounds[:-1])
        upper = _block_diagonal([each.upper for each in blocks[::-1]], bounds[-2::-1])
        return cls(lower, upper, np.concatenate([each.pivots for each in blocks]), bounds)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        b = x.astype(np.result_type(self.working, self.dtype, x), copy=False)
        solution = out if out.dtype == b.dtype else np.empty_like(b)
        ilu.solve((self.lower, self.upper, self.reciprocals), self._bounds, b, solution)
        if solution is not out or factor != 1:
            np.multiply(solution, factor, out=out, casting="unsafe")

    def adjoint(self) -> Operator:
        return _Adjoint(copy.copy(self))

    def scaled(self, left: np.ndarray, right: np.ndarray) -> "ILU0":
        """For R = 1 / right and C = 1 / left, the factors of R A C are R L R⁻¹ and R U C."""
        rows, columns = 1 / right, 1 / left
        lower = _scaled_triangle(self.lower, rows, right)
        upper = _scaled_triangle(self.upper, rows[::-1], columns)
        return ILU0(lower, upper, (rows * columns * self.pivots).astype(self.dtype), self._bounds)

    @cached_property
    def level_order(self) -> np.ndarray | None:
        """The rows in slices that are independent in both triangles. None if they form chains."""
        height = layout.height(validation.single_type(self.dtype))
        return layout.rows_by_level(self.lower, self.upper, height, 2 * len(self.pivots))


class _Adjoint(Derived):
    def __init__(self, M: ILU0) -> None:
        super().__init__(M)
        self.parts, self._factors = (), (M.lower, M.upper, M.reciprocals)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        solution = x.astype(np.result_type(self.working, self.dtype, x))
        ilu.solve_adjoint(*self._factors, solution)
        np.multiply(solution, factor, out=out, casting="unsafe")

    def adjoint(self) -> Operator:
        return self.inner


def _block_diagonal(triangles: list[tuple], firsts: np.ndarray) -> tuple:
    """One triangle from those of the blocks, whose columns start at `firsts`."""
    starts, columns, values = zip(*triangles, strict=True)
    offsets = np.cumsum([0, *map(len, values)]).tolist()
    return (
        np.concatenate([starts[0][:1], *map(np.add, (each[1:] for each in starts), offsets)]),
        np.concatenate([*map(np.add, columns, firsts.tolist())]),
        np.concatenate(values),
    )


def incomplete_lu(A: Any) -> ILU0:
    """Of a square matrix of a floating type, which is not changed."""
    matrix = scipy.sparse.csr_array(A, copy=True)
    matrix.sum_duplicates()
    arrays = csr.arrays(matrix)
    diagonal = _diagonal_positions(arrays)
    work = np.zeros(len(diagonal) * PACK_BYTES // matrix.dtype.itemsize, matrix.dtype)
    row = ilu.factor(arrays, diagonal, work)
    if row >= 0:
        fault = "zero" if arrays[2][diagonal[row]] == 0 else "not finite"
        raise UnsuitableError(f"the pivot in row {row} (counted from 0) is {fault}. {_ADVICE}")
    return ILU0.of(matrix)


def is_stable(M: Operator, A: Operator) -> bool:
    """Whether A M or M A keeps a random vector to a modest size."""
    probe, norm = random_vector(A), A.space.norm
    limit = _MOST_GROWTH * norm(probe)
    with np.errstate(all="ignore"):
        return norm(A(M(probe))) <= limit or norm(M(A(probe))) <= limit


class IncompleteLU(OperatorView):
    """The operator (LU)⁻¹, from `factors` = L - I + U in CSR form with sorted columns."""

    _operator: ILU0

    def __init__(self, factors: Any) -> None:
        M = factors if isinstance(factors, ILU0) else ILU0.of(checked_csr("factors", factors))
        super().__init__(M, len(M.pivots))

    def _as_operator(self) -> ILU0:
        """For our own solvers, each of which binds its own."""
        M = self._operator
        return ILU0(M.lower, M.upper, M.pivots, np.array([0, self.shape[0]]))

    def _strict(self, triangle: tuple) -> Any:
        starts, columns, values = triangle
        arrays = values.copy(), *(each.astype(f"i{each.itemsize}") for each in (columns, starts))
        return scipy.sparse.csr_array(arrays, self.shape)

    @property
    def L(self) -> Any:
        """The unit lower triangular factor."""
        identity = scipy.sparse.eye_array(self.shape[0], dtype=self.dtype)
        return self._strict(self._operator.lower) + identity

    @property
    def U(self) -> Any:
        """The upper triangular factor."""
        M = self._operator
        return self._strict(M.upper)[::-1] + scipy.sparse.diags_array(M.pivots)

    @property
    def factors(self) -> Any:
        """L - I + U, which can be saved and given to the constructor."""
        combined = (self._strict(self._operator.lower) + self.U).tocsr()
        combined.sort_indices()
        return combined


def ilu0(A: MatrixLike) -> IncompleteLU:
    """Factor A incompletely on its own pattern, without pivoting, for use as a preconditioner.

    `scipy.sparse.linalg.spilu` is another method.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. Stored zeros belong to the pattern.

    Returns
    -------
    LinearOperator
        (LU)⁻¹, where LU = A on the pattern. It has the factors as `L` and `U`, and SciPy's solvers
        take it too.

    Raises
    ------
    ValueError
        For NaN or inf, or a zero pivot, whose row it names.
    TypeError
        If A is an operator, which has no entries.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(50, 50))
    >>> np.allclose(randgs.ilu0(A) @ (A @ np.ones(50)), 1)  # a tridiagonal matrix has no fill
    True
    """
    matrix = checked_entries("ilu0", A)
    return IncompleteLU(incomplete_lu(matrix))
