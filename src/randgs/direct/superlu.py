"""SuperLU, kept from the input that crashes it, and with errors that name their cause."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from randgs import originals
from randgs.direct.factors import Factors
from randgs.graph.matching import structural_defect
from randgs.operators.magnitudes import row_sizes
from randgs.validation import UnsuitableError

SYMMETRIC_ORDER: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "options": {"SymmetricMode": True},
}
_HEAVY, _FEW = 0.05, 0.005  # a diagonal entry's share of its column; the share that may have less
_LARGEST_INDEX = np.iinfo(np.intc).max


class SingularError(UnsuitableError):
    """The matrix has no inverse."""


class TooLargeError(UnsuitableError):
    """The factors need more memory, or wider indices, than there are."""


def require_full_pattern(A: Any) -> None:
    """Raise if no values on this pattern would give A an inverse."""
    defect = structural_defect(A)
    if defect:
        raise SingularError(f"the matrix is structurally singular: {defect}")


def factor(A: Any, incomplete: bool = False, **options: Any) -> Factors:
    """By `splu` or `spilu`, with these options."""
    factors = as_factors(decompose(A, incomplete, **options), A.dtype)
    factors.is_incomplete_lu = incomplete
    return factors


def tuned(columns: Any, is_triangular: bool) -> Factors:
    """For a CSC matrix with small fronts. Where the diagonal can give the pivots, it does."""
    order: dict[str, Any] = {}
    if is_triangular:
        order = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0}
    elif (abs(columns.diagonal()) < _HEAVY * row_sizes(columns.T)).mean() < _FEW:
        order = SYMMETRIC_ORDER | {"diag_pivot_thresh": 0.01}
    return factor(columns, panel_size=2, relax=1, **order)


def as_factors(made: Any, dtype: np.dtype) -> Factors:
    """Of a `SuperLU` in this type."""
    adjoint, nbytes = partial(made.solve, trans="H"), made.nnz * (dtype.itemsize + 4)
    return Factors.of_solves(made.solve, adjoint, made.shape[0], dtype, nbytes)


def decompose(A: Any, incomplete: bool = False, **options: Any) -> Any:
    """SciPy's own `SuperLU` object."""
    too_large = (
        f"SuperLU ran out of memory, or of its 32-bit indices, on {A.shape[0]:,} rows with "
        f"{A.size:,} entries: use an iteration with a cheaper preconditioner, such as ILU(0)"
    )
    if max(A.size, A.shape[0]) > _LARGEST_INDEX:
        raise TooLargeError(too_large)
    require_full_pattern(A)
    try:
        # SciPy sorts and sums the entries in place.
        columns = A.tocsc(copy=True) if scipy.sparse.issparse(A) else scipy.sparse.csc_array(A)
        return (originals.spilu if incomplete else originals.splu)(columns, **options)
    except (MemoryError, SystemError) as error:  # the latter is a size that has overflowed
        raise TooLargeError(too_large) from error
    except RuntimeError as error:
        if "singular" in str(error):
            raise SingularError("the matrix is singular: SuperLU met a zero pivot") from error
        if any(word in str(error).lower() for word in ("malloc", "memory")):
            raise TooLargeError(too_large) from error
        raise UnsuitableError(f"SuperLU cannot factor the matrix: {str(error).strip()}") from error
