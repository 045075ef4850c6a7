"""SuperLU, kept from the input that crashes it, and with errors that name their cause."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spilu, splu

from randgs.direct.factors import Factors
from randgs.graph.matching import structural_defect
from randgs.validation import UnsuitableError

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
    made = _factored(A, incomplete, options)
    nbytes = made.nnz * (A.dtype.itemsize + 4)
    adjoint = partial(made.solve, trans="H")
    factors = Factors.of_solves(made.solve, adjoint, A.shape[0], A.dtype, nbytes)
    factors.is_incomplete_lu = incomplete
    return factors


def _factored(A: Any, incomplete: bool, options: dict[str, Any]) -> Any:
    too_large = (
        f"SuperLU ran out of memory, or of its 32-bit indices, on {A.shape[0]:,} rows with "
        f"{A.size:,} entries: use an iteration with a cheaper preconditioner, such as ILU(0)"
    )
    if max(A.size, A.shape[0]) > _LARGEST_INDEX:
        raise TooLargeError(too_large)
    require_full_pattern(A)
    try:
        # SciPy sorts and sums the entries in place.
        return (spilu if incomplete else splu)(scipy.sparse.csc_array(A, copy=True), **options)
    except (MemoryError, SystemError) as error:  # the latter is a size that has overflowed
        raise TooLargeError(too_large) from error
    except RuntimeError as error:
        if "singular" in str(error):
            raise SingularError("the matrix is singular: SuperLU met a zero pivot") from error
        if any(word in str(error).lower() for word in ("malloc", "memory")):
            raise TooLargeError(too_large) from error
        raise UnsuitableError(f"SuperLU cannot factor the matrix: {str(error).strip()}") from error
