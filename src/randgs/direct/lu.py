"""The one interface to accurate factorizations: by rslab, SuperLU or LAPACK."""

import functools
import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import scipy.linalg

from randgs.direct import band, superlu, supernodal
from randgs.direct.accuracy import accurate_solve
from randgs.direct.symbolic import SupernodalLU, Symbolic, has_many_rows
from randgs.direct.symmetric import factor_without_pivoting
from randgs.operators.base import Function, Work
from randgs.operators.conversion import as_solve
from randgs.precondition.base import Wrapped
from randgs.validation import UnsuitableError

Hermitian = Literal["definite", "indefinite"]


def is_supernodal(matrix: Any) -> bool:
    """Whether rslab may factor this matrix."""
    return has_many_rows(matrix) and supernodal.is_available()


class LU(Wrapped):
    """A⁻¹. `options` are those of `superlu.factor`. A zero pivot raises `SingularError`.

    With the `symbolic` work on A, it factors a narrow band as such, or else tries supernodal
    factors within `memory`. Otherwise SuperLU factors a matrix that the caller declares `hermitian`
    without pivoting. Those two are kept only if they prove accurate, perhaps after one step of
    refinement. `solve` takes one vector or several, and leaves that step to a caller who `refines`.
    """

    supernodal: SupernodalLU | None = None

    def __init__(
        self,
        matrix: Any,
        hermitian: Hermitian | None = None,
        symbolic: Symbolic | None = None,
        memory: float = math.inf,
        refines: bool = True,
        **options: Any,
    ) -> None:
        self.solve: Function
        self.is_incomplete_lu = options.get("incomplete", False)
        narrow, is_dense = symbolic and symbolic.band, isinstance(matrix, np.ndarray)
        may_try = not narrow and is_supernodal(matrix)
        if symbolic and may_try and self._try_supernodal(symbolic, memory, refines):
            return
        if symbolic and narrow:
            self.solve = band.factor(symbolic.matrix, narrow)
            entries = matrix.shape[0] * narrow.height
        elif is_dense:
            factors, pivots, failed = scipy.linalg.get_lapack_funcs("getrf", (matrix,))(matrix)
            if failed:
                raise superlu.SingularError("A has no LU factorization: it is singular")
            lapack = functools.partial(scipy.linalg.lu_solve, (factors, pivots), check_finite=False)
            self.solve, entries = lapack, matrix.size
        elif hermitian and (made := factor_without_pivoting(matrix, hermitian == "definite")):
            self.solve, entries = made
        else:
            factors = superlu.factor(matrix, **options)
            self.solve, entries = factors.solve, factors.nnz
        super().__init__(as_solve("M", self.solve, matrix.dtype))
        self.nbytes = entries * (matrix.dtype.itemsize + (0 if is_dense or narrow else 4))
        self.work = Work(solved_entries=self.nbytes / (matrix.dtype.itemsize + 4))

    def apply_block(self, vectors: list[np.ndarray], outs: list[np.ndarray]) -> None:
        assert self.supernodal, "only those factors take blocks"
        self.supernodal.apply_block(vectors, outs)

    def _try_supernodal(self, symbolic: Symbolic, memory: float, refines: bool) -> bool:
        A = symbolic.matrix
        for factors in _supernodal_factors(symbolic, memory):
            if factors.factors.perturbed:
                superlu.require_full_pattern(A)
            if solve := accurate_solve(A, factors.solve, A.dtype):
                solve = factors.solve if refines else solve
                super().__init__(as_solve("M", solve, A.dtype))
                self.solve, self.supernodal = solve, factors
                self.nbytes, self.work, self.has_blocks = factors.nbytes, factors.work, True
                return True
        return False


def _supernodal_factors(symbolic: Symbolic, memory: float) -> Iterator[SupernodalLU]:
    """The cheapest, and then an LU with a matching, which copes with more zero pivots."""
    A = symbolic.matrix
    try:
        yield symbolic.factor(A.dtype, memory)
        if symbolic.is_inherited or (symbolic.analysis and not symbolic.analysis.matches):
            yield Symbolic(A, is_symmetric=False).factor(A.dtype, memory, matches=True)
    except superlu.TooLargeError:
        raise
    except UnsuitableError:
        return
