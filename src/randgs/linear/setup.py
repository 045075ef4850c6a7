"""What a `Solver` keeps between solves: the equilibration, and the preconditioner in use."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.progress import SOLVED, Progress
from randgs.krylov.table import ITERATIONS
from randgs.linear.backward_error import WeightedTest
from randgs.linear.candidates import as_earlier
from randgs.linear.choose import History, is_worth_probing
from randgs.linear.costs import COSTS
from randgs.linear.explanation import Explanation
from randgs.linear.factors import Factors, judge_of, regular_factors
from randgs.linear.facts import first_facts, with_symmetry
from randgs.linear.forecast import cost_of, digits_between, effort, product_cost
from randgs.linear.plan import EXACT, Attempt, Facts, Plan
from randgs.linear.reuse.kept import Keeper
from randgs.operators.base import Operator, Work
from randgs.operators.system import System
from randgs.precondition.base import Preconditioner
from randgs.precondition.polynomial.passes import PlainPasses
from randgs.precondition.polynomial.polynomial import Polynomial, gmres_polynomial
from randgs.precondition.polynomial.roots import UnstableError
from randgs.precondition.polynomial.sliced import can_slice, sliced
from randgs.precondition.structure import Structure
from randgs.precondition.table import PRECONDITIONERS, as_preconditioner
from randgs.scaling.equilibration import Equilibration, Scaling
from randgs.validation import NonFiniteError, UnsuitableError

_QUICK_SUPERLU, _SUPERLU_FILL = 1e9, 4  # multiplications; its fill over that of other factors
_CHEAP_ROW = 20  # entries, in an operator that the caller calls cheap


class Response(NamedTuple):
    """What the probe has found: the error of each unknown over the residual of its equation."""

    amplification: np.ndarray
    is_positive: bool  # its load was, so that this holds for any residual
    z: np.ndarray
    energy: float  # |zᴴA z|
    is_stale: bool = False  # it was for an earlier matrix


class Setup:
    """For one A, and an M of this `name`. It builds what a plan asks for, and decides nothing."""

    def __init__(
        self, name: str, options: Options, cheap_products: bool, near_null_space: np.ndarray | None
    ) -> None:
        self._name, self.options, self._cheap_products = name, options, cheap_products
        self._near_null_space = near_null_space
        self._test: WeightedTest | None = None
        self._bound: tuple[Operator, np.dtype] | None = None  # A, equilibrated, and its type
        self.M: Preconditioner | None = None
        self.polynomial: Polynomial | None = None
        self.built: Attempt | None = None  # the last one, which has those two
        self.kept, self._explanation = Keeper(), Explanation()
        self.other_bytes = 0.0  # of `memory`, which the basis of earlier corrections takes
        self.effort = self._renewal = 0.0  # of a solve from zero and a set-up, in products with A
        self.most_steps = 0  # of any solve so far
        self.response: Response | None = None
        self.factors: Factors | None = None  # that were right where an iteration was not
        self._has_resorted = False

    def succeed(self, earlier: "Setup", A: Operator) -> None:
        """Take over what may serve the next matrix of a sequence."""
        self.kept, self._explanation = earlier.kept, earlier._explanation
        self.effort, self._renewal = earlier.effort, earlier._renewal
        self.most_steps = earlier.most_steps
        self.response = earlier.response and earlier.response._replace(is_stale=True)
        self._explanation.turn_stale()
        self.kept.turn_stale(A.matrix)

    def release(self) -> None:
        """Free the preconditioner's memory, unless it is kept. It is built again if needed."""
        self.M = self.polynomial = self.built = self.factors = None

    @property
    def is_exact(self) -> bool:
        """Whether the preconditioner is A's own inverse, but for rounding."""
        return bool(self.built and self.built.plan.preconditioner in EXACT)

    @property
    def may_probe(self) -> bool:
        """Whether products are cheap enough to spend some on the error of x."""
        return self._cheap_products or bool(self._test and self._test.is_exact)

    def last_resorts(self, has_answer: bool) -> Iterator[Factors]:
        """Once for each A, if the choice is ours: the factors that no plan has tried."""
        test, may_resort = self._test, not self._has_resorted and self._name == "auto"
        if not (test and may_resort and self.facts.fill) or test.equilibration.is_floating:
            return
        self._has_resorted, memory = True, self.options.memory - self.other_bytes
        fill, is_tried = self.facts.fill(False), self.is_exact and self.facts.is_double
        # SuperLU fills in more, and is slow. That is too much for a singular A that is solved.
        is_small = fill.multiplications <= _QUICK_SUPERLU or not has_answer
        kinds = [False] * (not is_tried and fill.nbytes <= memory)
        kinds += [True] * (is_small and _SUPERLU_FILL * fill.nbytes <= memory)
        if kinds:
            self.release()
            self.kept.drop()
            with contextlib.suppress(MemoryError):
                yield from regular_factors(judge_of(test.A.matrix), kinds, memory)

    @property
    def whole_effort(self) -> float:
        """With the set-up that a changed matrix may call for."""
        return self.effort + self._renewal * bool(self.kept.earlier)

    @property
    def _scaling(self) -> Scaling | None:
        return self._test.equilibration.scaling if self._test else None

    def test_for(self, system: System) -> WeightedTest:
        """The test of an answer, which holds the equilibration."""
        if self._test is None or self._test.dtype != system.b.dtype:
            is_named = self._name != "none" and system.space.comm is None
            self._test = WeightedTest(Equilibration(system, is_named or system.M is not None))
        return self._test

    def use(self, system: System) -> None:
        """Turn to the equilibrated system. Factors outlive a change of its type."""
        if self._bound == (system.A, system.b.dtype):
            return
        units, modes = self._scaling.columns if self._scaling else None, self._near_null_space
        self.structure = Structure(system.A, system.weights, units, modes, self.kept.symbolic)
        self.facts = first_facts(system, self.structure, self._name, self.options)
        self._bound, self._given, self.polynomial = (system.A, system.b.dtype), system.M, None
        self._is_probed, self._explanation.missing = False, self.facts.missing
        if self._name in ("auto", "multigrid") and self.facts.entries and not system.M:
            self._probe()
        if self.M and not system.M:
            self.M.bind(system.space, system.b.dtype)
        else:
            self.built = None

    def _probe(self) -> None:
        self.facts = with_symmetry(self.facts, self.structure, self._given, self.options)
        self._is_probed = True

    def facts_for(self, progress: Progress, history: History) -> Facts:
        agreed = progress.system.space.agreed
        if not self._is_probed and agreed(is_worth_probing, self.facts, history):
            self._probe()
        left = progress.limits.products - (len(progress.norms) - 1)
        tolerance = progress.limits.tolerance
        return replace(self.first_facts, tolerance=tolerance, products_left=left)

    @property
    def first_facts(self) -> Facts:
        """Those that do not depend on b."""
        memory = self.facts.memory - self.other_bytes
        return replace(self.facts, memory=memory, previous=self.built, earlier=self.kept.earlier)

    def build(self, plan: Plan, A: Operator) -> Attempt:
        """Make the plan's preconditioner and polynomial, unless they are the ones in use."""
        if self.built is None or self.built.plan != plan:
            self.polynomial = None
        attempt = Attempt(plan=plan)
        try:
            if self.built is None or self.built.plan.preconditioner != plan.preconditioner:
                self.M = self.built = None  # its memory may be needed
                self.built = self._build_preconditioner(plan, A)
            attempt = replace(self.built, plan=plan, degree=0, residuals=[], outcome=None)
            if plan.degree:
                self.polynomial = self.polynomial or self._build_polynomial(attempt, A)
                attempt.degree = self.polynomial.degree
        except (UnstableError, NonFiniteError, LinAlgError) as error:  # of a polynomial
            if not plan.degree:
                raise
            return replace(attempt, error=type(error)(str(error)))
        except (UnsuitableError, MemoryError) as error:
            if self._name != "auto":
                raise
            return replace(attempt, error=type(error)(str(error)))  # without its frames' memory
        self._explanation.note(plan)
        self.built = attempt
        return attempt

    def _build_preconditioner(self, plan: Plan, A: Operator) -> Attempt:
        facts, name = self.facts, plan.preconditioner
        if name in PRECONDITIONERS:
            self.kept.drop()
            is_asked_for = self._name in ("lu", "multigrid")  # whose size is not a choice
            memory = math.inf if is_asked_for else facts.memory - self.other_bytes
            self.M = PRECONDITIONERS[name](self.structure, memory)
        elif name == "given" and self._given:
            self.M = as_preconditioner(self._given)
        elif name.startswith("earlier"):
            self.M = self.kept.for_scaling(self._scaling)
        if M := self.M:
            M.bind(A.space, A.working)
        is_probed = facts.is_adaptive and facts.entries and not facts.is_dense
        cost = self._product_cost(A) + (self._product_cost(M, self.options.flexible) if M else 0)
        attempt = Attempt(
            plan=plan,
            is_unstable=bool(is_probed and M and M.is_incomplete_lu and not M.is_stable(A)),
            can_slice=facts.is_adaptive and can_slice(A, M),
            nbytes=M.nbytes if M and name != "given" else 0.0,
            product_cost=A.space.sum(np.array([cost])).item() / A.space.ranks,
        )
        if M and not M.found_null_vector and (earlier := as_earlier(facts, attempt)):
            symbolic = None if name == "multigrid" else self.structure.symbolic
            self._renewal = earlier.build_cost / (self._product_cost(A) + 3 * COSTS.step)
            assert self._test
            self.kept.keep(
                M, self._scaling, earlier, self._test.equilibration.given.A.matrix, symbolic
            )
        return attempt

    def settle(self, history: History) -> None:
        """Note what the attempts of a solve have cost."""
        if not (history and (last := history[-1]).steps and last.outcome in SOLVED):
            return
        facts, A = self.facts, self.structure.A
        digits, cost = digits_between(last.residuals[0], last.residuals[-1]), cost_of(facts, last)
        self.kept.settle(history, cost, digits)
        if digits >= 2:
            self.effort = effort(facts, last, self._product_cost(A), digits)

    def _product_cost(self, operator: Operator, may_vary: bool = False) -> float:
        is_cheap = self._cheap_products and not may_vary
        assumed = Work(entries=_CHEAP_ROW * operator.space.rows if is_cheap else math.nan)
        return product_cost(self.facts, operator.work or assumed)

    def _build_polynomial(self, attempt: Attempt, A: Operator) -> Polynomial:
        single = np.dtype("F" if self.facts.is_complex else "f")
        dtype = single if attempt.plan.is_single else A.working
        passes = sliced(A, self.M, dtype) if attempt.can_slice else PlainPasses(A, self.M)
        return gmres_polynomial(A, passes, attempt.plan.degree, self.options.settings)

    def start(self, attempt: Attempt, progress: Progress) -> Iteration:
        """The iteration of the attempt that was built last, in the memory that is left for it."""
        left = (
            math.inf
            if self.options.restart
            else self.options.memory - attempt.nbytes - self.other_bytes
        )
        options = replace(self.options, restart=attempt.plan.restart, memory=left)
        if self.polynomial:  # whose rounding errors make it vary from step to step
            settings = replace(options.settings, may_stop_early=False)
            left -= self.polynomial.nbytes
            options = replace(options, settings=settings, flexible=True, memory=left)
        options = replace(options, flexible=options.flexible or bool(self.M and self.M.varies))
        if self.M and self.M.found_null_vector:
            progress.note_singular()
        iteration = ITERATIONS[attempt.plan.iteration](progress, self.polynomial or self.M, options)
        attempt.restart, attempt.residuals = iteration.length, iteration.residuals
        return iteration

    def describe(self) -> str:
        return self._explanation.describe(self._scaling is not None, self.factors is not None)
