"""What a `Solver` keeps between solves: the equilibration, and the preconditioner in use."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from randgs import validation
from randgs.direct.factors import Factors
from randgs.krylov import costs
from randgs.krylov.iteration import Iteration, Options
from randgs.krylov.progress import Progress
from randgs.linear.backward_error import WeightedTest
from randgs.linear.climb import Climb, digits_between
from randgs.linear.explanation import Explanation
from randgs.linear.factors import judge_of, regular_factors
from randgs.linear.facts import Facts
from randgs.linear.ladder import as_earlier
from randgs.linear.reuse.kept import Keeper
from randgs.linear.rung import Prices, Rung, first_rung
from randgs.operators.base import Operator
from randgs.operators.system import System
from randgs.precondition import table
from randgs.precondition.ilu0 import is_stable
from randgs.precondition.polynomial.passes import PlainPasses
from randgs.precondition.polynomial.polynomial import Polynomial, gmres_polynomial
from randgs.precondition.polynomial.roots import UnstableError
from randgs.precondition.polynomial.sliced import can_slice, sliced
from randgs.precondition.structure import Structure
from randgs.precondition.table import Recipe
from randgs.scaling.equilibration import Equilibration, Scaling, rescaled
from randgs.validation import NonFiniteError, UnsuitableError

_QUICK_SUPERLU, _SUPERLU_FILL = 1e9, 4  # multiplications; its fill over that of other factors
_CHEAP_ROW = 20  # entries, in an operator that the caller calls cheap
_UNKNOWN_STEP = 4  # products' worth of work, in a step with the caller's operators


class Response(NamedTuple):
    """What the probe has found: the error of each unknown over the residual of its equation."""

    amplification: np.ndarray
    is_positive: bool  # its load was, so that this holds for any residual
    z: np.ndarray
    energy: float  # |zᴴA z|
    is_stale: bool = False  # it was for an earlier matrix


class _Built(NamedTuple):
    """A preconditioner, by the `Setup` that had this `scaling`."""

    recipe: Recipe
    M: Operator
    scaling: Scaling | None


class Setup:
    """For one A, and the M that was `asked` for. It builds each rung, and decides nothing."""

    facts: Facts
    prices: Prices  # of `M`

    def __init__(
        self,
        asked: Recipe,
        options: Options,
        cheap_products: bool,
        near_null_space: np.ndarray | None,
        is_ordered: bool,
    ) -> None:
        self._asked, self.options, self._cheap_products = asked, options, cheap_products
        self._near_null_space, self._is_ordered = near_null_space, is_ordered
        self._test: WeightedTest | None = None
        self._bound: tuple[Operator, np.dtype] | None = None  # A, equilibrated, and its type
        self._climb: Climb | None = None
        self.M: Operator | None = None
        self.polynomial: Polynomial | None = None
        self.built: Rung | None = None  # which has those two
        self.has_served = False  # the last run on it has succeeded
        self.kept, self._explanation = Keeper(), Explanation()
        self.other_bytes = 0.0  # of `memory`, which the basis of earlier corrections takes
        self.effort = self._renewal = 0.0  # of a solve from zero and a set-up, in products with A
        self.most_steps = 0  # of any solve so far
        self.response: Response | None = None
        self.factors: Factors | None = None  # that were right where an iteration was not
        self._has_resorted = False
        self._shared: _Built | None = None  # with the `Setup` of the adjoint, whoever has built it
        self._lent: Recipe | None = None  # its recipe, if that was the other

    def succeed(self, earlier: "Setup", A: Operator) -> None:
        """Take over what may serve the next matrix of a sequence."""
        self.kept, self._explanation = earlier.kept, earlier._explanation
        self.effort, self._renewal = earlier.effort, earlier._renewal
        self.most_steps = earlier.most_steps
        self.response = earlier.response and earlier.response._replace(is_stale=True)
        self._explanation.turn_stale()
        self.kept.turn_stale(A.matrix)

    def borrow(self, twin: "Setup") -> None:
        """Turn to whatever the `Setup` of the adjoint has built since the two last agreed."""
        self.factors = self.factors or (twin.factors and twin.factors.adjoint())
        self.effort = self.effort or twin.effort
        if twin._shared and twin._shared is not self._shared:
            self._shared, self._climb = twin._shared, None
            self._lent, self.M, self.polynomial, self.built = twin._shared.recipe, None, None, None
            self.kept.drop()

    def release(self) -> None:
        """Free the preconditioner's memory, unless it is kept. It is built again if needed."""
        self.M = self.polynomial = self.built = self.factors = self._shared = self._lent = None

    @property
    def is_exact(self) -> bool:
        """Whether the preconditioner is A's own inverse, but for rounding."""
        return bool(self.built and self.built.recipe.is_exact)

    @property
    def has_lost_coarse_levels(self) -> bool:
        """Whether ILU(0) has had to take the place of multigrid."""
        is_ilu = self.built and self.built.recipe in (table.ILU, table.BLOCK_ILU)
        return bool(is_ilu and self._asked is table.AUTO and self.facts.is_diffusion)

    @property
    def may_probe(self) -> bool:
        """Whether products are cheap enough to spend some on the error of x."""
        return self._cheap_products or bool(self._test and self._test.is_exact)

    @property
    def debt(self) -> float:
        """What a new preconditioner would have saved so far, if the one in use is stale."""
        return self.kept.earlier.debt if self.kept.earlier else 0.0

    def last_resorts(self, has_answer: bool) -> Iterator[Factors]:
        """Once for each A, if the choice is ours: factors in double precision, then SciPy's own."""
        test = self._test
        if self._has_resorted or not (test and self._asked is table.AUTO and self._bound):
            return
        if not self.facts.entries or test.equilibration.is_floating:
            return
        self._has_resorted, memory = True, self.options.memory - self.other_bytes
        fill, kinds = self.facts.structure.symbolic.fill(), []
        if fill.nbytes <= memory and not (self.is_exact and self.facts.is_double):
            kinds.append(False)
        # SuperLU fills in more, and is slow. That is too much for a singular A that is solved.
        is_small = fill.multiplications <= _QUICK_SUPERLU or not has_answer
        if is_small and _SUPERLU_FILL * fill.nbytes <= memory:
            kinds.append(True)
        if kinds:
            self.release()
            self.kept.drop()
            with contextlib.suppress(MemoryError):
                yield from regular_factors(judge_of(test.A.matrix), kinds, memory)

    @property
    def whole_effort(self) -> float:
        """With the set-up that a changed matrix may call for."""
        return self.effort + self._renewal if self.kept.earlier else self.effort

    @property
    def _scaling(self) -> Scaling | None:
        return self._test.equilibration.scaling if self._test else None

    def test_for(self, system: System) -> WeightedTest:
        """The test of an answer, which holds the equilibration."""
        if self._test is None or self._test.dtype != system.b.dtype:
            is_named = self._asked is not table.NONE and system.space.comm is None
            self._test = WeightedTest(Equilibration(system, is_named or system.M is not None))
        return self._test

    def climb_for(self, system: System) -> Climb:
        """On the equilibrated system. It goes on from the rung of the last solve."""
        if self._bound != (system.A, system.b.dtype):
            self._use(system)
        facts, climb = self.facts, self._climb
        was_stale, facts.earlier = facts.earlier, self.kept.earlier
        facts.lent, facts.memory = self._lent, self.options.memory - self.other_bytes
        is_dropped = was_stale and not (facts.earlier or self.built)
        if not (climb and climb.rung) or facts.earlier or is_dropped:
            climb = self._climb = Climb(facts)
        return climb

    def _use(self, system: System) -> None:
        """Factors outlive a change of the system's type."""
        units, modes = self._scaling.columns if self._scaling else None, self._near_null_space
        structure = Structure(
            system.A, system.weights, units, modes, self.kept.symbolic, self._is_ordered
        )
        self.facts = facts = Facts(system, structure, self._asked, self.options)
        if facts.restart is None and not facts.memory >= 2 * facts.vector_bytes:
            raise ValueError(
                f"memory={facts.memory} bytes does not hold two vectors of "
                f"{facts.vector_bytes} bytes"
            )
        self._bound, self._given, self.polynomial = (system.A, system.b.dtype), system.M, None
        self._explanation.note_missing(facts)
        self._climb = None
        if self.M and self.built and not system.M:
            self.M.bind(system.space, system.b.dtype)
            self._climb = Climb(facts)
            self._climb.rung = first_rung(facts, self.built.recipe, self.built.why)
        else:
            self.built = None

    def build(self, rung: Rung) -> Exception | None:
        """Make its preconditioner and polynomial, unless they are in use. Or say why not."""
        if self.built != rung:
            self.polynomial, self.has_served = None, False
        try:
            if self.built is None or self.built.recipe is not rung.recipe:
                self.M = self.built = None  # its memory may be needed
                self._build_preconditioner(rung.recipe)
            if rung.degree and not self.polynomial:
                self.polynomial = self._build_polynomial(rung)
        except (UnstableError, NonFiniteError, LinAlgError) as error:  # of a polynomial
            if not rung.degree:
                raise
            return type(error)(str(error))
        except (UnsuitableError, MemoryError) as error:
            if self._asked is not table.AUTO:
                raise
            return type(error)(str(error))  # without its frames' memory
        self._explanation.note(rung)
        self.built = rung
        return None

    def _build_preconditioner(self, recipe: Recipe) -> None:
        facts, M = self.facts, None
        A, is_auto = facts.structure.A, self._asked is table.AUTO
        lent = self._shared if recipe is self._lent else None
        if lent:
            turned = lent.scaling and Scaling(lent.scaling.columns, lent.scaling.rows)
            M = rescaled(lent.M.H, turned, self._scaling)
        elif recipe.build:
            self._shared = self._lent = None
            self.kept.drop()
            is_bounded = is_auto or not recipe.stale  # the size of a named one is not a choice
            M = recipe.build(facts.structure, facts.memory if is_bounded else math.inf)
        elif recipe is table.GIVEN and self._given:
            M = table.as_preconditioner(self._given)
        elif recipe is not table.NONE:
            M = self.kept.for_scaling(self._scaling)
        cost = self._product_cost(A)
        if M:
            M.bind(A.space, A.working)
            if is_auto and facts.is_adaptive and M.is_incomplete_lu and not is_stable(M, A):
                raise UnsuitableError("it is unstable")
            cost += self._product_cost(M, self.options.flexible)
        cost = A.space.sum(np.array([cost])).item() / A.space.ranks
        nbytes = M.nbytes if M and recipe is not table.GIVEN else 0.0
        if M and not lent and recipe is not table.GIVEN:
            self._shared, self._lent = _Built(recipe, M, self._scaling), None
        self.M, self.prices = M, Prices(cost, facts.is_adaptive and can_slice(A, M), nbytes)
        if M and recipe.stale and facts.is_large and not M.found_null_vector:
            assert self._test
            earlier = as_earlier(facts, recipe, cost)
            self._renewal = earlier.build_cost / self.step_cost
            symbolic = facts.structure.symbolic if recipe.is_direct else None
            self.kept.keep(M, self._scaling, earlier, self._test.A.matrix, symbolic)

    def settle(self, iteration: Iteration, cost: float) -> None:
        """Note what the run that has solved a system has cost, if that is known."""
        if not iteration.steps:
            return
        digits = digits_between(iteration.residuals[0], iteration.residuals[-1])
        self.kept.settle(cost, digits)
        if digits >= 2:  # the effort is for eight
            guess = _UNKNOWN_STEP * iteration.steps * iteration.products_per_step
            self.effort = (guess if math.isnan(cost) else cost / self.step_cost) * 8 / digits

    @property
    def step_cost(self) -> float:
        """Of a product with A, with the Python around it. NaN if that is not known."""
        if not self._bound:
            return math.nan
        return self._product_cost(self.facts.structure.A) + 3 * costs.STEP

    def _product_cost(self, operator: Operator, may_vary: bool = False) -> float:
        is_guessed = math.isnan(operator.cost) and self._cheap_products and not may_vary
        cost = _CHEAP_ROW * operator.space.rows if is_guessed else operator.cost
        return self.facts.product_cost(cost)

    def _build_polynomial(self, rung: Rung) -> Polynomial:
        A = self.facts.structure.A
        dtype = validation.single_type(A.working) if rung.is_single else A.working
        passes = sliced(A, self.M, dtype) if self.prices.can_slice else PlainPasses(A, self.M)
        return gmres_polynomial(A, passes, rung.degree, self.options.settings)

    def start(self, rung: Rung, progress: Progress) -> Iteration:
        """The iteration of the rung that was built last, in the memory that is left for it."""
        left = math.inf if self.options.restart else self.facts.memory - self.prices.nbytes
        options = replace(self.options, restart=rung.restart, memory=left)
        if self.polynomial:  # whose rounding errors make it vary from step to step
            settings = replace(options.settings, may_stop_early=False)
            left -= self.polynomial.nbytes
            options = replace(options, settings=settings, flexible=True, memory=left)
        if self.M and (self.M.varies or rung.recipe.is_direct):  # the latter spares a solve
            options = replace(options, flexible=True)
        if self.M and self.M.found_null_vector:
            progress.note_singular()
        return rung.iteration(progress, self.polynomial or self.M, options)

    def describe(self) -> str:
        return self._explanation.describe(self._scaling is not None, self.factors is not None)
