"""Several right-hand sides in step with each other, so that they share each pass of M."""

from dataclasses import replace

from randgs.krylov.progress import SOLVED, Progress, Reason
from randgs.krylov.recurrence import ShortRecurrence
from randgs.krylov.table import ITERATIONS
from randgs.linear.plan import Attempt
from randgs.linear.setup import Setup
from randgs.linear.solution import Stage, stage_of
from randgs.validation import NonFiniteError

BLOCK = 8
_MOST_STEPS = 200  # after those, each goes on alone, where the plan can change


def has_blocks(setup: Setup) -> bool:
    """Whether the last solve has succeeded with a preconditioner that takes blocks."""
    if not (setup.M and setup.M.has_blocks and setup.built and setup.facts.is_adaptive):
        return False
    return setup.built.outcome in SOLVED and not setup.polynomial


def iterate_together(setup: Setup, progresses: list[Progress]) -> list[tuple[Reason | None, Stage]]:
    """Each has its own CG or BiCGStab, which may end early. The list is empty if they cannot."""
    if not (len(progresses) > 1 and has_blocks(setup) and setup.M and setup.built):
        return []
    if any(each.system.b.dtype != setup.M.working for each in progresses):
        return []
    plan = setup.built.plan
    plan = replace(plan, iteration="BiCGStab") if plan.has_basis else plan
    iterations = [ITERATIONS[plan.iteration](each, setup.M, setup.options) for each in progresses]
    reasons = {each: each.before_step() for each in iterations if isinstance(each, ShortRecurrence)}
    try:
        for _ in range(_MOST_STEPS):
            if not (running := [each for each, reason in reasons.items() if not reason]):
                break
            setup.M.apply_block([each.source() for each in running], [each.z for each in running])
            for each in running:
                reasons[each] = each.step_with(each.z) or each.before_step()
                each.look_back()
        return [
            (reason or each.finish(), stage_of(Attempt(plan=plan, residuals=each.residuals), each))
            for each, reason in reasons.items()
        ]
    except NonFiniteError:
        return []
