"""Small upper triangular factors that grow by columns. `factor[j]` is column j."""

import numpy as np
from scipy.linalg import blas

from randgs.kernels.portable import dot, subtract_multiple
from randgs.kernels.runtime.jit import helper, kernel
from randgs.kernels.runtime.plain import with_plain_form

_FLOOR = 1e-16  # keeps the factor finite for a basis that has lost its rank to rounding


def _solve_plainly(factor: np.ndarray, x: np.ndarray, *transposes: int) -> None:
    """By C for each 0, and by Cᴴ for each 2."""
    trsv = blas.ztrsv if factor.dtype.kind == "c" else blas.dtrsv
    for trans in transposes if x.size else ():
        x[:] = trsv(factor[: x.size, : x.size].T, x, trans=trans)


def _extend_plainly(factor: np.ndarray, gram: np.ndarray, _: bool) -> None:
    j = gram.size - 1
    factor[j, :j], square = gram[:j], gram[j].real
    _solve_plainly(factor, factor[j, :j], 2)
    factor[j, j] = np.sqrt(
        max(square - np.vdot(factor[j, :j], factor[j, :j]).real, _FLOOR * square)
    )


def _entries(_: np.ndarray, x: np.ndarray, portable: bool) -> float:
    return np.inf if portable else x.size**2


@helper
def _solve_upper(factor: np.ndarray, x: np.ndarray, portable: bool) -> None:
    for j in range(x.size - 1, -1, -1):
        x[j] /= factor[j, j]
        subtract_multiple(x[:j], x[j], factor[j, :j], portable)


@helper
def _solve_adjoint(factor: np.ndarray, x: np.ndarray, portable: bool) -> None:
    for j in range(x.size):
        x[j] = (x[j] - dot(factor[j, :j], x[:j], portable)) / factor[j, j].real


@with_plain_form(lambda factor, x, _: _solve_plainly(factor, x, 0), _entries)
@kernel
def solve_upper(factor: np.ndarray, x: np.ndarray, portable: bool) -> None:
    """x = C⁻¹x."""
    _solve_upper(factor, x, portable)


@with_plain_form(lambda factor, x, _: _solve_plainly(factor, x, 2, 0), _entries)
@kernel
def solve_normal(factor: np.ndarray, x: np.ndarray, portable: bool) -> None:
    """x = (CᴴC)⁻¹x for a Cholesky factor C."""
    _solve_adjoint(factor, x, portable)
    _solve_upper(factor, x, portable)


@with_plain_form(_extend_plainly, _entries)
@kernel
def extend_cholesky(factor: np.ndarray, gram: np.ndarray, portable: bool) -> None:
    """Add a column to the Cholesky factor, given the Gram matrix's new column."""
    j = gram.size - 1
    column = factor[j, :j]
    for i in range(j):
        column[i] = gram[i]
    _solve_adjoint(factor, column, portable)
    left = gram[j].real - dot(column, column, portable).real
    factor[j, j] = np.sqrt(max(left, _FLOOR * gram[j].real))


@kernel
def multiply_upper(factor: np.ndarray, x: np.ndarray, portable: bool) -> None:
    """x = C x."""
    for j in range(x.size):
        entry = x[j]
        subtract_multiple(x[:j], -entry, factor[j, :j], portable)
        x[j] = factor[j, j] * entry


@kernel
def _rotate_column(
    factor: np.ndarray, j: int, cosines: np.ndarray, sines: np.ndarray, rhs: np.ndarray
) -> tuple[float, float]:
    """Make Hessenberg column j triangular by Givens rotations, and rotate `rhs` along.

    Returns the size of the new diagonal entry and the least-squares residual.
    """
    column = factor[j]
    for i in range(j):
        upper, lower = column[i], column[i + 1]
        column[i] = np.conj(cosines[i]) * upper + np.conj(sines[i]) * lower
        column[i + 1] = cosines[i] * lower - sines[i] * upper
    diagonal = np.hypot(abs(column[j]), abs(column[j + 1]))
    if diagonal == 0:
        return 0.0, abs(rhs[j])
    cosines[j], sines[j] = column[j] / diagonal, column[j + 1] / diagonal
    column[j], column[j + 1] = diagonal, 0
    rhs[j], rhs[j + 1] = np.conj(cosines[j]) * rhs[j], -sines[j] * rhs[j]
    return diagonal, abs(rhs[j + 1])


rotate_column = with_plain_form(_rotate_column.py_func, lambda _, j, *others: 1000 * j)(
    _rotate_column
)
