"""Solvers for step 2 of the randomized process, min ‖S y - p‖, while S grows by columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from randgs.kernels import householder
from randgs.kernels.runtime.memory import enlarged
from randgs.kernels.tall import single_threaded_blas
from randgs.rows.space import Space

_MOST_RICHARDSON_SWEEPS = 12


Product = Callable[[np.ndarray, np.ndarray], np.ndarray]


class SketchedLeastSquares(ABC):
    """`columns[j]` is column j of S. Callers say how many count, so a column can be tried first.

    Results are the same on all ranks of the space, and those for one column need no message.
    """

    def __init__(self, space: Space, size: int, dtype: np.dtype, room: int) -> None:
        self._space, self.columns = space, np.zeros((0, size), dtype)
        self.make_room(room)

    def make_room(self, room: int) -> None:
        self.columns = enlarged(self.columns, room, self.columns.shape[1])

    @abstractmethod
    def _solutions(self, p: np.ndarray, count: int, times: Product) -> np.ndarray:
        """The solutions for the columns of p, with `times` for matrix products."""

    def solve_block(self, p: np.ndarray, count: int) -> np.ndarray:
        """The solutions for the columns of p."""
        return self._space.agreed(self._solutions, p, count, np.matmul)

    def solve(self, p: np.ndarray, count: int) -> np.ndarray:
        """The solution for one vector, which may be overwritten."""
        with single_threaded_blas():
            return self._solutions(p[:, None], count, self._space.small_product)[:, 0]

    def place_block(self, s: np.ndarray, count: int) -> float:
        """Put columns after the first `count`. Returns the norm of their part in the old span."""
        self.columns[count : count + s.shape[1]] = s.T
        return self._space.agreed(lambda: _spectral_norm(self.columns[:count].conj() @ s))

    def place(self, s: np.ndarray, count: int) -> float:
        """`place_block` for one column."""
        self.columns[count] = s
        with single_threaded_blas():
            inside = self._space.small_product(self.columns[:count].conj(), s[:, None])
        return self._space.small_norm(inside[:, 0])


def _spectral_norm(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0


class Richardson(SketchedLeastSquares):
    """Sweeps y += Sᴴ(p - S y), until they stop helping. S must be nearly orthonormal."""

    def _solutions(self, p: np.ndarray, count: int, times: Product) -> np.ndarray:
        basis, adjoint = self.columns[:count].T, self.columns[:count].conj()
        y = times(adjoint, p)
        previous = self._space.small_norm(y.ravel())
        enough = float(np.finfo(p.dtype).eps) * previous
        for _ in range(_MOST_RICHARDSON_SWEEPS):
            update = times(adjoint, p - times(basis, y))
            y += update
            size = self._space.small_norm(update.ravel())
            if size <= enough or size > previous / 2:
                break
            previous = size
        return y


class ModifiedSweep(SketchedLeastSquares):
    """One modified Gram-Schmidt step. S must be nearly orthonormal."""

    def _solutions(self, p: np.ndarray, count: int, times: Product) -> np.ndarray:
        y, rest = np.empty((count, p.shape[1]), p.dtype), p.copy()
        for j, column in enumerate(self.columns[:count]):
            y[j] = times(column.conj(), rest)
            rest -= times(column[:, None], y[j : j + 1])
        return y


class Householder(SketchedLeastSquares):
    """A QR factorization of S that gains one reflector per column. Backward stable for any S."""

    def __init__(self, space: Space, size: int, dtype: np.dtype, room: int) -> None:
        self._packed, self._tau = np.zeros((0, size), dtype), np.zeros(0, dtype)
        super().__init__(space, size, dtype, room)

    def make_room(self, room: int) -> None:
        super().make_room(room)
        self._packed = enlarged(self._packed, *self.columns.shape)
        self._tau = enlarged(self._tau, room)

    def solve(self, p: np.ndarray, count: int) -> np.ndarray:
        householder.solve_least_squares(self._packed, self._tau, count, p, self._space.portable)
        return p[:count]

    def place(self, s: np.ndarray, count: int) -> float:
        self.columns[count] = self._packed[count] = s
        return householder.factor_column(self._packed, self._tau, count, self._space.portable)

    def _solutions(self, p: np.ndarray, count: int, times: Product) -> np.ndarray:
        if count == 0:
            return p[:0]
        triangle = self._packed[:count, :count].T
        return solve_triangular(triangle, self._reflect(p, count)[:count], check_finite=False)

    def place_block(self, s: np.ndarray, count: int) -> float:
        new = slice(count, count + s.shape[1])
        packed, self._tau[new], leak = self._space.agreed(self._factor_block, s, count)
        self.columns[new], self._packed[new] = s.T, packed.T
        return leak

    def _factor_block(self, s: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
        reflected = self._reflect(s, count)
        geqrf = get_lapack_funcs("geqrf", (s,))
        reflected[count:], tau, _, _ = geqrf(reflected[count:], lwork=64 * s.shape[1])
        return reflected, tau, _spectral_norm(reflected[:count])

    def _reflect(self, block: np.ndarray, count: int) -> np.ndarray:
        if count == 0:
            return block.copy()
        name, adjoint = ("unmqr", "C") if block.dtype.kind == "c" else ("ormqr", "T")
        reflectors, work = self._packed[:count].T, 64 * (block.shape[1] + 65)
        apply = get_lapack_funcs(name, (block,))
        return apply("L", adjoint, reflectors, self._tau[:count], block, work)[0]


LEAST_SQUARES: dict[str, type[SketchedLeastSquares]] = {
    "householder": Householder,
    "richardson": Richardson,
    "mgs": ModifiedSweep,
}
