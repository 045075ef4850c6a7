import copy

import numpy as np
import pandas as pd
import pytest
from paper import paper_like

from randgs_paper import claims
from randgs_paper.claims import survey
from randgs_paper.claims.table import judge

BY_ID = {claim.id: claim for claim in claims.CLAIMS}
PAPER_LIKE = paper_like.tables()


@pytest.fixture
def tables():
    return copy.deepcopy(PAPER_LIKE)


def evaluate(tables):
    return claims.evaluate(tables.curves, tables.runs, tables.studies).set_index("id")


def verdict(tables, id):
    return judge(BY_ID[id], tables)["verdict"]


def curve(process, metric, value, first=1, last=300):
    def change(tables, figure):
        table = tables.curves[figure]
        chosen = paper_like.rows_of(table, process) & (table["metric"] == metric)
        table.loc[chosen & table["iteration"].between(first, last), "value"] = value

    return change


def scalar(process, name, value):
    def change(tables, _):
        table = tables.runs["figure1"]
        table.loc[paper_like.rows_of(table, process), name] = value

    return change


def study(row=-1, **cells):
    def change(tables, name):
        table = tables.studies[name]
        table.loc[table.index[row], list(cells)] = list(cells.values())

    return change


def shortcut(cond):
    def change(tables, name):
        tables.studies[name].loc[tables.studies[name]["step4"] == "update", "cond_q"] = cond

    return change


