"""The directions Z of a flexible cycle, for which A Z = Q H."""

import numpy as np

from randgs.kernels import tall

_BLOCK = 16  # directions that are allocated together


class Directions:
    """New ones are stored in `dtype`. Combinations are computed, and kept, in the type `wide`."""

    def __init__(self, length: int, dtype: np.dtype, wide: np.dtype) -> None:
        self._length, self._dtype, self._wide = length, dtype, wide
        self._kept, self._blocks, self._count = np.empty((0, length), wide), list[np.ndarray](), 0

    def clear(self) -> None:
        """Forget the directions, and keep their room."""
        self._kept, self._count = self._kept[:0].copy(), 0

    def add(self) -> np.ndarray:
        """The place of the next direction."""
        block, row = divmod(self._count, _BLOCK)
        if block == len(self._blocks):
            self._blocks.append(np.empty((_BLOCK, self._length), self._dtype))
        self._count += 1
        return self._blocks[block][row]

    def combined(self, weights: np.ndarray) -> np.ndarray:
        """(Z `weights`)ᵀ, with as many directions as `weights` has rows."""
        out = np.zeros((weights.shape[1], self._length), self._wide)
        transposed = weights.T.astype(self._wide)

        def work(rows: slice) -> None:
            first = 0
            for block in (self._kept, *self._blocks):
                if count := min(len(block), len(weights) - first):
                    tile = block[:count, rows].astype(self._wide, copy=False)
                    out[:, rows] += transposed[:, first : first + count] @ tile
                    first += count

        tall.over_tiles(np.broadcast_to(self._wide.type(0), (self._length, 2 * _BLOCK)), work)
        return out

    def compress(self, mixing: np.ndarray) -> None:
        """Replace Z by Z `mixing`."""
        self._kept, self._count = self.combined(mixing), 0

    @property
    def nbytes(self) -> int:
        return self._kept.nbytes + self._count * self._length * self._dtype.itemsize
