"""Schur forms of the small projected matrix, and their eigenvectors."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

_MOST_COND_OF_COPIES = 1.001
_RADII = (64.0, 8.0, 1.0, 1 / 8, 1 / 64)  # of a cluster, in units of its allowed residual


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


def _scale(matrix: np.ndarray) -> float:
    """A power of two near the largest entry. LAPACK's own scaling has been seen to fail."""
    return float(np.ldexp(0.5, np.frexp(max(abs(matrix).max(initial=0), 1e-300))[1]))


def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and unit vectors."""
    scale = _scale(matrix)
    values, vectors = np.linalg.eig(matrix / scale)
    return scale * values.astype(complex), vectors


def condition_numbers(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By how much these eigenvalues of the matrix move for a change of unit size."""
    scale = _scale(matrix)
    spectrum, left, right = scipy.linalg.eig(matrix / scale, left=True)
    cosines = abs((left.conj() * right).sum(axis=0))
    return 1 / np.maximum(cosines[abs(values[:, None] / scale - spectrum).argmin(axis=1)], 1e-16)


def separate_copies(
    matrix: np.ndarray, values: np.ndarray, vectors: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`eigenpairs`, but with orthonormal vectors for the copies of a multiple eigenvalue.

    Back substitution divides rounding errors by rounding errors there, and can give parallel
    vectors. A defective eigenvalue keeps them: it has no others with the `allowed` residuals.
    """
    values, vectors = values.copy(), vectors.astype(complex)
    is_real, is_open = matrix.dtype.kind == "f", np.ones(len(values), bool)
    for radius in _RADII:
        for i in range(len(values)):
            reach = radius * allowed[i]
            cluster = np.flatnonzero(is_open & (abs(values - values[i]) <= reach))
            if not is_open[i] or len(cluster) < 2:
                continue
            parts, centre = values[cluster].imag, values[cluster].mean()
            is_on_axis = is_real and np.array_equal(np.sort(parts), np.sort(-parts))
            if is_real and not is_on_axis and parts.min() <= 0:
                continue  # it follows the cluster of its conjugates
            least, greatest = scipy.linalg.svdvals(vectors[:, cluster])[[-1, 0]]
            if greatest <= _MOST_COND_OF_COPIES * least and not (is_on_axis and parts.any()):
                is_open[cluster] = False
                continue
            shifted = matrix - (centre.real if is_on_axis else centre) * np.eye(len(matrix))
            _, singular, right = scipy.linalg.svd(shifted, lapack_driver="gesvd")
            if singular[-len(cluster)] > allowed[i]:
                continue
            basis = right[-len(cluster) :].conj().T
            values[cluster] = (basis.conj() * (matrix @ basis)).sum(axis=0)
            vectors[:, cluster], is_open[cluster] = basis, False
            if is_real and not is_on_axis:
                values[cluster + 1], vectors[:, cluster + 1] = values[cluster].conj(), basis.conj()
    return values, vectors
