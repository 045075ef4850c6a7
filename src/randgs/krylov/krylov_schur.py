"""Arnoldi with Krylov-Schur restarts, on a basis that need not be orthonormal.

With the measured QᴴQ = CᴴC, the basis Q C⁻¹ is orthonormal and C H C⁻¹ is its Rayleigh quotient. So
the Ritz pairs are the classical ones whatever the sketch, and Q C⁻¹ is never formed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from randgs.kernels import tall
from randgs.krylov.arnoldi import Arnoldi
from randgs.orthogonalize.measured import Measured

# Smaller is better. As in ARPACK, a real problem takes the imaginary part without its sign.
RANKINGS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "LM": lambda values: -abs(values),
    "SM": abs,
    "LR": lambda values: -values.real,
    "SR": lambda values: values.real,
    "LI": lambda values: -values.imag,
    "SI": lambda values: values.imag,
}


@dataclass(frozen=True)
class RitzPairs:
    """The wanted values, best first; the vectors' coordinates; and their residuals' norms."""

    values: np.ndarray
    coordinates: np.ndarray
    residuals: np.ndarray
    rounding_scale: float  # a restart's rounding errors are about the roundoff times this


class KrylovSchur:
    """Keeps A Q[:, :-1] = Q H through cycles of growing to `size` columns and shrinking again."""

    def __init__(self, arnoldi: Arnoldi, wanted: int, size: int, which: str) -> None:
        assert isinstance(arnoldi.process, Measured)
        self._arnoldi, self._process = arnoldi, arnoldi.process
        self._wanted, self._size, self._which = wanted, size, which
        self._quotient = np.zeros((size + 1, size), self._process.double)
        self._is_real = self._quotient.dtype.kind == "f"
        self._kept = 0
        self._mixing = np.empty((0, 0))  # shrinks the basis, if another cycle follows

    def cycle(self) -> RitzPairs:
        """Grow the basis from the last cycle's best Schur vectors. Returns the new Ritz pairs."""
        size, process, quotient = self._size, self._process, self._quotient
        if self._mixing.size:
            process.compress(self._mixing)
        for j in range(self._kept, size):
            quotient[: j + 2, j] = self._arnoldi.step(last=j + 1 == size)
        process.catch_up()
        with tall.single_threaded_blas():
            count = process.count  # one short of size + 1 if the basis fills the whole space
            cholesky = np.eye(size + 1, dtype=quotient.dtype)
            cholesky[:count, :count] = np.triu(process.cholesky[:count, :count].T)
            inverse = scipy.linalg.solve_triangular(cholesky, np.eye(size + 1))
            rayleigh = cholesky @ quotient @ inverse[:size, :size]
            schur, rotation = self._best_schur_vectors(rayleigh[:size])
            kept, spike = len(schur), rayleigh[size] @ rotation
            mixing = np.column_stack([inverse[:, :size] @ rotation, inverse[:, size]])
            self._mixing = mixing[:count]
            quotient[:] = 0
            quotient[:kept, :kept], quotient[kept, :kept], self._kept = schur, spike, kept
            values, coordinates = self._eigenpairs(schur)
            scale = float(abs(rayleigh).sum(axis=0).max()) * size**0.5
            return RitzPairs(values, coordinates, abs(spike @ coordinates), scale)

    def _order(self, values: np.ndarray) -> np.ndarray:
        """Best first. Conjugates tie, and stay side by side with the upper one first."""
        folded = values.real + 1j * abs(values.imag) if self._is_real else values
        return np.lexsort((-abs(folded), RANKINGS[self._which](folded)))

    def _best_schur_vectors(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gees, trsen = scipy.linalg.get_lapack_funcs(("gees", "trsen"), (matrix,))
        schur, _, *parts, rotation, _, failed = gees(lambda *_: None, matrix)
        if failed:
            raise np.linalg.LinAlgError("the Schur form of the projected matrix did not converge")
        values = parts[0] + 1j * parts[1] if self._is_real else parts[0]
        order = self._order(values)
        # Keeping some unwanted vectors widens the gap that the next cycle has to resolve.
        kept = self._wanted + (self._size - self._wanted) * 2 // 5
        if self._is_real and values[order[kept - 1]].imag > 0:  # never split a conjugate pair
            kept += 1
        chosen = np.zeros(self._size, np.int32)
        chosen[order[:kept]] = 1
        schur, rotation, *_ = trsen(chosen, schur, rotation, job="N")
        if kept < self._size and schur[kept, kept - 1] != 0:  # values too close to swap
            kept += 1 if kept + 1 < self._size else -1
        return schur[:kept, :kept], rotation[:, :kept]

    def _eigenpairs(self, schur: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = float(abs(schur).max()) or 1.0
        values, coordinates = scipy.linalg.eig(schur / scale)
        best = self._order(values)[: self._wanted]
        return scale * values[best], coordinates[:, best]

    def vectors(self, coordinates: np.ndarray) -> np.ndarray:
        """The complex unit vectors with these coordinates in the best Schur vectors."""
        basis = self._process.vectors[: self._process.count].T
        with tall.single_threaded_blas():
            coordinates = self._mixing[:, :-1] @ coordinates
        dtype = np.result_type(basis, np.complex64)
        result = np.zeros((len(basis), coordinates.shape[1]), dtype, order="F")
        if not self._is_real:
            tall.multiply(basis, coordinates, result)
            return result
        tall.multiply(basis, coordinates.real, result.real)
        if coordinates.imag.any():
            tall.multiply(basis, coordinates.imag, result.imag)
        return result