IN_BOTH_QR_FIGURES = {
    "cgs-unstable": [curve("cgs", "cond_q", 1, last=53)],
    "cgs2-unstable": [curve("cgs2", "cond_q", 1), curve("cgs2", "cond_q", 1, last=195)],
    "mgs-robust": [curve("cgs2", "cond_q", 1), curve("cgs", "cond_q", 20)],
    "stable-at-first": [curve("mgs", "cond_q", 10, 90), curve("mgs", "cond_q", 56, 126)],
    "degrades-later": [curve("mgs", "cond_q", 8)],
    "single-like-mgs": [curve("single1500", "cond_q", 5), curve("single1500", "cond_q", 500)],
    "mixed-stable": [curve("mixed1500", "cond_q", 4, 300), curve("mixed5000", "cond_q", np.nan, 9)],
    "small-error": [curve("mgs", "error", 2e-6, 7, 7), curve("mixed5000", "error", np.inf, 300)],
    "sketch-estimates": [
        curve("single5000", "cond_s", 1),
        curve("mixed1500", "cond_s", 20, 5, 5),
        curve("mixed1500", "cond_s", 1),  # an estimate that ignores Q
    ],
    "delta-certifies": [curve("mixed5000", "delta", 1.5, 150)],
    "bound-certifies": [curve("mixed1500", "omega_bound", 1.0, 300)],
    "omega-5000": [curve("mixed5000", "omega", 0.7, 300)],
    "omega-1500": [curve("mixed1500", "omega", 0.4), curve("single1500", "omega", 0.4, last=83)],
    "omega-1500-small": [curve("mixed1500", "omega", 1.0, 300)],
    "bound-holds": [curve("mixed5000", "omega_bound", 0.019, 1, 1)],
    "bound-twice": [curve("mixed5000", "omega_bound", 5), curve("single1500", "omega_bound", 0.7)],
}
#: For each claim, changes to the paper-like tables that contradict it.
CONTRADICTIONS = {
    **{f"fig{f}-{name}": each for f in (1, 2) for name, each in IN_BOTH_QR_FIGURES.items()},
    "fig1-singular": [curve("input", "cond_w", 1e6), curve("input", "cond_w", 1e6, last=160)],
    "fig1-larger-k-embeds": [curve("single5000", "omega", 1.0)],
    "fig1-larger-k-single": [curve("single5000", "cond_q", 40), curve("single5000", "cond_q", 54)],
    "fig1-larger-k-mixed": [curve("mixed5000", "cond_q", 2.6)],
    "fig1-mixed-beats-mgs": [curve("mgs", "cond_q", 20)],
    "fig1-cgs-error-early": [curve("cgs", "error", 5e-7), curve("cgs", "error", 1e-6, 20)],
    "fig1-cgs-error-grows": [curve("cgs", "error", 1e-7), curve("cgs", "error", 1e-3, 300)],
    "fig1-cgs2-error": [curve("cgs2", "error", 1e-6), curve("cgs2", "error", 1e-7, last=170)],
    "fig1-bound-twice-always": [curve("mixed1500", "omega_bound", 0.1, 1, 1)],
    "fig1-bound-halved": [curve("mixed1500", "omega_bound", 1.3, 300)],
    "fig2-classical-error": [
        curve("cgs", "error", 4e-8),
        curve("cgs", "error", 4e-8, last=290),
        curve("mixed5000", "error", 1e-6),  # far above MGS, but not above RGS
    ],
    "fig3-cgs-unstable": [curve("cgs", "cond_q", 1, last=80)],
    "fig3-cgs-stagnates": [curve("cgs", "residual", 5e-7, 200)],
    "fig3-orthogonal": [curve("cgs2", "cond_q", 5, 190), curve("single1500", "cond_q", 5, 190)],
    "fig3-converges": [curve("mgs", "residual", 1e-5), curve("single5000", "residual", 1e-5)],
    "fig3-rgs-optimal": [curve("single1500", "residual", 9e-7)],
    "fig3-mgs-ill-conditioned": [curve("mgs", "cond_q", 1)],
    "fig3-mgs-converges": [curve("mgs", "residual", 9e-7)],
    "fig3-omega-5000": [curve("single5000", "omega", 0.51, 201)],
    "fig3-delta-certifies": [curve("single1500", "delta", 0.2, 190)],
    "fig3-bound-certifies": [curve("single5000", "omega_bound", 1.1, 190)],
    "fig4-half-of-cgs": [scalar("mixed1500", "passes", 2.0)],
    "fig4-quarter-of-cgs2": [scalar("mixed1500", "passes", 1.3)],
    "fig4-mixed-is-free": [scalar("mixed1500", "passes", 2.0)],
    # Each just beyond its bound for m = 8, ω = 0.2 and cond(W) = 5. The first two are bases on
    # which Θ is worse than on W, and which the ε = ω(Q) of their own would excuse.
    "theorem-sigma-min": [study(sigma_min=0.844, omega_q=0.844**-2 - 1)],
    "theorem-sigma-max": [study(sigma_max=1.296, omega_q=1 - 1.296**-2)],
    "theorem-bound-above": [study(omega_bound=0.576)],
    "theorem-bound-rounding": [study(bound_error=1.2e-7)],
    "theorem-arnoldi-sigma": [study(sigma_min=0.876), study(sigma_max=1.196)],
    "theorem-arnoldi-backward": [study(backward_error=5.8e-5)],
    "theorem-arnoldi-delta": [study(delta=1.36e-3)],
    "theorem-arnoldi-delta-tilde": [study(delta_tilde=8.1e-6)],
    "theorem-gmres-optimal": [study(residual=1.043)],
    "theorem-bound-for-w": [study(omega=0.41)],
    "step2-other-solvers": [study(cond_q=1.5), study(-2, cond_q=1.5)],
    "step4-update-less-stable": [shortcut(2.9), shortcut(3.004), shortcut(3.59)],
    "cost-flops-half-of-cgs": [study(flops=1.21e6)],
    "cost-flops-quarter-of-cgs2": [study(flops=1.21e6)],
    "cost-flops-of-sketches": [study(sketch_flops=1.21e5)],
    "cost-synchronizations-like-cgs": [study(synchronizations=3), study(synchronizations=1)],
    "cost-synchronizations-lagged": [study(-2, synchronizations=2)],
    "theorem-error": [study(frobenius_error=5.0e-6)],
    "theorem-delta": [study(delta=3.82e-4)],
    "theorem-delta-tilde": [study(delta_tilde=8.1e-6)],
    "theorem-embedding": [study(omega_q=0.4035)],
    "sketch-kind-stability": [study(cond_q=2.0)],
    "sketch-kind-accuracy": [study(frobenius_error=2e-7)],
}


