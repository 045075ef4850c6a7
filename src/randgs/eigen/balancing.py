"""D⁻¹ A D, with a diagonal D that shrinks huge entries off the diagonal, as LAPACK's `geev` does.

The eigenvalues stay, but their rounding errors follow the norm, and may fall by far more.
"""

from dataclasses import dataclass

import numpy as np

from randgs.eigen.inverses import Matrix
from randgs.krylov.operators import Operator, as_operator

_MOST_SWEEPS = 100
_LEAST_GAIN = 32.0  # a smaller one is not worth the eigenvectors' loss of accuracy


@dataclass(frozen=True)
class Balanced:
    """`scales` is D's diagonal, in powers of two, and `norm` is about that of A as it was."""

    A: Operator
    M: Operator | None
    scales: np.ndarray
    norm: float


def balanced(A: Operator, M: Operator | None, ordinary: float) -> Balanced | None:
    """None if the entries are unknown, or there is little to gain. See `ordinary_size`."""
    if A.space.comm is not None or A.matrix is None or (M and M.matrix is None):
        return None
    largest = _largest(A.matrix)
    if largest <= _LEAST_GAIN**2 * ordinary:
        return None
    scales = _scales(abs(A.matrix).astype(float) / largest, ordinary / largest)
    if not np.finfo(A.working).tiny ** 0.9 < scales.min():
        return None
    stiffness, mass = (each and _similar(each.matrix, scales) for each in (A, M))
    if _LEAST_GAIN * _largest(stiffness) > largest or (
        M and _largest(mass) > 2 * _largest(M.matrix)
    ):
        return None
    operators = as_operator("A", stiffness), M and as_operator("M", mass)
    for operator in filter(None, operators):
        operator.bind(A.space, A.working)
    return Balanced(*operators, scales.astype(np.finfo(A.working).dtype), largest)


def _largest(matrix: Matrix) -> float:
    entries = (matrix if isinstance(matrix, np.ndarray) else matrix.data).ravel("K")
    parts = entries.view(entries.real.dtype) if entries.flags.contiguous else abs(entries)
    return float(max(parts.max(initial=0), -parts.min(initial=0)))


def _scales(sizes: Matrix, floor: float) -> np.ndarray:
    """Osborne's iteration on all rows at once, damped so that they do not overshoot together."""
    scales = np.ones(sizes.shape[0])
    for _ in range(_MOST_SWEEPS):
        ratios = (sizes @ scales / scales + floor) / (sizes.T @ (1 / scales) * scales + floor)
        if max(ratios.max(), 1 / ratios.min()) < 1.5:
            break
        scales *= np.cbrt(ratios)
    return np.exp2(np.round(np.log2(scales / scales.max())))


def _similar(matrix: Matrix, scales: np.ndarray) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return (matrix * (scales / scales[:, None])).astype(matrix.dtype)
    entries = matrix.tocoo(copy=True)
    entries.data *= scales[entries.col] / scales[entries.row]
    return entries.tocsr()
