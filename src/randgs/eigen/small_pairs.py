"""The eigenpairs of a small projected matrix."""

import numpy as np
import scipy.linalg

from randgs import originals
from randgs.krylov.schur import is_diagonal

_MOST_COND_OF_COPIES = 1.001
_RADII = (64.0, 8.0, 1.0, 1 / 8, 1 / 64)  # of a cluster, in units of its allowed residual


def _scale(matrix: np.ndarray) -> float:
    """A power of two near the largest entry. LAPACK's own scaling has been seen to fail."""
    return float(np.ldexp(0.5, np.frexp(max(abs(matrix).max(initial=0), 1e-300))[1]))


def eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and unit vectors."""
    if is_diagonal(matrix):
        return matrix.diagonal().astype(complex), np.eye(len(matrix), dtype=matrix.dtype)
    scale = _scale(matrix)
    values, vectors = np.linalg.eig(matrix / scale)
    return scale * values.astype(complex), vectors


def condition_numbers(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By how much these eigenvalues of the matrix move for a change of unit size."""
    if is_diagonal(matrix):
        return np.ones(len(values))
    scale = _scale(matrix)
    spectrum, left, right = scipy.linalg.eig(matrix / scale, left=True)
    cosines = abs((left.conj() * right).sum(axis=0))
    return 1 / np.maximum(cosines[abs(values[:, None] / scale - spectrum).argmin(axis=1)], 1e-16)


def refined_vectors(
    matrix: np.ndarray, row: np.ndarray, values: np.ndarray, spread: float
) -> np.ndarray:
    """For each distinct value θ, a basis of the x with ‖(matrix - θ) x / spread‖² + |row x|² ≤ 1.

    These are Jia's refined Ritz vectors. A real matrix gets their real and imaginary parts.
    """
    is_real, bases = matrix.dtype.kind == "f", []
    while len(values):
        is_copy = abs(values - values[0]) <= 2 * spread
        centre, values = values[is_copy].mean(), values[~is_copy]
        centre = centre.real if is_real and abs(centre.imag) <= spread else centre
        stacked = np.vstack([(matrix - centre * np.eye(len(matrix))) / spread, row])
        _, singular, right = originals.svd(stacked, lapack_driver="gesvd")
        basis = right[singular <= 1].conj().T
        bases += [basis.real, basis.imag] if is_real and centre.imag else [basis]
    return np.hstack(bases)


def separate_copies(
    matrix: np.ndarray, values: np.ndarray, vectors: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`eigenpairs`, but with orthonormal vectors for the copies of a multiple eigenvalue.

    Back substitution divides rounding errors by rounding errors there, and can give parallel
    vectors. A defective eigenvalue keeps them: it has no others with the `allowed` residuals.
    """
    values, vectors = values.copy(), vectors.astype(complex)
    if is_diagonal(matrix):
        return values, vectors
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
            _, singular, right = originals.svd(shifted, lapack_driver="gesvd")
            if singular[-len(cluster)] > allowed[i]:
                continue
            basis = right[-len(cluster) :].conj().T
            values[cluster] = (basis.conj() * (matrix @ basis)).sum(axis=0)
            vectors[:, cluster], is_open[cluster] = basis, False
            if is_real and not is_on_axis:
                values[cluster + 1], vectors[:, cluster + 1] = values[cluster].conj(), basis.conj()
    return values, vectors