# The paper's own ω̄ is twice an ω above 1/2.
BEYOND_THE_CERTIFICATE = [f"fig{figure}-bound-certifies" for figure in (1, 2, 3)]


def test_every_claim_holds_on_tables_that_behave_as_the_paper_says(tables):
    table = evaluate(tables)
    assert table.index.is_unique
    columns = "figure,claim,criterion,measured,verdict,data,marginal,origin,behaviour,seeds,note"
    assert ",".join(table) == columns
    assert list(table.index[table["verdict"] != "holds"]) == BEYOND_THE_CERTIFICATE
    assert list(table.index[table["origin"] != "paper"]) == [
        id for id in table.index if id.endswith(("-certifies", "-omega-1500-small"))
    ]


@pytest.mark.parametrize("id", BY_ID)
def test_every_claim_can_fail(id):
    assert CONTRADICTIONS[id]
    for change in CONTRADICTIONS[id]:
        tables = copy.deepcopy(PAPER_LIKE)
        if id in BEYOND_THE_CERTIFICATE:
            curves = tables.curves[BY_ID[id].figure]
            curves.loc[curves["metric"] == "omega_bound", "value"] = 0.9
            assert verdict(copy.deepcopy(tables), id) == "holds"
        change(tables, BY_ID[id].figure)
        assert verdict(tables, id) == "differs"


def test_a_row_says_what_was_asked_and_what_was_found(tables):
    assert judge(BY_ID["fig1-mixed-beats-mgs"], tables) == {
        "id": "fig1-mixed-beats-mgs",
        "figure": "figure1",
        "claim": "Mixed-precision RGS has a cond(Q) an order of magnitude below that of MGS",
        "criterion": "the last cond(Q_i), relative to that of MGS, is at most 0.1",
        "measured": "RGS mixed, k = 1500: 0.05; RGS mixed, k = 5000: 0.034",
        "verdict": "holds",
        "data": "synthetic n=1000000 m=300",
        "marginal": False,
        "origin": "paper",
        "behaviour": "same",
        "seeds": "",
        "note": "",
    }


@pytest.mark.parametrize(
    ("id", "change", "measured"),
    [
        ("fig1-stable-at-first", curve("mgs", "cond_q", 56, 112), "56 (passes 3.16 at i = 112)"),
        ("fig1-delta-certifies", curve("mixed5000", "delta", 3, 140), "3 (passes 0.1 at i = 140)"),
        ("fig2-classical-error", curve("cgs", "error", 4e-8, last=20), "at 280 of 300 steps)"),
        ("fig4-half-of-cgs", scalar("cgs", "seconds", 8.0), "0.5 (time 1.25)"),
    ],
)
def test_a_row_says_where_and_how_fast(tables, id, change, measured):
    change(tables, BY_ID[id].figure)
    assert measured in judge(BY_ID[id], tables)["measured"]


def test_equal_maxima_at_the_first_step_do_not_hide_a_larger_error(tables):
    for process in ("cgs", "mgs"):
        curve(process, "error", 1e-5, 1, 1)(tables, "figure2")
    assert verdict(tables, "fig2-classical-error") == "holds"


def test_time_does_not_decide_a_cost_claim(tables):
    scalar("mixed1500", "seconds", 99.0)(tables, "figure4")
    assert verdict(tables, "fig4-half-of-cgs") == "holds"


@pytest.mark.parametrize(
    ("omega", "expected"),
    [
        (0.44, ("holds", False)),
        (0.46, ("holds", True)),
        (0.54, ("differs", True)),
        (0.56, ("differs", False)),
    ],
)
def test_a_verdict_within_a_tenth_of_its_limit_is_marginal(tables, omega, expected):
    curve("single5000", "omega", omega)(tables, "figure3")
    row = judge(BY_ID["fig3-omega-5000"], tables)
    assert (row["verdict"], row["marginal"]) == expected


