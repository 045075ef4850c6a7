"""The subsampled randomized Hadamard transform."""

import math

import numpy as np

from randgs import validation
from randgs.kernels.hadamard import Sampling, plan_sampling, sample_transform
from randgs.sketches.base import Sketch

_ORDER_MODULUS = 1 << 14  # orders the rows, and so is part of what a seed means


def padded_size(n: int) -> int:
    """The power of two s with n ≤ s < 2n."""
    return 1 << (n - 1).bit_length()


class SRHT(Sketch):
    """The subsampled randomized Hadamard transform, the fastest sketch.

    It is k of the rows of H D / √k, drawn without replacement, and cut to their first n columns.
    H is the Walsh-Hadamard matrix of the next power of two s ≥ n, and D holds random signs. This
    is the paper's P-SRHT. With k = s it is an isometry. A product costs about 14 n additions.

    Parameters
    ----------
    k, n : int
        The shape: it maps vectors of length n to length k.
    rng : int or Generator, optional
        Fixes the matrix, which is computed as needed and never stored.

    Raises
    ------
    ValueError
        If k or n is not positive, or k is above s.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> sketch = randgs.SRHT(1000, 10_000, rng=0) @ np.ones(10_000)
    >>> sketch.shape, bool(90 < np.linalg.norm(sketch) < 110)
    ((1000,), True)
    """

    def __init__(self, k: int, n: int, rng: validation.Seed = None) -> None:
        super().__init__(k, n, rng)
        k, n = self.shape
        if k > padded_size(n):
            raise ValueError(f"an SRHT for n = {n} has at most {padded_size(n)} rows, not {k}")
        samples = np.random.default_rng(self.seed).choice(padded_size(n), k, replace=False)
        self.samples = samples[np.argsort(samples % _ORDER_MODULUS, kind="stable")]
        self._plans: dict[np.dtype, Sampling] = {}

    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        if dtype not in self._plans:
            self._plans[dtype] = plan_sampling(self.samples, dtype)
        sketch = sample_transform(x, first_row, self.seed, self._plans[dtype], dtype)
        sketch *= self.shape[0] ** -0.5
        return sketch

    @classmethod
    def usable_size(cls, k: int, n: int) -> int:
        # Close to n, sampling saves nothing and may lose rank; all rows are an isometry.
        return k if 2 * k < n else padded_size(n)

    @classmethod
    def tail_bound(cls, k: int, n: int, epsilon: float) -> float:
        """Hoeffding's bound on the entries of HDx, then Chernoff's on their sample.

        For a unit x, all s squares are below L except with probability 2s·exp(-L/2) per vector.
        Their mean is 1, and the mean of k of them misses it by ε with probability at most
        exp(-k·h/L) on each side, where h = (1 + ε)·ln(1 + ε) - ε. Any L gives a bound.
        """
        s = padded_size(n)
        if k == s:
            return 0.0
        limits = np.linspace(1, 400, 800)
        rate = (1 + epsilon) * math.log1p(epsilon) - epsilon
        bounds = 4.0 * s * np.exp(-limits / 2) + 2 * np.exp(-k * rate / limits)
        return min(1.0, float(bounds.min()))
