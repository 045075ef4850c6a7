"""`multigrid`: a V-cycle as a `LinearOperator`."""

import threading

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from randgs import validation
from randgs.aliases import MatrixLike
from randgs.graph.ordering import local_order, permuted, places_of
from randgs.operators.base import Operator
from randgs.operators.composed import Reindexed
from randgs.operators.conversion import as_operator, checked_entries
from randgs.operators.view import OperatorView
from randgs.precondition.multigrid.hierarchy import build_multigrid
from randgs.precondition.structure import Structure
from randgs.rows.space import Space


def checked_near_null_space(given: ArrayLike | None, rows: int | None) -> np.ndarray | None:
    """A copy, with one vector in each column."""
    if given is None:
        return None
    vectors = np.asarray(given.toarray() if scipy.sparse.issparse(given) else given)  # type: ignore[union-attr]
    dtype = np.result_type(validation.floating_type("near_null_space", vectors.dtype), float)
    if vectors.ndim not in (1, 2) or rows not in (None, len(vectors)) or not vectors.size:
        raise ValueError(
            f"near_null_space must have {rows or 'n'} rows and a column for each vector, but its "
            f"shape is {vectors.shape}"
        )
    vectors = np.array(vectors.reshape(len(vectors), -1), dtype, order="C")
    if not np.isfinite(vectors).all():
        raise validation.NonFiniteError("near_null_space holds NaN or inf")
    is_used = vectors.any(axis=0)
    if not is_used.all():
        raise ValueError(f"column {is_used.argmin()} of near_null_space (counted from 0) is zero")
    return vectors


class _SharedCycle(OperatorView):
    """Threads take turns, since a cycle has one set of work vectors."""

    def __init__(self, cycle: Operator, rows: int) -> None:
        super().__init__(cycle, rows)
        self._lock = threading.Lock()

    def _product(self, operator: Operator, x: np.ndarray) -> np.ndarray:
        with self._lock:
            return super()._product(operator, x)


def multigrid(A: MatrixLike, near_null_space: ArrayLike | None = None) -> LinearOperator:
    """Build an algebraic multigrid preconditioner, for diffusion, elasticity and the like.

    It is one V-cycle of smoothed aggregation, in single precision. The number of steps that it
    needs hardly grows with the mesh. The unknowns may be in any order. If those of each node are
    neighbours, as in (u₀, v₀, w₀, u₁, …), it finds that block size by itself.

    Parameters
    ----------
    A : sparse matrix or array_like
        Square, and definite or nearly so. It may be mildly unsymmetric, have its rows or
        columns scaled, or fix boundary values by rows of the identity.
    near_null_space : array_like, shape (n,) or (n, k), optional
        Vectors that A nearly maps to zero away from the boundary, such as the rigid-body modes of
        a solid. The default is a constant for each unknown of a node.

    Returns
    -------
    LinearOperator
        An approximate inverse of A. It is symmetric if A is, to single precision, so SciPy's `cg`
        takes it as M. Its `rmatvec` is its adjoint, which `bicg` and `qmr` need.

    Raises
    ------
    ValueError
        For NaN or inf, a zero on the diagonal, an A that is far from definite, a `near_null_space`
        of the wrong shape, or if PyAMG is not installed.
    TypeError
        If A is an operator, which has no entries.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, scipy.sparse.linalg, randgs
    >>> line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(100, 100))
    >>> A = scipy.sparse.kronsum(line, line)
    >>> x, info = scipy.sparse.linalg.cg(A, np.ones(10_000), M=randgs.multigrid(A), maxiter=15)
    >>> info
    0
    """
    matrix = checked_entries("multigrid", A)
    n = matrix.shape[0]
    if not n:
        return aslinearoperator(matrix)
    modes, order = checked_near_null_space(near_null_space, n), local_order(matrix)
    if order is not None:
        matrix, modes = permuted(matrix, order), None if modes is None else modes[order]
    operator = as_operator("A", matrix).bind(Space(n), matrix.dtype)
    cycle = build_multigrid(Structure(operator, near_null_space=modes))
    return _SharedCycle(cycle if order is None else Reindexed(cycle, places_of(order), n), n)
