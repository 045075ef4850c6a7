"""An operator without its dominant eigenvalues.

Rounding errors in Arnoldi scale with the largest eigenvalue, so one of 1e20 leaves nothing of those
near 1. A penalty entry gives one, and so does the inverse at a σ that is all but an eigenvalue.
Removing its vector from the products is not enough: it must not get into them.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from randgs.eigen.small_pairs import eigenpairs, separate_copies
from randgs.kernels import tall
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.settings import Settings
from randgs.rows.space import Space

_MOST_PRODUCTS = 24  # each takes the roundoff's share off, and a double spans 20 of those
_MOST_LEFT = 16.0  # of the dominant part of a product, over the rest
_ROUNDINGS = 100  # dominant values that differ by fewer are copies


class Transform(Protocol):
    """The operator that Arnoldi runs on."""

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float) -> None:
        """out = factor · A x."""

    def completed(self, value: complex, x: np.ndarray) -> np.ndarray:
        """The eigenvector, of the whole problem, that this eigenvector stands for."""


@dataclass(frozen=True)
class _Spectrum:
    triangle: np.ndarray
    inverse: np.ndarray
    values: np.ndarray
    coordinates: np.ndarray
    noise: float

    @classmethod
    def of(cls, triangle: np.ndarray, roundoff: float) -> "_Spectrum":
        noise = _ROUNDINGS * roundoff * float(abs(triangle).max())
        allowed = np.full(len(triangle), noise)
        pairs = separate_copies(triangle, *eigenpairs(triangle), allowed)
        return cls(triangle, np.linalg.pinv(triangle, 0), *pairs, noise)

    def solve(self, shift: complex, b: np.ndarray) -> np.ndarray:
        """(T - shift)⁻¹ b, without the directions of a copy of that value."""
        left, singular, right = np.linalg.svd(self.triangle - shift * np.eye(len(b)))
        regular = singular > self.noise
        return right[regular].conj().T @ (left[:, regular].conj().T @ b / singular[regular])


class Deflated:
    """(I - U Uᴴ) A for an invariant subspace A U = U T of `inner`. `basis[j]` is column j of U."""

    def __init__(self, inner: Transform, rough: np.ndarray, space: Space) -> None:
        self.inner, self._space, self._dtype = inner, space, rough.dtype
        # One more product takes the errors from eps down to the ratio of the eigenvalues.
        process = start_process(space, rough.dtype, Settings(method="cgs2", capacity=len(rough)))
        for u in rough:
            process.append(self._product(u))
        self.basis = process.vectors[: len(rough)]
        triangle = np.column_stack([self._inside(self._product(u)) for u in self.basis])
        self._spectrum = space.agreed(_Spectrum.of, triangle, process.roundoff)
        self.values, self.coordinates = self._spectrum.values, self._spectrum.coordinates

    def _product(self, x: np.ndarray) -> np.ndarray:
        out = np.empty_like(x)
        self.inner.apply(x, out, 1.0)
        return out

    def _inside(self, x: np.ndarray) -> np.ndarray:
        """Uᴴx."""
        with tall.single_threaded_blas():
            share = (self.basis @ x.conj()).conj()
        return self._space.sum(share.astype(np.result_type(share, float)))

    def _combined(self, coordinates: np.ndarray) -> np.ndarray:
        with tall.single_threaded_blas():
            return coordinates.astype(self._dtype) @ self.basis

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """z = x - U a, whose product has no large part in U; and that product as U c + w."""
        z, previous = x - self._combined(self._inside(x)), np.inf
        for remaining in reversed(range(_MOST_PRODUCTS)):
            w = self._product(z)
            c = self._inside(w)
            w -= self._combined(c)
            size = self._space.small_norm(c)
            if not (remaining and _MOST_LEFT * self._space.norm(w) < size < previous / 2):
                break
            z -= self._combined(self._spectrum.inverse @ c)
            previous = size
        return z, c, w

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float) -> None:
        np.multiply(self._split(x)[2], factor, out=out)

    def completed(self, value: complex, x: np.ndarray) -> np.ndarray:
        if x.dtype == self._dtype:
            z, c, _ = self._split(x)
        else:
            real, imaginary = self._split(x.real.copy()), self._split(x.imag.copy())
            z, c = real[0] + 1j * imaginary[0], real[1] + 1j * imaginary[1]
        # A (z + U a) = θ (z + U a) leaves (T - θ) a = θ Uᴴz - c.
        shift = value if z.dtype.kind == "c" else value.real
        a = self._space.agreed(self._spectrum.solve, shift, shift * self._inside(z) - c)
        z += self._combined(a.real)
        if z.dtype.kind == "c":
            z += 1j * self._combined(a.imag)
        return self.inner.completed(value, z)

    def rounding_error(self, x: np.ndarray) -> float:
        """The error in a product with a unit vector, from two that round differently."""
        difference = self._split(x)[2] - self._split(3 * x)[2] / 3
        return self._space.norm(difference) / self._space.norm(x)
