"""`spsolve`, with SciPy's signature, warnings and errors."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import SparseEfficiencyWarning
from scipy.sparse.linalg import MatrixRankWarning

from randgs import validation
from randgs.aliases import Array, MatrixLike
from randgs.direct.superlu import SingularError
from randgs.kernels.runtime.plain import ShortCall
from randgs.linear.either_way import EitherWay
from randgs.linear.splu import factorized, from_pydata, in_double, type_of
from randgs.sparse import checked_csr

_ORDERINGS = ("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD")
_BLOCK_BYTES = 2**26  # of the right-hand sides that go through the factors together


def spsolve(A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solve A x = b with a direct solver's accuracy, like `scipy.sparse.linalg.spsolve`.

    It picks the factorization that suits A. Where factors are dear it chooses as `Solver` does, so
    it may iterate and never factor A. It checks x, and refines it where that is needed. If that
    fails, it returns SciPy's x.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square. It is not changed.
    b : array_like or sparse matrix, shape (n,) or (n, k)
        One right-hand side, or one in each column.
    permc_spec : str, optional
        One of SciPy's orderings. It counts only where SuperLU factors A, which "NATURAL" asks for.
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
    A, b = from_pydata(A), from_pydata(b)
    if not (scipy.sparse.issparse(A) and A.format in ("csc", "csr")):
        A = A if scipy.sparse.issparse(A) else scipy.sparse.csc_array(A)
        _warn("spsolve requires A be CSC or CSR matrix format", SparseEfficiencyWarning)
    b = b if scipy.sparse.issparse(b) else np.asarray(b)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"matrix must be square (has shape {A.shape})")
    if b.ndim not in (1, 2) or b.shape[0] != A.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({A.shape} - {b.shape})")
    if permc_spec is not None:
        validation.one_of("permc_spec", permc_spec := str(permc_spec).upper(), _ORDERINGS)
    dtype = validation.floating_type("b", np.promote_types(type_of(A), b.dtype))
    matrix = in_double(A, dtype)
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
        x = _solve_dense(matrix, columns, dtype, permc_spec)
    except (SingularError, validation.NonFiniteError):
        _warn("Matrix is exactly singular", MatrixRankWarning)
        x = np.full(columns.shape, np.nan)
    return (x[:, 0] if x.shape[1] == 1 else x).astype(dtype, copy=False)


def _warn(message: str, category: type[Warning], stacklevel: int = 3) -> None:
    warnings.warn(message, category, stacklevel=stacklevel)


def _solve_dense(A: Any, b: np.ndarray, dtype: np.dtype, permc_spec: str | None) -> np.ndarray:
    if not b.size:
        return b.copy()
    with ShortCall():
        x, is_useless = EitherWay(A, dtype, b.shape[1], permc_spec=permc_spec).solve(b)
    if is_useless:
        _warn("Matrix is singular to working precision: x has no right digit", MatrixRankWarning, 4)
    return x


def _solve_sparse(solve_block: Callable[..., Array], b: Any) -> Any:
    width = max(1, _BLOCK_BYTES // (16 * max(1, b.shape[0])))
    blocks = (
        b[:, first : first + width].toarray() for first in range(0, max(1, b.shape[1]), width)
    )
    return scipy.sparse.hstack([scipy.sparse.csc_array(solve_block(each)) for each in blocks])
