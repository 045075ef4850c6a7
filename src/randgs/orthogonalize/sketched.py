"""What the randomized processes share: the sketch Θ, S = ΘQ, and replacing Θ when it fails."""

import math
import warnings

import numpy as np
import scipy.linalg

from randgs.kernels import tall
from randgs.orthogonalize.least_squares import LEAST_SQUARES, Householder
from randgs.orthogonalize.measured import Measured
from randgs.orthogonalize.ranks import failing_together
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.space import Space
from randgs.sketches import SKETCHES, SRHT, Foreign, Sketch, make_sketch, practical_size
from randgs.sketches.wrapped import Weighted

MOST_SHRINKAGE = 4.0  # ‖q‖ / ‖Θq‖ beyond this: the sketch is all but blind to q
_ALARMING_SHRINKAGE = 1e3
_MOST_COND_TO_INVERT = 3.0
_PLANNED_COLUMNS = 500  # when nobody knows how many will come
_FEWEST_ROWS_PER_COLUMN = 5


def embedding(sketch: Sketch, space: Space) -> Sketch:
    """The sketch for the space's inner product."""
    if space.weight is None:
        return sketch
    with failing_together(space.comm):
        return Weighted(sketch, space.weight.root)


def positive_triangle(matrix: np.ndarray) -> np.ndarray:
    """The R factor of a tall matrix, with no negative entry on its diagonal."""
    triangle = scipy.linalg.qr(matrix, mode="raw", check_finite=False)[1]
    return triangle * np.where(triangle.diagonal().real < 0, -1, 1).astype(triangle.dtype)[:, None]


def _inverse(triangle: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse, and whether a product with it is as accurate as a solve."""
    inverse = scipy.linalg.solve_triangular(triangle, np.eye(len(triangle)))
    return inverse, bool(np.linalg.cond(triangle) <= _MOST_COND_TO_INVERT)


class Sketched(Measured):
    """`fine` is the type of the sketches, and `sketched_inputs` holds the columns of P = ΘW."""

    sketch: Sketch

    def __init__(self, space: Space, dtype: np.dtype, settings: Settings) -> None:
        super().__init__(space, dtype, settings)
        self.fine = self.double if settings.precision == "mixed" else dtype
        columns = min(settings.capacity or _PLANNED_COLUMNS, space.dimension)
        wanted = practical_size(
            min(columns, _PLANNED_COLUMNS) if settings.may_stop_early else columns
        )
        plain = make_sketch(
            settings.sketch, settings.sketch_size, space.dimension, wanted, self.rng
        )
        if space.comm is not None and isinstance(plain, Foreign):
            raise TypeError("under MPI the sketch must be one of randgs's own")
        named = isinstance(settings.sketch, str)
        self._kind = SKETCHES[settings.sketch] if named else SRHT
        self._sizes_itself = named and settings.sketch_size is None
        self.may_replace = settings.replace_any_sketch or (
            self._sizes_itself and settings.safeguard
        )
        self.sketch = embedding(plain, space)
        self.solver = LEAST_SQUARES[settings.least_squares](space, plain.shape[0], self.fine, 0)
        self.sketched_inputs: list[np.ndarray] = []
        self.replacements = 0
        self._warned = False
        if settings.capacity and not self._sizes_itself:
            self.require_rows(columns)

    @property
    def sketches(self) -> np.ndarray:
        """S = ΘQ."""
        return self.solver.columns[: self.count].T

    def adopt(self, storage: np.ndarray) -> None:
        super().adopt(storage)
        self.solver.make_room(len(storage))

    def clear(self) -> None:
        super().clear()
        self.sketched_inputs = []

    def compress(self, mixing: np.ndarray) -> None:
        with tall.single_threaded_blas():
            mixed = self.space.agreed(np.matmul, self.sketches, mixing)
        super().compress(mixing)
        self.sketched_inputs = []
        self._factor_anew(mixed)

    def own_share(self, x: np.ndarray) -> np.ndarray:
        """This rank's share of Θx."""
        apply = self.sketch.sketch_vector if x.ndim == 1 else self.sketch.sketch_matrix
        return apply(x, self.space.first_row, self.fine)

    def require_rows(self, columns: int) -> None:
        """See that the sketch has enough rows for a basis of so many columns."""
        k, n = self.sketch.shape
        unplanned = self.may_replace and columns > (self.settings.capacity or 0)
        if self._sizes_itself or (unplanned and k < columns):
            if k < n and k < _FEWEST_ROWS_PER_COLUMN * columns:
                self.replace_sketch(practical_size(2 * columns))
        elif k < min(columns, n):
            raise ValueError(f"the sketch has {k} rows, fewer than the basis's {columns} columns")

    def replace_sketch(self, size: int) -> None:
        """Go on with a new sketch. Q stays as it is, so S is no longer orthonormal."""
        n = self.space.dimension
        plain = self._kind(self._kind.usable_size(size, n), n, self.rng)
        self.sketch, self.lookahead = embedding(plain, self.space), None
        self.replacements += 1
        self._factor_anew(self.space.sum(self.own_share(self.vectors[: self.count].T)))

    def orthonormalize_sketches(self) -> np.ndarray:
        """Make S orthonormal again without changing Q R. Returns what Q was multiplied by."""
        agreed, basis = self.space.agreed, self.vectors[: self.count].T
        with tall.single_threaded_blas():
            triangle = agreed(positive_triangle, self.sketches)
            inverse, is_accurate = agreed(_inverse, triangle)
            if is_accurate:
                tall.multiply_triangular(basis, inverse)
            else:
                tall.solve_triangular(basis, triangle)
            product = agreed(np.matmul, triangle, self.triangle())
            self._factor_anew(agreed(np.matmul, self.sketches, inverse))
        self.coefficients = [column[: j + 1] for j, column in enumerate(product.T)]
        return inverse

    def _factor_anew(self, sketches: np.ndarray) -> None:
        # The other solvers need an orthonormal S.
        self.solver = Householder(self.space, len(sketches), self.fine, len(self.vectors))
        if self.count:
            with tall.single_threaded_blas():
                self.solver.place_block(sketches.astype(self.fine), 0)

    def is_blind(self, norm: float, sketched_norm: float) -> bool:
        """Whether to replace the sketch for shrinking a vector so much. If it must stay, say so."""
        if norm <= MOST_SHRINKAGE * sketched_norm or self.count >= self.space.dimension:
            return False
        if self.may_replace:
            return True
        advice = "use a larger sketch or another kind, or leave sketch_size open"
        if sketched_norm <= self.smallest * norm:
            raise ValueError(
                f"the sketch maps what is new in column {self.count} to zero: {advice}"
            )
        if norm > _ALARMING_SHRINKAGE * sketched_norm and not self._warned:
            self._warned = True
            message = (
                f"the sketch barely sees column {self.count}, so Q is ill-conditioned: {advice}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return False

    def unit_gain(self, norm: float) -> float:
        """A power of two near 1 / norm. It rounds nothing, and keeps a step clear of underflow."""
        return (
            math.ldexp(1.0, -math.frexp(min(max(norm, self.smallest), 1 / self.smallest))[1])
            if norm
            else 1.0
        )
