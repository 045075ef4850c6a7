"""The checked input of a Krylov method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from randgs import validation
from randgs.operators import conversion
from randgs.operators.base import Operator
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space
from randgs.sparse import checked_csr


@dataclass(frozen=True)
class System:
    """A x = b with a preconditioner M ≈ A⁻¹. The vectors have the type that x is computed in.

    Scaling makes a symmetric A unsymmetric. diag(`weights`) A then has the symmetry that it had.
    """

    A: Operator
    M: Operator | None
    b: np.ndarray
    x0: np.ndarray | None
    space: Space
    weights: np.ndarray | None = None


def checked_vector(name: str, vector: Any, rows: int | None = None) -> np.ndarray:
    """A finite vector of a LAPACK type, from shape (n,) or (n, 1)."""
    if scipy.sparse.issparse(vector) and vector.ndim == 2:
        vector = checked_csr(name, vector)
    array = np.asarray(vector.toarray() if hasattr(vector, "toarray") else vector)
    dtype = validation.floating_type(name, array.dtype)
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)) or rows not in (None, len(array)):
        length = "n" if rows is None else rows
        raise ValueError(f"{name} must have shape ({length},) or ({length}, 1), not {array.shape}")
    if not np.isfinite(array).all():
        raise validation.NonFiniteError(f"{name} holds NaN or inf")
    return array.astype(dtype, copy=False).reshape(-1)


def checked_columns(name: str, given: Any) -> list[np.ndarray]:
    """`checked_vector` for each column of a vector or a matrix."""
    if np.ndim(given) != 2 or np.shape(given)[1] < 2:
        return [checked_vector(name, given)]
    if scipy.sparse.issparse(given):
        given = checked_csr(name, given).toarray()
    return [checked_vector(name, column) for column in np.asarray(given).T]


def checked_operators(A: Any, M: Any, comm: Any) -> tuple[Operator, Operator | None]:
    """Square, and with their shapes. As in SciPy, `A.psolve` stands in for a missing M."""
    M = getattr(A, "psolve", None) if M is None else M
    with failing_together(comm):
        conversion.check_square("A", A)
        conversion.check_square("M", M)
    with failing_together(comm):  # apart, since PETSc communicates here
        operator = conversion.as_operator("A", A)
        inverse = None if M is None else conversion.as_inverse("M", M)
    operator.shape = conversion.local_shape(A)
    if inverse:
        inverse.shape = conversion.local_shape(M)
    return operator, inverse


def bound_system(A: Operator, M: Operator | None, b: Any, x0: Any, comm: Any) -> System:
    """Check the vectors, and bind A and M to their type. `x0="Mb"` starts from M b."""
    with failing_together(comm):
        b = checked_vector("b", b)
        conversion.check_shape("A", A, len(b))
        conversion.check_shape("M", M, len(b))
        if isinstance(x0, str) and x0 != "Mb":
            raise ValueError(f"x0 must be a vector or 'Mb', not {x0!r}")
        start = None if x0 is None or isinstance(x0, str) else checked_vector("x0", x0, len(b))
    dtypes = [getattr(each, "dtype", None) for each in (b, A, start, M)]
    require_same(comm, dtypes=dtypes, given=(x0 is None, M is None))
    space, A.shape = getattr(A, "space", None) or Space(len(b), comm), (len(b), len(b))
    if A.dtype is None and comm is None:
        A.dtype = conversion.result_type(A, b)
    dtype = np.result_type(b, validation.floating_type("A", A.dtype or b.dtype))
    if any(each is not None and each.kind == "c" for each in dtypes):
        dtype = np.result_type(dtype, np.complex64)
    A, M, b = A.bind(space, dtype), M and M.bind(space, dtype), np.array(b, dtype)
    if isinstance(x0, str):
        start = M(b) if M else b
    return System(A, M, b, None if start is None else np.array(start, dtype), space)


def make_system(A: Any, b: Any, x0: Any = None, M: Any = None, comm: Any = None) -> System:
    """Check and convert all the arguments of one solve."""
    return bound_system(*checked_operators(A, M, comm), b, x0, comm)
