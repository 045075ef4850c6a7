"""The small side of a deflated restart, after Morgan (2002): GMRES-DR.

A cycle leaves A Z = Q H. The harmonic Ritz vectors of the smallest values and the residual span a
subspace for which the same holds, so the next cycle can start with it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from randgs.krylov.schur import Schur

_MOST_DEFECT = 1e-10  # of the kept relation


@dataclass(frozen=True)
class Kept:
    """Q becomes Q `mixing`, and Z likewise without the last row and column. H becomes `block`."""

    mixing: np.ndarray
    block: np.ndarray


def orthonormal_form(
    columns: list[np.ndarray], cholesky: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """C H C⁻¹, which is H for the orthonormal basis Q C⁻¹; and C⁻¹."""
    size = len(columns)
    hessenberg = np.zeros((size + 1, size), cholesky.dtype)
    for j, column in enumerate(columns):
        hessenberg[: len(column), j] = column
    factor = cholesky[: size + 1, : size + 1]
    inverse = scipy.linalg.solve_triangular(factor, np.eye(size + 1), check_finite=False)
    return factor @ hessenberg @ inverse[:-1, :-1], inverse


def harmonic_matrix(hessenberg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix with the reciprocals of the harmonic Ritz values, and the residual's direction."""
    unitary, triangle = scipy.linalg.qr(hessenberg, mode="full", check_finite=False)
    leading = unitary[:-1, :-1].conj().T
    return scipy.linalg.solve_triangular(triangle[:-1], leading, check_finite=False), unitary[:, -1]


def kept_subspace(columns: list[np.ndarray], cholesky: np.ndarray, count: int) -> Kept | None:
    """About `count` vectors, or None if rounding has spoiled them."""
    hessenberg, inverse = orthonormal_form(columns, cholesky)
    try:
        matrix, residual = harmonic_matrix(hessenberg)
        schur = Schur.of(matrix)
    except np.linalg.LinAlgError:
        return None
    vectors = schur.leading(np.argsort(-abs(schur.values))[:count]).rotation
    basis = np.vstack([vectors, np.zeros(vectors.shape[1])])
    for _ in range(2):
        residual = residual - basis @ (basis.conj().T @ residual)
    basis = np.column_stack([basis, residual / (np.linalg.norm(residual) or 1.0)])
    image = hessenberg @ vectors
    block = basis.conj().T @ image
    is_sound = abs(image - basis @ block).max() <= _MOST_DEFECT * abs(hessenberg).max()
    return Kept(inverse @ basis, block) if is_sound and residual.any() else None
