"""The choice of a method, on made-up facts and residuals. Nothing is solved."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from randgs.direct.fill import Fill
from randgs.linear.climb import Climb, forecast
from randgs.linear.facts import Earlier, Facts
from randgs.linear.ladder import ladder
from randgs.linear.rung import Prices
from randgs.precondition import table
from randgs.precondition.multigrid import coarsening
from randgs.precondition.structure import RowSums

N = 250_000
GRID = {
    "rows": N,
    "entries": 5 * N,
    "memory": 2**31,
    "asked": table.NONE,
    "restart": None,
    "is_adaptive": True,
    "may_recur": False,
    "is_hermitian": False,
    "is_complex": False,
    "is_double": True,
    "is_sparse": True,
    "is_irregular": False,
    "asymmetry": 1.0,
    "front": 500,
    "row_sums": RowSums(),
    "fill": Fill(entries=3e7, nbytes=4e8, multiplications=4e9),
}
AUTO = GRID | {"asked": table.AUTO}
NO_ROOM_FOR_LU = AUTO | {"fill": Fill(1e10, 1e11, 1e14)}
DIFFUSION = AUTO | {
    "may_recur": True,
    "is_hermitian": True,
    "asymmetry": 0,
    "row_sums": RowSums(is_diffusive=True),
    "fill": Fill(2e7, 2e8, 4e9, "supernodal", 5 * N),
}
WAVES = DIFFUSION | {"row_sums": RowSums()}
SOLID_WAVES = WAVES | {"front": 4000, "fill": Fill(1e8, 8e8, 4e11, "supernodal", 5 * N)}
NETWORK = DIFFUSION | {"is_irregular": True, "front": N / 2}
LINE = DIFFUSION | {"front": 4, "fill": Fill(7 * N, 56 * N, 4 * N, "band")}
STRIP = LINE | {"front": 90, "fill": Fill(270 * N, 2e3 * N, 8e3 * N, "band")}
THIN = {"pattern": {"seems_thin": True}, "fill": Fill(9 * N, 99 * N, 9 * N)}
PRICES = Prices(product=1.5e6, can_slice=True, nbytes=0)


def facts_of(given):
    facts, fill = Facts.__new__(Facts), given["fill"]
    vars(facts).update(given, vector_bytes=8 * given["rows"], slowdown=1.0)
    facts.is_large = facts.is_sparse and facts.rows > 2000
    symbolic = SimpleNamespace(
        fill=lambda is_exact=False: fill or pytest.fail("an estimate of the fill is dear"),
        band=fill and fill.kind == "band",
        **{"seems_thin": False, "is_network": False, "has_early_zeros": False, "has_pivots": True}
        | given.get("pattern", {}),
    )
    facts.structure = SimpleNamespace(**given | {"asymmetry": [given["asymmetry"]]})
    facts.structure.symbolic, facts.structure.has_flow = symbolic, given["asymmetry"] > 0.1
    return facts


def cheaper(climb, steps, rate, may_waste=True, **prices):
    """After so many steps, in each of which the residual has fallen by `rate`."""
    needed = forecast(list(rate ** np.arange(steps + 1.0)), 1e-8)
    return climb.cheaper(PRICES._replace(**prices), steps, needed, 0, may_waste)


def after(given, *arguments, **others):
    return cheaper(Climb(facts_of(given)), *arguments, **others)


@pytest.mark.parametrize(
    ("given", "recipe", "why"),
    [
        (GRID, table.NONE, "asked for"),
        (GRID | {"asked": table.SPILU}, table.SPILU, "asked for"),
        (AUTO, table.ILU, "large and sparse"),
        (DIFFUSION, table.MULTIGRID, "sum to about zero"),
        (DIFFUSION | {"row_sums": RowSums(True, 0.5)}, table.JACOBI, "heavy diagonal"),
        (NETWORK, table.JACOBI, "few links"),
        (LINE, table.LU, "narrow band"),
        (STRIP, table.MULTIGRID, "sum to about zero"),
        (STRIP | {"row_sums": RowSums()}, table.LU, "narrow band"),
        (SOLID_WAVES | {"asymmetry": 0.3, "is_irregular": True}, table.BLOCK_ILU, "cheap to try"),
        (SOLID_WAVES | {"asymmetry": 0.3, "is_irregular": True, "rows": 20_000}, table.ILU, "try"),
        (DIFFUSION | {"asymmetry": 0.3}, table.SINGLE_LU, "small separators"),
        (WAVES, table.SINGLE_LU, "small separators"),
        (WAVES | {"is_double": False}, table.LU, "small separators"),
        (WAVES | {"memory": 5e7}, table.JACOBI, "cheap to try"),
        (SOLID_WAVES, table.JACOBI, "cheap to try"),
        (SOLID_WAVES | {"asymmetry": 0.3}, table.ILU, "cheap to try"),
        (SOLID_WAVES | {"row_sums": RowSums(has_zero_pivots=True)}, table.SINGLE_LU, "saddle"),
        (SOLID_WAVES | {"pattern": {"has_pivots": False}}, table.SINGLE_LU, "saddle"),
        (WAVES | {"pattern": {"has_early_zeros": True}}, table.LU, "small separators"),
        (DIFFUSION | THIN, table.LU, "hardly fill in"),
        (DIFFUSION | {"asymmetry": 0.3, "row_sums": RowSums(True, 0.5)}, table.JACOBI, "heavy"),
        (AUTO | {"rows": 500}, table.LU, "small"),
        (AUTO | {"is_sparse": False}, table.LU, "dense"),
        (AUTO | {"entries": 0}, table.NONE, "without the entries"),
        (DIFFUSION | {"earlier": Earlier(table.LU, 9, 1)}, table.LU.stale, "saves a new set-up"),
        (DIFFUSION | {"earlier": Earlier(table.LU, 9, 1, debt=10)}, table.LU, "changed too much"),
    ],
)
def test_the_first_rung_is_plain_and_says_why(given, recipe, why):
    rung = next(ladder(facts_of(given)))
    assert (rung.recipe, rung.degree) == (recipe, 0)
    assert why in rung.why


def test_without_pyamg_diffusion_in_the_plane_is_factored(monkeypatch):
    monkeypatch.setattr(coarsening, "is_available", lambda: False)
    assert next(ladder(facts_of(DIFFUSION))).recipe.is_direct


def test_the_forecast_of_a_steady_rate_is_exact():
    assert forecast(list(0.5 ** np.arange(17.0)), 0.5**40) == pytest.approx(24)


def test_fast_convergence_is_left_alone_and_never_asks_for_the_fill():
    assert not any(after(DIFFUSION | {"fill": None}, steps, 0.1) for steps in range(1, 8))


def test_slow_convergence_gets_a_polynomial_in_single_precision():
    rung = after(GRID, 30, 0.99)
    assert rung.degree > 0 and rung.is_single
    assert "more steps were forecast after the first 30" in rung.why
    assert not after(GRID, 60, 0.99, can_slice=False).is_single


@pytest.mark.parametrize(
    ("given", "others"),
    [
        (GRID | {"is_adaptive": False, "restart": 50}, {}),
        (GRID, {"may_waste": False}),
        (GRID | {"memory": 80 * N}, {}),
        (GRID, {"product": math.nan}),
        (GRID, {"product": 5e9}),
    ],
    ids=["restart given", "few products left", "no memory", "unknown products", "dear products"],
)
def test_no_polynomial_where_it_could_do_harm(given, others):
    assert after(given, 30, 0.99, **others) is None


def test_a_failed_polynomial_is_tried_in_double_precision_and_then_at_half_the_degree():
    climb, tried = Climb(facts_of(GRID)), []
    for _ in range(3):
        climb.leave_for(cheaper(climb, 30, 0.99))
        tried.append((climb.rung.degree, climb.rung.is_single))
        climb.fail("it is unstable", is_built=True)
        assert climb.rung.degree == 0
    assert tried == [(32, True), (32, False), (16, False)]


def test_a_small_system_ends_in_a_full_cycle_and_stays_there():
    climb = Climb(facts_of(GRID | {"rows": 800, "entries": 4000}))
    climb.leave_for(cheaper(climb, 90, 0.9999, product=5e3))
    assert climb.rung.degree > 0
    climb.leave_for(cheaper(climb, 2000, 0.9999, product=5e3))
    assert (climb.rung.degree, climb.rung.restart) == (0, 800)
    assert cheaper(climb, 100, 0.9999, product=5e3) is None


def test_an_lu_waits_until_the_iteration_has_cost_a_share_of_it():
    climb = Climb(facts_of(AUTO))
    climb.leave_for(cheaper(climb, 30, 0.9999))
    assert cheaper(climb, 6, 0.999) is None
    assert cheaper(climb, 900, 0.999).recipe is table.LU


def rungs_in_turn(given):
    climb, rungs = Climb(facts_of(given)), []
    while climb.rung and not (rungs and rungs[-1].recipe.is_exact):
        rungs.append(climb.rung)
        climb.fail("stagnation", is_built=True)
    return rungs


def test_the_order_in_which_preconditioners_give_way():
    expected = [table.ILU, table.JACOBI, table.LU]
    assert [each.recipe for each in rungs_in_turn(AUTO)] == expected
    expected = [table.ILU, table.JACOBI, table.SPILU, table.FINE_SPILU, table.NONE]
    assert [each.recipe for each in rungs_in_turn(NO_ROOM_FOR_LU)] == expected
    assert [each.recipe for each in rungs_in_turn(GRID | {"asked": table.GIVEN})] == [table.GIVEN]


def test_cg_hands_over_to_gmres_and_single_precision_to_double():
    solid = DIFFUSION | {"front": 4000, "fill": SOLID_WAVES["fill"]}
    assert [(each.iteration.name, each.recipe) for each in rungs_in_turn(solid)][-4:] == [
        ("CG", table.JACOBI),
        ("GMRES-DR", table.JACOBI),
        ("GMRES-DR", table.SINGLE_LU),
        ("GMRES-DR", table.LU),
    ]


def test_in_the_plane_a_failed_multigrid_is_followed_by_double_precision():
    assert [(each.iteration.name, each.recipe) for each in rungs_in_turn(DIFFUSION)] == [
        ("CG", table.MULTIGRID),
        ("GMRES-DR", table.MULTIGRID),
        ("GMRES-DR", table.LU),
    ]


def test_a_wrong_first_guess_costs_a_small_share_of_the_right_one():
    stalled = {"rate": 1.0, "can_slice": False, "product": 5e6}
    steps = next(n for n in range(6, 999) if after(SOLID_WAVES, n, **stalled))
    assert after(SOLID_WAVES, steps, **stalled).recipe is table.SINGLE_LU
    assert 0.02 < steps * 5e6 / SOLID_WAVES["fill"].cost(False) < 0.15


def test_an_early_plateau_in_a_graph_of_small_diameter_is_waited_out():
    stalled = {"rate": 1.0, "can_slice": False}
    assert after(NETWORK, 30, **stalled) is None
    assert after(NETWORK, 200, **stalled).recipe is table.MULTIGRID


def test_a_slow_rung_is_taken_again_when_all_above_it_fail():
    climb = Climb(facts_of(SOLID_WAVES))
    first = climb.rung
    climb.leave_for(cheaper(climb, 900, 1.0, can_slice=False))
    while climb.rung.recipe is not first.recipe:
        climb.fail("no memory", is_built=False)
    assert climb.rung == first and "only slow" in climb.rung.why


def test_a_dropped_preconditioner_is_never_taken_again():
    climb = Climb(facts_of(DIFFUSION | {"earlier": Earlier(table.MULTIGRID, 9, 1)}))
    climb.leave_for(cheaper(climb, 100, 0.999, may_waste=False))
    while climb.rung:
        assert climb.rung.recipe is not table.MULTIGRID.stale
        climb.fail("stagnation", is_built=False)


def test_the_last_products_of_a_limit_go_to_plain_gmres():
    climb = Climb(facts_of(DIFFUSION))
    assert climb.thrifty(5000, 3000) is None and climb.thrifty(50, 1000) is None
    assert climb.thrifty(5000, 1000).iteration.name == "GMRES-DR"


@pytest.mark.parametrize(
    "given", [GRID, AUTO, NO_ROOM_FOR_LU, AUTO | {"rows": 900}, DIFFUSION, SOLID_WAVES]
)
def test_whatever_happens_no_failed_rung_returns_and_the_climb_ends(given):
    for rng in map(np.random.default_rng, range(50)):
        climb, failed = Climb(facts_of(given)), []
        for count in itertools.count():
            if climb.rung is None:
                break
            assert count < 200 and climb.rung not in failed
            better = cheaper(climb, rng.choice([1, 30, 3000]), rng.choice([0.99, 1]))
            if better and rng.random() < 0.7:
                climb.leave_for(better)
            else:
                failed.append(climb.rung)
                climb.fail("stagnation", is_built=climb.rung.degree or rng.random() < 0.5)
