"""What a `Solver` keeps between solves: the equilibration, and the preconditioner in use."""

import math
from dataclasses import replace

import numpy as np

from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.operators import Operator, Work
from randgs.krylov.progress import Progress
from randgs.krylov.system import System
from randgs.krylov.table import ITERATIONS
from randgs.linear.backward_error import WeightedTest
from randgs.linear.choose import History, is_worth_probing
from randgs.linear.facts import first_facts, with_symmetry
from randgs.linear.forecast import product_cost
from randgs.linear.plan import Attempt, Facts, Plan
from randgs.precondition.base import Preconditioner
from randgs.precondition.polynomial.passes import PlainPasses
from randgs.precondition.polynomial.polynomial import Polynomial, gmres_polynomial
from randgs.precondition.polynomial.sliced import can_slice, sliced
from randgs.precondition.scaling.equilibration import Equilibration
from randgs.precondition.structure import Structure
from randgs.precondition.table import PRECONDITIONERS, as_preconditioner

_CHEAP_ROW = 20  # entries, in an operator that the caller calls cheap
_WITHOUT = {
    "pyamg": "Multigrid was not considered, because the package pyamg is not installed.",
    "rslab": "Any factorization is SuperLU's, which is slower, because rslab is not installed.",
}


class Setup:
    """For one A, and an M of this `name`. It builds what a plan asks for, and decides nothing."""

    def __init__(
        self, name: str, options: Options, cheap_products: bool, near_null_space: np.ndarray | None
    ) -> None:
        self._name, self._options, self._cheap_products = name, options, cheap_products
        self._near_null_space = near_null_space
        self._test: WeightedTest | None = None
        self._bound: tuple[Operator, np.dtype] | None = None  # A, equilibrated, and its type
        self._M: Preconditioner | None = None
        self.polynomial: Polynomial | None = None
        self._built: Attempt | None = None  # the last one, which has those two
        self._reasons: dict[Plan, str] = {}

    def release(self) -> None:
        """Free the preconditioner's memory. It is built again if it is needed."""
        self._M = self.polynomial = self._built = None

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
        scaling = self._test.equilibration.scaling if self._test else None
        units = scaling.columns if scaling else None
        self._structure = Structure(system.A, system.weights, units, self._near_null_space)
        self.facts = first_facts(system, self._structure, self._name, self._options)
        self._bound, self._given, self.polynomial = (system.A, system.b.dtype), system.M, None
        self._is_probed = False
        if self._name in ("auto", "multigrid") and self.facts.entries and not system.M:
            self._probe()
        if self._M and not system.M:
            self._M.bind(system.space, system.b.dtype)
        else:
            self._built = None

    def _probe(self) -> None:
        self.facts = with_symmetry(self.facts, self._structure, self._given, self._options)
        self._is_probed = True

    def facts_for(self, progress: Progress, history: History) -> Facts:
        agreed = progress.system.space.agreed
        if not self._is_probed and agreed(is_worth_probing, self.facts, history):
            self._probe()
        left = progress.limits.products - (len(progress.norms) - 1)
        tolerance = progress.limits.tolerance
        return replace(self.facts, previous=self._built, tolerance=tolerance, products_left=left)

    def build(self, plan: Plan, A: Operator) -> Attempt:
        """Make the plan's preconditioner and polynomial, unless they are the ones in use."""
        if self._built is None or self._built.plan != plan:
            self.polynomial = None
        attempt = Attempt(plan=plan)
        try:
            if self._built is None or self._built.plan.preconditioner != plan.preconditioner:
                self._M = self._built = None  # its memory may be needed
                self._built = self._build_preconditioner(plan, A)
            attempt = replace(self._built, plan=plan, degree=0, residuals=[], outcome=None)
            if plan.degree:
                self.polynomial = self.polynomial or self._build_polynomial(attempt, A)
                attempt.degree = self.polynomial.degree
        except ValueError as error:
            if not plan.degree and self._name != "auto":
                raise
            return replace(attempt, error=type(error)(str(error)))  # without its frames' memory
        self._reasons.pop(plan, None)
        self._built, self._reasons[plan] = attempt, plan.reason
        return attempt

    def _build_preconditioner(self, plan: Plan, A: Operator) -> Attempt:
        facts, name = self.facts, plan.preconditioner
        if name in PRECONDITIONERS:
            is_asked_for = self._name in ("lu", "multigrid")  # whose size is not a choice
            memory = math.inf if is_asked_for else facts.memory
            self._M = PRECONDITIONERS[name](self._structure, memory)
        elif name == "given" and self._given:
            self._M = as_preconditioner(self._given)
        if M := self._M:
            M.bind(A.space, A.working)
        is_probed = facts.is_adaptive and facts.entries and not facts.is_dense
        cost = self._product_cost(A) + (self._product_cost(M, self._options.flexible) if M else 0)
        return Attempt(
            plan=plan,
            is_unstable=bool(is_probed and M and M.is_incomplete_lu and not M.is_stable(A)),
            can_slice=facts.is_adaptive and can_slice(A, M),
            nbytes=M.nbytes if M and name != "given" else 0.0,
            product_cost=A.space.sum(np.array([cost])).item() / A.space.ranks,
        )

    def _product_cost(self, operator: Operator, may_vary: bool = False) -> float:
        is_cheap = self._cheap_products and not may_vary
        assumed = Work(entries=_CHEAP_ROW * operator.space.rows if is_cheap else math.nan)
        return product_cost(self.facts, operator.work or assumed)

    def _build_polynomial(self, attempt: Attempt, A: Operator) -> Polynomial:
        single = np.dtype("F" if self.facts.is_complex else "f")
        dtype = single if attempt.plan.is_single else A.working
        passes = sliced(A, self._M, dtype) if attempt.can_slice else PlainPasses(A, self._M)
        return gmres_polynomial(A, passes, attempt.plan.degree, self._options.settings)

    def start(self, attempt: Attempt, progress: Progress) -> Iteration:
        """The iteration of the attempt that was built last, in the memory that is left for it."""
        left = math.inf if self._options.restart else self._options.memory - attempt.nbytes
        options = replace(self._options, restart=attempt.plan.restart, memory=left)
        if self.polynomial:  # whose rounding errors make it vary from step to step
            settings = replace(options.settings, may_stop_early=False)
            left -= self.polynomial.nbytes
            options = replace(options, settings=settings, flexible=True, memory=left)
        options = replace(options, flexible=options.flexible or bool(self._M and self._M.varies))
        if self._M and self._M.found_null_vector:
            progress.note_singular()
        iteration = ITERATIONS[attempt.plan.iteration](
            progress, self.polynomial or self._M, options
        )
        attempt.restart, attempt.residuals = iteration.length, iteration.residuals
        return iteration

    def describe(self) -> str:
        """The plans that were built, each with its reason."""
        if not self._reasons:
            return "Nothing is chosen yet. The first solve will do that."
        *earlier, (plan, reason) = self._reasons.items()
        lines = [f"It tried {each}, because {why}." for each, why in earlier]
        if self._test and self._test.equilibration.scaling:
            lines.insert(0, "It equilibrates A, whose rows or columns differ widely in size.")
        lines.append(f"It uses {plan}, because {reason}.")
        return "\n".join(lines + [_WITHOUT[package] for package in self.facts.missing])
