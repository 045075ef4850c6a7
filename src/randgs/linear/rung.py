"""A rung is a preconditioner and an iteration. Others may be faster with the same one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from randgs.krylov import costs
from randgs.krylov.bicgstab import BiCGStab
from randgs.krylov.cg import ConjugateGradients
from randgs.krylov.gmres import GMRES
from randgs.krylov.gmres_dr import DeflatedGMRES
from randgs.krylov.iteration import Iteration
from randgs.linear.facts import Facts
from randgs.precondition.table import Recipe

_RESTART, _POLYNOMIAL_RESTART = 500, 100
_DEGREES = 32, 16, 8, 4  # from 25 to 50 the time hardly depends on it. Lower ones are more stable
_POLYNOMIAL_COST, _SLICING_COST = 7.5e6, 30  # of any set-up; and for each entry of A
_SLICED_SHARE = 0.25  # of the cost of a product in compressed rows


@dataclass(frozen=True)
class Rung:
    """`cost` is that of a solve on it. With an infinite one, it is taken only after a failure.

    With a `degree`, a polynomial lies on top of the preconditioner.
    """

    recipe: Recipe
    iteration: type[Iteration]
    restart: int = field(compare=False)
    why: str = field(default="", compare=False)
    cost: float = field(default=math.inf, compare=False)
    degree: int = 0
    is_single: bool = False  # the polynomial's precision, if that is below the system's
    patience: float = field(default=0, compare=False)  # steps in which a plateau says nothing
    is_final: bool = field(default=False, compare=False)  # for its preconditioner

    @property
    def is_thrifty(self) -> bool:
        """Plain GMRES takes the fewest products."""
        return self.iteration.has_basis and not self.degree

    @property
    def waste(self) -> float:
        """Its products over those of plain GMRES, which CG matches."""
        return 1.0 if self.is_thrifty or self.iteration.needs_hermitian else 1.3

    def __str__(self) -> str:
        words = f"{self.iteration.name} with {self.recipe.words}"
        if self.degree:
            words += f" and a polynomial of degree {self.degree}"
        return f"{words} in single precision" if self.is_single else words


class Prices(NamedTuple):
    """Of a preconditioner that has been built. A `product` with A and M is NaN if unknown."""

    product: float
    can_slice: bool
    nbytes: float

    def one_pass(self, facts: Facts) -> float:
        """One product within a polynomial, with its vector updates."""
        if self.can_slice:
            return _SLICED_SHARE * facts.slowdown * self.product
        return self.product + 6 * facts.vector_bytes * costs.STREAMED_BYTE + costs.STEP / 6

    def of_steps(self, facts: Facts, rung: Rung, steps: float) -> float:
        products = steps * (self.product + rung.degree * self.one_pass(facts))
        if rung.iteration.has_basis:
            return products + costs.cycles(facts.vector_bytes, steps, rung.restart)
        return products + costs.recurrence(facts.vector_bytes, steps)


def gmres_rung(facts: Facts, recipe: Recipe, why: str, cost: float = math.inf) -> Rung:
    """A full cycle is sure to converge. It takes a square basis and two such triangles."""
    is_full = facts.is_adaptive and 3 * facts.rows * facts.vector_bytes <= facts.memory
    restart = min(facts.rows, facts.restart or (facts.rows if is_full else _RESTART))
    return Rung(recipe, DeflatedGMRES if facts.is_adaptive else GMRES, restart, why, cost)


def _recurrence(facts: Facts, rung: Rung) -> Rung:
    return replace(rung, iteration=ConjugateGradients if facts.is_hermitian else BiCGStab)


def first_rung(facts: Facts, recipe: Recipe, why: str, cost: float = math.inf) -> Rung:
    """GMRES copes best with the few poor directions of factors, and with a singular A."""
    rung = replace(gmres_rung(facts, recipe, why, cost), patience=recipe.steps)
    is_ours = facts.asked.frees_order and facts.entries and facts.may_recur
    return _recurrence(facts, rung) if is_ours and not recipe.is_direct else rung


def faster_rungs(facts: Facts, rung: Rung, prices: Prices) -> Iterator[Rung]:
    """With cheaper steps, but more products. Their `cost` is that of the set-up alone."""
    if rung.degree:
        yield from _polynomials(facts, rung, prices, [(2 * rung.degree, rung.is_single)])
        full = gmres_rung(facts, rung.recipe, "a full cycle is sure to converge", 0)
        if full.restart == facts.rows:  # some systems converge only in n plain steps
            yield replace(full, is_final=True)
        return
    if rung.is_thrifty and facts.may_recur:
        yield _recurrence(facts, replace(rung, why="this needs no basis", cost=0))
    if rung.is_thrifty or (prices.can_slice and not facts.is_irregular):
        single = [(_DEGREES[0], True)] if prices.can_slice and facts.is_double else []
        yield from _polynomials(facts, rung, prices, single + [(n, False) for n in _DEGREES])


def _polynomials(
    facts: Facts, rung: Rung, prices: Prices, kinds: list[tuple[int, bool]]
) -> Iterator[Rung]:
    size, sliced = facts.vector_bytes, facts.entries if prices.can_slice else 0
    room = facts.memory - prices.nbytes - (16 if facts.is_complex else 8) * sliced
    highest = int(min(_POLYNOMIAL_RESTART, room / size / 2, facts.rows / 8))
    why = "a polynomial spares most of their work on the basis"
    for degree, is_single in kinds:
        degree = min(degree, highest)
        # A cycle in single precision, its roots, and a trial.
        cost = costs.cycles(size / 2, degree, degree) + costs.SCHUR_FORM * degree**3
        cost += 3 * degree * prices.one_pass(facts) + _POLYNOMIAL_COST + _SLICING_COST * sliced
        if degree > rung.degree + 2:
            yield Rung(
                rung.recipe, DeflatedGMRES, _POLYNOMIAL_RESTART, why, cost, degree, is_single
            )
