"""The V-cycle, in single precision. Each level has a unit diagonal, and calls the next."""

import copy
from typing import Self

import numpy as np

from randgs.kernels import tall
from randgs.kernels.blocks.matrix import BlockMatrix
from randgs.kernels.runtime.simd import PACK_BYTES
from randgs.krylov.lanczos import spectral_densities
from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector
from randgs.rows.space import Space

_LANCZOS_STEPS = 7
_PYTHON_ENTRIES = 200_000  # take as long as the calls of one level
_DAMPED = (0.18, 1.1)  # the part of the spectrum that the smoother damps, over its estimated end


class _Product(Operator):
    def __init__(self, A: BlockMatrix) -> None:
        self._A, self.dtype = A, A.values.dtype
        self.bind(Space(A.shape[0]), self.dtype)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self._A.combine((factor, 0, 0), x, x, x, out)


class _Vectors:
    """b, x and one more: single vectors, or for a block matrices whose rows are one pack each."""

    def __init__(self, rows: int, dtype: np.dtype) -> None:
        self._shapes = (3, rows), (3, rows, PACK_BYTES // dtype.itemsize)
        self._dtype, self._made = dtype, dict[bool, np.ndarray]()

    def vectors(self, is_block: bool) -> np.ndarray:
        if is_block not in self._made:
            self._made[is_block] = np.zeros(self._shapes[is_block], self._dtype)
        return self._made[is_block]


class Level(_Vectors):
    """`solve` takes b to x. It smooths by a Chebyshev polynomial of degree 2, before and after.

    Without `transfers`, which are P, Pᴴ and the next level, it only smooths.
    """

    def __init__(self, A: BlockMatrix) -> None:
        self.A, operator = A, _Product(A)
        super().__init__(A.shape[0], A.values.dtype)
        start = random_vector(operator)
        density = next(spectral_densities(operator, start, (_LANCZOS_STEPS,)), None)
        # With so few distinct eigenvalues that Lanczos has ended early, take Gershgorin's bound.
        self.radius = density.values[-1] if density else abs(A.to_scipy()).sum(axis=1).max()
        self.radius = max(1.0, float(self.radius))
        low, high = (self.radius * each for each in _DAMPED)
        self._steps = tuple(2 / (high + low + sign * (high - low) / 2**0.5) for sign in (1, -1))
        self.transfers: tuple[BlockMatrix, BlockMatrix, Level | Coarsest] | None = None

    @property
    def nbytes(self) -> int:
        return (
            sum(each.nbytes for each in (self.A, *(self.transfers or ())))
            + self.vectors(False).nbytes
        )

    @property
    def entries(self) -> int:
        """That a cycle multiplies from here down."""
        own = 4 * self.A.values.size + _PYTHON_ENTRIES
        return own + (
            2 * self.transfers[0].values.size + self.transfers[2].entries if self.transfers else 0
        )

    def adjoint(self) -> Self:
        """Both smoothers are the same real polynomial, so only the matrices turn."""
        other = copy.copy(self)
        other.A = self.A.adjoint()
        if self.transfers:
            P, R, coarse = self.transfers
            other.transfers = R.adjoint(), P.adjoint(), coarse.adjoint()
        return other

    def solve(self, is_block: bool) -> None:
        A, (b, x, t), (first, second) = self.A, self.vectors(is_block), self._steps
        A.combine((-first * second, first + second, 0), b, b, b, x)  # two Jacobi steps from zero
        if self.transfers:
            P, R, coarse = self.transfers
            A.combine((-1, 1, 0), x, b, b, t)  # t = b - A x
            coarse_b, coarse_x, zero = coarse.vectors(is_block)
            zero[:] = 0  # NaN from an earlier cycle would survive a factor of 0
            R.combine((1, 0, 0), t, zero, zero, coarse_b)
            coarse.solve(is_block)
            P.combine((1, 1, 0), coarse_x, x, x, x)
        A.combine((-second, 1, second), x, x, b, t)  # t = x + step (b - A x)
        A.combine((-first, 1, first), t, t, b, x)


class Coarsest(_Vectors):
    """A dense pseudoinverse, to which singular values below `noise` are zero."""

    def __init__(self, A: BlockMatrix, noise: float, dtype: np.dtype) -> None:
        with tall.single_threaded_blas():
            self._inverse = np.linalg.pinv(A.to_scipy().toarray(), noise)
        super().__init__(A.shape[0], dtype)
        self.nbytes, self.entries = self._inverse.nbytes, self._inverse.size

    def adjoint(self) -> Self:
        other = copy.copy(self)
        other._inverse = self._inverse.conj().T
        return other

    def solve(self, is_block: bool) -> None:
        b, x, _ = self.vectors(is_block)
        x[:] = np.einsum("ij,j...->i...", self._inverse, b)
