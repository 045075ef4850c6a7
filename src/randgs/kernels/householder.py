"""A Householder QR factorization that grows by columns, stored as LAPACK's `geqrf` stores it.

`packed[j]` is column j: the triangular factor up to entry j, and reflector j below it.
"""

import numpy as np

from randgs.kernels.portable import dot, scale, subtract_multiple
from randgs.kernels.runtime.jit import helper, kernel


@helper
def _reflect(
    packed: np.ndarray, tau: np.ndarray, count: int, x: np.ndarray, portable: bool
) -> None:
    for j in range(count):
        tail = packed[j, j + 1 :]
        weight = np.conj(tau[j]) * (x[j] + dot(tail, x[j + 1 :], portable))
        x[j] -= weight
        subtract_multiple(x[j + 1 :], weight, tail, portable)


@kernel
def solve_least_squares(
    packed: np.ndarray, tau: np.ndarray, count: int, x: np.ndarray, portable: bool
) -> None:
    """Overwrite `x[:count]` with argmin ‖S y - x‖ over the first `count` columns."""
    _reflect(packed, tau, count, x, portable)
    for j in range(count - 1, -1, -1):
        x[j] /= packed[j, j]
        subtract_multiple(x[:j], x[j], packed[j, :j], portable)


@kernel
def factor_column(packed: np.ndarray, tau: np.ndarray, j: int, portable: bool) -> float:
    """Factor column j, of about unit norm. Returns the norm of its part in the others' span."""
    column = packed[j]
    _reflect(packed, tau, j, column, portable)
    tail, head = column[j + 1 :], column[j]
    norm = np.sqrt(dot(column[j:], column[j:], portable).real)
    tau[j] = 0
    if norm > 0:
        diagonal = -norm if head.real >= 0 else norm
        tau[j] = (diagonal - head) / diagonal
        scale(tail, 1 / (head - diagonal), portable)
        column[j] = diagonal
    return np.sqrt(dot(column[:j], column[:j], portable).real)
