from html import escape
from pathlib import Path

import pandas as pd
import pytest

from randgs_paper import claims
from randgs_paper.claims import page, summary
from randgs_paper.pipeline.stages import pages
from randgs_paper.pipeline.tables import read_table, write_table

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference" / "claims.csv"
PAGE = ROOT / "docs" / "claims.md"
EMPTY_PAGE = "above\n<!-- claims: start -->\nold\n<!-- claims: end -->\nbelow\n"

needs_reference = pytest.mark.skipif(not REFERENCE.exists(), reason="there is no reference run")


def test_the_command_replaces_only_the_table(tmp_path, monkeypatch):
    table, document = tmp_path / "claims.csv", tmp_path / "page.md"
    row = ["fig1-x", "figure1", "a|b", "c < 1", "CGS: 2; MGS: 3", "differs", "NA", True]
    row += ["paper", "different", "2 of 5", "It says *so*."]
    pd.DataFrame([row], columns=claims.COLUMNS).to_csv(table, index=False)
    document.write_text(EMPTY_PAGE)
    monkeypatch.setattr("sys.argv", ["page", str(table), str(document)])
    page.main()

    text = document.read_text(encoding="utf-8")
    lines = text.splitlines()
    assert (lines[0], lines[-1]) == ("above", "below")
    assert "old" not in lines
    assert "| Figure 1 | 0 | 0 | 1 | 0 | 1 |" in lines
    assert "Data: NA." in lines
    assert (
        r"| a\|b<br>`fig1-x` | c \< 1<br>*It says \*so\*.* | CGS: 2<br>MGS: 3 "
        "| **differs in behaviour**, marginal<br>holds with 2 of 5 seeds |" in lines
    )
    assert page.updated(text, table) == text


def test_a_page_without_markers_is_refused():
    with pytest.raises(ValueError, match="needs the lines"):
        page.updated("no markers", REFERENCE)


@needs_reference
@pytest.mark.parametrize("name", ["docs/claims.md", "README.md"])
def test_the_pages_show_the_reference_run(name):
    text = (ROOT / name).read_text(encoding="utf-8")
    assert text == page.updated(text, REFERENCE), (
        f"run: python -m randgs_paper.claims.page results/reference/claims.csv {name}"
    )
    assert summary.sentences(read_table(REFERENCE))[0] in " ".join(text[:2500].split())


