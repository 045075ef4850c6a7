"""The loop that builds each rung, runs its iteration, and asks where to go next."""

import math
from dataclasses import replace

from randgs.direct.superlu import SingularError
from randgs.krylov.iteration import Iteration
from randgs.krylov.progress import SOLVED, Progress, Reason
from randgs.linear.climb import Climb, digits_between, forecast
from randgs.linear.rung import Rung, gmres_rung
from randgs.linear.setup import Setup
from randgs.linear.solution import Stage, stage_of
from randgs.operators.system import System
from randgs.precondition import table
from randgs.precondition.ilu0 import ILU0, is_stable
from randgs.validation import NonFiniteError

_FIRST_CHECKPOINT, _CHECKPOINT_GROWTH = 6, 0.25  # steps, and a share of the steps so far
_EXACT_STEPS = 30  # in which exact factors must gain a digit


def prepare(setup: Setup, system: System) -> None:
    """Equilibrate, and build what the first solve will start with."""
    equilibration = setup.test_for(system).equilibration
    equilibration.measure()
    climb = setup.climb_for(equilibration.system)
    while climb.rung and not _build(setup, climb, climb.rung):
        pass


def iterate(setup: Setup, stages: list[Stage], progress: Progress) -> Reason:
    """Follow one rung after another on the equilibrated system, and append each to `stages`."""
    climb, A, reason = setup.climb_for(progress.system), progress.system.A, Reason.STAGNATION
    spent = climb.spent = {each: cost for each, cost in climb.spent.items() if each.is_direct}
    while climb.rung:
        rung = climb.rung = climb.thrifty(math.inf, progress.products_left) or climb.rung
        products = A.products
        is_built = _build(setup, climb, rung)
        progress.count_products(A.products - products if rung.degree else 0)
        if not is_built:
            continue
        iteration = setup.start(rung, progress)
        before = spent.get(rung.recipe, 0.0) + setup.debt
        outcome = _follow(setup, climb, iteration, before)
        stages.append(stage_of(rung, iteration, setup.polynomial))
        cost = setup.prices.of_steps(setup.facts, rung, iteration.steps)
        spent[rung.recipe] = spent.get(rung.recipe, 0.0) + (0 if math.isnan(cost) else cost)
        if isinstance(outcome, Rung):
            climb.leave_for(outcome)
            continue
        reason, setup.has_served = outcome, outcome in SOLVED
        if reason in SOLVED:
            # Another load may begin with a plateau, which says nothing against this rung.
            if not rung.recipe.is_direct:
                climb.rung = replace(rung, patience=max(rung.patience, iteration.steps))
            setup.settle(iteration, cost)
            break
        if reason is Reason.ITERATION_LIMIT:
            if progress.products_left < 1 or not climb.thrifty(math.inf, progress.products_left):
                break
        elif rung.recipe.is_exact:
            break
        else:
            climb.fail(reason, True, _without_unstable_ilu(setup))
    return reason


def _build(setup: Setup, climb: Climb, rung: Rung) -> bool:
    error = setup.build(rung)
    if error:
        is_singular = rung.recipe.is_exact and isinstance(error, SingularError)
        shifted = gmres_rung(setup.facts, table.SHIFTED_LU, "this filters out the null space")
        climb.fail(str(error), bool(rung.degree), shifted if is_singular else None)
    return not error


def _without_unstable_ilu(setup: Setup) -> Rung | None:
    """The caller's M may be there for more than speed, but not an ILU(0)."""
    facts, M = setup.facts, setup.M
    may_drop = facts.is_adaptive and facts.is_sparse and facts.asked is not table.AUTO
    if may_drop and isinstance(M, ILU0) and not is_stable(M, facts.structure.A):
        return gmres_rung(facts, table.NONE, "ILU(0) is unstable for A")
    return None


def _follow(setup: Setup, climb: Climb, iteration: Iteration, spent: float) -> Reason | Rung:
    """Until the iteration ends, or another rung is better."""
    progress, facts = iteration.progress, setup.facts
    agreed, tolerance = progress.system.space.agreed, progress.limits.tolerance
    budget = _FIRST_CHECKPOINT if facts.is_adaptive or facts.asked is table.AUTO else math.inf
    try:
        while not (reason := iteration.advance(budget)):
            if setup.is_exact and _is_beyond_the_precision(iteration.residuals):
                return iteration.finish() or Reason.STAGNATION
            needed, left = agreed(forecast, iteration.residuals, tolerance), progress.products_left
            better = climb.thrifty(needed, left)
            if not (better or setup.is_exact):
                may_waste = climb.has_reserve(left)
                better = climb.cheaper(setup.prices, iteration.steps, needed, spent, may_waste)
            if better:
                return iteration.finish() or better
            budget = math.ceil(_CHECKPOINT_GROWTH * iteration.steps)
    except NonFiniteError:
        return Reason.NON_FINITE
    return reason


def _is_beyond_the_precision(residuals: list[float]) -> bool:
    """Whether even exact factors no longer gain a digit, as where cond(A) is above 1 / eps."""
    before, since = residuals[:-_EXACT_STEPS], residuals[-_EXACT_STEPS:]
    is_late = len(before) > 9 * _EXACT_STEPS
    return is_late or (bool(before) and digits_between(min(before), min(since)) < 1)
