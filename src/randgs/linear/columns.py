"""From right-hand sides to their solutions: a start from history, iteration, and then factors."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from randgs.direct.factors import Factors
from randgs.graph.matching import structural_defect
from randgs.krylov.progress import SOLVED, Limits, Reason, tolerance_for
from randgs.linear.block import BLOCK, has_blocks, iterate_together
from randgs.linear.climb import digits_between
from randgs.linear.estimate import Correction
from randgs.linear.factors import corrections
from randgs.linear.iterate import iterate
from randgs.linear.probe import Probe
from randgs.linear.progress_bar import progress_bar
from randgs.linear.refinement import Refinement, Start, refine
from randgs.linear.reuse.basis import Guess
from randgs.linear.reuse.history import History
from randgs.linear.setup import Setup
from randgs.linear.solution import Solution, Stage, factored_stage, solution_of, zero_solution
from randgs.linear.steps import Steps
from randgs.operators.system import System
from randgs.rows.ranks import failing_together, require_same

_PATIENCE, _LEAST_GAIN = 5, 1e-3  # so many cycles must together gain this share of the residual


@dataclass(frozen=True)
class Goal:
    """The caller's arguments. `spsolve` `is_strict`, and turns to factors by itself."""

    rtol: float
    atol: float
    max_iterations: int | None
    shows_progress: bool
    is_strict: bool = False


class _Column:
    """One right-hand side that is not zero. Its `steps` correct its `answer`."""

    def __init__(self, system: System, tolerance: float, goal: Goal, setup: Setup) -> None:
        self.system, self._goal, self._setup = system, goal, setup
        self._test, most = setup.test_for(system), goal.max_iterations
        if self._test.is_exact:  # an operator is measured only once an answer has failed
            self._test.equilibration.measure()
        limits = Limits(
            tolerance,
            products=math.inf if most is None else most,
            steps=10 * system.space.dimension if most is None else math.inf,
            patience=_PATIENCE,
            least_gain=_LEAST_GAIN,
            stops_at_rounding=True,
        )
        self.steps, self.stages = Steps(self._test.equilibration, limits), list[Stage]()
        self._probe = Probe(setup, self._test, self.steps)
        self.answer = Refinement(self._test, system.b, tolerance, self._probe.bound, goal.is_strict)
        self.guess: Guess | None = None

    def begin(self, history: History | None) -> None:
        setup, system = self._setup, self.system
        if setup.factors and self._try(setup.factors):
            return
        start = None if system.x0 is None or not system.space.norm(system.x0) else Start(system.x0)
        if history:
            memory = setup.options.memory - max(setup.kept.nbytes, setup.M.nbytes if setup.M else 0)
            weights = partial(self._test.equilibration.row_weights, system.b)
            history.prepare(system, weights, memory, setup.whole_effort, setup.step_cost)
            setup.other_bytes = history.nbytes
            self.guess, start = history.start(system, self._test, start)
        if start:
            self._probe.expect_start()
            self.answer.begin_at(start)

    @property
    def _is_at_callers_limit(self) -> bool:
        return self._goal.max_iterations is not None and self.steps.limits.products < 1

    def turn_to_factors(self) -> None:
        """If the iteration has left x in doubt, and they give one that is right."""
        if self.answer.is_accurate or self._is_at_callers_limit or self._goal.is_strict:
            return
        for factors in self._setup.last_resorts(has_answer=self.answer.reason in SOLVED):
            if self._try(factors):
                self._setup.factors = factors
                return

    def _try(self, factors: Factors) -> bool:
        answer, norms = Refinement(self._test, self.system.b, self.steps.limits.tolerance), []

        def correct(answers: list[Refinement]) -> list[Correction]:
            norms.append(answer.norm / answer.b_norm)
            return corrections(factors, answers)

        refine([answer], correct)
        if answer.is_accurate:
            self.steps.residuals += [
                *norms[bool(self.steps.residuals) :],
                answer.norm / answer.b_norm,
            ]
            self.stages.append(factored_stage(len(norms), self.steps.residuals[-1]))
            self.answer, self._probe.is_spared = answer, False
        return answer.is_accurate

    def solution(self, products: int) -> Solution:
        answer, matrix, guess = self.answer, self.system.A.matrix, self.guess
        is_limited = answer.reason is Reason.ITERATION_LIMIT and self._is_at_callers_limit
        has_failed = not (answer.reason in SOLVED or is_limited)
        is_whole = matrix is not None and self.system.space.comm is None
        may_be_singular = has_failed and is_whole and answer.reason is not Reason.NON_FINITE
        defect = structural_defect(matrix) if may_be_singular else None
        if defect:
            answer.reason, answer.defect = Reason.BREAKDOWN, defect
        return solution_of(
            answer,
            self.steps.residuals or [answer.norm / answer.b_norm],
            self.stages,
            products=products,
            failed=has_failed or (self._goal.is_strict and not answer.holds_strictly()),
            error_is_rough=self._probe.is_spared,
            reused_vectors=len(guess.coordinates) if guess else 0,
            reused_digits=digits_between(1.0, guess.share) if guess else 0.0,
            reused_preconditioner=bool(self.stages and self._setup.kept.earlier),
        )


