"""The preconditioners that can be built from A's entries, and those that a caller gives."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy.sparse

from randgs.direct.singular import Regularized, lu_preconditioner
from randgs.operators.base import Operator
from randgs.operators.scaled import bound_like
from randgs.precondition.base import Preconditioner, Wrapped
from randgs.precondition.ilu0 import ILU0, IncompleteLU, ilu0
from randgs.precondition.jacobi import Diagonal, jacobi
from randgs.precondition.multigrid.padding import cycle_for
from randgs.precondition.structure import Structure

# What a caller may name. The other rows of the table are variants, which only "auto" takes.
Name = Literal["auto", "none", "scaling", "ilu0", "spilu", "multigrid", "lu"]


def _threshold_ilu(A: Operator, memory: float, drop: float, fill: float) -> Preconditioner:
    A = bound_like("A", matrix := scipy.sparse.csr_array(A.matrix), A)
    entries = min(memory / (matrix.dtype.itemsize + 4), A.space.rows**2)
    fill = min(fill, max(1.0, entries / max(1, matrix.nnz)))
    return lu_preconditioner(A, incomplete=True, drop_tol=drop, fill_factor=fill)


def _multigrid(of: Structure, memory: float) -> Preconditioner:
    matrix = scipy.sparse.csr_array(of.A.matrix)
    return cycle_for(matrix, of.near_null_space, of.weights, of.constant, memory)


def _single_lu(of: Structure, memory: float) -> Preconditioner:
    return of.symbolic.factor(np.dtype("F" if of.A.matrix.dtype.kind == "c" else "f"), memory)


# Each is given the structure of A, whose entries are known, and the bytes that it may take.
PRECONDITIONERS: dict[str, Callable[[Structure, float], Preconditioner]] = {
    "scaling": lambda of, memory: jacobi(of.A.matrix),
    "ilu0": lambda of, memory: ILU0(ilu0(of.A.matrix)),
    "block ilu0": lambda of, memory: ILU0.in_blocks(of.A.matrix),
    "spilu": lambda of, memory: _threshold_ilu(of.A, memory, drop=1e-4, fill=10),  # as in SciPy
    "fine spilu": lambda of, memory: _threshold_ilu(of.A, memory, drop=1e-10, fill=1000),
    "multigrid": _multigrid,
    "single lu": _single_lu,
    "lu": lambda of, memory: lu_preconditioner(of.A, symbolic=of.symbolic, memory=memory),
    "shifted lu": lambda of, memory: Regularized(of.A, symbolic=of.symbolic, memory=memory),
}


def as_preconditioner(M: Operator) -> Preconditioner:
    """The caller's M, whose kind is recognized where that makes it faster to apply."""
    if isinstance(M.source, IncompleteLU):
        return ILU0(M.source)
    if M.is_sparse and np.count_nonzero(diagonal := M.matrix.diagonal()) == M.matrix.nnz:
        return Diagonal(diagonal)
    return Wrapped(M)
