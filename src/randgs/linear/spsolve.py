"""`spsolve` and `factorized`, with SciPy's signatures, warnings and errors."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse import SparseEfficiencyWarning
from scipy.sparse.linalg import MatrixRankWarning, splu

from randgs import validation
from randgs.aliases import Array, MatrixLike
from randgs.direct.superlu import SingularError, require_full_pattern
from randgs.direct.symbolic import SMALL_ROWS
from randgs.linear.direct import Adjoint, Direct, rtol_for
from randgs.linear.factors import judge_of
from randgs.linear.solve import UsedOnce
from randgs.sparse import checked_csr

_ORDERINGS = ("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD")
_MOST_ITERATED_COLUMNS = 3  # for more, a factorization is the better bet
_MOST_ERROR = 1000  # roundoffs
_MEMORY = 2**33
_BLOCK_BYTES = 2**26  # of the right-hand sides that go through the factors together


def spsolve(A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solve A x = b with a direct solver's accuracy, like `scipy.sparse.linalg.spsolve`.

    It chooses its method as `Solver` does, so it may iterate and never factor A. Either way it
    refines x until only rounding errors are left. Where that fails, it returns SciPy's x.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. It is not changed.
    b : array_like or sparse matrix, shape (n,) or (n, k)
        One right-hand side, or one in each column.
    permc_spec : str, optional
        One of SciPy's orderings. It is checked and then ignored.
    use_umfpack : bool
        Ignored.

    Returns
    -------
    ndarray or sparse matrix
        Of shape (n,) for one right-hand side. Several give the shape of b, and are sparse if b is.

    Raises
    ------
    ValueError
        If A is not square, or b does not fit it.
    MemoryError
        If A has to be factored, and the process cannot get the memory for that.

    Warns
    -----
    scipy.sparse.linalg.MatrixRankWarning
        If A is exactly singular, and x is then NaN. Also if x has been computed, but is useless
        because A is singular to working precision.
    scipy.sparse.SparseEfficiencyWarning
        As in SciPy, if A is neither CSR nor CSC, or a sparse b of several columns is not CSC.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> A = scipy.sparse.csr_array([[3.0, 2, 0], [1, -1, 0], [0, 5, 1]])
    >>> randgs.spsolve(A, [2.0, 4, -1]).round(12).tolist()
    [2.0, -2.0, 9.0]
    """
    foreign = type(b) if hasattr(b, "to_scipy_sparse") else None  # pydata/sparse
    A, b = _converted(A), _converted(b)
    if not (scipy.sparse.issparse(A) and A.format in ("csc", "csr")):
        A = A if scipy.sparse.issparse(A) else scipy.sparse.csc_array(A)
        _warn("spsolve requires A be CSC or CSR matrix format", SparseEfficiencyWarning)
    b = b if scipy.sparse.issparse(b) else np.asarray(b)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"matrix must be square (has shape {A.shape})")
    if b.ndim not in (1, 2) or b.shape[0] != A.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({A.shape} - {b.shape})")
    if permc_spec is not None:
        validation.one_of("permc_spec", str(permc_spec).upper(), _ORDERINGS)
    dtype = validation.floating_type("b", np.promote_types(_type_of(A), b.dtype))
    matrix = _in_double(A, dtype)
    if b.ndim == 2 and b.shape[1] != 1 and scipy.sparse.issparse(b):
        if b.format != "csc":
            words = "spsolve is more efficient when sparse b is in the CSC matrix format"
            _warn(words, SparseEfficiencyWarning)
        kind = type(A) if A.format in ("csc", "csr") else scipy.sparse.csc_array
        x = kind(
            _solve_sparse(factorized(matrix.tocsc().astype(dtype)), checked_csr("b", b).tocsc()),
            dtype=dtype,
        )
        return foreign.from_scipy_sparse(x) if foreign else x
    b = np.asarray(b.toarray() if scipy.sparse.issparse(b) else b, matrix.dtype)
    columns = b[:, None] if b.ndim == 1 else b
    try:
        x = _solve_dense(matrix, columns, dtype)
    except (SingularError, validation.NonFiniteError):
        _warn("Matrix is exactly singular", MatrixRankWarning)
        x = np.full(columns.shape, np.nan)
    return (x[:, 0] if x.shape[1] == 1 else x).astype(dtype, copy=False)


