"""A sketch that sizes itself, and ends with a certificate.

A second sketch Φ watches the basis. While it finds no fault it has no influence on Q, so it is
independent of Q and may certify it. Once it has caused a change it is spent, and a new one is
drawn. The j-th may fail with 2⁻ʲ of the probability asked for, so all together stay within it.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from randgs import validation
from randgs.factorize.certification import (
    Certificate,
    certificate_from,
    independent_stream,
    orthogonality_defect,
)
from randgs.kernels import tall
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.rgs import Randomized
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.sketched_basis import embedding
from randgs.orthogonalize.table import PROCESSES
from randgs.rows.space import Space
from randgs.sketches import SKETCHES, SRHT, certifying_size, practical_size

_MOST_DELTA = 0.1  # the hypothesis of the paper's stability theorem
_MOST_DRAWS = 12
_MOST_SKETCH_ENTRIES = 1 << 24  # of S, unless the default size already needs more
_WITNESS_ROWS_PER_ROW = 4


@dataclass(frozen=True)
class CondGoal:
    max_cond: float
    failure_probability: float

    @classmethod
    def checked(cls, max_cond: float | None, failure_probability: float | None) -> "CondGoal":
        goal = cls(
            3.0 if max_cond is None else max_cond,
            1e-3 if failure_probability is None else failure_probability,
        )
        if not 1 < goal.max_cond < math.inf:
            raise ValueError(f"max_cond must be finite and above 1, not {max_cond}")
        validation.fractions(failure_probability=goal.failure_probability)
        return goal

    @property
    def epsilon(self) -> float:
        """Φ's own tolerance, which takes about a third of the room that `max_cond` leaves."""
        return min(0.2, (1 - 1 / self.max_cond) / 3)

    def sketch_size(self, columns: int) -> int:
        """The size that should just reach the goal, with some rows to spare for Φ's distortion."""
        cond = self.max_cond * math.sqrt((1 - self.epsilon) / (1 + self.epsilon))
        return math.ceil(1.4 * practical_size(columns, cond))


class _Witness:
    """One Φ, and ΦQ for the columns seen so far."""

    def __init__(
        self, process: Randomized, goal: CondGoal, draw: int, rng: np.random.Generator
    ) -> None:
        self._process, self._epsilon = process, goal.epsilon
        n, columns = process.space.dimension, len(process.vectors)
        proven = certifying_size(SRHT, n, goal.epsilon, goal.failure_probability / 2**draw)
        wanted = max(proven, _WITNESS_ROWS_PER_ROW * process.sketched.theta.shape[0])
        size = SRHT.usable_size(min(wanted, _WITNESS_ROWS_PER_ROW * _largest_size(columns)), n)
        # If memory allows fewer rows than the proof needs, a looser ε makes up for them.
        while SRHT.tail_bound(size, n, self._epsilon) > goal.failure_probability / 2**draw:
            self._epsilon *= 1.05
        self._phi = embedding(SRHT(size, n, rng), process.space)
        self._images = np.empty((size, columns), process.double, order="F")
        self._seen, self._probability = 0, goal.failure_probability

    def follow(self, mixing: np.ndarray) -> None:
        """Q was multiplied by this triangle for a reason that Φ had no part in, so Φ may stay."""
        seen = self._seen
        if self._epsilon < 1e3 * self._process.roundoff:  # then the product's rounding would count
            self._seen = 0
        with tall.single_threaded_blas():
            self._images[:, :seen] = self._images[:, :seen] @ mixing[:seen, :seen]

    def certificate(self) -> Certificate:
        process, space = self._process, self._process.space
        new = slice(self._seen, process.count)
        self._images[:, new] = space.sum(self._phi.apply(process.vectors[new].T, space.first_row))
        self._seen = process.count
        images, epsilon = self._images[:, : process.count], min(1, self._epsilon)
        sketches = process.sketched.columns(process.count)
        return space.agreed(certificate_from, sketches, images, epsilon, self._probability)


def _largest_size(columns: int) -> int:
    return max(_MOST_SKETCH_ENTRIES // columns, 4 * practical_size(columns))


def _checkpoints(columns: int) -> list[int]:
    """An early look keeps a change cheap, since it has to touch every column so far."""
    return sorted({max(1, columns // 4), max(1, columns // 2), columns})


def factor(
    matrix: np.ndarray,
    space: Space,
    dtype: np.dtype,
    settings: Settings,
    goal: CondGoal,
    lagged: bool,
) -> tuple[Randomized, Certificate | None]:
    """Run the process, and enlarge its sketch whenever the certificate would fail."""
    columns, n = matrix.shape[1], space.dimension
    largest = _largest_size(columns)
    planned = min(goal.sketch_size(columns), largest)
    if isinstance(settings.sketch, str) and settings.sketch in SKETCHES:
        settings = replace(settings, sketch_size=SKETCHES[settings.sketch].usable_size(planned, n))
    if not validation.choice("method", settings.method, PROCESSES).sketches:
        raise ValueError(
            f"sketch_size='adaptive' needs a randomized method, not {settings.method!r}"
        )
    settings = replace(settings, replace_any_sketch=True)
    process = cast(Randomized, start_process(space, dtype, settings))
    sketched = process.sketched
    process.reserve(columns)
    rng, draws, settled = independent_stream(process.rng, space), 1, 0
    witness = _Witness(process, goal, draws, rng)
    for checkpoint in _checkpoints(columns):
        process.extend(matrix[:, process.count : checkpoint], lagged)
        while True:
            if sketched.replacements > settled:
                process.orthonormalize_sketches()
                draws, settled = draws + 1, sketched.replacements
                witness = _Witness(process, goal, draws, rng)
            elif space.agreed(orthogonality_defect, sketched.columns(process.count)) > _MOST_DELTA:
                witness.follow(process.orthonormalize_sketches())
            certificate, k = witness.certificate(), sketched.theta.shape[0]
            if (
                certificate.cond_bound <= goal.max_cond
                or draws >= _MOST_DRAWS
                or k >= min(largest, 4 * n)
            ):
                break
            process.replace_sketch(min(max(2 * k, planned), largest))
    if certificate.cond_bound <= goal.max_cond:
        return process, certificate
    warnings.warn(
        f"could not certify cond(Q) ≤ {goal.max_cond}: a sketch of {k} rows only gives "
        f"{certificate.cond_bound:.4g}. W = QR still holds; randgs.qr gives an orthonormal Q",
        RuntimeWarning,
        stacklevel=3,
    )
    return process, None