@needs_reference
def test_the_reference_verdicts_follow_from_the_reference_tables(tmp_path):
    def tables(pattern, key):
        return {key(path): read_table(path) for path in REFERENCE.parent.glob(pattern)}

    verdicts = claims.evaluate(
        tables("figure[1-3]/curves.csv", lambda path: path.parent.name),
        tables("figure[1-3]/runs.csv", lambda path: path.parent.name),
        tables("studies/*.csv", lambda path: path.stem),
    )
    write_table(verdicts, tmp_path / "claims.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "claims.csv"), read_table(REFERENCE))


@needs_reference
@pytest.mark.parametrize(
    "name", ["varied-layers/claims.csv", "survey/verdicts.csv", "seeds/claims.csv"]
)
def test_the_other_reference_verdicts_have_todays_criteria(name):
    columns = ["id", "figure", "claim", "criterion", "origin"]
    stored = pd.read_csv(REFERENCE.parent / name)[columns].drop_duplicates()
    todays = claims.evaluate({}, {}, {})[columns]
    assert stored.values.tolist() == todays[todays["figure"].isin(stored["figure"])].values.tolist()


@needs_reference
def test_the_page_discusses_every_difference():
    discussion = PAGE.read_text(encoding="utf-8").partition("## Why some differ")[2]
    differing = pd.read_csv(REFERENCE).query("verdict == 'differs'")["id"]
    assert [id for id in differing if f"`{id}`" not in discussion] == []


def verdicts(otherwise="holds", **changed):
    """Made-up verdicts, each given as "verdict/behaviour" under its id with underscores."""
    table = claims.evaluate({}, {}, {}).assign(data="synthetic n=9 m=3")
    cells = [changed.get(id.replace("-", "_"), otherwise).partition("/") for id in table["id"]]
    return table.assign(verdict=[c[0] for c in cells], behaviour=[c[2] for c in cells])


STATED = sum(claim.origin == "paper" for claim in claims.CLAIMS)


def on_inputs(table, figure3="SiO2 stand-in"):
    names = {"figure2": "cloak look-alike", "figure3": figure3, "step4": "SiO2 stand-in"}
    return table.assign(data=table["figure"].map(names).fillna("synthetic") + " n=9 m=3")


def test_the_summary_counts_the_papers_input_and_the_substitutes_apart():
    table = verdicts(
        fig1_omega_1500="differs/same",
        fig3_converges="differs/different",
        fig1_delta_certifies="differs/different",  # our own question
    )
    assert summary.sentences(on_inputs(table))[0] == (
        "Of the paper's statements, 25 of 26 hold on its own input, 21 of 22 hold on a look-alike "
        "of its cloak and a stand-in for SiO2, and 23 of 23 hold in our small studies."
    )
    with_sio2 = summary.sentences(on_inputs(table, "PARSEC/SiO2"))[0]
    assert (
        "32 of 34 hold on its own input, 14 of 14 hold on a look-alike of its cloak," in with_sio2
    )


@pytest.mark.parametrize(
    "changed",
    [
        {"fig1_mixed_stable": "not tested"},
        {"fig2_mixed_stable": "differs/same"},
        {"fig1_cgs2_unstable": "differs/different"},
    ],
)
def test_the_summary_names_the_main_result_only_if_its_rows_bear_it_out(changed):
    assert "well conditioned" in " ".join(summary.sentences(verdicts()))
    assert "well conditioned" not in " ".join(summary.sentences(verdicts(**changed)))


def test_the_summary_says_what_was_not_tested():
    table = on_inputs(verdicts("not tested", fig3_orthogonal="holds"))
    assert summary.sentences(table)[:2] == [
        "Of the paper's statements, 1 of 1 hold on a stand-in for SiO2.",
        f"This run leaves {STATED - 1} of the {STATED} untested.",
    ]


@pytest.mark.parametrize(
    ("seeds", "words"),
    [
        ({}, "The figures ran one seed"),
        ({"fig1-mixed-stable": "5 of 5", "fig1-bound-halved": "0 of 5"}, "No verdict changes"),
        ({"fig1-mixed-stable": "5 of 5", "fig1-bound-twice": "1 of 5"}, "seed: fig1-bound-twice."),
    ],
)
def test_the_summary_names_the_verdicts_that_change_with_the_seed(seeds, words):
    table = verdicts()
    assert words in summary.sentences(table.assign(seeds=table["id"].map(seeds)))[-1]


def test_a_page_takes_the_seeds_from_the_run_beside_its_table(tmp_path):
    (tmp_path / "seeds").mkdir()
    write_table(table := verdicts(), tmp_path / "claims.csv")
    seeds = table["id"].map({"fig1-bound-twice": "1 of 5"})
    write_table(table.assign(seeds=seeds), tmp_path / "seeds/claims.csv")
    empty = EMPTY_PAGE + EMPTY_PAGE.replace("claims", "summary")
    text = " ".join(page.updated(empty, tmp_path / "claims.csv").split())
    assert "seed: `fig1-bound-twice`." in text and text.count("marginal<br>holds with 1 of 5") == 1


@needs_reference
def test_the_report_opens_with_its_own_runs_summary(tmp_path):
    table = verdicts(fig1_mixed_stable="differs/different")
    write_table(table, tmp_path / "claims.csv")
    names = "claims.csv", "claims.html", "provenance.html", "overview.html"
    path, first, second, overview = (tmp_path / name for name in names)
    pages.run(path, REFERENCE.parent / "provenance.json", [], overview, first, second)
    for written in (overview, first):
        opening = written.read_text(encoding="utf-8").partition("<h2>")[0]
        assert escape(" ".join(summary.sentences(table))) in opening
    assert f"Differs in behaviour: 1 of {STATED}" in first.read_text(encoding="utf-8")
