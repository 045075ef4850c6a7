"""The small problems of GMRES: min ‖e₁ - H y‖ by Givens rotations, and harmonic Ritz values."""

import numpy as np
import scipy.linalg

from randgs import originals, validation
from randgs.kernels import portable, triangular
from randgs.kernels.runtime.memory import enlarged

_MOST_TRIED, _AS_GOOD, _MUCH_SHORTER = 100, 1.01, 10


class HessenbergLeastSquares:
    """`hessenberg` lists the columns of H, and `residuals[j]` is the least residual with j."""

    def __init__(self, dtype: np.dtype, is_portable: bool = False) -> None:
        dtype, self._portable = validation.double_type(dtype), is_portable
        self._factor = np.zeros((0, 0), dtype)
        self._cosines, self._sines, self._rhs = (np.zeros(1, dtype) for _ in range(3))
        self.clear()

    def clear(self) -> None:
        self.columns, self.residuals, self._rhs[0] = 0, [1.0], 1
        self.hessenberg: list[np.ndarray] = []
        self._rotation: np.ndarray | None = None

    def resume(
        self, block: np.ndarray, rhs: np.ndarray, unitary: np.ndarray, triangle: np.ndarray
    ) -> None:
        """Start anew with the columns `block` = `unitary` `triangle`, and a `rhs` of norm 1."""
        self.columns = count = block.shape[1]
        self.hessenberg, self.residuals = list(block.T), [1.0] * (count + 1)
        self._rotation, self._factor[:count, : count + 1] = unitary.conj().T, triangle.T
        self._cosines[:count], self._sines[:count], self._rhs[: count + 1] = 1, 0, rhs
        self._rotate(self._rhs)

    def _rotate(self, column: np.ndarray) -> None:
        if self._rotation is not None:
            leading = column[: len(self._rotation), None]
            leading[:] = (portable.matmul if self._portable else np.matmul)(self._rotation, leading)

    def add(self, h: np.ndarray, cholesky: np.ndarray | None = None) -> bool:
        """Take in H's next column, unless that makes H singular.

        With the Cholesky factor C of QᴴQ the column is C h, so that the residual is the true one.
        """
        j = self.columns
        if j == len(self._factor):
            room = max(32, 2 * j)
            self._factor = enlarged(self._factor, room, room + 1)
            self._cosines, self._sines, self._rhs = (
                enlarged(each, room + 1) for each in (self._cosines, self._sines, self._rhs)
            )
        self._factor[j, : j + 2] = h
        if cholesky is not None:  # a full basis has no column for h's last entry, which is zero
            column = self._factor[j, : j + 2 if h[-1] else j + 1]
            triangular.multiply_upper(cholesky, column, self._portable)
        self._rotate(self._factor[j])
        diagonal, residual = triangular.rotate_column(
            self._factor, j, self._cosines, self._sines, self._rhs
        )
        if diagonal == 0:
            return False
        self.columns += 1
        self.hessenberg.append(h)
        self.residuals.append(residual)
        return True

    def solution(self, columns: int) -> np.ndarray:
        """The minimizer over the first so many columns."""
        y = self._rhs[:columns].copy()
        triangular.solve_upper(self._factor, y, self._portable)
        return y

    def safest_columns(self, roundoff: float, reached: float) -> int:
        """How many columns give about the least residual once rounding errors are counted.

        Those grow with y. All the columns gave the true residual `reached`, which shows how fast.
        """
        counts = np.unique(np.linspace(0, self.columns, _MOST_TRIED).round().astype(int))
        size = abs(np.tril(self._factor[: self.columns, : self.columns])).max(initial=0)
        with np.errstate(all="ignore"):
            lengths = np.array([np.sum(abs(size * self.solution(j))) for j in counts])
            noise = np.fmax(roundoff, (reached - self.residuals[-1]) / lengths[-1])
            bounds = np.array(self.residuals)[counts] + noise * lengths
            first = np.argmax(bounds <= _AS_GOOD * np.nanmin(bounds))
        is_worth_trying = reached >= 1 or not lengths[-1] < _MUCH_SHORTER * lengths[first]
        return int(counts[first if is_worth_trying else -1])


def hessenberg_matrix(columns: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """H, from the columns that Arnoldi's steps return."""
    hessenberg = np.zeros((len(columns) + 1, len(columns)), dtype)
    for j, column in enumerate(columns):
        hessenberg[: len(column), j] = column
    return hessenberg


def orthonormal_form(
    hessenberg: np.ndarray, cholesky: np.ndarray, first: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """C H C⁻¹ from its column `first` on, which is H for the orthonormal basis Q C⁻¹; and C⁻¹."""
    size = len(hessenberg)
    factor = cholesky[:size, :size]
    inverse = scipy.linalg.solve_triangular(factor, np.eye(size), check_finite=False)
    return factor @ hessenberg @ inverse[:-1, first:-1], inverse


def harmonic_matrix(hessenberg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix with the reciprocals of the harmonic Ritz values, and the residual's direction."""
    unitary, triangle = originals.qr(hessenberg, mode="full", check_finite=False)
    leading = unitary[:-1, :-1].conj().T
    return scipy.linalg.solve_triangular(triangle[:-1], leading, check_finite=False), unitary[:, -1]
