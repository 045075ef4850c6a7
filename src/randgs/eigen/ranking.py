"""Which eigenvalues are wanted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Which = Literal["LM", "SM", "LR", "SR", "LI", "SI"]


@dataclass(frozen=True)
class Ranking:
    """Largest or Smallest in Magnitude, Real part or Imaginary part.

    As in ARPACK, a real problem takes the imaginary part without its sign. Magnitudes are
    distances from the `origin`.
    """

    which: Which
    is_real: bool
    origin: float = 0.0

    @property
    def _sign(self) -> int:
        return -1 if self.which[0] == "L" else 1

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Smaller is better."""
        if self.which[1] == "I":
            return self._sign * (abs(values.imag) if self.is_real else values.imag)
        return self._sign * (abs(values - self.origin) if self.which[1] == "M" else values.real)

    def order(self, values: np.ndarray) -> np.ndarray:
        """Best first. Conjugates tie, and stay side by side."""
        return np.lexsort((-abs(values), self.scores(values)))

    def order_with_shift(self, values: np.ndarray, sigma: complex | None) -> np.ndarray:
        """`order` of the values 1 / (λ - σ), or of λ without a shift."""
        if sigma is None:
            return self.order(values)
        gaps = values.astype(np.result_type(values, float)) - sigma
        return self.order(1 / np.where(abs(gaps) < 1e-300, 1e-300, gaps))

    def distances(self, values: np.ndarray, others: np.ndarray) -> np.ndarray:
        """From each value to the nearest of the others, which in a real problem have conjugates."""
        others = others[np.isfinite(others)]
        others = np.append(others, others.conj()) if self.is_real else others
        return abs(values[:, None] - others).min(axis=1, initial=np.inf)

    def border(self, score: float, near: np.ndarray) -> np.ndarray:
        """The numbers with this score that are nearest to the given ones, if any has it."""
        level, part = self._sign * score, self.which[1]
        if level < 0 and (part == "M" or (part == "I" and self.is_real)):
            return near[:0]
        if part == "M":
            return self.origin + level * np.exp(1j * np.angle(near - self.origin))
        return level + 1j * near.imag if part == "R" else near.real + 1j * level
