"""The V-cycle, in single precision. Each level has a unit diagonal, and calls the next."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from randgs.kernels import tall
from randgs.kernels.blocks.interleaved import InterleavedMatrix
from randgs.kernels.blocks.matrix import BlockMatrix
from randgs.kernels.runtime.simd import PACK_BYTES
from randgs.krylov.lanczos import spectral_densities
from randgs.operators.base import Operator, Vectors
from randgs.operators.magnitudes import random_vector
from randgs.rows.space import Space

_LANCZOS_STEPS = 7
_ENTRY_COST, _LEVEL_COST = 0.6, 200_000  # in an interleaved product; of its calls
_FEWEST_IN_A_BLOCK = 3
_DAMPED = (0.18, 1.1)  # the part of the spectrum that the smoother damps, over its estimated end


class _Product(Operator):
    def __init__(self, A: InterleavedMatrix) -> None:
        self._A, self.dtype = A, A.values.dtype
        self.bind(Space(A.shape[0]), self.dtype)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self._A.combine((factor, 0, 0), x, x, x, out)


class VCycle(Operator):
    """The cycle from one level down. Threads must take turns, since it has its own work vectors."""

    dtype: np.dtype
    has_blocks = varies = True

    def __init__(self, rows: int, dtype: np.dtype) -> None:
        self._pack = PACK_BYTES // dtype.itemsize
        self.dtype, self._rows, self._work = dtype, rows, dict[int, np.ndarray]()

    @abstractmethod
    def solve(self, b: np.ndarray, x: np.ndarray) -> None:
        """For single vectors, or for matrices whose rows are one pack each."""

    @abstractmethod
    def adjoint(self) -> Self:
        """It shares the work vectors."""

    def work_like(self, b: np.ndarray) -> np.ndarray:
        """Three vectors, or three such matrices."""
        if b.ndim not in self._work:
            self._work[b.ndim] = np.zeros((3, self._rows, *b.shape[1:]), self.dtype)
        return self._work[b.ndim]

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        self.solve(x, out)
        if factor != 1:
            out *= factor

    def apply_block(self, vectors: Vectors) -> Vectors:
        if len(vectors) < _FEWEST_IN_A_BLOCK:
            return super().apply_block(vectors)
        solutions = []
        for first in range(0, len(vectors), self._pack):
            b = np.transpose(vectors[first : first + self._pack])
            if b.shape[1] < self._pack:
                b = np.pad(b, ((0, 0), (0, self._pack - b.shape[1])))
            x = np.empty(b.shape, self.dtype)
            self.solve(np.ascontiguousarray(b), x)
            solutions += list(x.T)
        return solutions[: len(vectors)]


class Level(VCycle):
    """It smooths by a Chebyshev polynomial of degree 2, before and after the next level."""

    def __init__(self, A: BlockMatrix, dtype: np.dtype) -> None:
        super().__init__(A.shape[0], dtype)
        ones = np.ones(A.shape[0])
        self.A = InterleavedMatrix.of(A, ones, ones, dtype)
        operator = _Product(self.A)
        start = random_vector(operator)
        density = next(spectral_densities(operator, start, (_LANCZOS_STEPS,)), None)
        # With so few distinct eigenvalues that Lanczos has ended early, take Gershgorin's bound.
        self.radius = density.values[-1] if density else abs(A.to_scipy()).sum(axis=1).max()
        self.radius = max(1.0, float(self.radius))
        low, high = (self.radius * each for each in _DAMPED)
        self._steps = tuple(2 / (high + low + sign * (high - low) / 2**0.5) for sign in (1, -1))
        self._transfers: tuple[InterleavedMatrix, InterleavedMatrix, VCycle] | None = None
        self.nbytes = self.A.nbytes + 3 * A.shape[0] * self.dtype.itemsize
        self.cost = 4 * _ENTRY_COST * A.values.size + _LEVEL_COST

    def connect(self, P: InterleavedMatrix, R: InterleavedMatrix, coarse: VCycle) -> None:
        """To the next level, by the prolongator and its adjoint."""
        self._transfers = P, R, coarse
        self.nbytes += P.nbytes + R.nbytes + coarse.nbytes
        self.cost += 2 * _ENTRY_COST * P.values.size + coarse.cost

    def adjoint(self) -> Self:
        """Both smoothers are the same real polynomial, so only the matrices turn."""
        other = copy.copy(self)
        other.A = self.A.adjoint()
        if self._transfers:
            P, R, coarse = self._transfers
            other._transfers = R.adjoint(), P.adjoint(), coarse.adjoint()
        return other

    def solve(self, b: np.ndarray, x: np.ndarray) -> None:
        A, t, (first, second) = self.A, self.work_like(b)[2], self._steps
        A.combine((-first * second, first + second, 0), b, b, b, x)  # two Jacobi steps from zero
        if self._transfers:
            P, R, coarse = self._transfers
            A.combine((-1, 1, 0), x, b, b, t)  # t = b - A x
            coarse_b, coarse_x, zero = coarse.work_like(b)
            zero[:] = 0  # NaN from an earlier cycle would survive a factor of 0
            R.combine((1, 0, 0), t, zero, zero, coarse_b)
            coarse.solve(coarse_b, coarse_x)
            P.combine((1, 1, 0), coarse_x, x, x, x)
        A.combine((-second, 1, second), x, x, b, t)  # t = x + step (b - A x)
        A.combine((-first, 1, first), t, t, b, x)


class Coarsest(VCycle):
    """A dense pseudoinverse, to which singular values below `noise` are zero."""

    def __init__(self, A: BlockMatrix, noise: float, dtype: np.dtype) -> None:
        with tall.single_threaded_blas():
            self._inverse = np.linalg.pinv(A.to_scipy().toarray(), noise)
        super().__init__(A.shape[0], dtype)
        self.nbytes, self.cost = self._inverse.nbytes, self._inverse.size

    def adjoint(self) -> Self:
        other = copy.copy(self)
        other._inverse = self._inverse.conj().T
        return other

    def solve(self, b: np.ndarray, x: np.ndarray) -> None:
        x[:] = np.einsum("ij,j...->i...", self._inverse, b)
