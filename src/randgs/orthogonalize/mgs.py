"""Modified Gram-Schmidt: q = (I - qᵢqᵢᴴ) ⋯ (I - q₁q₁ᴴ) w."""

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from randgs.orthogonalize.projector import ProjectorProcess


class Modified(ProjectorProcess):
    def remove_span(self, q: np.ndarray) -> np.ndarray:
        dot, axpy = get_blas_funcs(("dotc", "axpy"), dtype=self.dtype)
        r = np.zeros(self.count, self.dtype)
        for j, column in enumerate(self.vectors[: self.count]):
            if q.size:  # BLAS's wrappers refuse a rank without rows
                r[j] = dot(column, self.space.weigh(q))
            r[j : j + 1] = self.space.sum(r[j : j + 1])
            if q.size:
                axpy(column, q, a=-r[j])
        return r
