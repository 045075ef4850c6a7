"""The preconditioners that suit a system, in the order in which to try them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from randgs.direct.band import WIDEST
from randgs.direct.symbolic import FEWEST_CROSSINGS
from randgs.graph.ordering import CACHED_ROWS
from randgs.krylov import costs
from randgs.linear.facts import Earlier, Facts
from randgs.linear.rung import Rung, first_rung
from randgs.operators.base import SOLVED_ENTRY_COST
from randgs.precondition import table
from randgs.precondition.multigrid import coarsening
from randgs.precondition.table import Recipe

_ILU_COST, _MULTIGRID_COST = 100, 400  # for each entry of A: its set-up; a whole solve
_LEAST_MULTIGRID_COST = 1.5e7
_LEAST_SAVING = 1e8  # of factors in single precision
_HOPELESS = 60_000  # products with A, for which any other preconditioner is worth a try
_FEWEST_STEPS = 20
_STEPS_PER_CROSSING = 30  # of CG with the diagonal, for each front that the graph is long


def ladder(facts: Facts) -> Iterator[Rung]:
    """Each rung is worked out only when it is reached, since the fill is dear to estimate."""
    rung, earlier = partial(first_rung, facts), facts.earlier
    if facts.lent:
        yield rung(facts.lent, "that was built for the adjoint")
    if earlier and earlier.recipe.stale:
        if earlier.debt <= earlier.build_cost:
            yield rung(earlier.recipe.stale, "that saves a new set-up")
        cost = earlier.build_cost + 4 * earlier.digit_cost  # a start has gained the other digits
        yield rung(earlier.recipe, "A has changed too much to keep the old set-up", cost)
    if facts.asked is not table.AUTO:
        yield rung(facts.asked, "that was asked for")
        return
    if not facts.entries:
        yield rung(table.NONE, "a preconditioner cannot be built without the entries of A")
        return
    if not facts.is_large:
        small = "A is so small that factoring it is quick"
        yield from _direct(facts, small if facts.is_sparse else "A is dense")
    if facts.is_sparse:
        yield from _for_sparse_matrix(facts, rung)
    yield rung(table.NONE, "no preconditioner has helped")


def _for_sparse_matrix(facts: Facts, rung: Callable[..., Rung]) -> Iterator[Rung]:
    of = facts.structure
    asymmetry, sums = min(of.asymmetry), of.row_sums
    is_diffusion = facts.is_diffusion
    has_multigrid = is_diffusion and coarsening.is_available()
    multigrid = multigrid_cost(facts) if is_diffusion else math.inf
    if of.front < WIDEST and of.symbolic.band:
        yield from _direct(facts, "the entries of A fit into a narrow band", below=multigrid)
    is_compact = facts.rows < FEWEST_CROSSINGS * of.front and facts.entries > 3 * facts.rows
    if not is_compact and of.symbolic.seems_thin:
        yield from _direct(facts, "its factors hardly fill in", below=multigrid)
    if sums.is_diffusive:
        rivals = multigrid_cost(facts)
        yield from (each for each in _diagonal_rungs(facts, is_diffusion) if each.cost < rivals)
    if has_multigrid:
        why = "the rows of A sum to about zero, as in diffusion or elasticity"
        yield rung(table.MULTIGRID, why, multigrid)
    if sums.has_zero_pivots or not (sums.is_diffusive or of.symbolic.has_pivots):
        yield from _direct(facts, "A has zeros on its diagonal, as a saddle point has")
    # Without a coarse level, a load needs about one step for each link that it has to cross.
    steps = max(_FEWEST_STEPS, facts.rows / of.front)
    cost = _ILU_COST * facts.entries + _steps_cost(facts, steps, 1 + SOLVED_ENTRY_COST)
    yield from _direct(facts, "the graph of A has small separators, so factoring it is quick", cost)
    # Few links may cross between the blocks. And on a grid, a polynomial gains more than threads.
    is_long = facts.rows >= max(CACHED_ROWS, _FEWEST_STEPS * of.front)
    ilu = table.BLOCK_ILU if facts.is_irregular and is_long else table.ILU
    cheap = [
        rung(ilu, "A is large and sparse, so an incomplete factorization is cheap to try"),
        rung(table.JACOBI, "that is cheap to try"),
    ]
    # Of a real symmetric A that multigrid does not suit, the ILU(0) is often worse than nothing.
    if not (asymmetry or facts.is_complex or sums.is_diffusive):
        cheap.reverse()
    # For a symmetric A, neither beats a multigrid that works.
    yield cheap[0] if has_multigrid and not asymmetry else replace(cheap[0], cost=cost)
    yield cheap[1]
    yield from _direct(facts, "the factors should fit in memory")
    hopeless = _HOPELESS * facts.product_cost(facts.entries)
    yield from (replace(each, cost=hopeless) for each in cheap)
    yield rung(table.SPILU, "the factors of a complete LU would not fit in memory", hopeless)
    yield rung(table.FINE_SPILU, "this keeps all the fill that fits in memory", hopeless)


def _diagonal_rungs(facts: Facts, is_diffusion: bool) -> Iterator[Rung]:
    of = facts.structure
    # CG's bound for eight digits, at the least condition number that the row sums allow.
    bound = 10 * math.sqrt(2 / min(1, max(of.row_sums.median, 1e-16)))
    expected = {"its heavy diagonal should make A well conditioned": bound}
    if facts.is_irregular and is_diffusion:
        crossings = facts.rows / of.front
        expected["few links lead from any node to any other"] = _STEPS_PER_CROSSING * crossings
    for why, steps in expected.items():
        rung = first_rung(facts, table.JACOBI, why, _steps_cost(facts, steps, 1))
        yield replace(rung, patience=steps)


def _direct(facts: Facts, why: str, below: float = math.inf) -> Iterator[Rung]:
    """In single precision and then in A's own, where those fit in memory."""
    may_halve = _has_single(facts)
    if may_halve and _gains_little_by_single(facts):
        may_halve = factoring_cost(facts, table.LU) == math.inf
    for recipe in (table.SINGLE_LU, table.LU) if may_halve else (table.LU,):
        cost = factoring_cost(facts, recipe)
        # Whoever has paid for single precision should not wander off when that falls short.
        if factoring_cost(facts, table.SINGLE_LU) < below and cost < math.inf:
            yield first_rung(facts, recipe, why, cost)


