"""Modified Gram-Schmidt: q = (I - qᵢqᵢᴴ) ⋯ (I - q₁q₁ᴴ) w."""

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from randgs.orthogonalize.projector import ProjectorProcess


class Modified(ProjectorProcess):
    def remove_span(self, q: np.ndarray) -> np.ndarray:
        axpy = get_blas_funcs("axpy", dtype=self.dtype)
        r = np.zeros(self.count, self.dtype)
        for j, column in enumerate(self.vectors[: self.count]):
            r[j : j + 1] = self.inner_products(column[:, None], q)
            if q.size:  # BLAS's wrappers refuse a rank without rows
                axpy(column, q, a=-r[j])
        return r
