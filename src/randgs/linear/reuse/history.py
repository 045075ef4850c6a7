"""When the basis of earlier corrections is fed, asked, and set aside."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from randgs.krylov import costs
from randgs.krylov.progress import SOLVED
from randgs.linear.backward_error import WeightedTest
from randgs.linear.climb import digits_between
from randgs.linear.refinement import Refinement, Start
from randgs.linear.reuse.backoff import Backoff
from randgs.linear.reuse.basis import MOST_VECTORS, Guess, ReducedBasis
from randgs.operators.system import System
from randgs.orthogonalize.settings import Settings

_FEWEST_VECTORS = 4
_LEAST_GAIN = 2  # the factor by which a start must reduce the residual
_PATIENCE = 6  # useless starts in a row, after which the basis is dropped for a while
_CREDIT = 4  # solves from zero, which a basis may cost before it gains
_DIGIT = 0.08  # of a solve from zero, which each digit of a start saves
_WORTH_REUSING = 12  # products' worth of work in a solve from zero. The basis takes about 8
_SHARE_FOR_IMAGES = 0.25  # of that work may go into the products of a new A with the basis
_BLUR = 1e-3  # the most by which two neighbours' residuals differ, over the change between them
_REMEMBERED, _CAUTION = 3, 3  # corrected starts that vouch for the next; and a factor to spare
_BEST_AIM = 1e-4  # of the allowed error. Beyond it, a start need not match a solve from zero


class _Solved(NamedTuple):
    correction: np.ndarray | None
    coordinates: np.ndarray


class _Last(NamedTuple):
    x: np.ndarray
    residual: np.ndarray
    error: float


class History:
    """A solution enters the basis when the next system comes, so a single solve pays nothing."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._backoff = settings, Backoff(3 * _PATIENCE)
        self.clear()

    def clear(self) -> None:
        self._basis: ReducedBasis | None = None
        self._waiting, self._misses, self._loss = list[_Solved](), 0, 0.0
        self._last: _Last | None = None
        self._shares = deque([1.0], _REMEMBERED)  # of their bounds, by which starts were off
        self._aim = math.inf  # the error that the last solve from zero has reached

    @property
    def nbytes(self) -> int:
        return self._basis.nbytes if self._basis is not None else 0

    @property
    def vectors(self) -> int:
        return len(self._basis or ())

    def describe(self) -> list[str]:
        if not self._basis:
            return []
        words = f"It starts from a basis of {self.vectors} earlier corrections"
        if self._basis.images.is_affine:
            words += ", and the matrices are combinations of a few"
        return [f"{words}."]

    def prepare(
        self, system: System, rows: Callable[[], Any], memory: float, effort: float, product: float
    ) -> None:
        """Take in the waiting solutions, within so many bytes. `rows` gives the equations' weights.

        `effort` is what a solve from zero would cost, in products with A of this cost each.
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
        before = A.products
        basis = basis or ReducedBasis(A, rows(), self._settings, capacity)
        for each in waiting:
            basis.note(each.coordinates)
        basis.use(A, memory / 2, max(2 * _FEWEST_VECTORS, int(effort * _SHARE_FOR_IMAGES)))
        for place, each in enumerate(waiting, -len(waiting)):
            if each.correction is not None:
                basis.extend(each.correction, place, capacity)
        self._basis = basis
        # Three passes over the basis, the least squares of its sketches, and some sketching.
        size = len(basis)
        price = 3 * costs.STREAMED_BYTE * (size + 15) * vector_bytes + 3 * size**3
        products = A.products - before + (0 if math.isnan(product) else price / product)
        self._loss += products / max(effort, _WORTH_REUSING)

    def start(
        self, system: System, test: WeightedTest, given: Start | None
    ) -> tuple[Guess | None, Start | None]:
        """A start from earlier answers, which must end as accurately as one from zero.

        The errors of solves from zero vary smoothly, and cancel in their difference. So after a
        tiny change the last residual is kept, and the solve is for the difference alone.
        """
        last, reach = self._last, math.inf
        if last and last.x.dtype == system.b.dtype and not given:
            norm, in_rows = system.space.norm, test.equilibration.in_rows
            residual = test.residual(system.b, last.x)
            change = norm(in_rows(residual - last.residual))
            size, reach = norm(in_rows(last.residual)), _BLUR * change / 3
            if _BLUR * change <= size and 0 < size < _BLUR * norm(in_rows(system.b)):
                kept = (1 - _BLUR * change / size) * last.residual  # it fades, so none adds up
                return None, Start(last.x, reach=reach, kept=kept, kept_error=last.error)
        guess = self._guess(system)
        share = _CAUTION * max(self._shares)
        return guess, Start(guess.x, self._aim, reach, share=share) if guess else given

    def _guess(self, system: System) -> Guess | None:
        """A better start than the system's own, if the basis has one."""
        basis = self._basis
        if not basis:
            return None
        guess = basis.guess(system.b, system.x0, _LEAST_GAIN)
        if not guess:
            self._misses += 1
            return None
        self._misses = 0
        self._loss = max(0.0, self._loss - _DIGIT * digits_between(1.0, guess.share))
        if not self._loss:
            self._backoff.succeed()
        return guess

    def note(self, system: System, guess: Guess | None, answer: Refinement, is_new: bool) -> None:
        """After a solve, which `is_new` if it took any step."""
        x, start = answer.x, answer.start
        self._last = _Last(x.copy(), answer.residual, answer.error) if answer.is_accurate else None
        if answer.is_accurate and not start:
            self._aim = max(answer.error, _BEST_AIM * answer.allowed_error)
        if self._misses >= _PATIENCE or self._loss > _CREDIT:
            self._backoff.fail()
            self._basis, self._waiting, self._misses, self._loss = None, [], 0, 0.0
        is_neighbour = bool(start and start.kept_error)  # whose correction lacks its digits
        if self._backoff.sits_out() or answer.reason not in SOLVED or is_neighbour:
            return
        if guess and (share := answer.share_of_bound()):
            self._shares.append(min(1.0, share))
        if guess or is_new:
            correction = (x - start.x if start else x.copy()) if is_new else None
            self._waiting.append(_Solved(correction, guess.coordinates if guess else np.empty(0)))