def _has_single(facts: Facts) -> bool:
    symbolic = facts.structure.symbolic
    may_halve = symbolic.fill().kind == "supernodal" and facts.is_double and facts.is_large
    return may_halve and not symbolic.has_early_zeros


def _gains_little_by_single(facts: Facts) -> bool:
    """It takes more steps, and may fail. Where multigrid is slow, it mostly does."""
    double, single = (factoring_cost(facts, each) for each in (table.LU, table.SINGLE_LU))
    return double < single + _LEAST_SAVING or (facts.is_diffusion and double < 1.5 * single)


def factoring_cost(facts: Facts, recipe: Recipe, is_exact: bool = False) -> float:
    """Infinite if they do not fit. The exact size takes an analysis, which the factors need too."""
    fill = facts.structure.symbolic.fill(is_exact)
    is_halved = _has_single(facts) and not recipe.is_exact
    if fill.nbytes > facts.memory * (2 if is_halved else 1):
        return math.inf
    return fill.cost(facts.is_complex, is_double=facts.is_double and not is_halved)


def multigrid_cost(facts: Facts) -> float:
    return _MULTIGRID_COST * facts.entries * (2 if facts.is_complex else 1) + _LEAST_MULTIGRID_COST


def _steps_cost(facts: Facts, steps: float, entry_cost: float) -> float:
    products = steps * facts.product_cost(entry_cost * facts.entries)
    return products + costs.recurrence(facts.vector_bytes, steps)


def as_earlier(facts: Facts, recipe: Recipe, product: float) -> Earlier:
    """For a preconditioner that outlives its matrix, and whose steps have this cost."""
    if recipe.is_direct:
        cost = facts.structure.symbolic.fill().cost(facts.is_complex, recipe.is_exact)
        return Earlier(recipe, cost, product / 2)
    return Earlier(recipe, multigrid_cost(facts) / 2, 2 * product)  # two steps gain a digit
