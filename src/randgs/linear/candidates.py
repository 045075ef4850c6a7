"""The preconditioners that `choose` may take, in the order of what each is expected to cost."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from randgs.direct.band import WIDEST
from randgs.direct.symbolic import SMALL_ROWS
from randgs.graph.ordering import CACHED_ROWS
from randgs.linear import costs
from randgs.linear.costs import COSTS
from randgs.linear.forecast import product_cost
from randgs.linear.plan import DIRECT, Attempt, Earlier, Facts
from randgs.operators.base import Work

_MOST_ASYMMETRY = 0.03  # beyond it, a flow dominates multigrid's coarse levels
_FEWEST_STEPS = 20
_STEPS_PER_CROSSING = 30  # of CG with the diagonal, for each front that the graph is long


class Candidate(NamedTuple):
    """A preconditioner, and the `cost` of a solve with it in the `steps` that are expected."""

    cost: float
    name: str
    reason: str
    steps: float = 0


def candidates(facts: Facts, history: Sequence[Attempt]) -> Iterator[Candidate]:
    """Each is worked out only when it is reached, since the fill is dear to estimate."""
    if facts.preconditioner != "auto":
        yield Candidate(0, facts.preconditioner, "that was asked for")
        return
    if not facts.entries:
        yield Candidate(0, "none", "a preconditioner cannot be built without the entries of A")
        return
    assert facts.fill
    if facts.is_dense or facts.rows <= SMALL_ROWS:
        reason = "A is dense" if facts.is_dense else "A is so small that factoring it is quick"
        yield from _direct(facts, reason)
    if any(each.steps for each in history if each.plan.preconditioner in DIRECT):
        if history[-1].plan.preconditioner == "single lu":  # only more digits can do better
            yield from _direct(facts, "a factorization in double precision is surer")
        if facts.fill(False).nbytes <= facts.memory and not history[-1].error:
            return
    if not facts.is_dense:
        if facts.front() < WIDEST and facts.fill(False).kind == "band":
            band = _direct(facts, "the entries of A fit into a narrow band")
            most = _multigrid(facts) if _is_diffusion(facts) else math.inf
            yield from (each for each in band if each.cost < most)
        if _is_diffusion(facts):
            yield from _for_diffusion(facts)
        yield from _for_any_sparse_matrix(facts, history)
    yield Candidate(math.inf, "none", "no preconditioner has helped")


def _is_diffusion(facts: Facts) -> bool:
    return facts.row_sums().is_diffusive and facts.asymmetry <= _MOST_ASYMMETRY


def _for_diffusion(facts: Facts) -> Iterator[Candidate]:
    multigrid = _multigrid(facts)
    # CG's bound for eight digits, at the least condition number that the row sums allow.
    by_diagonal = 10 * math.sqrt(2 / min(1, max(facts.row_sums().median, 1e-16)))
    by_diameter = (
        _STEPS_PER_CROSSING * facts.rows / facts.front() if facts.is_irregular else math.inf
    )
    for steps, reason in (
        (by_diagonal, "its heavy diagonal should make A well conditioned"),
        (by_diameter, "few links lead from any node to any other"),
    ):
        if (cost := _recurrence(facts, steps, Work(entries=facts.entries))) < multigrid:
            yield Candidate(cost, "scaling", reason, steps)
    if "pyamg" not in facts.missing:
        reason = "the rows of A sum to about zero, as in diffusion or elasticity"
        yield Candidate(multigrid, "multigrid", reason)


def _for_any_sparse_matrix(facts: Facts, history: Sequence[Attempt]) -> Iterator[Candidate]:
    # Without a coarse level, a load needs about one step for each link that it has to cross.
    steps = max(_FEWEST_STEPS, facts.rows / facts.front())
    work = Work(entries=facts.entries, solved_entries=facts.entries)
    cost = COSTS.ilu0 * facts.entries + _recurrence(facts, steps, work)
    if facts.row_sums().has_zero_pivots:
        yield from _direct(facts, "A has zeros on its diagonal, as a saddle point has")
    quick = _direct(facts, "the graph of A has small separators, so factoring it is quick")
    yield from (each for each in quick if each.cost < cost)
    # Few links may cross between the blocks. And on a grid, a polynomial gains more than threads.
    is_long = facts.rows >= max(CACHED_ROWS, _FEWEST_STEPS * facts.front())
    name = "block ilu0" if facts.is_irregular and is_long else "ilu0"
    reason = "A is large and sparse, so an incomplete factorization is cheap to try"
    cheap = [Candidate(cost, name, reason), Candidate(cost, "scaling", "that is cheap to try")]
    # Of a real symmetric A that multigrid does not suit, the ILU(0) is often worse than nothing.
    if not (facts.asymmetry or facts.is_complex or facts.row_sums().is_diffusive):
        cheap.reverse()
    iterated = {each.plan.preconditioner for each in history if each.steps}
    if facts.asymmetry or "multigrid" not in iterated:  # else neither would do better
        yield from cheap[:1] if cheap[0].name in iterated else cheap
    yield from (direct := list(_direct(facts, "the factors should fit in memory")))
    yield from (each._replace(cost=math.inf) for each in cheap)
    if not direct or any(each.error for each in history if each.plan.preconditioner in DIRECT):
        yield Candidate(math.inf, "spilu", "the factors of a complete LU would not fit in memory")
        yield Candidate(math.inf, "fine spilu", "this keeps all the fill that fits in memory")


def _direct(facts: Facts, reason: str) -> Iterator[Candidate]:
    """In single precision and then in A's own, where those fit in memory."""
    assert facts.fill
    fill = facts.fill(False)
    cost = costs.factorization(fill, facts.is_complex)
    has_single = fill.kind == "supernodal" and facts.is_double and facts.rows > SMALL_ROWS
    if has_single and fill.nbytes / 2 <= facts.memory:
        yield Candidate(cost, "single lu", reason)
    if fill.nbytes <= facts.memory:
        yield Candidate(cost * (1 + has_single), "lu", reason)


def _recurrence(facts: Facts, steps: float, work: Work) -> float:
    return costs.recurrence(facts.vector_bytes, steps, product_cost(facts, work))


def as_earlier(facts: Facts, attempt: Attempt) -> Earlier | None:
    """What is known of the attempt's preconditioner, if that is dear enough to outlive its A."""
    name = attempt.plan.preconditioner
    if name not in ("multigrid", "single lu", "lu") or facts.is_dense or facts.rows <= SMALL_ROWS:
        return None
    assert facts.fill
    if name == "multigrid":  # whose set-up is half of a solve, which takes two steps for a digit
        return Earlier(name, _multigrid(facts) / 2, 2 * attempt.product_cost)
    cost = costs.factorization(facts.fill(False), facts.is_complex) * (1 + (name == "lu"))
    return Earlier(name, cost, attempt.product_cost / 2)


def _multigrid(facts: Facts) -> float:
    return (1 + facts.is_complex) * COSTS.multigrid * facts.entries + 2 * COSTS.polynomial
