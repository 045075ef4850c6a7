"""Schur forms of a small projected matrix."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg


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

    def leading(self, positions: np.ndarray) -> "Schur":
        """The form of the invariant subspace of these values, and of their conjugates if real."""
        size = len(self.values)
        chosen = np.zeros(size, np.int32)
        chosen[positions] = 1
        trsen = scipy.linalg.get_lapack_funcs("trsen", (self.triangle,))
        triangle, rotation, *parts, count, _, _, _ = trsen(
            chosen, self.triangle, np.eye(size, dtype=self.triangle.dtype), job="N"
        )
        if 0 < count < size and triangle[count, count - 1] != 0:  # values too close to swap
            count += 1
        values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        return Schur(triangle[:count, :count], self.rotation @ rotation[:, :count], values[:count])
