"""Lagged normalization: the next vector is sketched in the same reduction as this step's q."""

from collections.abc import Callable

import numpy as np

from randgs.kernels import vectors

# Gives the next vector, from this step's q before that is normalized.
NextVector = Callable[[np.ndarray], np.ndarray]


class Lookahead:
    """The next vector and its sketch, if any. `divisor` is what q was divided by afterwards."""

    def __init__(self) -> None:
        self._held: tuple[np.ndarray, np.ndarray] | None = None
        self.divisor = 1.0

    def hold(self, vector: np.ndarray, sketch: np.ndarray) -> None:
        self._held = vector, sketch

    def discard(self) -> None:
        self._held = None

    def take_sketch(self, w: np.ndarray) -> np.ndarray | None:
        """Θw, if w is the vector held."""
        held, self._held = self._held, None
        return held[1] if held and held[0] is w else None

    def normalized_product(self) -> np.ndarray | None:
        """For a held vector that is linear in q: that vector, as if made from the final q."""
        if self._held is None:
            return None
        vector, sketch = self._held
        vectors.scale(vector, 1 / self.divisor)
        self._held = vector, sketch / self.divisor
        return vector
