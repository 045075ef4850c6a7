"""The policy, on made-up facts and residuals. Nothing is solved."""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from randgs.direct.fill import Fill
from randgs.direct.superlu import SingularError
from randgs.krylov.progress import Reason
from randgs.linear import costs
from randgs.linear.choose import choose
from randgs.linear.plan import Attempt, Facts
from randgs.precondition.structure import RowSums

N = 250_000
GRID = Facts(
    rows=N,
    vector_bytes=8 * N,
    memory=2**31,
    preconditioner="none",
    iterations=("GMRES-DR",),
    entries=5 * N,
    front=lambda: 500,
    fill=lambda exact: Fill(entries=3e7, nbytes=4e8, multiplications=4e9),
    tolerance=1e-8,
)
AUTO = replace(GRID, preconditioner="auto")
NO_ROOM_FOR_LU = replace(AUTO, fill=lambda exact: Fill(1e10, 1e11, 1e14))
DIFFUSION = replace(
    AUTO,
    iterations=("CG", "GMRES-DR"),
    asymmetry=0,
    row_sums=lambda: RowSums(is_diffusive=True),
    fill=lambda exact: Fill(2e7, 2e8, 4e9, "supernodal", 5 * N),
)
WAVES = replace(DIFFUSION, row_sums=RowSums)
SOLID_WAVES = replace(
    WAVES, front=lambda: 4000, fill=lambda exact: Fill(1e8, 8e8, 4e11, "supernodal", 5 * N)
)
NETWORK = replace(DIFFUSION, is_irregular=True, front=lambda: N / 2)
LINE = replace(DIFFUSION, front=lambda: 4, fill=lambda exact: Fill(7 * N, 56 * N, 4 * N, "band"))
STRIP = replace(LINE, front=lambda: 90, fill=lambda exact: Fill(270 * N, 2e3 * N, 8e3 * N, "band"))


def attempt(plan, steps=0, rate=0.99, **known):
    """Its residual falls by `rate` in each step."""
    built = {"can_slice": True, "product_cost": 3e5, "degree": plan.degree, "restart": plan.restart}
    return Attempt(plan=plan, residuals=list(rate ** np.arange(steps + 1.0)), **built | known)


def after(facts, steps, rate, **known):
    return choose(facts, [attempt(choose(facts, []), steps, rate, **known)])


@pytest.mark.parametrize(
    ("facts", "preconditioner", "reason"),
    [
        (GRID, "none", "asked for"),
        (replace(GRID, preconditioner="spilu"), "spilu", "asked for"),
        (AUTO, "ilu0", "large and sparse"),
        (DIFFUSION, "multigrid", "sum to about zero"),
        (replace(DIFFUSION, row_sums=lambda: RowSums(True, 0.5)), "scaling", "heavy diagonal"),
        (NETWORK, "scaling", "few links"),
        (LINE, "lu", "narrow band"),
        (STRIP, "multigrid", "sum to about zero"),
        (replace(STRIP, row_sums=RowSums), "lu", "narrow band"),
        (replace(SOLID_WAVES, asymmetry=0.3, is_irregular=True), "block ilu0", "cheap to try"),
        (replace(SOLID_WAVES, asymmetry=0.3, is_irregular=True, rows=20_000), "ilu0", "cheap"),
        (replace(DIFFUSION, missing=("pyamg",)), "single lu", "small separators"),
        (replace(DIFFUSION, asymmetry=0.3), "single lu", "small separators"),
        (WAVES, "single lu", "small separators"),
        (replace(WAVES, is_double=False), "lu", "small separators"),
        (replace(WAVES, memory=5e7), "scaling", "cheap to try"),
        (SOLID_WAVES, "scaling", "cheap to try"),
        (replace(SOLID_WAVES, asymmetry=0.3), "ilu0", "cheap to try"),
        (
            replace(SOLID_WAVES, row_sums=lambda: RowSums(has_zero_pivots=True)),
            "single lu",
            "saddle",
        ),
        (replace(AUTO, rows=500), "lu", "small"),
        (replace(AUTO, is_dense=True), "lu", "dense"),
        (replace(AUTO, entries=0, fill=None), "none", "without the entries"),
    ],
)
def test_the_first_plan_is_plain_and_says_why(facts, preconditioner, reason):
    plan = choose(facts, [])
    assert (plan.preconditioner, plan.degree) == (preconditioner, 0)
    assert reason in plan.reason


def test_it_is_pure():
    history = [attempt(choose(AUTO, []), 40)]
    before = copy.deepcopy(history)
    assert vars(choose(AUTO, history)) == vars(choose(AUTO, history))
    assert history == before


def test_fast_convergence_is_left_alone_and_never_asks_for_the_fill():
    facts = replace(DIFFUSION, fill=lambda exact: pytest.fail("an estimate of the fill is dear"))
    for steps in range(8):
        plan = after(facts, steps, 0.1)
        assert plan == choose(facts, []) and 1 <= plan.budget < math.inf
    assert after(facts, 9, 0.1, outcome=Reason.CONVERGED) is None


def test_slow_convergence_gets_a_polynomial_in_single_precision():
    plan = after(GRID, 30, 0.99)
    assert plan.degree > 0 and plan.is_single
    assert "more steps were forecast after the first 30" in plan.reason
    assert not after(GRID, 30, 0.99, can_slice=False).is_single


