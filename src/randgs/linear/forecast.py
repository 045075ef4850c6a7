"""What an attempt has cost, and what the rest of it will cost, judged from its residuals."""

import math

from randgs.linear import costs
from randgs.linear.costs import COSTS
from randgs.linear.plan import Attempt, Facts
from randgs.operators.base import Work

_MOST_GROWTH = 200  # of the steps so far. A plateau says little about its own length.
_UNKNOWN_STEP = 4  # products' worth of work, in a step with the caller's operators


def digits_between(norm: float, smaller: float) -> float:
    """At most the 16 that double precision has."""
    return math.log10(norm / max(smaller, 1e-16 * norm)) if norm > smaller else 0.0


def residual_at(step: int, attempt: Attempt) -> float:
    """The least of the last few up to that step, since CG's and BiCGStab's rise and fall."""
    return min(attempt.residuals[step - attempt.steps // 8 : step + 1])


def steps_for(digits: float, attempt: Attempt) -> float:
    """To gain so many more, at the rate of the later half of its steps."""
    half, steps = attempt.steps // 2, attempt.steps
    rate = digits_between(residual_at(half, attempt), residual_at(steps, attempt)) / (steps - half)
    return min(digits / rate if rate else math.inf, _MOST_GROWTH * steps)


def product_cost(facts: Facts, work: Work) -> float:
    """One application of A, or of a preconditioner on its pattern."""
    return costs.product(work, facts.is_complex) * COSTS.irregular**facts.is_irregular


def pass_cost(facts: Facts, attempt: Attempt) -> float:
    """One product of a polynomial on this attempt's preconditioner, with its vector updates."""
    if attempt.can_slice:
        return COSTS.sliced_share * COSTS.irregular**facts.is_irregular * attempt.product_cost
    return attempt.product_cost + 6 * facts.vector_bytes * COSTS.streamed_byte + COSTS.step / 6


def cost_of(facts: Facts, attempt: Attempt, more_steps: float = 0) -> float:
    """From its start, up to so many steps from now."""
    products = attempt.product_cost + attempt.degree * pass_cost(facts, attempt)
    if not attempt.plan.has_basis:
        return costs.recurrence(facts.vector_bytes, attempt.steps + more_steps, products)
    return costs.cycles(facts.vector_bytes, attempt.steps + more_steps, attempt.restart, products)


def effort(facts: Facts, attempt: Attempt, product: float, digits: float) -> float:
    """What eight digits take, in products of this cost. A step's Python counts as part of one."""
    if math.isnan(cost := cost_of(facts, attempt)):
        return _UNKNOWN_STEP * attempt.steps * (1 + attempt.degree) * 8 / digits
    return cost / (product + 3 * COSTS.step) * 8 / digits
