"""The preconditioners that `choose` may take, in the order of what each is expected to cost."""

import math
from collections.abc import Iterator, Sequence

from randgs.krylov.operators import Work
from randgs.linear import costs
from randgs.linear.costs import COSTS
from randgs.linear.forecast import product_cost
from randgs.linear.plan import Attempt, Earlier, Facts
from randgs.precondition.direct.lu import SMALL_ROWS

Candidate = tuple[float, str, str]  # the cost of a solve, the name, and the reason

DIRECT = ("single lu", "lu", "shifted lu")
SMALL_DIAMETER = "few links lead from any node to any other"
_MOST_ASYMMETRY = 0.03  # beyond it, a flow dominates multigrid's coarse levels
_FEWEST_STEPS = 20


def candidates(facts: Facts, history: Sequence[Attempt]) -> Iterator[Candidate]:
    """Each is worked out only when it is reached, since the fill is dear to estimate."""
    if facts.preconditioner != "auto":
        yield 0, facts.preconditioner, "that was asked for"
        return
    if not facts.entries:
        yield 0, "none", "no preconditioner can be built without the entries of the whole of A"
        return
    if facts.is_dense or facts.rows <= SMALL_ROWS:
        reason = "A is dense" if facts.is_dense else "A is so small that factoring it is quick"
        yield from _direct(facts, reason)
    if any(each.steps for each in history if each.plan.preconditioner in DIRECT):
        if history[-1].plan.preconditioner == "single lu":  # only more digits can do better
            yield from _direct(facts, "a factorization in double precision is surer")
        if facts.fill and facts.fill(False).nbytes <= facts.memory and not history[-1].error:
            return
    if not facts.is_dense:
        yield from _for_diffusion(facts)
        yield from _for_any_sparse_matrix(facts, history)
    yield math.inf, "none", "no preconditioner has helped"


def _for_diffusion(facts: Facts) -> Iterator[Candidate]:
    if not facts.row_sums().is_diffusive or facts.asymmetry > _MOST_ASYMMETRY:
        return
    multigrid = _multigrid(facts)
    # CG's bound for eight digits, at the least condition number that the row sums allow.
    steps = 10 * math.sqrt(2 / min(1, max(facts.row_sums().median, 1e-16)))
    if (cost := _recurrence(facts, steps, Work(entries=facts.entries))) < multigrid:
        yield cost, "scaling", "its heavy diagonal should make A well conditioned"
    steps = 10 * facts.row_sums().crossings
    if (cost := _recurrence(facts, steps, Work(entries=facts.entries))) < multigrid:
        yield cost, "scaling", SMALL_DIAMETER
    if "pyamg" not in facts.missing:
        yield (
            multigrid,
            "multigrid",
            "the rows of A sum to about zero, as in diffusion or elasticity",
        )


def _for_any_sparse_matrix(facts: Facts, history: Sequence[Attempt]) -> Iterator[Candidate]:
    assert facts.fill
    # Without a coarse level, a load needs about one step for each link that it has to cross.
    steps = max(_FEWEST_STEPS, facts.fill(False).diameter)
    work = Work(entries=facts.entries, solved_entries=facts.entries)
    ilu0 = COSTS.ilu0 * facts.entries + _recurrence(facts, steps, work)
    if facts.row_sums().has_zero_pivots:
        yield from _direct(facts, "A has zeros on its diagonal, as a saddle point has")
    quick = _direct(facts, "the graph of A has small separators, so factoring it is quick")
    yield from (each for each in quick if each[0] < ilu0)
    incomplete = (
        ilu0,
        "ilu0",
        "A is large and sparse, so an incomplete factorization is cheap to try",
    )
    scaling = ilu0, "scaling", "the diagonal is cheap to try"
    # Of a real symmetric A that multigrid does not suit, the ILU(0) is often worse than nothing.
    is_ilu0_first = facts.asymmetry or facts.is_complex or facts.row_sums().is_diffusive
    first, second = (incomplete, scaling) if is_ilu0_first else (scaling, incomplete)
    iterated = {each.plan.preconditioner for each in history if each.steps}
    if facts.asymmetry or "multigrid" not in iterated:  # else neither would do better
        yield first
        yield from [second] * (first[1] not in iterated)
    yield from (direct := list(_direct(facts, "the factors should fit in memory")))
    yield from ((math.inf, name, reason) for _, name, reason in (first, second))
    if not direct or any(each.error for each in history if each.plan.preconditioner in DIRECT):
        yield math.inf, "spilu", "the factors of a complete LU would not fit in memory"
        yield math.inf, "fine spilu", "this keeps all the fill that fits in memory"


def _direct(facts: Facts, reason: str) -> Iterator[Candidate]:
    """In single precision and then in A's own, where those fit in memory."""
    assert facts.fill
    fill = facts.fill(False)
    cost = costs.factorization(fill, facts.is_complex)
    has_single = fill.is_supernodal and facts.is_double and facts.rows > SMALL_ROWS
    if has_single and fill.nbytes / 2 <= facts.memory:
        yield cost, "single lu", reason
    if fill.nbytes <= facts.memory:
        yield cost * (1 + has_single), "lu", reason


def _recurrence(facts: Facts, steps: float, work: Work) -> float:
    return costs.recurrence(facts.vector_bytes, steps, product_cost(facts, work))


def as_earlier(facts: Facts, attempt: Attempt) -> Earlier | None:
    """What is known of the attempt's preconditioner, if that is dear enough to outlive its A."""
    name = attempt.plan.preconditioner
    if name not in ("multigrid", *DIRECT[:2]) or facts.is_dense or facts.rows <= SMALL_ROWS:
        return None
    assert facts.fill
    if name == "multigrid":  # whose set-up is half of a solve, which takes two steps for a digit
        return Earlier(name, _multigrid(facts) / 2, 2 * attempt.product_cost)
    cost = costs.factorization(facts.fill(False), facts.is_complex) * (1 + (name == "lu"))
    return Earlier(name, cost, attempt.product_cost / 2)


def _multigrid(facts: Facts) -> float:
    return (1 + facts.is_complex) * COSTS.multigrid * facts.entries + 2 * COSTS.polynomial
