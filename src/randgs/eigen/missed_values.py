"""Evidence that an iteration has missed no eigenvalue.

A Krylov space holds one direction of each eigenspace, and none that its start lacks. So once the
wanted pairs are locked, Arnoldi starts again from a random v. Its newest vector is always p(A) v,
where p's roots are the Ritz values, those dropped at restarts included. If μ is an eigenvalue with
the unit left vector y, then |p(μ)| |yᴴv| = |yᴴp(A) v| ≤ 1. And |yᴴv| ≥ δ / √n except with a
probability of about δ. So where |p(μ)| > √n / δ there is no eigenvalue.
"""

import math

import numpy as np

MISS_PROBABILITY = 1e-3  # δ


class ArnoldiPolynomial:
    """The polynomial p of one random start, through its restarts."""

    def __init__(self, dimension: int) -> None:
        self.dropped = np.empty(0, complex)
        self.bound = math.sqrt(dimension) / MISS_PROBABILITY
        self._log_bound = math.log(self.bound)

    def add_steps(self, subdiagonal: np.ndarray) -> None:
        """Each step divides p by its entry below the diagonal of the Rayleigh quotient."""
        with np.errstate(divide="ignore"):
            self._log_bound += float(np.log(abs(subdiagonal)).sum())

    def drop(self, ritz_values: np.ndarray) -> None:
        """The values that a restart discards stay roots of p."""
        self.dropped = np.concatenate([self.dropped, ritz_values])

    def rules_out(self, points: np.ndarray, ritz_values: np.ndarray) -> bool:
        """Whether p is too large for an eigenvalue at all these points."""
        roots = np.concatenate([self.dropped, ritz_values])
        with np.errstate(divide="ignore"):
            return bool((np.log(abs(points[:, None] - roots)).sum(axis=1) > self._log_bound).all())
