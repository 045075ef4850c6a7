"""A step for GMRES alone: the truncated Arnoldi process of Nakatsukasa and Tropp (2021)."""

import numpy as np
from scipy import linalg


def truncated_arnoldi(Q: np.ndarray, w: np.ndarray, window: int = 4) -> tuple[np.ndarray, ...]:
    """Orthogonalize against the last few columns only. Q is orthonormal in no sense."""
    if not isinstance(window, int) or window < 1:
        raise ValueError(f"window must be a whole number from 1, not {window!r}")
    r, recent = np.zeros(Q.shape[1] + 1, w.dtype), Q[:, -window:]
    coefficients = (w.conj() @ recent).conj()
    w -= recent @ coefficients
    r[-1 - len(coefficients) :] = *coefficients, linalg.norm(w)
    return w / r[-1], r
