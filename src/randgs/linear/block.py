"""Several right-hand sides in step with each other, so that they share each pass of M."""

from dataclasses import replace

import numpy as np

from randgs.krylov.bicgstab import BiCGStab
from randgs.krylov.progress import Progress, Reason
from randgs.krylov.recurrence import ShortRecurrence
from randgs.linear.setup import Setup
from randgs.linear.solution import Stage, stage_of
from randgs.validation import NonFiniteError

BLOCK = 8
_MOST_STEPS = 200  # after those, each goes on alone, where the rung can change


def has_blocks(setup: Setup) -> bool:
    """Whether the last solve has succeeded with a preconditioner that takes blocks."""
    is_suited = setup.M is not None and setup.M.has_blocks and not setup.polynomial
    return is_suited and setup.has_served and setup.facts.is_adaptive


def iterate_together(setup: Setup, progresses: list[Progress]) -> list[tuple[Reason | None, Stage]]:
    """Each has its own CG or BiCGStab, which may end early. The list is empty if they cannot."""
    M, rung = setup.M, setup.built
    if not (len(progresses) > 1 and has_blocks(setup) and M and rung):
        return []
    if any(each.system.b.dtype != M.working for each in progresses):
        return []
    kind = rung.iteration if issubclass(rung.iteration, ShortRecurrence) else BiCGStab
    iterations = [kind(each, M, setup.options) for each in progresses]
    reasons = {each: each.before_step() for each in iterations}
    try:
        for _ in range(_MOST_STEPS):
            running = [each for each, reason in reasons.items() if not reason]
            if not running:
                break
            products = M.apply_block([each.source for each in running])
            for each, z in zip(running, products, strict=True):
                reasons[each] = each.step_with(np.ascontiguousarray(z)) or each.before_step()
                each.look_back()
        rung = replace(rung, iteration=kind)
        return [(reason or each.finish(), stage_of(rung, each)) for each, reason in reasons.items()]
    except NonFiniteError:
        return []
