"""When the basis of earlier corrections is fed, asked, and set aside."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from randgs.krylov.system import System
from randgs.linear.reuse.backoff import Backoff
from randgs.linear.reuse.basis import MOST_VECTORS, Guess, ReducedBasis
from randgs.orthogonalize.settings import Settings

_FEWEST_VECTORS = 4
_LEAST_GAIN = 2  # the factor by which a start must reduce the residual
_PATIENCE = 6  # useless starts in a row, after which the basis is dropped for a while
_WORTH_REUSING = 12  # products' worth of work in a solve from zero. The basis takes about 8
_SHARE_FOR_IMAGES = 0.25  # of that work may go into the products of a new A with the basis


class _Solved(NamedTuple):
    correction: np.ndarray | None
    coordinates: np.ndarray


class History:
    """A solution enters the basis when the next system comes, so a single solve pays nothing."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._backoff = settings, Backoff(3 * _PATIENCE)
        self.clear()

    def clear(self) -> None:
        self._basis: ReducedBasis | None = None
        self._waiting, self._misses = list[_Solved](), 0

    @property
    def nbytes(self) -> int:
        return self._basis.nbytes if self._basis is not None else 0

    @property
    def vectors(self) -> int:
        return len(self._basis or ())

    def describe(self) -> list[str]:
        if not self._basis:
            return []
        affine = ", and the matrices are combinations of a few" * self._basis.images.is_affine
        return [f"It starts from a basis of {self.vectors} earlier corrections{affine}."]

    def prepare(
        self, system: System, rows: Callable[[], Any], memory: float, effort: float
    ) -> None:
        """Take in the waiting solutions, within so many bytes. `rows` gives the equations' weights.

        `effort` is what a solve from zero would cost, in products with A.
        """
        A, space, basis = system.A, system.space, self._basis
        waiting, self._waiting = self._waiting, []
        vector_bytes = max(1, system.b.itemsize * space.dimension // space.ranks)
        capacity = int(min(MOST_VECTORS, space.dimension // 10, memory / 2 / vector_bytes))
        dtypes = {each.correction.dtype for each in waiting if each.correction is not None}
        is_other_type = dtypes - {system.b.dtype} or (basis and basis.dtype != system.b.dtype)
        self._basis = None  # an interrupted change would leave it in pieces
        if is_other_type or capacity < _FEWEST_VECTORS or not (waiting or basis):
            return
        if not basis and effort < _WORTH_REUSING:
            return
        basis = basis or ReducedBasis(A, rows(), self._settings, capacity)
        for each in waiting:
            basis.note(each.coordinates)
        basis.use(A, memory / 2, max(2 * _FEWEST_VECTORS, int(effort * _SHARE_FOR_IMAGES)))
        for place, each in enumerate(waiting, -len(waiting)):
            if each.correction is not None:
                basis.extend(each.correction, place, capacity)
        self._basis = basis

    def guess(self, system: System) -> Guess | None:
        """A better start than the system's own, if the basis has one."""
        if not (basis := self._basis):
            return None
        if not (guess := basis.guess(system.b, system.x0, _LEAST_GAIN)):
            self._misses += 1
            return None
        self._misses = 0
        self._backoff.succeed()
        return guess

    def note(self, system: System, guess: Guess | None, x: np.ndarray | None, is_new: bool) -> None:
        """After a solve. x is None if it has failed, and it `is_new` if it took any step."""
        if self._misses >= _PATIENCE:
            self._backoff.fail()
            self._basis, self._waiting, self._misses = None, [], 0
        if self._backoff.sits_out() or x is None or not (guess or is_new):
            return
        start = guess.x if guess else system.x0
        correction = (x.copy() if start is None else x - start) if is_new else None
        self._waiting.append(_Solved(correction, guess.coordinates if guess else np.empty(0)))