def factorized(A: MatrixLike) -> Callable[..., Array]:
    """Factor A for many solves, like `scipy.sparse.linalg.factorized`.

    A large A is equilibrated and factored in double precision. Each solve is refined until only
    rounding errors are left in x. Where that fails, it returns SciPy's x.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. Later changes to it have no effect.

    Returns
    -------
    callable
        ``solve(rhs, trans="N")`` takes shape (n,) or (n, k), and a type that A's can hold. With
        `trans` "T" or "H" it solves with the transpose or the adjoint, by the same factors.

    Raises
    ------
    RuntimeError
        If A is exactly singular, or holds NaN or inf.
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
    >>> solve = randgs.factorized(scipy.sparse.csc_array([[3.0, 2, 0], [1, -1, 0], [0, 5, 1]]))
    >>> solve(np.array([2.0, 4, -1])).round(12).tolist()
    [2.0, -2.0, 9.0]
    """
    A = _converted(A)
    if not (scipy.sparse.issparse(A) and A.format == "csc"):
        A = A if scipy.sparse.issparse(A) else scipy.sparse.csc_array(A)
        _warn("splu converted its input to CSC format", SparseEfficiencyWarning)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError("can only factor square matrices")
    if not A.shape[0]:
        return splu(scipy.sparse.csc_array(A)).solve
    dtype = _type_of(A)
    matrix = _in_double(A, dtype).copy()

    with _singular_as_in_scipy():
        direct = Direct(matrix, dtype)
    adjoint = functools.cache(lambda: Adjoint(direct))

    def solve_with_factors(rhs: ArrayLike, trans: str = "N") -> Array:
        trans = trans.upper()
        if trans not in ("N", "T", "H"):
            raise ValueError("trans must be N, T, or H")
        b = np.asarray(rhs).astype(dtype, casting="safe").astype(matrix.dtype, copy=False)
        if b.ndim > 2:
            raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
        if b.ndim == 0 or len(b) != matrix.shape[0]:
            raise ValueError(f"b is of incompatible size: {b.shape} for a matrix of {matrix.shape}")
        columns = b[:, None] if b.ndim == 1 else b
        solver = direct if trans == "N" else adjoint()
        with _singular_as_in_scipy():
            x = solver.solve(columns.conj() if trans == "T" else columns)[0]
        return (x.conj() if trans == "T" else x).reshape(b.shape).astype(dtype, copy=False)

    return solve_with_factors


@contextlib.contextmanager
def _singular_as_in_scipy() -> Iterator[None]:
    try:
        yield
    except (SingularError, validation.NonFiniteError) as error:
        raise RuntimeError(f"Factor is exactly singular: {error}") from error


def _warn(message: str, category: type[Warning], stacklevel: int = 3) -> None:
    warnings.warn(message, category, stacklevel=stacklevel)


def _converted(matrix: Any) -> Any:
    return matrix.to_scipy_sparse().tocsc() if hasattr(matrix, "to_scipy_sparse") else matrix


def _type_of(A: Any) -> np.dtype:
    """The least floating type that holds A's, as in SciPy."""
    return validation.floating_type("A", np.promote_types(A.dtype, np.float32))


def _in_double(A: Any, dtype: np.dtype) -> Any:
    matrix = scipy.sparse.csr_array(checked_csr("A", A))
    arrays = (
        matrix.data.astype(validation.double_type(dtype), copy=False),
        matrix.indices,
        matrix.indptr,
    )
    return scipy.sparse.csr_array(arrays, matrix.shape)


class _Strict(UsedOnce):
    """Even the tiniest entries of its x should satisfy their equations."""

    _is_strict = True


def _solve_dense(A: Any, b: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if not b.size:
        return b.copy()
    may_iterate = len(b) > SMALL_ROWS and b.shape[1] <= _MOST_ITERATED_COLUMNS
    x = _iterated(A, b, dtype) if may_iterate and np.isfinite(b).all() else None
    if x is not None:
        return x
    x, is_useless = Direct(A, dtype).solve(b)
    if is_useless:
        _warn("Matrix is singular to working precision: x has no right digit", MatrixRankWarning, 4)
    return x


def _iterated(A: Any, b: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
    """x, if it is as accurate as its type can hold, and each equation holds to rounding."""
    if not np.diff(A.indptr).all():
        require_full_pattern(A)
    rtol, test = rtol_for(dtype), judge_of(A)
    solution = _Strict(A, rtol=rtol, memory=_MEMORY).solve(b)
    if solution.failed or not solution.error <= _MOST_ERROR * np.finfo(dtype).eps:
        return None
    for load, x in zip(np.array(b.T, order="C"), np.array(solution.x.T, order="C"), strict=True):
        if test.judge(load, x, test.residual(load, x), rtol, strict=True).excess > 1:
            return None
    return solution.x


def _solve_sparse(solve_block: Callable[..., Array], b: Any) -> Any:
    width = max(1, _BLOCK_BYTES // (16 * max(1, b.shape[0])))
    blocks = (
        b[:, first : first + width].toarray() for first in range(0, max(1, b.shape[1]), width)
    )
    return scipy.sparse.hstack([scipy.sparse.csc_array(solve_block(each)) for each in blocks])
