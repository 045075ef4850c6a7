"""The inverses of M and of A - σM, where the caller gives none."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, splu

from randgs.linear.solve import solve
from randgs.rows.space import Space

Solve = Callable[[np.ndarray], np.ndarray]
Matrix: TypeAlias = np.ndarray | scipy.sparse.csr_array

_NUDGES = (0, 4, 1e3, 1e6)  # of σ, in roundoffs of a typical entry


def _singular(name: str) -> RuntimeError:
    return RuntimeError(f"{name} is singular, so it cannot be inverted")  # SciPy's type


def _lu(matrix: Matrix, dtype: np.dtype) -> Solve | None:
    """None if a pivot is exactly zero."""
    if scipy.sparse.issparse(matrix):
        try:
            return splu(scipy.sparse.csc_array(matrix, dtype=dtype)).solve
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            return None
    matrix = np.asarray(matrix, dtype)
    factors, pivots, failed = scipy.linalg.get_lapack_funcs("getrf", (matrix,))(matrix)
    if failed:
        return None
    return lambda b: scipy.linalg.lu_solve((factors, pivots), b, check_finite=False)


def factored(M: Matrix, dtype: np.dtype) -> Solve:
    """M⁻¹."""
    if (inverse := _lu(M, dtype)) is None:
        raise _singular("M")
    return inverse


def factored_shift(
    A: Matrix, M: Matrix | None, sigma: complex, dtype: np.dtype
) -> tuple[Solve, complex]:
    """(A - σM)⁻¹ and σ, which is moved by a rounding error if it is exactly an eigenvalue."""
    mass = scipy.sparse.eye_array(A.shape[0], format="csr") if M is None else M
    shifted, unit = A - sigma * mass, 0.0
    for nudge in _NUDGES:
        if (inverse := _lu(shifted + nudge * unit * mass if nudge else shifted, dtype)) is not None:
            return inverse, sigma - nudge * unit
        unit = float(np.finfo(dtype).eps) * _typical_entry(shifted) / (_typical_entry(mass) or 1.0)
    raise _singular("A - sigma M")


def _typical_entry(matrix: Matrix) -> float:
    entries = abs(np.asarray(matrix.data if scipy.sparse.issparse(matrix) else matrix))
    return float(np.median(entries[entries > 0])) if entries.any() else 0.0


def iterated(name: str, product: Solve, b: np.ndarray, tol: float, space: Space) -> np.ndarray:
    """The x with product(x) = b, by `solve`, accurate enough for eigenvalues to `tol`."""
    operator = LinearOperator((space.rows, space.rows), product, dtype=b.dtype)
    roundoff = float(np.finfo(b.dtype).eps)
    solution = solve(operator, b, max(min(tol, 1) / 10, 100 * roundoff), comm=space.comm)
    if solution.residual > max(tol, roundoff**0.5):
        raise ValueError(
            f"the solve with {name} ended at a relative residual of {solution.residual:.1e} "
            f"({solution.reason}): unless it is singular, pass its inverse"
        )
    return solution.x
