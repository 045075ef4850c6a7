"""The course of a solve that is left to itself.

It starts with plain GMRES. At checkpoints it forecasts what the rest would cost, and turns to a
polynomial, to a higher one, or back to plain GMRES where that is clearly cheaper. Every stage
minimizes the true residual from the best x so far, so a bad turn costs time and nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from randgs.krylov.system import System
from randgs.linear.costs import KEPT_SHARE, Costs
from randgs.linear.cycle import Cycle
from randgs.linear.forecast import Forecast, Track
from randgs.linear.inner import InnerStages
from randgs.linear.restarts import Reason, Restarts
from randgs.linear.solution import Stage
from randgs.orthogonalize.settings import Settings
from randgs.validation import NonFiniteError

_CLEARLY = 1.3
_EASY = 2e6  # nanoseconds. A turn costs at least so much.
_MOST_KEPT, _FEWEST_KEPT = 40, 3
_PLAIN_CYCLES = 4  # a guess of what plain GMRES needs, until it has been tried
_MOST_WASTE = 4  # times plain GMRES's products, for a sound polynomial
_TRIAL_SHARE = 0.5  # of a plain cycle's cost is spent on polynomials before one is tried
_INNER_PATIENCE = 2  # cycles without gain
_PLAIN_RESERVE = 2000  # of the caller's limit; a polynomial takes more products than plain GMRES

# Where to turn. It gives the track, or None to give up.
_Turn = Callable[[], Track | None]
# Is given what was spent and what the rest would cost. True gives up.
Rival = Callable[[float, float], bool]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the caller has fixed. `length` is that of a plain cycle, and `stored` Q's type."""

    side: str
    stored: np.dtype
    settings: Settings
    length: int
    memory: float
    deflates: bool
    may_escalate: bool