@pytest.mark.parametrize(("onset", "marginal"), [(44, False), (47, True), (54, True), (57, False)])
def test_a_change_within_a_tenth_of_the_named_iteration_is_marginal(tables, onset, marginal):
    curve("cgs", "cond_q", 1)(tables, "figure1")
    curve("cgs", "cond_q", 1e6, onset)(tables, "figure1")
    assert judge(BY_ID["fig1-cgs-unstable"], tables)["marginal"] == marginal


def fails_from(onset):
    def change(tables, figure):
        curve("cgs", "cond_q", 1)(tables, figure)
        curve("cgs", "cond_q", 1e6, onset)(tables, figure)

    return change


@pytest.mark.parametrize(
    ("id", "change", "behaviour"),
    [
        ("fig1-cgs-unstable", fails_from(62), "same"),
        ("fig1-cgs-unstable", fails_from(63), "different"),
        ("fig1-cgs-unstable", fails_from(301), "different"),
        ("fig1-stable-at-first", curve("mgs", "cond_q", 50, 99), "same"),
        ("fig1-stable-at-first", curve("mgs", "cond_q", 50, 97), "different"),
        ("fig3-converges", curve("mgs", "residual", 1.24e-6), "same"),
        ("fig3-converges", curve("mgs", "residual", 1.26e-6), "different"),
        ("fig3-converges", curve("mgs", "residual", np.nan), "different"),
        # Beyond a comparison or a bound lies the opposite statement, however close it is.
        ("fig1-larger-k-single", curve("single5000", "cond_q", 59), "different"),
        ("fig1-omega-1500-small", curve("mixed1500", "omega", 1.01, 300), "different"),
        ("theorem-error", study(frobenius_error=5.0e-6), "different"),
    ],
)
def test_a_miss_of_at_most_a_quarter_is_the_same_behaviour(tables, id, change, behaviour):
    change(tables, BY_ID[id].figure)
    row = judge(BY_ID[id], tables)
    assert (row["verdict"], row["behaviour"]) == ("differs", behaviour)


@pytest.mark.parametrize("last", [0, 20])
@pytest.mark.parametrize("factors", [(1,), (1, 1, 1)])
def test_a_run_that_ended_early_gets_no_verdict(tables, factors, last):
    """Neither its good columns nor the other seeds may stand for it."""
    status = f"NaN at column {last + 1}"
    tables.curves["figure1"], tables.runs["figure1"] = paper_like.ended(
        paper_like.with_seeds(tables.curves["figure1"], factors),
        paper_like.with_seeds(tables.runs["figure1"], factors, "seconds"),
        lambda table: paper_like.rows_of(table, "mixed1500") & table["seed"].eq(0).fillna(False),
        status,
        last,
    )
    for id in ("fig1-mixed-stable", "fig1-larger-k-mixed", "fig1-bound-holds", "fig4-half-of-cgs"):
        row = judge(BY_ID[id], tables)
        assert (row["verdict"], row["behaviour"]) == ("not tested", "")
        assert row["measured"] == f"needs a whole run of RGS mixed, k = 1500 ({status})"
    assert verdict(tables, "fig1-single-like-mgs") == "holds"


def test_a_surveyed_matrix_without_curves_is_counted_as_not_tested(tables):
    runs = tables.runs["figure3"].assign(status="breakdown: zero pivot")
    judged = survey.verdicts(tables.curves["figure3"][:0], runs)
    assert len(judged) == 10 and set(judged["verdict"]) == {"not tested"}
    assert judged["measured"].str.contains("zero pivot").all()


