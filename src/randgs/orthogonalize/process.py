"""What all Gram-Schmidt processes share: the columns, and what to do with a dependent one."""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from randgs import validation
from randgs.kernels import tall
from randgs.kernels.hashing import fill_uniform
from randgs.kernels.runtime.memory import aligned_empty
from randgs.orthogonalize.gram import MeasuredGram
from randgs.orthogonalize.lookahead import Lookahead, NextVector
from randgs.orthogonalize.normalizer import Normalizer
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.sketched_basis import SketchedBasis
from randgs.rows.space import Space

_FIRST_ROOM = 32
_ROOM_FACTOR = 8  # untouched room takes no memory, and few moves keep the copying cheap
_MOST_PASSES = 6
_MOST_REFILLS = 8


def chained(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The coefficients of w, after a second pass over the first pass's q."""
    r = second * first[-1]
    r[:-1] += first[:-1]
    return r


def _fixed(vector: np.ndarray) -> NextVector:
    """A next vector that does not depend on q."""
    return lambda _: vector


class Process(ABC):
    """`vectors[j]` is column j of Q, and `coefficients[j]` column j of R down to its diagonal.

    Every process has the parts `normalizer` and `lookahead`. One that measures QᴴQ also has `gram`,
    and a randomized one has `sketched`.
    """

    is_orthonormal = True  # Q, in exact arithmetic
    gram: MeasuredGram | None = None
    sketched: SketchedBasis | None = None

    def __init__(self, space: Space, dtype: np.dtype, settings: Settings) -> None:
        self.space, self.dtype, self.settings = space, dtype, settings
        self.double = validation.double_type(dtype)
        self.roundoff = float(np.finfo(dtype).eps)
        self.normalizer, self.lookahead = Normalizer(dtype), Lookahead()
        self.rng = space.generator(settings.rng)
        self.vectors = np.empty((0, space.rows), dtype)
        self.coefficients: list[np.ndarray] = []
        self.count = 0

    @property
    def basis(self) -> np.ndarray:
        """Q."""
        return self.vectors[: self.count].T

    @abstractmethod
    def step(
        self, w: np.ndarray, q: np.ndarray, next_vector: NextVector | None = None
    ) -> tuple[np.ndarray, bool]:
        """One pass: write q, and return r with w = [Q q] r, and whether q can be trusted.

        q may be w itself. If r's last entry is zero, q is not used. A process that can lag its
        normalization leaves `next_vector(q)` in its lookahead.
        """

    def repeat(self, q: np.ndarray) -> tuple[np.ndarray, bool]:
        """`step` on a q that was not trusted."""
        return self.step(q, q)

    def append(self, w: np.ndarray, next_vector: NextVector | None = None) -> np.ndarray:
        """Add a column, and return its r."""
        r = self.project(w, next_vector)
        if r[-1] == 0:
            self._draw_column()
        self.coefficients.append(r)
        self.count += 1
        return r

    def extend(self, columns: np.ndarray, lagged: bool = False) -> None:
        """Add the columns of a matrix of any order and type."""
        if columns.dtype != self.dtype or columns.strides[0] != self.dtype.itemsize:
            columns = self.stage(columns)
        listed = list(columns.T)
        for w, following in itertools.zip_longest(listed, listed[1:]):
            self.append(w, _fixed(following) if lagged and following is not None else None)

    def finish(self) -> None:  # noqa: B027
        """No more columns will come, so those that are there may change."""

    def stage(self, columns: np.ndarray) -> np.ndarray:
        """Copy columns to where their q's will be."""
        self.reserve(self.count + columns.shape[1])
        staged = self.vectors[self.count : self.count + columns.shape[1]].T
        tall.copy(columns, staged)
        return staged

    def project(self, w: np.ndarray, next_vector: NextVector | None = None) -> np.ndarray:
        """Put the next q in its place without counting it, in as many passes as that takes."""
        q = self.slot()
        r, trusted = self.step(w, q, next_vector)
        for _ in range(_MOST_PASSES if self.settings.safeguard else 0):
            if trusted or r[-1] == 0:
                break
            again, trusted = self.repeat(q)
            r = chained(r, again)
            if not trusted and self.is_dependent(r):
                r[-1] = 0  # only rounding errors are left, and they lie in Q's span
        return r

    def is_dependent(self, r: np.ndarray) -> bool:
        """Whether the column with these coefficients adds only rounding errors to Q's span."""
        return bool(abs(r[-1]) <= 4 * self.roundoff * self.space.small_norm(r))

    def _draw_column(self) -> None:
        """A dependent column gets a zero in R and a random q, so that Q keeps its full rank."""
        for _ in range(_MOST_REFILLS):
            if self.project(self.random_vector())[-1] != 0:
                return
        raise ValueError(f"no direction is left for column {self.count}")

    def random_vector(self) -> np.ndarray:
        """A random vector, in the place of the next column."""
        w = self.slot()
        fill_uniform(w, int(self.rng.integers(2**63)), self.space.first_row)
        return w

    def normalize(self, q: np.ndarray, norm: float) -> float:
        """Divide q by its norm, and return that."""
        self.require_finite(norm)
        self.normalizer.divide(q, norm)
        return norm

    def require_finite(self, norm: float, offset: int = 0) -> None:
        if not math.isfinite(norm):
            raise validation.NonFiniteError(
                f"column {self.count + offset} holds NaN or inf, or its norm overflows {self.dtype}"
            )

    def slot(self, ahead: int = 0) -> np.ndarray:
        """The place of the next column. A caller may build w there, which saves a copy."""
        if self.count + ahead >= len(self.vectors):
            self.reserve(self.count + ahead + 1)
        return self.vectors[self.count + ahead]

    def reserve(self, columns: int) -> None:
        if columns <= len(self.vectors):
            return
        capacity = self.settings.capacity
        room = max(_FIRST_ROOM, _ROOM_FACTOR * len(self.vectors))
        if capacity is not None and (capacity < room or not self.settings.may_stop_early):
            room = capacity
        room = max(columns, min(room, self.space.dimension + 1))
        try:
            larger = aligned_empty((room, self.space.rows), self.dtype)
        except MemoryError:
            larger = aligned_empty((min(room, columns + columns // 4), self.space.rows), self.dtype)
        larger[: self.count] = self.vectors[: self.count]
        self.adopt(larger)

    def adopt(self, storage: np.ndarray) -> None:
        """Keep the columns in `storage`."""
        self.vectors = storage
        if self.gram:
            self.gram.make_room(len(storage))
        if self.sketched:
            self.sketched.solver.make_room(len(storage))

    def clear(self) -> None:
        """Forget the columns, and keep their room."""
        self._keep_orthonormal(0)

    def compress(self, mixing: np.ndarray) -> None:
        """Replace Q by Q `mixing`, which must be orthonormal. R starts anew as the identity."""
        if self.sketched:
            with tall.single_threaded_blas():
                mixed = self.space.agreed(np.matmul, self.sketched.columns(self.count), mixing)
            self.sketched.factor_anew(mixed)
        tall.multiply(self.basis, mixing, self.vectors[: mixing.shape[1]].T)
        self._keep_orthonormal(mixing.shape[1])

    def _keep_orthonormal(self, count: int) -> None:
        self.count = count
        self.coefficients = [row[: j + 1] for j, row in enumerate(np.eye(count, dtype=self.double))]
        self.lookahead.discard()
        if self.gram:
            self.gram.reset(count)
        if self.sketched:
            self.sketched.inputs = []

    def gram_factor(self) -> np.ndarray:
        """The upper triangular C with QᴴQ = CᴴC: measured, if the process does that."""
        if self.gram is None:
            return np.eye(self.count, dtype=self.double)
        self.gram.catch_up(self.vectors, self.count)
        return np.triu(self.gram.cholesky[: self.count, : self.count].T)

    def triangle(self) -> np.ndarray:
        """R, in double precision."""
        matrix = np.zeros((self.count, self.count), self.double, order="F")
        for j, r in enumerate(self.coefficients):
            matrix[: j + 1, j] = r
        return matrix

    def rounded(self, triangle: np.ndarray) -> np.ndarray:
        """R in the basis's own type."""
        if triangle.size and abs(triangle).max() > float(np.finfo(self.dtype).max):
            raise validation.NonFiniteError(f"the norm of a column overflows {self.dtype}")
        return triangle.astype(self.dtype)
