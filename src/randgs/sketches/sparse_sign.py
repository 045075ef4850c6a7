"""The sparse sign sketch."""

import numpy as np

from randgs import validation
from randgs.kernels.random_matrices import sparse_product
from randgs.sketches.base import Sketch

_NONZEROS = 8


class SparseSign(Sketch):
    """A sketch with eight entries ±1/√8 per column, one in each eighth of the rows.

    It is several times slower than an SRHT, but as good on vectors with few nonzeros as on any.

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
    >>> sketch = randgs.SparseSign(1000, 10_000, rng=0) @ np.ones(10_000)
    >>> sketch.shape, bool(90 < np.linalg.norm(sketch) < 110)
    ((1000,), True)
    """

    def __init__(self, k: int, n: int, rng: validation.Seed = None) -> None:
        super().__init__(k, n, rng)
        nonzeros = min(_NONZEROS, self.shape[0])
        self._bands = np.arange(nonzeros + 1) * self.shape[0] // nonzeros
        self._scale = nonzeros**-0.5

    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        return sparse_product(x, first_row, self.seed, self._bands, dtype) * self._scale
