"""Schur forms of a small projected matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg


def is_diagonal(matrix: np.ndarray) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())


@dataclass(frozen=True)
class Schur:
    """matrix @ rotation = rotation @ triangle. A real triangle has 2 × 2 blocks for conjugates."""

    triangle: np.ndarray
    rotation: np.ndarray
    values: np.ndarray  # in the order of the diagonal; the upper conjugate comes first

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Schur":
        gees = scipy.linalg.get_lapack_funcs("gees", (matrix,))
        triangle, _, *parts, rotation, _, failed = gees(lambda *_: None, matrix)
        if failed:
            raise np.linalg.LinAlgError("the Schur form of the projected matrix did not converge")
        return cls(triangle, rotation, parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])

    @classmethod
    def of_hermitian(cls, matrix: np.ndarray) -> "Schur":
        """The form is diagonal. Only the upper triangle of the matrix is read."""
        values, rotation = np.linalg.eigh(matrix, "U")
        return cls(np.diag(values.astype(matrix.dtype)), rotation, values.astype(complex))

    def leading(self, positions: np.ndarray) -> "Schur":
        """The form of the invariant subspace of these values, and of their conjugates if real."""
        size = len(self.values)
        chosen = np.zeros(size, np.int32)
        chosen[positions] = 1
        if is_diagonal(self.triangle):
            kept = np.flatnonzero(chosen)
            triangle = np.diag(self.triangle.diagonal()[kept])
            return Schur(triangle, self.rotation[:, kept], self.values[kept])
        trsen = scipy.linalg.get_lapack_funcs("trsen", (self.triangle,))
        triangle, rotation, *parts, count, _, _, _ = trsen(
            chosen, self.triangle, np.eye(size, dtype=self.triangle.dtype), job="N"
        )
        if 0 < count < size and triangle[count, count - 1] != 0:  # values too close to swap
            count += 1
        values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        return Schur(triangle[:count, :count], self.rotation @ rotation[:, :count], values[:count])
