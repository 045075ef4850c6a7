"""GMRES with deflated restarts (Morgan, 2002).

A cycle leaves A Z = Q H. The harmonic Ritz vectors of the smallest values and the residual span a
subspace for which the same holds, so the next cycle can start with it.
"""

import numpy as np

from randgs.kernels import sweeps, tall
from randgs.krylov.cycle import Cycle
from randgs.krylov.gmres import GMRES
from randgs.krylov.hessenberg import harmonic_matrix, hessenberg_matrix, orthonormal_form
from randgs.krylov.schur import Schur

_KEPT_SHARE, _MOST_KEPT = 0.25, 40
_MOST_MISMATCH = 1e-10  # of the kept relation
_MOST_OUTSIDE = 0.1  # of the true residual, outside the kept subspace


class DeflatedCycle(Cycle):
    """It starts afresh after a short cycle, and where rounding has spoiled the kept subspace."""

    def _start_basis(self, residual: np.ndarray) -> None:
        is_full = self.problem.columns == self.arnoldi.process.count - 1 == self.length
        if self.broke_down or not is_full or not self._deflate(residual):
            super()._start_basis(residual)

    def _deflate(self, residual: np.ndarray) -> bool:
        process, space = self.arnoldi.process, self._system.space
        count = min(_MOST_KEPT, int(_KEPT_SHARE * self.length))
        if count == 0 or process.gram is None:
            return False
        cholesky = process.gram_factor()
        with tall.single_threaded_blas():
            kept = space.agreed(_kept_subspace, self.problem.hessenberg, cholesky, count)
        if kept is None:
            return False
        mixing, block = kept
        process.compress(mixing)
        unit = np.divide(residual, self._norm, out=process.slot(), casting="same_kind")
        inside = process.gram.products(process.vectors, process.count, unit).copy()
        square = sweeps.subtract(process.vectors, unit, inside.astype(unit.dtype), 1.0, unit)
        outside = space.norm(unit, square)
        if outside > _MOST_OUTSIDE:
            return False
        if self._is_flexible:
            Z, self._operator.count = self._operator.directions.T, block.shape[1]
            tall.multiply(Z[:, : self.length], mixing[:-1, :-1], Z[:, : block.shape[1]])
        self.problem.resume(block, inside, *space.agreed(np.linalg.qr, block, "complete"))
        self._floor = max(self._floor, outside / 2)  # that part stays as it is
        return True


class DeflatedGMRES(GMRES):
    """A restart keeps a quarter of the cycle, so that small eigenvalues are not found again."""

    name, cycle_type = "GMRES-DR", DeflatedCycle


def _kept_subspace(
    columns: list[np.ndarray], cholesky: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """P, for which Q P has about `count` vectors and the residual; and their block of H."""
    hessenberg, inverse = orthonormal_form(hessenberg_matrix(columns, cholesky.dtype), cholesky)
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
    is_sound = abs(image - basis @ block).max() <= _MOST_MISMATCH * abs(hessenberg).max()
    return (inverse @ basis, block) if is_sound and residual.any() else None