def test_a_near_miss_beside_a_clear_one_is_not_marginal(tables):
    curve("mixed1500", "cond_q", 3.2)(tables, "figure1")
    curve("mixed5000", "cond_q", 30)(tables, "figure1")
    assert not judge(BY_ID["fig1-mixed-stable"], tables)["marginal"]


@pytest.mark.parametrize(("factors", "marginal"), [((1, 1, 1.1), False), ((1, 1, 9), True)])
def test_a_verdict_that_changes_with_the_seed_is_marginal(tables, factors, marginal):
    tables.curves["figure1"] = paper_like.with_seeds(tables.curves["figure1"], factors)
    row = judge(BY_ID["fig1-mixed-stable"], tables)
    assert (row["marginal"], row["seeds"]) == (marginal, "2 of 3" if marginal else "3 of 3")
    assert judge(BY_ID["fig1-cgs-unstable"], tables)["seeds"] == ""


def test_one_setting_in_which_the_shortcut_harms_is_enough_and_all_are_shown(tables):
    study(cond_q=3.0)(tables, "step4")
    row = judge(BY_ID["step4-update-less-stable"], tables)
    assert (row["verdict"], row["measured"]) == ("holds", "largest: 10 (QR mixed 1, QR single 10)")
    assert "names no task or precision" in row["note"]


def test_a_small_backward_error_is_shown_but_does_not_excuse_the_residual(tables):
    curve("mgs", "residual", 1e-5)(tables, "figure3")
    tables.runs["figure3"]["backward_error"] = 1e-8
    row = judge(BY_ID["fig3-converges"], tables)
    assert row["verdict"] == "differs" and "MGS: 1e-5 (backward error 1e-8)" in row["measured"]


@pytest.mark.parametrize(
    "setting",
    [{"dtype": "float64"}, {"rhs": "random"}, {"preconditioner": "none"}, {"solver": "exact"}],
)
def test_only_the_papers_settings_get_verdicts(tables, setting):
    tables.curves["figure3"] = tables.curves["figure3"].assign(**setting)
    assert verdict(tables, "fig3-converges") == "not tested"


def test_a_survey_counts_each_claim_over_its_matrices(tables):
    def matrix(data, stalls=False):
        own = copy.deepcopy(tables)
        if stalls:
            curve("mgs", "residual", 1e-3)(own, "figure3")
        return [own.curves["figure3"].assign(data=data), own.runs["figure3"].assign(data=data)]

    small = [t[t["sketch_size"].ne(5000).fillna(True)] for t in matrix("small n=1500 m=200")]
    small[0] = small[0][small[0]["iteration"] <= 100]
    parts = matrix("a n=9000 m=200"), matrix("b n=9000 m=200", stalls=True), small
    counts = survey.counts(survey.verdicts(*map(pd.concat, zip(*parts, strict=True))))
    counts = counts.set_index("id")[["holds", "differs", "not_tested", "differs_on"]]
    assert list(counts.loc["fig3-mgs-converges"]) == [2, 1, 0, "b"]
    assert list(counts.loc["fig3-orthogonal"]) == [3, 0, 0, ""]
    assert list(counts.loc["fig3-omega-5000"]) == [2, 0, 1, ""]
    assert list(counts.loc["fig3-mgs-ill-conditioned"]) == [2, 0, 1, ""]


def test_nothing_is_tested_without_tables():
    assert set(claims.evaluate({}, {}, {})["verdict"]) == {"not tested"}


def relabel(tables, figure, data):
    tables.curves[figure]["data"] = tables.runs[figure]["data"] = data


