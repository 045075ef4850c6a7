"""The small matrix H of a Krylov decomposition A Q[:, :-1] = Q H, and its Schur forms.

The basis has three parts. Its first columns belong to eigenvalues that were deflated from the
operator, and are only kept out of the others. The next are locked: they span an invariant subspace
of converged values. The rest are active. A method that changes the basis returns a matrix, by which
the caller must multiply Q.

Q need not be orthonormal. With the measured QᴴQ = CᴴC, the basis Q C⁻¹ is, and C H C⁻¹ is its
Rayleigh quotient. So the Ritz pairs are the classical ones whatever the sketch.
"""

import numpy as np
import scipy.linalg

from randgs.eigen.ranking import Ranking
from randgs.krylov.hessenberg import orthonormal_form
from randgs.krylov.schur import Schur, is_diagonal


class KrylovDecomposition:
    """`size` counts the columns of H, and `fixed` the deflated and the locked ones among them."""

    def __init__(self, deflated: int, dtype: type) -> None:
        self._deflated, self._dtype = deflated, dtype
        self.locked = Schur(np.empty((0, 0), dtype), np.empty((0, 0)), np.empty(0, complex))

    def begin(self, capacity: int) -> None:
        """Forget the active columns, and make room for so many columns in all."""
        self.size = self.fixed = self._deflated + len(self.locked.values)
        self._locked = slice(self._deflated, self.fixed)
        self._H: np.ndarray = np.zeros((capacity + 1, capacity), self._dtype)
        self._H[self._locked, self._locked] = self.locked.triangle

    def extend(self, columns: list[np.ndarray], cholesky: np.ndarray) -> np.ndarray:
        """Take in H's new columns and C. Returns the active columns of the Rayleigh quotient."""
        for j, column in enumerate(columns, self.size):
            self._H[: j + 2, j] = column
        self.size = size = self.size + len(columns)
        count = len(cholesky)  # one short of size + 1 if the basis fills the whole space
        factor = np.eye(size + 1, dtype=self._H.dtype)
        factor[:count, :count] = cholesky
        quotient, inverse = orthonormal_form(self._H[: size + 1, :size], factor, self.fixed)
        self._inverse, self._coupling = inverse[:count], quotient[self._locked]
        self._last_row = quotient[size]
        return quotient[self._deflated :]

    def residuals(self, part: Schur) -> np.ndarray:
        """A u - Q H u for each Schur vector u of this part, as a multiple of the newest vector."""
        return self._last_row @ part.rotation

    def with_active(self, part: Schur) -> np.ndarray:
        """The change of basis to the fixed columns, followed by the Schur vectors of this part."""
        fixed = self.fixed
        return np.hstack([self._inverse[:, :fixed], self._inverse[:, fixed:-1] @ part.rotation])

    def truncate(self, kept: Schur) -> np.ndarray:
        """Restart, with this part of the active Schur form and the newest vector."""
        self.size = self.fixed + len(kept.values)
        active = slice(self.fixed, self.size)
        self._H[:, self.fixed :] = 0
        self._H[self._locked, active] = self._coupling @ kept.rotation
        self._H[active, active] = kept.triangle
        self._H[self.size, active] = self.residuals(kept)
        return np.column_stack([self.with_active(kept), self._inverse[:, -1]])

    def lock(self, part: Schur, ranking: Ranking, most: int, is_hermitian: bool) -> np.ndarray:
        """Lock this part, keep the `most` best of all locked values, and drop the active ones."""
        old, change = self.locked, self.with_active(part)
        values = np.concatenate([old.values, part.values])
        triangle = scipy.linalg.block_diag(old.triangle, part.triangle)
        triangle[: len(old.values), len(old.values) :] = self._coupling @ part.rotation
        self.locked = Schur(triangle, np.eye(len(values)), values)
        if is_hermitian and is_diagonal(old.triangle) and is_diagonal(part.triangle):
            self.locked = Schur.of_hermitian(triangle)  # the coupling has its mirror image
        if len(values) > most:
            self.locked = self.locked.leading(ranking.order(self.locked.values)[:most])
        deflated, rest = np.hsplit(change, [self._deflated])
        return np.hstack([deflated, rest @ self.locked.rotation])