def solve_columns(
    systems: Iterator[System], goal: Goal, setup: Setup, history: History | None
) -> Iterator[Solution]:
    """The first settles the rung. The others go in blocks, if its preconditioner can take those."""
    size = 1
    while block := list(itertools.islice(systems, size)):
        norms = [each.space.norm(each.b) for each in block]
        comm = block[0].space.comm
        with failing_together(comm):
            tolerances = [tolerance_for(goal.rtol, goal.atol, norm) for norm in norms]
        require_same(comm, tolerances=tolerances)
        loaded = [(block[j], tolerances[j]) for j, norm in enumerate(norms) if norm]
        solutions = iter(_solve_block(loaded, goal, setup, history) if loaded else ())
        for system, norm in zip(block, norms, strict=True):
            yield (
                next(solutions) if norm else zero_solution(system.b, setup.options.settings.method)
            )
        size = BLOCK if goal.max_iterations is None and has_blocks(setup) else 1


def _solve_block(
    loaded: list[tuple[System, float]], goal: Goal, setup: Setup, history: History | None
) -> list[Solution]:
    system = loaded[0][0]
    test = setup.test_for(system)
    products = test.equilibration.products
    columns = [_Column(*each, goal, setup) for each in loaded]
    is_shown = goal.shows_progress and system.space.is_first_rank
    with progress_bar(is_shown, loaded[0][1] / columns[0].answer.b_norm) as show:
        columns[0].steps.on_step = show
        for column in columns:
            column.begin(history)
        refine([each.answer for each in columns], partial(_correct, setup, columns))
    for column in columns:
        column.turn_to_factors()
        if history:
            history.note(column.system, column.guess, column.answer, column.steps.count > 0)
    # The products that judge the answers are shared out evenly.
    shared = test.equilibration.products - products - sum(each.steps.count for each in columns)
    return [
        each.solution(each.steps.count + (shared + j) // len(columns))
        for j, each in enumerate(columns)
    ]


def _correct(setup: Setup, columns: list[_Column], answers: list[Refinement]) -> list[Correction]:
    columns = [each for each in columns if each.answer in answers]
    progresses = [each.steps.begin(each.answer) for each in columns]
    heads, found = iterate_together(setup, progresses), []
    for column, progress, head in itertools.zip_longest(columns, progresses, heads):
        reason = None
        if head:
            reason, stage = head
            column.stages.append(stage)
        if reason not in SOLVED:
            reason = iterate(setup, column.stages, progress)
        found.append(column.steps.end(progress, reason))
    return found
