"""The small side of a randomized process: the sketch Θ, S = ΘQ, and P = ΘW."""

import numpy as np

from randgs import originals, validation
from randgs.aliases import SupportsMatmul
from randgs.kernels import tall
from randgs.orthogonalize.least_squares import LEAST_SQUARES, Householder
from randgs.orthogonalize.settings import Settings
from randgs.rows.ranks import failing_together
from randgs.rows.space import Space
from randgs.sketches import SKETCHES, SRHT, Sketch, make_sketch, practical_size
from randgs.sketches.wrapped import UserSketch, Weighted

_PLANNED_COLUMNS = 500  # when nobody knows how many will come
FEWEST_ROWS_PER_COLUMN = 5


def embedding(sketch: Sketch, space: Space) -> Sketch:
    """The sketch for the space's inner product."""
    if space.weight is None:
        return sketch
    with failing_together(space.comm):
        return Weighted(sketch, space.weight.root)


def positive_triangle(matrix: np.ndarray) -> np.ndarray:
    """The R factor of a tall matrix, with no negative entry on its diagonal."""
    triangle = originals.qr(matrix, mode="raw", check_finite=False)[1]
    return triangle * np.where(triangle.diagonal().real < 0, -1, 1).astype(triangle.dtype)[:, None]


class SketchedBasis:
    """`solver` holds S, and `inputs` the columns of P. Both have the type `dtype`."""

    def __init__(
        self, space: Space, dtype: np.dtype, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._space, self._rng, self._capacity = space, rng, settings.capacity or 0
        self.dtype = validation.double_type(dtype) if settings.precision == "mixed" else dtype
        columns = min(settings.capacity or _PLANNED_COLUMNS, space.dimension)
        wanted = practical_size(
            min(columns, _PLANNED_COLUMNS) if settings.may_stop_early else columns
        )
        plain = make_sketch(settings.sketch, settings.sketch_size, space.dimension, wanted, rng)
        if space.comm is not None and isinstance(plain, UserSketch):
            raise TypeError("under MPI the sketch must be one of randgs's own")
        named = isinstance(settings.sketch, str)
        self._kind = SKETCHES[settings.sketch] if named else SRHT
        self._sizes_itself = named and settings.sketch_size is None
        self.may_replace = settings.replace_any_sketch or (
            self._sizes_itself and settings.safeguard
        )
        self.theta = embedding(plain, space)
        self.solver = LEAST_SQUARES[settings.least_squares](space, plain.shape[0], self.dtype, 0)
        self.inputs: list[np.ndarray] = []
        self.replacements = 0
        if settings.capacity and not self._sizes_itself:
            self.size_needed(columns)

    @property
    def public_theta(self) -> SupportsMatmul:
        """Θ as the caller knows it."""
        return self.theta.operator if isinstance(self.theta, UserSketch) else self.theta

    def columns(self, count: int) -> np.ndarray:
        """S, for a Q of so many columns."""
        return self.solver.columns[:count].T

    def own_share(self, x: np.ndarray) -> np.ndarray:
        """This rank's share of Θx."""
        apply = self.theta.sketch_vector if x.ndim == 1 else self.theta.sketch_matrix
        return apply(x, self._space.first_row, self.dtype)

    def sketch(self, x: np.ndarray) -> np.ndarray:
        """Θx."""
        return self._space.sum(self.own_share(x))

    def size_needed(self, columns: int) -> int | None:
        """The rows of a new sketch, if a basis of so many columns outgrows this one."""
        k, n = self.theta.shape
        if self._sizes_itself or (self.may_replace and columns > max(k, self._capacity)):
            is_outgrown = k < n and k < FEWEST_ROWS_PER_COLUMN * columns
            return practical_size(2 * columns) if is_outgrown else None
        if k < min(columns, n):
            raise ValueError(f"the sketch has {k} rows, fewer than the basis's {columns} columns")
        return None

    def replace(self, size: int, basis: np.ndarray) -> None:
        """Go on with a new sketch. Q stays as it is, so S is no longer orthonormal."""
        n = self._space.dimension
        plain = self._kind(self._kind.usable_size(size, n), n, self._rng)
        self.theta = embedding(plain, self._space)
        self.replacements += 1
        self.factor_anew(self.sketch(basis))

    def factor_anew(self, sketches: np.ndarray) -> None:
        """Take this for S."""
        room = len(self.solver.columns)
        # The other solvers need an orthonormal S.
        self.solver = Householder(self._space, len(sketches), self.dtype, room)
        if sketches.size:
            with tall.single_threaded_blas():
                self.solver.place_block(sketches.astype(self.dtype), 0)
