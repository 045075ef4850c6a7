"""The textbook processes differ only in their projector. They run on BLAS, with no safeguard."""

from abc import abstractmethod

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from randgs.orthogonalize.lookahead import NextVector
from randgs.orthogonalize.process import Process


class ProjectorProcess(Process):
    @abstractmethod
    def remove_span(self, q: np.ndarray) -> np.ndarray:
        """Apply the process's projector to q in place, and return the coefficients taken out."""

    def step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, bool]:
        q[:] = w
        r = np.zeros(self.count + 1, self.double)
        if self.count:
            r[:-1] = self.remove_span(q)
        r[-1] = self.normalize(q, self.space.norm(q))
        return r, True

    def inner_products(self, columns: np.ndarray, q: np.ndarray) -> np.ndarray:
        """columnsᴴq. All processes use this one routine, so that they sum alike."""
        if q.size == 0:  # BLAS's wrappers refuse a rank without rows
            return self.space.sum(np.zeros(columns.shape[1], self.dtype))
        gemv = get_blas_funcs("gemv", dtype=self.dtype)
        return self.space.sum(gemv(1, columns, self.space.weigh(q), trans=2))

    def remove_columns(self, q: np.ndarray) -> np.ndarray:
        """q -= Q (Qᴴq), in two passes over Q."""
        r = self.inner_products(self.basis, q)
        if q.size:
            gemv = get_blas_funcs("gemv", dtype=self.dtype)
            gemv(-1, self.basis, r, beta=1, y=q, overwrite_y=True)
        return r
