"""The loop that joins a preconditioner, an iteration and the choice between them."""

from randgs import validation
from randgs.krylov.iteration import Iteration
from randgs.krylov.progress import Progress, Reason
from randgs.linear.choose import choose
from randgs.linear.plan import Attempt
from randgs.linear.setup import Setup
from randgs.linear.solution import Stage, stage_of
from randgs.operators.system import System


def prepare(setup: Setup, system: System) -> None:
    """Equilibrate, and build what the first solve will start with."""
    equilibration, history = setup.test_for(system).equilibration, list[Attempt]()
    equilibration.measure()
    setup.use(equilibration.system)
    while (plan := choose(setup.first_facts, history)) and not plan.budget:
        history.append(setup.build(plan, equilibration.system.A))


def iterate(setup: Setup, stages: list[Stage], progress: Progress) -> Reason:
    """Follow one plan after another on the equilibrated system, and append each to `stages`."""
    setup.use(progress.system)
    A, history = progress.system.A, list[Attempt]()
    iteration: Iteration | None = None
    while True:
        plan = A.space.agreed(choose, setup.facts_for(progress, history), history)
        if not ((budget := plan.budget if plan else 0) or iteration):
            if not plan:
                break
            products = A.products
            history.append(setup.build(plan, A))
            progress.count_products(A.products - products if plan.degree else 0)
            continue
        attempt, iteration = history[-1], iteration or setup.start(history[-1], progress)
        try:
            attempt.outcome = iteration.advance(budget) if budget else iteration.finish()
        except validation.NonFiniteError:
            attempt.outcome = Reason.NON_FINITE
        if attempt.outcome or not budget:
            stages.append(stage_of(attempt, iteration, setup.polynomial))
            iteration = None
    setup.settle(history)
    return next((each.outcome for each in reversed(history) if each.outcome), Reason.STAGNATION)
