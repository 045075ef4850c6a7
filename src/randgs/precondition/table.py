"""The preconditioners of the linear solvers, and how each is built."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import scipy.sparse

from randgs import validation
from randgs.direct.singular import lu_preconditioner, regularized
from randgs.operators.base import Operator
from randgs.operators.conversion import bound_like
from randgs.precondition.ilu0 import ILU0, incomplete_lu
from randgs.precondition.jacobi import Diagonal, jacobi
from randgs.precondition.multigrid.hierarchy import build_multigrid
from randgs.precondition.structure import Structure

Name = Literal["auto", "none", "scaling", "ilu0", "spilu", "multigrid", "lu"]


@dataclass(eq=False)
class Recipe:
    """A `Solution` shows its `name`, and `Solver.plan` its `words`.

    `build` takes the structure of A, whose entries are known, and the bytes that it may use. One
    that is dear to build outlives its matrix, and is then `stale`.
    """

    name: str
    words: str
    build: Callable[[Structure, float], Operator] | None = None
    stale: "Recipe | None" = None
    is_direct: bool = False  # it has complete factors
    is_exact: bool = False  # no preconditioner could do better
    frees_order: bool = False  # asking for it leaves the order and the iteration to the solver
    steps: int = 0  # that a solve with it usually takes, if that hardly depends on A


def _threshold_ilu(of: Structure, memory: float, drop: float, fill: float) -> Operator:
    matrix = scipy.sparse.csr_array(of.A.matrix)
    entries = min(memory / (matrix.dtype.itemsize + 4), matrix.shape[0] ** 2)
    fill = min(fill, max(1.0, entries / max(1, matrix.nnz)))
    A = bound_like("A", matrix, of.A)
    return lu_preconditioner(A, incomplete=True, drop_tol=drop, fill_factor=fill)


def _single_lu(of: Structure, memory: float) -> Operator:
    return of.symbolic.factor(validation.single_type(of.A.matrix.dtype), memory)


def _lu(of: Structure, memory: float) -> Operator:
    return lu_preconditioner(of.A, symbolic=of.symbolic, memory=memory)


def _shifted_lu(of: Structure, memory: float) -> Operator:
    return regularized(of.A, symbolic=of.symbolic, memory=memory)


_STALE_LU = Recipe("lu", "the factors of an earlier matrix", is_direct=True, steps=8)
_STALE_MULTIGRID = Recipe("multigrid", "the multigrid of an earlier matrix", steps=24)

AUTO = Recipe("auto", "", frees_order=True)
NONE = Recipe("none", "no preconditioner")
GIVEN = Recipe("given", "your preconditioner")
JACOBI = Recipe("scaling", "a diagonal preconditioner", lambda of, _: jacobi(of.A))
ILU = Recipe("ilu0", "ILU(0)", lambda of, _: incomplete_lu(of.A.matrix))
BLOCK_ILU = Recipe(
    "ilu0", "ILU(0) of the diagonal blocks", lambda of, _: ILU0.in_blocks(of.A.matrix)
)
# These are SciPy's defaults.
SPILU = Recipe("spilu", "SuperLU's incomplete LU", partial(_threshold_ilu, drop=1e-4, fill=10))
FINE_SPILU = Recipe(
    "spilu", f"{SPILU.words} with more fill", partial(_threshold_ilu, drop=1e-10, fill=1000)
)
MULTIGRID = Recipe(
    "multigrid", "multigrid", build_multigrid, _STALE_MULTIGRID, frees_order=True, steps=12
)
SINGLE_LU = Recipe(
    "lu", "a factorization in single precision", _single_lu, _STALE_LU, is_direct=True
)
LU = Recipe("lu", "an LU factorization", _lu, _STALE_LU, is_direct=True, is_exact=True)
SHIFTED_LU = Recipe(
    "lu", f"{LU.words} of a slightly shifted A", _shifted_lu, is_direct=True, is_exact=True
)

NAMED = {each.name: each for each in (AUTO, NONE, JACOBI, ILU, SPILU, MULTIGRID, LU)}


def as_preconditioner(M: Operator) -> Operator:
    """The caller's M. A diagonal one is recognized, since a polynomial is faster on that."""
    if M.is_sparse and np.count_nonzero(M.matrix.diagonal()) == M.matrix.nnz:
        return Diagonal(M.matrix.diagonal())
    return M
