"""Sketches with independent entries. A product costs k·n operations."""

import functools
import math

import numpy as np

from randgs.kernels.random_matrices import dense_product, fill_dense
from randgs.sketches.base import Sketch

_PANEL_ENTRIES = 1 << 21
_FEWEST_COLUMNS_FOR_BLAS = 4


class _Dense(Sketch):
    @staticmethod
    def _values() -> np.ndarray | None:
        """The table that entries are picked from, or None for ±1."""
        return None

    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        k = self.shape[0]
        x = x.astype(dtype, copy=False)
        return dense_product(x, first_row, self.seed, self._values(), k) * k**-0.5

    def sketch_matrix(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        """Make each panel of entries once, for all columns."""
        if x.shape[1] < _FEWEST_COLUMNS_FOR_BLAS:
            return super().sketch_matrix(x, first_row, dtype)
        k = self.shape[0]
        width = 64 * max(1, min(_PANEL_ENTRIES // k, len(x)) // 64)
        panel = np.empty((k, width), np.finfo(dtype).dtype)
        result = np.zeros((k, x.shape[1]), dtype)
        for origin in range(first_row - first_row % 64, first_row + len(x), width):
            fill_dense(panel, self.seed, origin, self._values())
            skipped = max(0, first_row - origin)
            rows = np.ascontiguousarray(x[origin + skipped - first_row :][: width - skipped], dtype)
            # A real matrix times a complex one is one real product of twice the width.
            result += (panel[:, skipped : skipped + len(rows)] @ rows.view(panel.dtype)).view(dtype)
        return np.asfortranarray(result * k**-0.5)


class Rademacher(_Dense):
    """A sketch with independent entries ±1/√k. A product costs k·n operations.

    Parameters
    ----------
    k, n : int
        The shape: it maps vectors of length n to length k.
    rng : int or Generator, optional
        Fixes the matrix, which is computed as needed and never stored.

    Raises
    ------
    ValueError
        If k or n is not positive.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> sketch = randgs.Rademacher(1000, 10_000, rng=0) @ np.ones(10_000)
    >>> sketch.shape, bool(90 < np.linalg.norm(sketch) < 110)
    ((1000,), True)
    """

    @classmethod
    def tail_bound(cls, k: int, n: int, epsilon: float) -> float:
        """Achlioptas's bound, which the paper's rule for the certifying sketch inverts."""
        return min(1.0, 2 * math.exp(-k * (epsilon**2 / 2 - epsilon**3 / 3) / 2))


class Gaussian(_Dense):
    """A sketch with independent normal entries of variance 1/k.

    They have a resolution of 65,536 quantiles. A product costs k·n operations.

    Parameters
    ----------
    k, n : int
        The shape: it maps vectors of length n to length k.
    rng : int or Generator, optional
        Fixes the matrix, which is computed as needed and never stored.

    Raises
    ------
    ValueError
        If k or n is not positive.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> sketch = randgs.Gaussian(1000, 10_000, rng=0) @ np.ones(10_000)
    >>> sketch.shape, bool(90 < np.linalg.norm(sketch) < 110)
    ((1000,), True)
    """

    @staticmethod
    @functools.cache
    def _values() -> np.ndarray:
        from scipy.special import ndtri  # slow to import, and needed nowhere else

        quantiles = ndtri((np.arange(2**16) + 0.5) / 2**16)
        return (quantiles / quantiles.std()).astype(np.float32)
