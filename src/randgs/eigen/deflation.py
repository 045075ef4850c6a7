"""Wielandt deflation: an operator without its dominant eigenvalues.

Rounding errors in Arnoldi scale with the largest eigenvalue, so one of 1e20 leaves nothing of those
near 1. A penalty entry gives one, and so does the inverse at a σ that is all but an eigenvalue.
Removing its vector from the products is not enough: it must not get into them.
"""

import numpy as np

from randgs.eigen.problem import Eigenproblem
from randgs.eigen.small_pairs import eigenpairs, separate_copies
from randgs.eigen.transforms import SpectralTransform
from randgs.kernels import tall
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS
from randgs.operators.base import by_parts
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.settings import Settings
from randgs.validation import NonFiniteError

_MOST_LEFT = 16.0  # the dominant part that a product may keep, over the rest of it


class Deflated:
    """(I - U Uᴴ) A for an invariant subspace A U = U T of the `inner` operator A.

    `basis[j]` is column j of U, and `values` and `coordinates` are the eigenpairs of T.
    """

    def __init__(self, inner: "SpectralTransform | Deflated", rough_basis: np.ndarray) -> None:
        self.inner = inner
        self.problem: Eigenproblem = inner.problem
        self._space, dtype, count = self.problem.space, self.problem.dtype, len(rough_basis)
        # One more product takes the errors from eps down to the ratio of the eigenvalues.
        process = start_process(self._space, dtype, Settings(method="cgs2", capacity=count))
        for u in rough_basis:
            process.append(inner(u))
        self.basis = process.vectors[:count]
        self._T = np.column_stack([self._inside(inner(u)) for u in self.basis])
        self._noise = 2 * NEGLIGIBLE_ERRORS * self.problem.roundoff * float(abs(self._T).max())
        self._inverse, self.values, self.coordinates = self._space.agreed(self._decompose)

    def _decompose(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        allowed = np.full(len(self._T), self._noise)
        return np.linalg.pinv(self._T, 0), *separate_copies(self._T, *eigenpairs(self._T), allowed)

    def _inside(self, x: np.ndarray) -> np.ndarray:
        """Uᴴx."""
        with tall.single_threaded_blas():
            share = (self.basis @ x.conj()).conj()
        return self._space.sum(share.astype(np.result_type(share, float)))

    def _combination(self, a: np.ndarray) -> np.ndarray:
        """U a."""
        dtype = self.basis.dtype if a.dtype.kind != "c" else np.result_type(self.basis, 1j)
        with tall.single_threaded_blas():
            return a.astype(dtype) @ self.basis

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find z = x - U a whose product U c + w has no large part in U. Returns z, c and w."""
        z, previous = x - self._combination(self._inside(x)), np.inf
        while True:
            w = self.inner(z)
            c = self._inside(w)
            w -= self._combination(c)
            size = self._space.small_norm(c)
            if not _MOST_LEFT * self._space.norm(w) < size < previous / 2:
                return z, c, w
            z -= self._combination(self._inverse @ c)
            previous = size

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._split(x)[2]

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        np.multiply(self(x), factor, out=out)

    def eigenvector(self, theta: complex, x: np.ndarray) -> np.ndarray:
        """The problem's eigenvector, which has a part in U that x lacks."""

        def z_and_c(y: np.ndarray) -> np.ndarray:
            return np.concatenate(self._split(y)[:2])

        z, c = np.split(
            z_and_c(x) if x.dtype == self.basis.dtype else by_parts(z_and_c, x), [len(x)]
        )
        # A (z + U a) = θ (z + U a) leaves (T - θ) a = θ Uᴴz - c.
        z, shift = z.astype(x.dtype), theta if x.dtype.kind == "c" else theta.real
        with np.errstate(over="ignore", invalid="ignore"):
            a = self._space.agreed(self._solve, shift, shift * self._inside(z) - c)
        if not np.isfinite(a).all():
            raise NonFiniteError("an eigenvector overflows")
        return self.inner.eigenvector(theta, z + self._combination(a))

    def _solve(self, shift: complex, b: np.ndarray) -> np.ndarray:
        """(T - shift)⁻¹ b, without the directions of a copy of that value."""
        left, singular, right = np.linalg.svd(self._T - shift * np.eye(len(b)))
        regular = singular > self._noise
        return right[regular].conj().T @ (left[:, regular].conj().T @ b / singular[regular])

    def rounding_error(self, x: np.ndarray) -> float:
        """The error in a product with a unit vector, from two products that round differently."""
        return self._space.norm(self(x) - self(3 * x) / 3) / self._space.norm(x)
