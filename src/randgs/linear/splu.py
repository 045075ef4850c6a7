"""`splu` and `factorized`, with SciPy's signatures, warnings and errors."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse import SparseEfficiencyWarning

from randgs import originals, validation
from randgs.aliases import Array, MatrixLike
from randgs.direct.superlu import SingularError
from randgs.kernels.runtime.plain import ShortCall
from randgs.linear.either_way import EitherWay
from randgs.sparse import checked_csr

_OF_SUPERLU = ("L", "U", "nnz", "perm_c", "perm_r")


class SparseLU:
    """Stands for SciPy's `SuperLU`. It has SuperLU factor A only if asked for L, U or the like."""

    def __init__(self, solver: EitherWay, rows: int, dtype: np.dtype) -> None:
        self._solver, self._dtype, self.shape = solver, dtype, (rows, rows)

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_SUPERLU:
            raise AttributeError(f"the result of splu has no attribute {name!r}")
        with _singular_as_in_scipy():
            return getattr(self._solver.superlu, name)

    def solve(self, rhs: ArrayLike, trans: str = "N") -> Array:
        """x for a vector or for columns. With "T" or "H", A's transpose or adjoint stands for A."""
        trans = trans.upper()
        if trans not in ("N", "T", "H"):
            raise ValueError("trans must be N, T, or H")
        b = np.asarray(rhs).astype(self._dtype, casting="safe", copy=False)
        if b.ndim > 2:
            raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
        if b.ndim == 0 or len(b) != self.shape[0]:
            raise ValueError(f"b is of incompatible size: {b.shape} for a matrix of {self.shape}")
        columns = b.astype(validation.double_type(b.dtype), copy=False)
        with _singular_as_in_scipy(), ShortCall():
            x, _ = self._solver.solve(columns[:, None] if b.ndim == 1 else columns, trans)
        return x.reshape(b.shape).astype(self._dtype, copy=False)


def splu(
    A: MatrixLike,
    permc_spec: str | int | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> SparseLU:
    """Prepare A for many solves, like `scipy.sparse.linalg.splu`.

    It picks the factorization that suits A, and proves it by a trial solve. Where factors are dear
    and an iteration is cheap, it iterates to a direct solver's accuracy instead, and factors A once
    the solves have cost as much.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. It is not changed, and later changes to it have no effect.
    permc_spec, diag_pivot_thresh, relax, panel_size, options
        As in SciPy. They count only where SuperLU factors A: if it has at most 2000 rows, if
        `permc_spec` is "NATURAL", if all else fails, or if you ask for L, U or the permutations.

    Returns
    -------
    SuperLU or an object like it
        ``solve(rhs, trans="N")`` takes shape (n,) or (n, k), and a type that A's can hold. With
        `trans` "T" or "H" it solves with the transpose or the adjoint, by the same set-up. It also
        has `shape`; and `L`, `U`, `perm_r`, `perm_c` and `nnz`, which take SciPy's time at first.

    Raises
    ------
    RuntimeError
        If A is exactly singular, or holds NaN or inf. Where it iterates, a matrix that is singular
        by its values alone raises in `solve`, unless the system has a solution.
    ValueError
        If A is not square.
    MemoryError
        If the process cannot get the memory for the factors.

    Warns
    -----
    scipy.sparse.SparseEfficiencyWarning
        As in SciPy, if A is not CSC.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> lu = randgs.splu(scipy.sparse.csc_array([[3.0, 2, 0], [1, -1, 0], [0, 5, 1]]))
    >>> lu.solve(np.array([2.0, 4, -1])).round(12).tolist()
    [2.0, -2.0, 9.0]
    """
    tuning = {"diag_pivot_thresh": diag_pivot_thresh, "relax": relax, "panel_size": panel_size}
    return _prepared(A, permc_spec=permc_spec, options=options, **tuning)


def factorized(A: MatrixLike) -> Callable[..., Array]:
    """The `solve` of `splu`, like `scipy.sparse.linalg.factorized`.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. Later changes to it have no effect.

    Returns
    -------
    callable
        ``solve(rhs, trans="N")``. See `splu`, also for the warning.

    Raises
    ------
    RuntimeError, ValueError, MemoryError
        As for `splu`: if A is singular, is not square, or has factors that are too large.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> solve = randgs.factorized(scipy.sparse.csc_array([[3.0, 2, 0], [1, -1, 0], [0, 5, 1]]))
    >>> solve(np.array([2.0, 4, -1])).round(12).tolist()
    [2.0, -2.0, 9.0]
    """
    return _prepared(A).solve


def _prepared(A: Any, **options: Any) -> SparseLU:
    A = from_pydata(A)
    if not (scipy.sparse.issparse(A) and A.format == "csc"):
        A = A if scipy.sparse.issparse(A) else scipy.sparse.csc_array(A)
        warnings.warn("splu converted its input to CSC format", SparseEfficiencyWarning, 3)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError("can only factor square matrices")
    if not A.shape[0]:
        return originals.splu(scipy.sparse.csc_array(A), **options)
    dtype = type_of(A)
    matrix = in_double(A, dtype)
    with _singular_as_in_scipy(), ShortCall():
        solver = EitherWay(matrix.copy() if A.format == "csr" else matrix, dtype, **options)
        solver.require_regular()
        return solver.superlu if solver.is_superlus else SparseLU(solver, A.shape[0], dtype)


@contextlib.contextmanager
def _singular_as_in_scipy() -> Iterator[None]:
    try:
        yield
    except (SingularError, validation.NonFiniteError) as error:
        raise RuntimeError(f"Factor is exactly singular: {error}") from error


def from_pydata(matrix: Any) -> Any:
    """SciPy's form of a matrix of the package `sparse`. Anything else stays as it is."""
    return matrix.to_scipy_sparse().tocsc() if hasattr(matrix, "to_scipy_sparse") else matrix


def type_of(A: Any) -> np.dtype:
    """The least floating type that holds A's, as in SciPy."""
    return validation.floating_type("A", np.promote_types(A.dtype, np.float32))


def in_double(A: Any, dtype: np.dtype) -> Any:
    """A as a checked CSR matrix, real or complex as this type is. It may share a CSR's memory."""
    matrix, double = checked_csr("A", A), validation.double_type(dtype)
    if isinstance(matrix, scipy.sparse.csr_array) and matrix.dtype == double:
        return matrix
    arrays = matrix.data.astype(double, copy=False), matrix.indices, matrix.indptr
    return scipy.sparse.csr_array(arrays, matrix.shape)