@pytest.mark.parametrize(
    ("figure", "data", "untested"),
    [
        ("figure1", "synthetic n=100000 m=300", {"figure1", "figure4"}),
        ("figure1", "mine.npy n=1000000 m=300", {"figure1", "figure4"}),
        ("figure2", "cloak look-alike n=401301 m=299", {"figure2"}),
        ("figure2", "cloak look-alike (outer layers) n=401301 m=300", set()),
        ("figure3", "SiO2 stand-in n=7700 m=200", {"figure3"}),
        ("figure3", "PARSEC/SiO2 n=155331 m=100", {"figure3"}),
        ("figure3", "other.mtx n=155331 m=200", {"figure3"}),
        ("figure3", "SiO2 stand-in n=155331 m=200", set()),
    ],
)
def test_only_the_papers_inputs_get_verdicts(tables, figure, data, untested):
    relabel(tables, figure, data)
    table = evaluate(tables)
    assert ((table["verdict"] == "not tested") == table["figure"].isin(untested)).all()
    assert untested or set(table[table["figure"] == figure]["data"]) == {data}


def test_a_sweep_is_judged_by_its_runs_with_the_papers_settings(tables):
    paper = tables.curves["figure1"]
    tables.curves["figure1"] = pd.concat(
        [
            paper.assign(data="synthetic n=500 m=300", value=7.0),
            paper[paper["method"] == "rgs"].assign(sketch="gaussian", value=7.0),
            paper.assign(dtype="float64", value=7.0),
            paper[paper["method"] == "rgs"].assign(least_squares="richardson", value=7.0),
            paper,
        ]
    ).fillna({"dtype": "float32"})
    assert evaluate(tables).equals(evaluate(PAPER_LIKE))


def test_a_missing_run_leaves_only_its_claims_untested(tables):
    table = tables.curves["figure1"]
    tables.curves["figure1"] = table[~paper_like.rows_of(table, "mixed5000")]
    row = judge(BY_ID["fig1-mixed-stable"], tables)
    assert row["verdict"] == "not tested"
    assert "RGS mixed, k = 5000" in row["measured"]
    assert verdict(tables, "fig1-omega-1500") == "holds"


def test_the_bound_is_not_tested_with_another_epsilon(tables):
    tables.runs["figure1"]["epsilon"] = 0.25
    assert verdict(tables, "fig1-bound-holds") == "not tested"
    assert verdict(tables, "fig1-omega-5000") == "holds"


@pytest.mark.parametrize(("factors", "expected"), [((1, 1, 9), "holds"), ((1, 9, 9), "differs")])
def test_seeds_count_by_their_median(tables, factors, expected):
    tables.curves["figure1"] = paper_like.with_seeds(tables.curves["figure1"], factors)
    assert verdict(tables, "fig1-mixed-stable") == expected


def test_one_seed_whose_bound_fails_is_enough(tables):
    table = tables.curves["figure1"] = paper_like.with_seeds(tables.curves["figure1"], (1, 1, 1))
    table.loc[(table["seed"] == 2) & (table["metric"] == "omega_bound"), "value"] = 0.1
    assert verdict(tables, "fig1-bound-holds") == "differs"


@pytest.mark.parametrize(
    ("id", "cells"),
    [
        ("theorem-error", {"n": 1_000_000}),
        ("theorem-error", {"n": 99}),
        ("theorem-error", {"omega_w": 0.51}),
        ("theorem-sigma-min", {"omega_w": 0.249}),
        ("theorem-sigma-max", {"delta": 0.11}),
        ("theorem-sigma-max", {"delta_tilde": 0.11}),
        ("theorem-delta", {"cond_w": 270.0}),
        ("theorem-delta", {"omega_q": 0.51}),
        ("theorem-delta-tilde", {"sketch_size": 1500}),
        ("theorem-embedding", {"omega_w": 0.26}),
        ("theorem-bound-above", {"omega_phi": 1.0}),
        ("theorem-bound-rounding", {"omega_bound": 1.1}),
        ("theorem-arnoldi-sigma", {"omega_bound": 0.51}),
        ("theorem-arnoldi-delta", {"tau": 0.07}),
        ("theorem-gmres-optimal", {"delta": 0.11}),
    ],
)
def test_a_theorem_is_not_tested_outside_its_hypotheses(tables, id, cells):
    study(**cells)(tables, BY_ID[id].figure)
    assert verdict(tables, id) == "not tested"
