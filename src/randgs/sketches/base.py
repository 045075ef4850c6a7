"""What every sketch has in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation


class Sketch(ABC):
    """A random k × n matrix Θ with E‖Θx‖² = ‖x‖², defined by its seed and never stored."""

    __array_ufunc__ = None  # `array @ sketch` is an error, not an array of objects

    def __init__(self, k: int, n: int, rng: validation.Seed = None) -> None:
        self.shape = (validation.count("k", k), validation.count("n", n))
        self.seed = int(validation.generator(rng).integers(2**63))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} sketch, {self.shape[0]} × {self.shape[1]}>"

    def __matmul__(self, x: ArrayLike) -> np.ndarray:
        """Θx for a vector or a matrix, summed in double precision."""
        x = np.asarray(x)
        if x.ndim not in (1, 2) or len(x) != self.shape[1]:
            raise ValueError(f"a sketch of shape {self.shape} cannot multiply shape {x.shape}")
        return self.apply(x)

    def apply(
        self, x: np.ndarray, first_row: int = 0, dtype: DTypeLike | None = None
    ) -> np.ndarray:
        """The share of a range of rows: ``Θ[:, first_row : first_row + len(x)] @ x``.

        Parameters
        ----------
        x : ndarray
            Those rows of a vector or a matrix.
        first_row : int
            Where they start.
        dtype : dtype, optional
            The precision of the sums; by default double.

        Returns
        -------
        ndarray
            With k rows. The shares of all ranges add up to Θx.

        Raises
        ------
        ValueError
            If the range is outside the sketch.
        """
        x = np.asarray(x)
        if x.ndim not in (1, 2) or not 0 <= first_row <= self.shape[1] - len(x):
            raise ValueError(
                f"shape {x.shape} from row {first_row} is outside a sketch of shape {self.shape}"
            )
        stored = validation.floating_type("x", x.dtype)
        single = dtype is not None and np.dtype(dtype).char in "fF"
        real = np.dtype(np.float32 if single else np.float64)
        summed = np.result_type(real, np.complex64) if stored.kind == "c" else real
        if x.ndim == 1:
            return self.sketch_vector(np.ascontiguousarray(x, stored), first_row, summed)
        return self.sketch_matrix(x.astype(stored, copy=False), first_row, summed)

    @abstractmethod
    def sketch_vector(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        """`apply` without its checks, for a contiguous vector. Both types are real, or neither."""

    def sketch_matrix(self, x: np.ndarray, first_row: int, dtype: np.dtype) -> np.ndarray:
        """`apply` without its checks, for a matrix."""
        result = np.empty((self.shape[0], x.shape[1]), dtype, order="F")
        for j in range(x.shape[1]):
            result[:, j] = self.sketch_vector(np.ascontiguousarray(x[:, j]), first_row, dtype)
        return result

    @classmethod
    def usable_size(cls, k: int, n: int) -> int:
        """The size to take when a rule asks for k."""
        return k

    @classmethod
    def tail_bound(cls, k: int, n: int, epsilon: float) -> float | None:
        """`distortion_probability` for a sketch of this kind and shape."""
        return None

    def distortion_probability(self, epsilon: float) -> float | None:
        """Bound the chance that ‖Θx‖²/‖x‖² is outside 1 ± epsilon, for a fixed x.

        Parameters
        ----------
        epsilon : float
            The tolerance.

        Returns
        -------
        float or None
            The sum of both tails, which so covers one vector for each. None without a proof.
        """
        return self.tail_bound(*self.shape, epsilon)
