"""The policy of `Solver`: a pure function from the facts and the attempts so far to the next plan.

A solve starts with the cheapest method. At checkpoints its residuals forecast the cost of the rest,
and it changes to any alternative that is clearly cheaper. Each attempt starts from the best x so
far, so a wrong choice costs time and nothing else.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from randgs.direct.superlu import SingularError
from randgs.krylov.progress import SOLVED, Reason
from randgs.krylov.table import ITERATIONS
from randgs.linear import costs
from randgs.linear.candidates import candidates
from randgs.linear.costs import COSTS
from randgs.linear.forecast import (
    cost_of,
    digits_between,
    pass_cost,
    product_cost,
    residual_at,
    steps_for,
)
from randgs.linear.plan import DIRECT, EXACT, Attempt, Facts, Plan
from randgs.operators.base import Work

History = Sequence[Attempt]
Alternatives = Iterator[tuple[float, Plan]]  # each with its cost to the end of the solve

_FIRST_CHECKPOINT, _CHECKPOINT_GROWTH = 6, 0.25  # steps, and a share of the steps so far
_STEPS_BEFORE_PROBING, _MOST_EXACT_STEPS = 20, 30
_CLEARLY = 1.3
_TRIAL_SHARE = 0.3  # of a set-up's cost is spent before a forecast may call for that set-up
_MOST_DOUBT = 3  # times another preconditioner's cost. A worse forecast may be a mere plateau
_RESTART, _POLYNOMIAL_RESTART = 500, 100
_DEGREE = 32  # of the first polynomial. From 25 to 50 the time hardly depends on it
_WASTE = 1.3  # the products under a polynomial, over those of plain GMRES
_RESERVE = 2000  # products of the caller's limit, which a wasteful polynomial must not touch
_HOPELESS = 20_000  # products with A, after which any other preconditioner gets its turn

_NO_RESERVE = "any other method could use up max_iterations"


def choose(facts: Facts, history: History) -> Plan | None:
    """The plan to follow next, or None to stop. The last attempt is the one that is running."""
    if not history:
        return _first_plan(facts)
    now = history[-1]
    if now.outcome in SOLVED or _is_beyond_the_precision(now):
        return None
    if now.has_failed or (now.is_unstable and facts.preconditioner == "auto"):
        return _after_failure(facts, history)
    if not (facts.is_adaptive or facts.preconditioner == "auto"):
        return replace(now.plan, budget=math.inf)
    if now.steps and (cheaper := _cheaper_plan(facts, history)):
        return cheaper
    budget = max(_FIRST_CHECKPOINT - now.steps, math.ceil(_CHECKPOINT_GROWTH * now.steps))
    return replace(now.plan, budget=budget)


def is_worth_probing(facts: Facts, history: History) -> bool:
    """Whether the basis has become dear enough to spend two products on a test of symmetry."""
    if not history or (now := history[-1]).steps < _STEPS_BEFORE_PROBING or now.degree:
        return False
    basis = costs.orthogonalization(facts.vector_bytes, min(now.steps, now.restart))
    return not now.product_cost > 3 * basis


def _is_beyond_the_precision(now: Attempt) -> bool:
    """Whether even exact factors no longer gain a digit, as where cond(A) is above 1 / eps."""
    if now.plan.preconditioner not in EXACT or now.steps < _MOST_EXACT_STEPS:
        return False
    before, since = now.residuals[:-_MOST_EXACT_STEPS], now.residuals[-_MOST_EXACT_STEPS:]
    return now.steps > 10 * _MOST_EXACT_STEPS or digits_between(min(before), min(since)) < 1


def _first_plan(facts: Facts) -> Plan | None:
    """The one that served the last right-hand side. An LU is kept even if it did not."""
    previous, earlier = facts.previous, facts.earlier
    if earlier and earlier.debt > earlier.build_cost:
        return _plain(facts, earlier.name, "A has changed too much to keep the old set-up")
    if earlier:
        return _plain(facts, earlier.alias, "that saves a new set-up")
    if previous and previous.plan.preconditioner in DIRECT:
        return _plain(facts, previous.plan.preconditioner, previous.plan.reason)
    if not previous or previous.has_failed:
        return _next_preconditioner(facts, [])
    if (previous.degree or not previous.plan.has_basis) and not _has_reserve(facts):
        return _plain(facts, previous.plan.preconditioner, _NO_RESERVE)
    # Another load may begin with a plateau, which says nothing against a plan that has served.
    return replace(previous.plan, expected_steps=max(previous.plan.expected_steps, previous.steps))


def _plain(facts: Facts, preconditioner: str, reason: str, iteration: str = "") -> Plan:
    """A full cycle is sure to converge. It takes a square basis and two such triangles."""
    is_full = facts.is_adaptive and 3 * facts.rows * facts.vector_bytes <= facts.memory
    return Plan(
        iteration=iteration or _iteration(facts, preconditioner),
        restart=min(facts.rows, facts.restart or (facts.rows if is_full else _RESTART)),
        preconditioner=preconditioner,
        reason=reason,
    )


def _iteration(facts: Facts, preconditioner: str) -> str:
    """GMRES takes the fewest products, and copes best with a singular A."""
    is_gmres = preconditioner in (*EXACT, "earlier lu")
    if is_gmres or not _has_reserve(facts) or len(facts.iterations) == 1:
        return facts.iterations[-1]
    # Its factors may be indefinite. BiCGStab is as quick as GMRES then, and has less to compile.
    return "BiCGStab" if preconditioner == "single lu" else facts.iterations[0]


def _has_reserve(facts: Facts) -> bool:
    return facts.products_left > min(_RESERVE, 3 * facts.rows)


def _with_same_preconditioner(history: History) -> History:
    """The running attempt, and the earlier ones that had its preconditioner."""
    return [each for each in history if each.plan.preconditioner == history[-1].plan.preconditioner]


def _untried(facts: Facts, history: History, why: str) -> tuple[float, Plan | None]:
    """The next preconditioner, and what a solve with it is expected to cost."""
    tried = {each.plan.preconditioner for each in history}
    for cost, name, reason, steps in candidates(facts, history):
        if name not in tried:
            plan = _plain(facts, name, f"{why}, and {reason}" if why else reason)
            return cost, replace(plan, expected_steps=steps)
    return math.inf, None


def _next_preconditioner(facts: Facts, history: History, why: str = "") -> Plan | None:
    """The next that has not been tried. After those, the fastest one that has not failed."""
    latest = {each.plan.preconditioner: each for each in history}.values()
    left = [each for each in latest if each.steps and not each.has_failed]
    if (plan := _untried(facts, history, why)[1]) or not left:
        return plan
    best = min(left, key=lambda each: cost_of(facts, each, steps_for(1, each)))
    return replace(best.plan, reason="it was the fastest of all that were tried")


def _after_failure(facts: Facts, history: History) -> Plan | None:
    now = history[-1]
    plan, is_at_limit = now.plan, now.outcome is Reason.ITERATION_LIMIT
    why = f"{plan} failed ({now.error or now.outcome or 'it is unstable'})"
    if facts.earlier and not is_at_limit:
        return _plain(facts, facts.earlier.name, why)
    if plan.is_single and not is_at_limit:
        return replace(plan, is_single=False, reason=why)
    if plan.degree or (now.outcome and not is_at_limit):
        # The same preconditioner may still serve with another polynomial or iteration.
        same = _with_same_preconditioner(history)
        plans = [each.plan for each in reversed(same) if each.steps and _has_reserve(facts)]
        plans.append(_plain(facts, plan.preconditioner, why, facts.iterations[-1]))
        failed = [each.plan for each in same if each.has_failed]
        if other := next((each for each in plans if each not in failed), None):
            return replace(other, reason=why)
    if is_at_limit or (plan.preconditioner in EXACT and now.outcome):
        return None  # nothing can do better
    if facts.preconditioner != "auto":  # an M may be there for more than speed, but not ILU(0)
        is_ilu0 = now.is_unstable and plan.preconditioner != "spilu"
        return _plain(facts, "none", f"{why}, and ILU(0) is unstable for A") if is_ilu0 else None
    if plan.preconditioner == "lu" and isinstance(now.error, SingularError):
        return _plain(facts, "shifted lu", why)
    return _next_preconditioner(facts, history, why)


def _cheaper_plan(facts: Facts, history: History) -> Plan | None:
    """The cheapest alternative, if it is clearly cheaper than going on."""
    now = history[-1]
    steps = steps_for(digits := digits_between(residual_at(now.steps, now), facts.tolerance), now)
    if now.restart == facts.rows:
        steps = min(steps, facts.rows - now.steps % facts.rows)
    is_wasteful = now.degree or not now.plan.has_basis
    if is_wasteful and not _has_reserve(facts) and (1 + now.degree) * steps > facts.products_left:
        return _plain(facts, now.plan.preconditioner, _NO_RESERVE, facts.iterations[-1])
    # A polynomial takes more products than plain GMRES, so their cost must be known.
    is_known = not math.isnan(now.product_cost)
    priced = now if is_known else replace(now, product_cost=0.0)
    rest = cost_of(facts, priced, steps) - cost_of(facts, priced)
    why = f"{steps:,.0f} more steps were forecast after the first {now.steps:,} of {now.plan}"
    if earlier := facts.earlier:
        cost = earlier.build_cost + digits * earlier.digit_cost
        is_due = cost_of(facts, now) + earlier.debt > _TRIAL_SHARE * cost and _CLEARLY * cost < rest
        return _plain(facts, earlier.name, why) if is_due else None
    is_slow = now.plan.preconditioner == "single lu" and now.steps > _FIRST_CHECKPOINT
    if is_slow and not now.plan.has_basis:
        why = "the factors have a few poor directions, which GMRES finds sooner"
        gmres = _plain(facts, "single lu", why, facts.iterations[-1])
        if all(each.plan != gmres for each in history):
            return gmres
    alternatives = [*_short_recurrence(facts, history, steps, why)]
    if is_known:
        alternatives += [
            *_polynomial(facts, history, steps, why),
            *_full_cycle(facts, history, why),
        ]
        least = min([rest, *(cost for cost, _ in alternatives)])
        alternatives += _other_preconditioner(facts, history, least, why)
    cost, plan = min(alternatives, key=lambda each: each[0], default=(math.inf, None))
    return plan if _CLEARLY * cost < rest else None


def _polynomial(facts: Facts, history: History, steps: float, why: str) -> Alternatives:
    """A first one, one of twice the degree, or one of half the degree that has failed."""
    now, size = history[-1], facts.vector_bytes
    same = _with_same_preconditioner(history)
    one_pass, sliced_entries = pass_cost(facts, now), now.can_slice * facts.entries
    # While the basis costs less than a pass there is little to save, and early forecasts err.
    is_early = now.steps < now.restart and costs.orthogonalization(size, now.steps) < one_pass
    is_early = is_early if now.plan.has_basis else facts.is_irregular or not now.can_slice
    may_change = facts.is_adaptive and _has_reserve(facts) and not now.plan.stays_plain
    may_change = may_change and now.plan.preconditioner not in DIRECT
    if not may_change or (is_early and not now.degree):
        return
    room = (facts.memory - now.nbytes - 8 * (1 + facts.is_complex) * sliced_entries) / size
    restart = int(min(_POLYNOMIAL_RESTART, room / 2, facts.rows / 8))
    failed = [each.plan for each in same if each.has_failed and each.plan.degree]
    halves = [each.degree // 2 for each in failed if not each.is_single]
    if (degree := min([2 * now.plan.degree or _DEGREE, restart, *halves])) <= now.plan.degree + 2:
        return
    # A cycle in single precision, its roots, and a trial.
    set_up = costs.cycles(size / 2, degree, degree, 3 * one_pass) + COSTS.polynomial
    set_up += COSTS.small_eigenproblem * degree**3 + COSTS.slicing * sliced_entries
    if sum(cost_of(facts, each) for each in same) >= max(_TRIAL_SHARE * set_up, COSTS.polynomial):
        products = _WASTE * (1 + now.degree) * (steps + now.steps / 2)  # it learns half again
        step = now.product_cost + degree * one_pass
        plan = Plan(
            iteration=facts.iterations[-1],
            restart=_POLYNOMIAL_RESTART,
            preconditioner=now.plan.preconditioner,
            degree=degree,
            is_single=now.can_slice and facts.is_double and not failed,
            reason=f"{why}, and a polynomial spares most of their work on the basis",
        )
        yield set_up + costs.cycles(size, 1 + products / degree, restart, step), plan


def _full_cycle(facts: Facts, history: History, why: str) -> Alternatives:
    """Some systems converge only in n plain steps, which the polynomial has cut short."""
    now = history[-1]
    reason = f"{why}, and a full cycle is sure to converge"
    plan = _plain(facts, now.plan.preconditioner, reason, facts.iterations[-1])
    cost = costs.cycles(facts.vector_bytes, plan.restart, plan.restart, now.product_cost)
    is_due = (
        now.degree and plan.restart == facts.rows and cost_of(facts, now) >= _TRIAL_SHARE * cost
    )
    if is_due and not any(each.plan == plan and each.has_failed for each in history):
        yield cost, replace(plan, stays_plain=True)


def _short_recurrence(facts: Facts, history: History, steps: float, why: str) -> Alternatives:
    """In the place of GMRES, which takes fewer products. So their cost should be known."""
    now = history[-1]
    plan = _plain(facts, now.plan.preconditioner, f"{why}, and this needs no basis")
    is_new = not plan.has_basis and all(each.plan != plan for each in history)
    if not is_new or now.degree or steps < 2 * now.steps:  # it has to learn those again
        return
    is_cg, product = ITERATIONS[plan.iteration].needs_hermitian, now.product_cost
    if math.isnan(product) and is_cg and steps > now.restart:  # GMRES would lose its optimality
        product = 0.0
    if not math.isnan(product):
        product *= 1 if is_cg else _WASTE
        yield costs.recurrence(facts.vector_bytes, now.steps + steps, product), plan


def _is_due(cost: float, spent: float, rest: float) -> bool:
    """Forecasts err, so the less has been spent, the worse the rest must look for a change."""
    return _CLEARLY * cost < rest and spent * min(rest, _MOST_DOUBT * cost) > _TRIAL_SHARE * cost**2


def _other_preconditioner(facts: Facts, history: History, rest: float, why: str) -> Alternatives:
    """The next candidate, once that is due."""
    now = history[-1]
    if facts.preconditioner != "auto" or not facts.entries or now.steps < now.plan.expected_steps:
        return
    product = product_cost(facts, Work(entries=facts.entries))
    spent = sum(cost_of(facts, each) for each in _with_same_preconditioner(history) if each.steps)
    is_due = partial(_is_due, spent=spent, rest=rest)
    if not is_due(COSTS.multigrid * facts.entries):  # none is cheaper, and the fill is dear to know
        return
    cost, plan = _untried(facts, history, why)
    if facts.fill and plan and plan.preconditioner in DIRECT and is_due(cost):
        facts.fill(True)  # the estimate can be far off, and the factorization needs this anyway
        cost, plan = _untried(facts, history, why)
    if plan and is_due(cost):
        yield cost, plan
    elif plan and spent > _HOPELESS * product:
        yield min(cost, _HOPELESS * product), plan
