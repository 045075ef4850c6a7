"""A method for the bench: classical Gram-Schmidt that makes a second pass only when it must."""

import numpy as np


def selective(Q: np.ndarray, w: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The next column q and the coefficients r, with w = [Q q] r."""
    r = Q.T @ w
    rest = w - Q @ r
    # If little of w is left, rounding errors along Q are a large part of the rest.
    if np.linalg.norm(rest) < threshold * np.linalg.norm(w):
        correction = Q.T @ rest
        rest, r = rest - Q @ correction, r + correction
    length = np.linalg.norm(rest)
    return rest / length, np.append(r, length)
