"""Randomized Gram-Schmidt, the paper's algorithm: one pass over Q per column."""

import math

import numpy as np

from randgs.kernels import sweeps
from randgs.orthogonalize.process import Following, Lookahead, chained
from randgs.orthogonalize.sketched import Sketched

# How much of the unit vector s may lie in the span of S, beyond what chance puts there.
_MOST_LEAK = 0.1
_NEARLY_ALL = 0.9999
# Rounding W leaves twice this share of the roundoff in a column. Less means exact dependence.
_LEAST_NOISE = 0.1


class Randomized(Sketched):
    _following: Following | None = None

    def append(self, w: np.ndarray, following: Following | None = None) -> np.ndarray:
        self.require_rows(self.count + 1)
        self._following = following
        return super().append(w)

    def step(self, w: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, bool]:
        return self._checked_step(w, q, self.chance_leak(self.count))

    def repeat(self, q: np.ndarray) -> tuple[np.ndarray, bool]:
        # A leak now is no chance: q lay in the span of Q, and so may its rounding errors.
        return self._checked_step(q, q, 0.0)

    def _checked_step(self, w: np.ndarray, q: np.ndarray, chance: float) -> tuple[np.ndarray, bool]:
        r, leak = self._paper_step(w, q)
        while leak is None:
            self.replace_sketch(2 * self.sketch.shape[0])
            again, leak = self._paper_step(q, q)
            r = chained(r, again)
        if abs(r[-1]) < _LEAST_NOISE * self.roundoff * self.space.small_norm(r):
            chance = 0.0
        return r, leak <= (_MOST_LEAK + chance if self.settings.safeguard else _NEARLY_ALL)

    def chance_leak(self, columns: int) -> float:
        """The share of a random vector's sketch that lies in the span of so many columns.

        Where W is numerically singular q is rounding noise, which leaks this much and does no harm.
        """
        k, n = self.sketch.shape
        return min(0.5, math.sqrt(columns / k)) if k < n else 0.0

    def _paper_step(self, w: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, float | None]:
        """Returns r, and the part of s in the span of S, or None if the sketch must be replaced."""
        i = self.count
        r = np.zeros(i + 1, self.double)
        p, gain = self._sketch_input(w)  # 1. p = Θw
        r[:i] = y = self.solver.solve(p * gain, i).astype(self.dtype)  # 2. y = argmin ‖S y - p‖
        square = self._subtract(w, y, gain, q)  # 3. q = w - Q y
        s, true_norm = self._sketch_remainder(q, square)  # 4. s = Θq; p - S y would be unstable
        norm = self.space.small_norm(s)  # 5. r_ii = ‖s‖
        if self.is_blind(true_norm, norm):
            r[i] = self.normalize(q, true_norm)
            return r / gain, None
        if norm < self.smallest or i == self.space.dimension:
            return r / gain, 0.0
        norm = self.exact_divisor(norm)
        leak = self.solver.place(s / norm, i)  # 6. s /= r_ii
        r[i] = self.normalize(q, norm)  # 7. q /= r_ii
        if self.lookahead:
            self.lookahead.norm = norm
        return r / gain, leak

    def _sketch_input(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        ahead, self.lookahead = self.lookahead, None
        p = ahead.sketch if ahead and ahead.vector is w else self.space.sum(self.own_share(w))
        norm = self.space.small_norm(p)
        self.require_finite(norm)
        if len(self.sketched_inputs) == self.count:
            self.sketched_inputs.append(p)
        return p, self.unit_gain(norm)

    def _subtract(self, w: np.ndarray, y: np.ndarray, gain: float, q: np.ndarray) -> float:
        gram = self.partial_sums if self.settings.track_gram else None
        return sweeps.subtract(self.vectors, w, y, gain, q, gram)

    def _sketch_remainder(self, q: np.ndarray, square: float) -> tuple[np.ndarray, float]:
        """Θq and ‖q‖. All else that needs a reduction travels with them, the next p included."""
        following, self._following = self._following, None
        upcoming = following(q) if following else None
        norm = self.space.local_norm(q, square)
        s, squares, gram, p = self.space.sum_each(
            self.own_share(q),
            np.array([norm * norm]),
            self.partial_sums[0, : self.count if self.settings.track_gram else 0],
            q[:0] if upcoming is None else self.own_share(upcoming),
        )
        if gram.size:
            self.record(gram)
        if upcoming is not None:
            self.lookahead = Lookahead(upcoming, p, 1.0)
        return s, math.sqrt(squares[0]) if 0 < squares[0] < math.inf else self.space.norm(q)