class Course:
    """Serves one A and M, and any number of right-hand sides."""

    def __init__(self, system: System, choices: Choices, preconditioner: str) -> None:
        self._system, self._choices, self._preconditioner = system, choices, preconditioner
        self._plain = Track(None, choices.length, 0.0)
        self._polynomial: Track | None = None
        self._first = self._plain
        self._inner: InnerStages | None = None
        self.spent = 0.0  # on the last right-hand side

    def run(self, restarts: Restarts, stages: list[Stage], rival: Rival | None = None) -> Reason:
        """Solve, and append to `stages` what is done. Giving up to a rival counts as stagnation."""
        self._restarts, self._limits, self.spent = restarts, restarts.limits, 0.0
        try:
            return self._run(stages, rival)
        finally:
            self._turn: _Turn | None = (
                None  # it refers to this object, which would outlive the call
            )

    def _run(self, stages: list[Stage], rival: Rival | None) -> Reason:
        restarts = self._restarts
        for each in filter(None, (self._plain, self._polynomial)):
            each.reopen()
        track = self._first if self._has_products() else self._plain
        while True:
            self._turn = None
            try:
                reason = self._follow(track, stages, rival)
            except NonFiniteError:
                if not track.inner:
                    return Reason.NON_FINITE
                track.inner.fused.work[:] = 0
                reason = Reason.NON_FINITE
            if reason is Reason.CONVERGED:
                self._first = track
                return reason
            if restarts.steps >= self._limits.steps or restarts.is_exhausted:
                return Reason.ITERATION_LIMIT
            if (following := self._turn() if self._turn else self._instead_of(track)) is None:
                return reason
            track = following

    def _follow(self, track: Track, stages: list[Stage], rival: Rival | None) -> Reason:
        choices, restarts, inner = self._choices, self._restarts, track.inner
        settings = replace(choices.settings, may_stop_early=not inner)
        cycle = Cycle(self._system, choices.side, choices.stored, settings, track.length, inner)
        keeps = min(_MOST_KEPT, int(KEPT_SHARE * track.length))
        cycle.keeps = keeps if choices.deflates and keeps >= _FEWEST_KEPT else 0
        if inner:
            restarts.limits = replace(self._limits, patience=_INNER_PATIENCE)
        forecast = Forecast(track, restarts.best.norm, self._limits.tolerance)
        first, cycles = restarts.steps, restarts.cycles
        watch = partial(self._watch, forecast, rival) if choices.may_escalate or rival else None
        try:
            return restarts.run(cycle, watch)
        finally:
            restarts.limits = self._limits
            track.spent += forecast.spent
            self.spent += forecast.spent
            stage = Stage(
                preconditioner=self._preconditioner,
                method=cycle.arnoldi.process.settings.method,
                degree=inner.degree if inner else 0,
                inner_dtype=inner.fused.work.dtype.name if inner else None,
                restart=track.length,
                kept=cycle.kept,
                cycles=restarts.cycles - cycles,
                iterations=restarts.steps - first,
                residual=restarts.best.true_norm / restarts.b_norm,
            )
            stages.append(stage)

    def _watch(self, forecast: Forecast, rival: Rival | None, norm: float) -> bool:
        """Whether to leave the track."""
        track = forecast.track
        is_short = track.inner is not None and not self._has_products()
        if not (forecast.add(norm) or is_short):
            return False
        if self._inner is None:
            choices, costs = self._choices, Costs.of(self._system, self._choices.stored)
            self._inner = InnerStages(self._system, costs, choices.settings, choices.memory)
            self._plain.step_products = costs.product
        forecast.update(self._inner.costs, self._system.space)
        cost, turn = min(self._turns(forecast), key=lambda each: each[0], default=(math.inf, None))
        if rival and rival(self.spent + forecast.spent, min(forecast.rest, cost)):
            self._turn = lambda: None
        elif is_short and forecast.products > self._products_left():
            self._turn = lambda: self._plain
        elif _CLEARLY * cost < forecast.rest:
            self._turn = turn
            track.per_digit = forecast.rest / forecast.digits if self._polynomial else None
        return self._turn is not None

    def _products_left(self) -> float:
        return self._limits.steps - self._restarts.steps

    def _has_products(self) -> bool:
        return self._products_left() > min(_PLAIN_RESERVE, 3 * self._system.space.dimension)

    def _columns(self) -> float:
        """Of the plain basis. A full one counts as endless, since restarts lose products too."""
        steps = self._restarts.steps
        return math.inf if self._polynomial or steps >= self._plain.length else steps

    def _turns(self, forecast: Forecast) -> list[tuple[float, _Turn]]:
        """The ways to go on but this one, each with what it should cost."""
        track, plain, polynomial, inner = forecast.track, self._plain, self._polynomial, self._inner
        spent = self.spent + forecast.spent
        if not (inner and self._choices.may_escalate) or min(spent, forecast.rest / 2) < _EASY:
            return []
        turns: list[tuple[float, _Turn]] = []
        if track is (polynomial or plain) and self._has_products():
            products = forecast.products + forecast.products_so_far / 2  # a restart loses some
            escalate = partial(self._escalate, track, products, forecast.rest / _CLEARLY)
            turns.append((inner.next_cost(products, self._columns(), spent), escalate))
        other = plain if track is polynomial else polynomial
        if other is None or not other.is_open or (other.inner and not self._has_products()):
            return turns
        if other.per_digit is not None:  # a track gets a whole cycle, and more each time
            if forecast.steps >= track.length and forecast.spent >= track.spent:
                turns.append((other.per_digit * forecast.digits, lambda: other))
        elif other is plain:
            costs = inner.costs
            trial = costs.cycles(plain.length, plain.length, plain.step_products)
            guess = trial if plain.length == costs.dimension else _PLAIN_CYCLES * trial
            # It is tried early only if it could win where the polynomial merely wastes products.
            fewer = costs.cycles(forecast.products / _MOST_WASTE, plain.length, plain.step_products)
            is_likely = guess == trial or fewer < forecast.rest
            if spent > (_TRIAL_SHARE * trial if is_likely else guess):
                turns.append((guess, lambda: plain))
        return turns

    def _escalate(self, fallback: Track, products: float, most_cost: float) -> Track:
        assert self._inner
        before = self._system.A.products
        track, cost = self._inner.build_next(products, self._columns(), most_cost)
        self._restarts.count_idle(self._system.A.products - before)
        self.spent += cost
        self._polynomial = track or self._polynomial
        return track or fallback

    def _instead_of(self, stagnant: Track) -> Track | None:
        stagnant.is_open = False
        if not self._has_products():
            return self._plain if self._plain.is_open else None
        if stagnant.inner and self._inner and self._inner.widen():
            return self._escalate(self._plain, self._restarts.steps, math.inf)
        return next((t for t in (self._plain, self._polynomial) if t and t.is_open), None)
