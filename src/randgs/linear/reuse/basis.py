"""The basis V of earlier corrections, and the best start that it holds for a new system."""

from typing import NamedTuple

import numpy as np

from randgs.kernels import sweeps, tall
from randgs.linear.reuse.images import Images
from randgs.operators.base import Operator
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.sketched_basis import FEWEST_ROWS_PER_COLUMN
from randgs.sketches import SRHT, practical_size

MOST_VECTORS = 150
_KEPT_SHARE = 0.6  # of the vectors, by a compression


class Guess(NamedTuple):
    """x0 + V `coordinates`. Its sketched residual is this `share` of x0's."""

    x: np.ndarray
    coordinates: np.ndarray
    share: float


class ReducedBasis:
    """V is built by randomized Gram-Schmidt, and never has more than `capacity` columns.

    It follows the A of its last `use`, whose rows are weighed by `rows`.
    """

    def __init__(
        self, A: Operator, rows: np.ndarray | None, settings: Settings, capacity: int
    ) -> None:
        self.dtype, self.capacity, self._space, self._A = A.working, capacity, A.space, A
        own = Settings(capacity=capacity, rng=settings.rng)
        self._process = start_process(A.space, self.dtype, own)
        self._coordinates = np.empty((0, 0), np.result_type(self.dtype, float))  # of recent x
        self._draw_sketch(settings.sketch_size or practical_size(capacity), rows)

    def __len__(self) -> int:
        return self._process.count

    @property
    def nbytes(self) -> int:
        """On each rank, with the earlier matrices that it keeps."""
        vector = self.dtype.itemsize * self._space.dimension // self._space.ranks
        return len(self) * vector + self.images.nbytes

    @property
    def _vectors(self) -> np.ndarray:
        return self._process.vectors[: len(self)]

    def _draw_sketch(self, size: int, rows: np.ndarray | None) -> None:
        n = self._space.dimension
        self.images = Images(self._A, SRHT(SRHT.usable_size(size, n), n, self._process.rng), rows)
        self.images.add_term(self._A, self._vectors)

    def use(self, A: Operator, memory: float, most_products: int) -> None:
        """Follow a new matrix. If each one takes products with V, keep only so many vectors."""
        if A is self._A:
            return
        self._A = A
        before = self.images.current
        if self.images.combines(A):
            return
        if not self.images.has_room(memory) and len(self) > most_products:
            self._compress(most_products, before)
        self.images.add_term(A, self._vectors)

    def guess(self, b: np.ndarray, x0: np.ndarray | None, least_gain: float) -> Guess | None:
        """The x in x0 + span V with the least sketched residual, if that gains this factor."""
        S = self.images.current
        target = self.images.sketch(b if x0 is None else b - self._A(x0))
        with tall.single_threaded_blas():
            y, share = self._space.agreed(_least_squares, S, target)
        if not least_gain * share < 1:
            return None
        x = np.zeros_like(b) if x0 is None else x0.copy()
        sweeps.subtract(self._vectors, x, (-y).astype(self.dtype), 1.0, x)
        return Guess(x, y, share)

    def note(self, coordinates: np.ndarray) -> None:
        """A solution that was V `coordinates`, up to a correction that `extend` may add."""
        column = np.pad(coordinates, (0, len(self) - len(coordinates)))
        self._coordinates = np.column_stack([self._coordinates, column])[:, -2 * self.capacity :]

    def extend(self, correction: np.ndarray, solution: int, limit: int) -> None:
        """Add the correction of a noted solution, which is -1 for the last. Stay below `limit`."""
        self._coordinates = np.pad(self._coordinates, ((0, 1), (0, 0)))
        self._coordinates[:, solution] += self._process.append(correction)
        size = self.images.theta.shape[0]
        if size < min(FEWEST_ROWS_PER_COLUMN * len(self), self._space.dimension):
            self._draw_sketch(practical_size(2 * len(self)), self.images.rows)
        else:
            self.images.append(self._vectors[-1])
        limit = min(limit, self.capacity)
        if len(self) >= limit:
            self._compress(int(_KEPT_SHARE * limit), self.images.current)

    def _compress(self, count: int, S: np.ndarray) -> None:
        with tall.single_threaded_blas():
            mixing = self._space.agreed(_leading_subspace, S, self._coordinates, count)
            self.images.compress(mixing)
            self._coordinates = mixing.conj().T @ self._coordinates
        self._process.compress(mixing)


def _least_squares(S: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """With the share of the target that is left. Directions that only rounding sets are dropped."""
    sizes, size = abs(S).max(axis=0), abs(target).max()
    if not (np.isfinite(sizes).all() and 0 < size < np.inf):
        return np.zeros(S.shape[1]), 1.0
    sizes[sizes == 0] = 1
    S, target = S / sizes, target / size
    y = np.linalg.lstsq(S, target, rcond=1e-14)[0]
    return y * size / sizes, float(np.linalg.norm(target - S @ y) / np.linalg.norm(target))


def _leading_subspace(S: np.ndarray, coordinates: np.ndarray, count: int) -> np.ndarray:
    """The directions of recent solutions that matter most to the residual. Old ones fade."""
    ages = np.arange(coordinates.shape[1])[::-1]
    sizes = abs(coordinates).max(axis=0, initial=np.finfo(float).tiny)
    weighted = coordinates / sizes * 1e-4 ** (ages / count)
    S = np.nan_to_num(S / (abs(S).max() or 1.0))
    directions = np.linalg.svd(S @ weighted, full_matrices=False)[2][:count].conj().T
    return np.linalg.qr(weighted @ directions)[0]
