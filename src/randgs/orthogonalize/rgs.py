"""Randomized Gram-Schmidt, the paper's algorithm: one pass over Q per column."""

import math

import numpy as np
import scipy.linalg

from randgs.kernels import sweeps, tall
from randgs.orthogonalize.blindness import BlindnessCheck
from randgs.orthogonalize.gram import MeasuredGram
from randgs.orthogonalize.lookahead import NextVector
from randgs.orthogonalize.process import Process, chained
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.sketched_basis import SketchedBasis, positive_triangle
from randgs.rows.space import Space

# How much of the unit vector s may lie in the span of S, beyond what chance puts there.
_MOST_LEAK = 0.1
# Rounding W leaves twice this share of the roundoff in a column. Less means exact dependence.
_LEAST_NOISE = 0.1
_MOST_COND_TO_INVERT = 3.0


class Randomized(Process):
    """S = ΘQ is orthonormal, and Q is well conditioned."""

    is_orthonormal = False
    sketched: SketchedBasis

    def __init__(self, space: Space, dtype: np.dtype, settings: Settings) -> None:
        super().__init__(space, dtype, settings)
        self.sketched = SketchedBasis(space, dtype, settings, self.rng)
        self.blindness = BlindnessCheck(self.sketched.may_replace, self.normalizer.smallest)
        self.gram = MeasuredGram(space, self.double) if settings.track_gram else None

    def _paper_step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, float | None]:
        """Returns r, and the part of s in the span of S, or None if the sketch must be replaced."""
        i, solver, r = self.count, self.sketched.solver, np.zeros(self.count + 1, self.double)

        # fmt: off
        p, gain = self._sketch_input(w)                                   # 1. p = Θw
        r[:i] = y = solver.solve(p * gain, i).astype(self.dtype)          # 2. y = argmin ‖S y - p‖
        square = self._subtract(w, y, gain, q)                            # 3. q = w - Q y
        s, length = self._sketch_remainder(q, square, next_vector)        # 4. s = Θq, not p - S y
        r_ii, is_blind = self._diagonal_entry(s, length)                  # 5. r_ii = ‖s‖
        leak = solver.place(s / r_ii, i) if r_ii and not is_blind else 0  # 6. s = s / r_ii
        r[i] = self.normalize(q, r_ii)                                    # 7. q = q / r_ii
        # fmt: on

        self.lookahead.divisor = r_ii
        return r / gain, None if is_blind else leak

    def _sketch_input(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """Θw, and a power of two that the step multiplies w by."""
        p = self.lookahead.take_sketch(w)
        if p is None:
            p = self.sketched.sketch(w)
        norm = self.space.small_norm(p)
        self.require_finite(norm)
        if len(self.sketched.inputs) == self.count:
            self.sketched.inputs.append(p)
        return p, self.normalizer.unit_gain(norm)

    def _subtract(self, w: np.ndarray, y: np.ndarray, gain: float, q: np.ndarray) -> float:
        products = self.gram.partial_sums if self.gram else None
        return sweeps.subtract(self.vectors, w, y, gain, q, products)

    def _sketch_remainder(
        self, q: np.ndarray, square: float, next_vector: NextVector | None
    ) -> tuple[np.ndarray, float]:
        """Θq and ‖q‖. All else that needs a reduction travels with them, the next p included."""
        upcoming = next_vector(q) if next_vector else None
        norm = self.space.local_norm(q, square)
        s, squares, products, p = self.space.sum_each(
            self.sketched.own_share(q),
            np.array([norm * norm]),
            self.gram.partial_sums[0, : self.count] if self.gram else q[:0],
            q[:0] if upcoming is None else self.sketched.own_share(upcoming),
        )
        if self.gram:
            self.gram.record(products)
        if upcoming is not None:
            self.lookahead.hold(upcoming, p)
        return s, math.sqrt(squares[0]) if 0 < squares[0] < math.inf else self.space.norm(q)

    def _diagonal_entry(self, s: np.ndarray, length: float) -> tuple[float, bool]:
        """‖s‖, or 0 if nothing is left; but q's own length, and True, if the sketch missed q."""
        norm = self.space.small_norm(s)
        if self.count == self.space.dimension:
            return 0.0, False
        if self.blindness.needs_new_sketch(length, norm, self.count):
            return length, True
        return (
            0.0 if norm < self.normalizer.smallest else self.normalizer.exact_divisor(norm)
        ), False

    def append(self, w: np.ndarray, next_vector: NextVector | None = None) -> np.ndarray:
        self.require_rows(self.count + 1)
        return super().append(w, next_vector)

    def step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, bool]:
        chance = self.chance_leak(self.count)
        return self._guarded(*self._paper_step(w, q, next_vector), q, chance)

    def repeat(self, q: np.ndarray) -> tuple[np.ndarray, bool]:
        # A leak now is no chance: q lay in the span of Q, and so may its rounding errors.
        return self._guarded(*self._paper_step(q, q), q, 0.0)

    def _guarded(
        self, r: np.ndarray, leak: float | None, q: np.ndarray, chance: float
    ) -> tuple[np.ndarray, bool]:
        while leak is None:
            self.replace_sketch(2 * self.sketched.theta.shape[0])
            again, leak = self._paper_step(q, q)
            r = chained(r, again)
        if abs(r[-1]) < _LEAST_NOISE * self.roundoff * self.space.small_norm(r):
            chance = 0.0
        return r, leak <= _MOST_LEAK + chance

    def chance_leak(self, columns: int) -> float:
        """The share of a random vector's sketch that lies in the span of so many columns.

        Where W is numerically singular q is rounding noise, which leaks this much and does no harm.
        """
        k, n = self.sketched.theta.shape
        return min(0.5, math.sqrt(columns / k)) if k < n else 0.0

    def require_rows(self, columns: int) -> None:
        """See that the sketch has enough rows for a basis of so many columns."""
        size = self.sketched.size_needed(columns)
        if size:
            self.replace_sketch(size)

    def replace_sketch(self, size: int) -> None:
        self.lookahead.discard()
        self.sketched.replace(size, self.basis)

    def finish(self) -> None:
        if self.sketched.replacements:
            self.orthonormalize_sketches()

    def orthonormalize_sketches(self) -> np.ndarray:
        """Make S orthonormal again without changing Q R. Returns what Q was multiplied by."""
        agreed, sketches = self.space.agreed, self.sketched.columns(self.count)
        with tall.single_threaded_blas():
            triangle = agreed(positive_triangle, sketches)
            inverse, is_accurate = agreed(_inverse, triangle)
            if is_accurate:
                tall.multiply_triangular(self.basis, inverse)
            else:
                tall.solve_triangular(self.basis, triangle)
            product = agreed(np.matmul, triangle, self.triangle())
            self.sketched.factor_anew(agreed(np.matmul, sketches, inverse))
        self.coefficients = [column[: j + 1] for j, column in enumerate(product.T)]
        return inverse


def _inverse(triangle: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse, and whether a product with it is as accurate as a solve."""
    inverse = scipy.linalg.solve_triangular(triangle, np.eye(len(triangle)))
    return inverse, bool(np.linalg.cond(triangle) <= _MOST_COND_TO_INVERT)