@pytest.mark.parametrize(
    ("facts", "known"),
    [
        (replace(GRID, is_adaptive=False, restart=50), {}),
        (replace(GRID, products_left=1000), {}),
        (replace(GRID, memory=10 * GRID.vector_bytes), {}),
        (GRID, {"product_cost": math.nan}),
        (GRID, {"product_cost": 1e9}),
    ],
    ids=["restart given", "few products left", "no memory", "unknown products", "dear products"],
)
def test_no_polynomial_where_it_could_do_harm(facts, known):
    assert after(facts, 30, 0.99, **known).degree == 0


def test_a_failed_polynomial_is_tried_in_double_precision_and_then_at_half_the_degree():
    history = [attempt(choose(GRID, []), 30)]
    for _ in range(3):
        plan = choose(GRID, history)
        history.append(attempt(plan, error=ValueError("unstable")) if plan.degree else history[0])
    _, single, double, plain = (each.plan for each in history)
    assert (single.is_single, double.is_single, double.degree) == (True, False, single.degree)
    assert (plain.degree, choose(GRID, history).degree) == (0, single.degree // 2)


def test_a_small_system_ends_in_a_full_cycle_and_stays_there():
    facts = replace(GRID, rows=800, vector_bytes=6400, entries=4000)
    history = [attempt(choose(facts, []), 60, 0.9999, product_cost=1e3)]
    history.append(attempt(choose(facts, history), 2000, 0.9999, product_cost=1e3))
    full = choose(facts, history)
    assert (history[-1].degree > 0, full.degree, full.restart) == (True, 0, 800)
    assert choose(facts, [*history, attempt(full, 100, 0.9999, product_cost=1e3)]) == full


def test_an_lu_waits_until_the_iteration_has_cost_a_share_of_it():
    history = [attempt(choose(AUTO, []), 30, 0.9999)]
    polynomial = choose(AUTO, history)
    early, late = (choose(AUTO, [*history, attempt(polynomial, n, 0.999)]) for n in (6, 900))
    assert (early.preconditioner, late.preconditioner) == ("ilu0", "lu")


def preconditioners_in_turn(facts, **failure):
    history = []
    while plan := choose(facts, history):
        history.append(attempt(plan, **failure))
    return [each.plan.preconditioner for each in history]


def test_the_order_in_which_preconditioners_give_way():
    stalled = {"steps": 10, "outcome": Reason.STAGNATION}
    assert preconditioners_in_turn(AUTO, **stalled) == ["ilu0", "lu"]
    expected = ["ilu0", "scaling", "spilu", "fine spilu", "none"]
    assert preconditioners_in_turn(NO_ROOM_FOR_LU, **stalled) == expected
    assert preconditioners_in_turn(replace(GRID, preconditioner="given"), **stalled) == ["given"]
    assert preconditioners_in_turn(AUTO, steps=10, outcome=Reason.ITERATION_LIMIT) == ["ilu0"]


def test_cg_hands_over_to_gmres_and_single_precision_to_double():
    history = []
    while plan := choose(DIFFUSION, history):
        history.append(attempt(plan, 10, outcome=Reason.STAGNATION))
    assert [(each.plan.iteration, each.plan.preconditioner) for each in history] == [
        ("CG", "multigrid"),
        ("GMRES-DR", "multigrid"),
        ("BiCGStab", "single lu"),
        ("GMRES-DR", "single lu"),
        ("GMRES-DR", "lu"),
    ]


def test_a_wrong_first_guess_costs_a_small_share_of_the_right_one():
    stalled = {"rate": 1.0, "can_slice": False, "product_cost": 1e6}
    steps = next(n for n in range(6, 999) if after(SOLID_WAVES, n, **stalled).budget == 0)
    share = steps * 1e6 / costs.factorization(SOLID_WAVES.fill(True))
    assert after(SOLID_WAVES, steps, **stalled).preconditioner == "single lu"
    assert 0.02 < share < 0.15


def test_an_early_plateau_in_a_graph_of_small_diameter_is_waited_out():
    stalled = {"rate": 1.0, "can_slice": False}
    assert [after(NETWORK, n, **stalled).preconditioner for n in (30, 200)] == [
        "scaling",
        "multigrid",
    ]


def test_an_unstable_ilu0_and_a_singular_lu_are_replaced():
    unstable = Attempt(plan=choose(AUTO, []), is_unstable=True)
    assert choose(AUTO, [unstable]).preconditioner == "scaling"
    small = replace(AUTO, rows=500)
    singular = Attempt(plan=choose(small, []), error=SingularError("a zero pivot"))
    assert choose(small, [singular]).preconditioner == "shifted lu"


def test_the_next_right_hand_side_starts_with_what_worked():
    worked = attempt(after(AUTO, 30, 0.99), 20, 0.3, outcome=Reason.CONVERGED)
    assert choose(replace(AUTO, previous=worked), []) == worked.plan
    failed = replace(worked, outcome=Reason.STAGNATION)
    assert choose(replace(AUTO, previous=failed), []) == choose(AUTO, [])


@pytest.mark.parametrize(
    "facts", [GRID, AUTO, NO_ROOM_FOR_LU, replace(AUTO, rows=900), DIFFUSION, SOLID_WAVES]
)
def test_whatever_happens_no_failed_plan_returns_and_the_choices_end(facts):
    for rng in map(np.random.default_rng, range(50)):
        history = []
        for count in itertools.count():
            if (plan := choose(facts, history)) is None:
                break
            assert count < 200
            assert plan not in [each.plan for each in history if each.has_failed]
            if plan.budget:
                history[-1].outcome = rng.choice(np.array(list(Reason), object))
            else:
                history.append(attempt(plan, rng.choice([1, 30, 3000]), rng.choice([0.99, 1])))
