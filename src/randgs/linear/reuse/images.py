"""Θ R A V: the sketched images of a basis V, for a matrix A that changes.

If A = Σ θⱼ Aⱼ for a few earlier matrices Aⱼ, then Θ R A V = Σ θⱼ Θ R Aⱼ V takes no product with V
(Balabanov and Nouy, 2019). The θⱼ come from the images of one random vector, which all entries of
A enter. The diagonal R gives the equations like sizes.
"""

from dataclasses import dataclass

import numpy as np

from randgs.kernels import tall
from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector
from randgs.sketches import Sketch

_MOST_TERMS = 8
_MISFIT = 1e3  # roundoffs, up to which A counts as a combination of the terms
_MOST_WEIGHT = 30  # of a term. A larger one would multiply its rounding errors too much


@dataclass
class _Term:
    A: Operator
    fingerprint: np.ndarray  # the image of the random vector
    images: np.ndarray

    @property
    def nbytes(self) -> int:
        matrix = self.A.matrix
        if self.A.is_sparse:
            return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
        return 0 if matrix is None else matrix.nbytes


class Images:
    """`current` has a column for each of V's. A sequence `is_affine` while it has few terms."""

    def __init__(self, A: Operator, theta: Sketch, rows: np.ndarray | None) -> None:
        self._space, self._dtype, self.theta, self.rows = A.space, A.working, theta, rows
        self._double = np.result_type(self._dtype, float)
        self._terms, self._weights = list[_Term](), np.empty(0)
        # An operator may have been changed in place, so an earlier one cannot be a term.
        self.is_affine = A.matrix is not None and self._space.comm is None
        self._probe = random_vector(A) if self.is_affine else None

    @property
    def nbytes(self) -> int:
        return sum(term.nbytes for term in self._terms)

    @property
    def current(self) -> np.ndarray:
        return np.einsum("j,jkl->kl", self._weights, [term.images for term in self._terms])

    def sketch(self, vector: np.ndarray) -> np.ndarray:
        """Θ R times it."""
        vector = vector if self.rows is None else self.rows * vector
        return self._space.sum(
            self.theta.sketch_vector(vector, self._space.first_row, self._double)
        )

    def combines(self, A: Operator) -> bool:
        """Make A the current matrix, if it is a combination of the terms."""
        if not (self.is_affine and self._terms):
            return False
        fingerprint = self._fingerprint(A)
        known = np.column_stack([term.fingerprint for term in self._terms])
        sizes = abs(known).max(axis=0, initial=np.finfo(float).tiny)
        size = abs(fingerprint).max(initial=np.finfo(float).tiny)
        known, fingerprint = known / sizes, fingerprint / size
        with tall.single_threaded_blas():
            weights = np.linalg.lstsq(known, fingerprint, rcond=1e-15)[0]
        if abs(known @ weights - fingerprint).max() > _MISFIT * np.finfo(self._dtype).eps:
            return False
        if abs(weights).max() > _MOST_WEIGHT:  # A will be a better term than that one
            del self._terms[abs(weights).argmax()]
            return False
        self._weights = weights * size / sizes
        return True

    def has_room(self, memory: float) -> bool:
        """For another term. Otherwise the sequence is not affine, and all terms are dropped."""
        grown = self.nbytes + (self._terms[-1].nbytes if self._terms else 0)
        self.is_affine &= len(self._terms) < _MOST_TERMS and grown <= memory
        if not self.is_affine:
            self._terms, self._weights = [], np.empty(0)
        return self.is_affine

    def add_term(self, A: Operator, basis: np.ndarray) -> None:
        """Make A the current matrix, by its products with all rows of `basis`."""
        images = np.empty((self.theta.shape[0], len(basis)), self._double)
        for j, vector in enumerate(basis):
            images[:, j] = self.sketch(A(vector))
        self._terms.append(_Term(A, self._fingerprint(A), images))
        self._weights = np.eye(len(self._terms))[-1]

    def append(self, vector: np.ndarray) -> None:
        for term in self._terms:
            term.images = np.column_stack([term.images, self.sketch(term.A(vector))])

    def compress(self, mixing: np.ndarray) -> None:
        """V has become V `mixing`."""
        for term in self._terms:
            term.images = term.images @ mixing

    def _fingerprint(self, A: Operator) -> np.ndarray:
        return np.empty(0) if self._probe is None else self.sketch(A(self._probe))
