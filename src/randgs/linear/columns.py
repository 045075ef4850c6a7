"""From right-hand sides to their solutions: a start from history, a block, and then each alone."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from randgs.krylov.progress import Limits, tolerance_for
from randgs.krylov.system import System
from randgs.linear.block import BLOCK, HeadStart, has_blocks, head_starts
from randgs.linear.forecast import digits_between
from randgs.linear.loop import iterate
from randgs.linear.plan import SOLVED
from randgs.linear.progress_bar import progress_bar
from randgs.linear.refinement import Refinement
from randgs.linear.reuse.basis import Guess
from randgs.linear.reuse.history import History
from randgs.linear.setup import Setup
from randgs.linear.solution import Solution, Stage, solution_of, zero_solution
from randgs.rows.ranks import failing_together, require_same

_PATIENCE, _LEAST_GAIN = 5, 1e-3  # so many cycles must together gain this share of the residual


@dataclass(frozen=True)
class Goal:
    """The caller's arguments."""

    rtol: float
    atol: float
    max_iterations: int | None
    shows_progress: bool


class _Column:
    """One right-hand side. Its `start` only improves, until `finish` gives the solution."""

    def __init__(self, system: System, goal: Goal, setup: Setup) -> None:
        self.system, self._goal, self._setup, self.start = system, goal, setup, system.x0
        self.b_norm = system.space.norm(system.b)
        with failing_together(system.space.comm):
            self.tolerance = tolerance_for(goal.rtol, goal.atol, self.b_norm)
        require_same(system.space.comm, tolerance=self.tolerance)
        self.is_solved, self.products = self.b_norm == 0, 0
        self.guess: Guess | None = None
        self.head_start: HeadStart | None = None
        self._stages, self._reused = list[Stage](), dict[str, float]()
        if not self.is_solved:
            self._test = setup.test_for(system)
            steps = partial(iterate, setup, self._stages)
            self._refinement = Refinement(system, self._test, self._limits(), steps)

    def _limits(self) -> Limits:
        most, space = self._goal.max_iterations, self.system.space
        return Limits(
            self.tolerance,
            products=math.inf if most is None else most,
            steps=10 * space.dimension if most is None else math.inf,
            patience=_PATIENCE,
            least_gain=_LEAST_GAIN,
            stops_at_rounding=True,
        )

    def recall(self, history: History) -> None:
        setup, equilibration = self._setup, self._test.equilibration
        self.products -= equilibration.products
        memory = setup.options.memory - max(setup.kept.nbytes, setup.M.nbytes if setup.M else 0)
        weights = partial(equilibration.row_weights, self.system.b)
        history.prepare(self.system, weights, memory, setup.whole_effort)
        setup.other_bytes = history.nbytes
        if guess := history.guess(self.system):
            self.guess, self.start = guess, guess.x
            self.is_solved = self._refinement.accepts(guess.x)
            digits = digits_between(1.0, guess.share)
            self._reused = {"reused_vectors": len(guess.coordinates), "reused_digits": digits}
        self.products += equilibration.products

    def finish(self) -> Solution:
        if self.b_norm == 0:
            return zero_solution(self.system.b, self._setup.options.settings.method)
        refinement, equilibration, head = (
            self._refinement,
            self._test.equilibration,
            self.head_start,
        )
        self.products -= equilibration.products
        if not (self.is_solved or (head and refinement.accepts(head.x))):
            is_shown = self._goal.shows_progress and self.system.space.is_first_rank
            with progress_bar(is_shown, self.tolerance / self.b_norm) as refinement.on_step:
                refinement.solve(head.x if head else self.start)
        if head:
            refinement.history[:1] = head.residuals
            self._stages[:] = [head.stage, *(each for each in self._stages if each.iterations)]
            self.products += head.products
        solution = solution_of(refinement, self._stages, self.products + equilibration.products)
        is_stale = bool(self._stages and self._setup.kept.earlier)
        return replace(solution, reused_preconditioner=is_stale, **self._reused)  # type: ignore[arg-type]


def solve_columns(
    systems: Iterator[System], goal: Goal, setup: Setup, history: History | None
) -> Iterator[Solution]:
    """The first settles the plan. The others go in blocks, if its preconditioner can take those."""
    size = 1
    while columns := [_Column(each, goal, setup) for each in itertools.islice(systems, size)]:
        for column in columns:
            if history and not column.is_solved:
                column.recall(history)
        if len(unsolved := [each for each in columns if not each.is_solved]) > 1:
            given = [replace(each.system, x0=each.start) for each in unsolved]
            rtols = [each.tolerance / each.b_norm for each in unsolved]
            for column, head in zip(unsolved, head_starts(setup, given, rtols), strict=True):
                column.head_start = head
        for column in columns:
            solution = column.finish()
            if history:
                x = solution.x if solution.reason in SOLVED else None
                history.note(column.system, column.guess, x, solution.iterations > 0)
            yield solution
        size = BLOCK if goal.max_iterations is None and has_blocks(setup) else 1
