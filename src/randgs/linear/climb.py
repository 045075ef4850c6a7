"""When to leave a rung, and for which.

A rung is left when it has failed, or when the forecast of its remaining cost clearly exceeds that
of another, and a share of that has been spent. Each goes on from the best x so far, so a wrong
choice costs time and nothing else.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from randgs.direct.fill import ANALYSIS_COST
from randgs.krylov import costs
from randgs.linear.facts import Facts
from randgs.linear.ladder import factoring_cost, ladder, multigrid_cost
from randgs.linear.rung import Prices, Rung, faster_rungs, gmres_rung
from randgs.precondition.table import Recipe

_CLEARLY, _TRIAL_SHARE = 1.3, 0.1
_BY_FAR, _LASTING = 2, 1.3  # a closer call for factors has to last for so many times the cost
_LATER = 0.5  # of a run: the probe and the corrections, which factors make all but free
_PLAIN_STEPS = 12  # of GMRES, whose early forecasts err
_LEAST_SPENT = 7.5e6  # on a solve that is worth more products for less time
_MOST_GROWTH = 200  # of the steps so far. A plateau says little about its own length
_RESERVE = 2000  # products of the caller's limit, which only plain GMRES may use


def digits_between(norm: float, smaller: float) -> float:
    """At most the 16 that double precision has."""
    return math.log10(norm / max(smaller, 1e-16 * norm)) if norm > smaller else 0.0


def forecast(residuals: list[float], tolerance: float) -> float:
    """The steps that are left, at the rate of the later half. Those of CG may rise and fall."""
    steps = len(residuals) - 1
    then, now = (min(residuals[j - steps // 8 : j + 1]) for j in (steps // 2, steps))
    rate = digits_between(then, now) / (steps - steps // 2)
    return min(digits_between(now, tolerance) / rate if rate else math.inf, _MOST_GROWTH * steps)


def _is_due(cost: float, set_up: float, spent: float, rest: float) -> bool:
    return _CLEARLY * cost < rest and spent > _TRIAL_SHARE * set_up


class Climb:
    """The `rung` on which a solver stands, or None above the last. It lasts from solve to solve."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._ladder = facts, ladder(facts)
        self._ahead: list[Rung] = []  # that the ladder has given, and that are not yet taken
        self._left: list[Rung] = []  # for being slow
        self._failed: list[Rung] = []
        self._first_due = math.inf  # what had been spent when an analysis first seemed to pay
        self.spent: dict[Recipe, float] = {}  # in this run, or with factors in all runs
        self.rung = next(self._untried(), None)

    def _untried(self) -> Iterator[Rung]:
        seen = {each.recipe for each in self._left + self._failed}
        yield from (each for each in self._ahead if each.recipe not in seen)
        for rung in self._ladder:
            self._ahead.append(rung)
            if rung.recipe not in seen:
                yield rung

    def fail(self, why: str, is_built: bool, substitute: Rung | None = None) -> None:
        """A preconditioner that `is_built` may still serve with another iteration."""
        assert self.rung
        recipe = self.rung.recipe
        self._failed.append(self.rung)
        same = [each for each in reversed(self._left) if each.recipe is recipe]
        same = [*same, gmres_rung(self._facts, recipe, "it suits any A")] if is_built else []
        slow = [each for each in self._left if each.recipe.build]  # a stale one is gone by now
        others = itertools.chain(same, [substitute], self._untried(), slow)
        rung = next((each for each in others if each and each not in self._failed), None)
        self.rung = rung and replace(rung, why=f"{self.rung} failed ({why}), and {rung.why}")

    def leave_for(self, rung: Rung) -> None:
        assert self.rung
        self._left.append(replace(self.rung, why="this was only slow"))
        if rung.recipe is not self.rung.recipe:  # those for a failure have been passed over
            self._ahead = [each for each in self._ahead if each.cost < math.inf]
        self.rung = rung

    def has_reserve(self, products_left: float) -> bool:
        return products_left > min(_RESERVE, 3 * self._facts.rows)

    def thrifty(self, needed: float, products_left: float) -> Rung | None:
        """Plain GMRES, if the steps that are `needed` could use up the caller's limit."""
        assert self.rung
        is_safe = self.has_reserve(products_left) or needed * (1 + self.rung.degree) < products_left
        gmres = gmres_rung(self._facts, self.rung.recipe, "any other could use up max_iterations")
        return None if is_safe or self.rung.is_thrifty or gmres in self._failed else gmres

    def cheaper(
        self, prices: Prices, done: int, needed: float, spent: float, may_waste: bool
    ) -> Rung | None:
        """After so many steps. `spent` is what this preconditioner has cost before them."""
        facts, rung = self._facts, self.rung
        assert rung
        if rung.restart == facts.rows and rung.is_thrifty:
            needed = min(needed, facts.rows - done % facts.rows)
        is_known = not math.isnan(prices.product)
        prices = prices if is_known else prices._replace(product=0.0)
        so_far = prices.of_steps(facts, rung, done)
        spent, rest = spent + so_far, prices.of_steps(facts, rung, done + needed) - so_far
        if rung.recipe.is_direct:  # poor factors slow down every later correction too
            rest = max(rest, spent)
        due = []
        may_waste = may_waste and spent > _LEAST_SPENT
        for other in self._faster(prices, done, needed, is_known) if may_waste else ():
            # It has to learn again what this one has learnt.
            products = (done + needed) * (1 + rung.degree) * other.waste
            steps = other.restart if other.is_final else products / (1 + other.degree)
            cost = other.cost + prices.of_steps(facts, other, steps)
            if _is_due(cost, 3 * (cost if other.is_final else other.cost), spent, rest):
                due.append(replace(other, cost=cost))
        if is_known and done >= rung.patience:
            least = min([rest, *(each.cost for each in due)])
            due += self._next_preconditioner(spent, least + _LATER * (so_far + least))
        best = min(due, key=lambda each: each.cost, default=None)
        why = f"{needed:,.0f} more steps were forecast after the first {done:,} of {rung}"
        return best and replace(best, why=f"{why}, and {best.why}")

    def _faster(self, prices: Prices, done: int, needed: float, is_known: bool) -> Iterator[Rung]:
        """The first of each iteration that has not failed. Unknown products may be dear."""
        facts, rung = self._facts, self.rung
        assert rung
        basis = costs.arnoldi_step(facts.vector_bytes, min(done, rung.restart))
        is_early = rung.is_thrifty and (done < _PLAIN_STEPS or 3 * basis < prices.product)
        if is_early or rung.is_final or rung.recipe.is_direct or not facts.is_adaptive:
            return
        if not is_known and needed <= rung.restart:  # only a restart would cost GMRES products
            return
        for other in faster_rungs(facts, rung, prices):
            if other not in self._failed and (is_known or other.iteration.needs_hermitian):
                yield other
                if other.degree and not rung.degree:  # lower degrees are for after its failure
                    return

    def _next_preconditioner(self, spent: float, rest: float) -> list[Rung]:
        facts, least = self._facts, multigrid_cost(self._facts)
        # None is cheaper than multigrid, and the fill is dear to know.
        if not (facts.earlier or _is_due(least, least, spent, rest)):
            return []
        for rung in self._untried():
            if self.rung and rung.recipe is not self.rung.recipe and rung.cost < math.inf:
                cost = hope = rung.cost
                if rung.recipe.is_direct and facts.structure.symbolic.is_network:
                    hope = min(cost, 8 * ANALYSIS_COST * facts.entries)
                if rung.recipe.is_direct and _is_due(hope, hope, spent, rest):
                    # An analysis is dear, and a weak preconditioner's plateau may end soon.
                    self._first_due = min(self._first_due, spent)
                    is_close = rest < _BY_FAR * hope and spent < _LASTING * self._first_due
                    if is_close and not self.rung.recipe.stale:
                        return []
                    cost = factoring_cost(facts, rung.recipe, is_exact=True)
                if cost < math.inf:
                    return [replace(rung, cost=cost)] if _is_due(cost, cost, spent, rest) else []
        return []
