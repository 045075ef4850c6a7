"""The one interface to accurate factorizations: by rslab, SuperLU or LAPACK."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np
import scipy.linalg

from randgs.direct import band, superlu, supernodal
from randgs.direct.accuracy import can_be_refined, may_correct, proved
from randgs.direct.factors import Factors
from randgs.direct.symbolic import Symbolic, has_many_rows
from randgs.direct.symmetric import factor_without_pivoting
from randgs.validation import UnsuitableError

Hermitian = Literal["definite", "indefinite"]


def is_supernodal(matrix: Any) -> bool:
    """Whether rslab may factor this matrix."""
    return has_many_rows(matrix) and supernodal.is_available()


def factor(
    matrix: Any,
    hermitian: Hermitian | None = None,
    symbolic: Symbolic | None = None,
    memory: float = math.inf,
    is_refined: bool = True,
    **options: Any,
) -> Factors:
    """`options` are those of `superlu.factor`. A zero pivot raises `SingularError`.

    With the `symbolic` work on A, it factors a narrow band as such, or else tries rslab's
    factors within `memory`. Otherwise SuperLU factors a matrix that the caller declares `hermitian`
    without pivoting. Those two are kept only if they prove accurate, perhaps after one correction.
    Those of rslab leave that correction to the caller if the answer `is_refined`.
    """
    if isinstance(matrix, np.ndarray):
        return _dense(matrix)
    if symbolic and symbolic.band:
        return band.factor(symbolic.matrix, symbolic.band)
    for factors in unproved_factors(symbolic, memory) if symbolic else ():
        assert symbolic
        if is_refined and may_correct(matrix.dtype):
            if can_be_refined(symbolic.matrix, factors):
                return factors
        elif accurate := proved(symbolic.matrix, factors, matrix.dtype):
            return accurate
    unpivoted = factor_without_pivoting(matrix, hermitian == "definite") if hermitian else None
    return unpivoted or superlu.factor(matrix, **options)


def _dense(matrix: np.ndarray) -> Factors:
    factors, pivots, failed = scipy.linalg.get_lapack_funcs("getrf", (matrix,))(matrix)
    if failed:
        raise superlu.SingularError("A has no LU factorization: it is singular")
    solve = partial(scipy.linalg.lu_solve, (factors, pivots), check_finite=False)
    adjoint = partial(solve, trans=2)
    return Factors.of_solves(solve, adjoint, len(matrix), matrix.dtype, matrix.nbytes)


def unproved_factors(symbolic: Symbolic, memory: float = math.inf) -> Iterator[Factors]:
    """The cheapest, and then an LU with delayed pivots, which copes with more zero ones."""
    A = symbolic.matrix
    try:
        if symbolic.band:
            yield band.factor(A, symbolic.band)
        if symbolic.suits_superlu:
            yield superlu.tuned(symbolic.by_columns, symbolic.is_triangular)
        if not is_supernodal(A):
            return
        if symbolic.klu:
            yield symbolic.klu.factor(symbolic.by_columns.data, memory)
        yield _unless_singular(A, symbolic.factor(A.dtype, memory))
        has_delayed = symbolic.analysis and symbolic.analysis.options.get("delayed_pivots")
        if symbolic.is_inherited or not has_delayed:
            yield _unless_singular(A, symbolic.with_delayed_pivots().factor(A.dtype, memory))
    except superlu.TooLargeError:
        raise
    except UnsuitableError:  # SciPy's own factors have the last word
        return


def _unless_singular(A: Any, factors: Factors) -> Factors:
    if factors.perturbed:
        superlu.require_full_pattern(A)
    return factors
