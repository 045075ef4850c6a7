"""`ilu0`: the incomplete LU factorization on A's own pattern, without pivoting."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from randgs import validation
from randgs.aliases import MatrixLike
from randgs.kernels import csr, ilu
from randgs.kernels.runtime.simd import PACK_BYTES
from randgs.kernels.runtime.team import map_in_threads
from randgs.kernels.sliced import layout
from randgs.operators.base import Work
from randgs.precondition.base import Preconditioner
from randgs.sparse import checked_csr
from randgs.validation import UnsuitableError

_BLOCKS = 4  # on any number of threads, so that results repeat. Eight cost a fifth more steps
_ADVICE = (
    "ILU(0) does not pivot: permute large entries to the diagonal, add a small multiple of the "
    "identity to A, or use scipy.sparse.linalg.spilu"
)


def _triangle(entries: int, like: tuple) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts, columns, values = like
    return np.empty_like(starts), np.empty(entries, columns.dtype), np.empty(entries, values.dtype)


def _diagonal_positions(arrays: tuple) -> np.ndarray:
    diagonal = np.empty(len(arrays[0]) - 1, np.int64)
    if (row := ilu.find_diagonal(arrays, diagonal)) >= 0:
        raise UnsuitableError(
            f"row {row} of A (counted from 0) has a zero on the diagonal. {_ADVICE}"
        )
    return diagonal


class IncompleteLU(LinearOperator):
    """The operator (LU)⁻¹, from `factors` = L - I + U in CSR form with sorted columns."""

    def __init__(self, factors: Any) -> None:
        factors = checked_csr("factors", factors)
        super().__init__(factors.dtype, factors.shape)
        arrays = csr.arrays(factors)
        diagonal = _diagonal_positions(arrays)
        below = int((diagonal - factors.indptr[:-1]).sum())
        self._lower = _triangle(below, arrays)
        self._upper = _triangle(factors.nnz - len(diagonal) - below, arrays)
        ilu.split(arrays, diagonal, self._lower, self._upper)
        self._pivots = factors.data[diagonal]
        with np.errstate(over="ignore"):
            self._reciprocals = 1 / self._pivots
        if not (np.isfinite(factors.data).all() and np.isfinite(self._reciprocals).all()):
            raise UnsuitableError(f"the factors overflow. {_ADVICE}")

    def _vector(self, x: np.ndarray) -> np.ndarray:
        dtype = np.result_type(self.dtype, validation.floating_type("x", x.dtype))
        return np.ascontiguousarray(np.asarray(x).reshape(-1), dtype)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        b = self._vector(x)
        solution = np.empty_like(b)
        factors = self._lower, self._upper, self._reciprocals
        ilu.solve(factors, np.array([0, len(b)]), b, solution)
        return solution

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        solution = self._vector(x).copy()
        ilu.solve_adjoint(self._lower, self._upper, self._reciprocals, solution)
        return solution

    def _strict(self, triangle: tuple) -> Any:
        starts, columns, values = triangle
        arrays = values.copy(), *(each.astype(f"i{each.itemsize}") for each in (columns, starts))
        return scipy.sparse.csr_array(arrays, self.shape)

    @property
    def L(self) -> Any:
        """The unit lower triangular factor."""
        return self._strict(self._lower) + scipy.sparse.eye_array(self.shape[0], dtype=self.dtype)

    @property
    def U(self) -> Any:
        """The upper triangular factor."""
        return self._strict(self._upper)[::-1] + scipy.sparse.diags_array(self._pivots)

    @property
    def factors(self) -> Any:
        """L - I + U, which can be saved and given to the constructor."""
        combined = (self._strict(self._lower) + self.U).tocsr()
        combined.sort_indices()
        return combined


def _block_diagonal(triangles: list[tuple], firsts: np.ndarray) -> tuple:
    """One triangle from those of the blocks, whose columns start at `firsts`."""
    if len(triangles) == 1:
        return triangles[0]
    starts, columns, values = zip(*triangles, strict=True)
    offsets = np.cumsum([0, *map(len, values)]).tolist()
    return (
        np.concatenate([starts[0][:1], *map(np.add, (each[1:] for each in starts), offsets)]),
        np.concatenate([*map(np.add, columns, firsts.tolist())]),
        np.concatenate(values),
    )


class ILU0(Preconditioner):
    """From the factors of A, or of the `blocks` along its diagonal, which threads solve apart.

    `lower` is the strict L, and `upper` the strict U with its rows reversed.
    """

    is_incomplete_lu = True

    def __init__(self, *blocks: IncompleteLU) -> None:
        self._bounds = bounds = np.cumsum([0, *(each.shape[0] for each in blocks)])
        self.lower = _block_diagonal([each._lower for each in blocks], bounds[:-1])
        self.upper = _block_diagonal([each._upper for each in blocks[::-1]], bounds[-2::-1])
        self.reciprocals = np.concatenate([each._reciprocals for each in blocks])
        self.dtype = blocks[0].dtype
        self.nbytes = sum(each.nbytes for each in (*self.lower, *self.upper, self.reciprocals))
        entries = len(self.lower[2]) + len(self.upper[2]) + 2 * len(self.reciprocals)
        self.work = Work(solved_entries=entries / min(2, len(blocks)))  # costs are for two cores

    @classmethod
    def in_blocks(cls, A: Any) -> "ILU0":
        """Block Jacobi for a CSR matrix. In a breadth-first order, few links join the blocks."""
        cuts = np.unique(
            [*np.searchsorted(A.indptr, np.arange(_BLOCKS) * A.nnz / _BLOCKS), A.shape[0]]
        )
        return cls(*map_in_threads(lambda rows: ilu0(A[rows, rows]), map(slice, cuts, cuts[1:])))

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        b = x.astype(np.result_type(self.working, self.reciprocals), copy=False)
        solution = out if out.dtype == b.dtype else np.empty_like(b)
        ilu.solve((self.lower, self.upper, self.reciprocals), self._bounds, b, solution)
        if solution is not out or factor != 1:
            np.multiply(solution, factor, out=out, casting="unsafe")

    @cached_property
    def level_order(self) -> np.ndarray | None:
        """The rows in slices that are independent in both triangles. None if they form chains."""
        height = layout.height(np.dtype("F" if self.reciprocals.dtype.kind == "c" else "f"))
        return layout.rows_by_level(self.lower, self.upper, height, 2 * len(self.reciprocals))


def rescaled(M: IncompleteLU, rows: np.ndarray, columns: np.ndarray) -> IncompleteLU:
    """That of R A C, from that of A: the factors become R L R⁻¹ and R U C."""

    def times(triangle: tuple, left: np.ndarray, right: np.ndarray) -> tuple:
        starts, indices, values = triangle
        factors = np.repeat(left, np.diff(starts.astype(np.intp))) * right[indices]
        return starts, indices, (factors * values).astype(M.dtype)

    scaled = copy.copy(M)
    scaled._lower = times(M._lower, rows, 1 / rows)
    scaled._upper = times(M._upper, rows[::-1], columns)
    scaled._pivots = (rows * columns * M._pivots).astype(M.dtype)
    scaled._reciprocals = 1 / scaled._pivots
    return scaled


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
    given = checked_csr("A", A) if scipy.sparse.issparse(A) else np.asarray(A)
    if given.dtype == object:
        raise TypeError("ilu0 needs the entries of A: pass a sparse or dense matrix")
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise ValueError(f"A must be square, but its shape is {given.shape}")
    dtype = validation.floating_type("A", given.dtype)
    matrix = scipy.sparse.csr_array(given.astype(dtype, copy=False), copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise validation.NonFiniteError("A holds NaN or inf")
    arrays = csr.arrays(matrix)
    diagonal = _diagonal_positions(arrays)
    work = np.zeros(len(diagonal) * PACK_BYTES // dtype.itemsize, dtype)
    if (row := ilu.factor(arrays, diagonal, work)) >= 0:
        fault = "zero" if arrays[2][diagonal[row]] == 0 else "not finite"
        raise UnsuitableError(f"the pivot in row {row} (counted from 0) is {fault}. {_ADVICE}")
    return IncompleteLU(matrix)
