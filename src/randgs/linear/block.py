"""Several right-hand sides in step with each other, so that they share each pass of M."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from randgs.krylov.progress import Limits, Progress
from randgs.krylov.recurrence import ShortRecurrence
from randgs.krylov.system import System
from randgs.krylov.table import ITERATIONS
from randgs.linear.plan import SOLVED, Attempt
from randgs.linear.setup import Setup
from randgs.linear.solution import Stage, stage_of
from randgs.validation import NonFiniteError

BLOCK = 8
_MOST_STEPS = 200  # after those, each goes on alone, where the plan can change


class HeadStart(NamedTuple):
    """Where the block has brought one right-hand side, and how."""

    x: np.ndarray
    stage: Stage
    residuals: list[float]
    products: int


def has_blocks(setup: Setup) -> bool:
    """Whether the last solve has succeeded with a preconditioner that takes blocks."""
    if not (setup.M and setup.M.has_blocks and setup.built and setup.facts.is_adaptive):
        return False
    return setup.built.outcome in SOLVED and not setup.polynomial


def head_starts(setup: Setup, systems: list[System], rtols: list[float]) -> list[HeadStart | None]:
    """Each has its own CG or BiCGStab. None stands for one that has met NaN."""
    assert setup.M and setup.built
    if any(each.b.dtype != setup.M.working for each in systems):
        return [None] * len(systems)
    equilibration, plan = setup.test_for(systems[0]).equilibration, setup.built.plan
    plan = replace(plan, iteration="BiCGStab") if plan.has_basis else plan
    scaled, restores = zip(
        *(equilibration.system_for(each.b, each.x0) for each in systems), strict=True
    )
    try:
        limits = (Limits(rtol, steps=_MOST_STEPS, stops_at_rounding=True) for rtol in rtols)
        progresses = [Progress(*each, b_norm=1.0) for each in zip(scaled, limits, strict=True)]
        iterations = [
            ITERATIONS[plan.iteration](each, setup.M, setup.options) for each in progresses
        ]
        running = [each for each in iterations if isinstance(each, ShortRecurrence)]
        while running := [each for each in running if not each.before_step()]:
            setup.M.apply_block([each.source() for each in running], [each.z for each in running])
            running = [each for each in running if not each.step_with(each.z)]
    except NonFiniteError:
        return [None] * len(systems)
    return [
        HeadStart(
            restore(each.progress.best.x),
            stage_of(Attempt(plan=plan, residuals=each.residuals), each, None),
            each.progress.norms,
            each.progress.steps + each.progress.cycles,
        )
        for each, restore in zip(iterations, restores, strict=True)
    ]
