from pathlib import Path

import pandas as pd
import pytest

from randgs_paper import claims
from randgs_paper.claims import page

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference" / "claims.csv"
PAGE = ROOT / "docs" / "claims.md"
EMPTY_PAGE = "above\n<!-- claims: start -->\nold\n<!-- claims: end -->\nbelow\n"

needs_reference = pytest.mark.skipif(not REFERENCE.exists(), reason="there is no reference run")


def test_the_command_replaces_only_the_table(tmp_path, monkeypatch):
    table, document = tmp_path / "claims.csv", tmp_path / "page.md"
    row = ["fig1-x", "figure1", "a|b", "c < 1", "CGS: 2; MGS: 3", "differs", "NA", True]
    pd.DataFrame([row], columns=claims.COLUMNS).to_csv(table, index=False)
    document.write_text(EMPTY_PAGE)
    monkeypatch.setattr("sys.argv", ["page", str(table), str(document)])
    page.main()

    text = document.read_text(encoding="utf-8")
    lines = text.splitlines()
    assert (lines[0], lines[-1]) == ("above", "below")
    assert "old" not in lines
    assert "| Figure 1 | 0 | 1 | 0 | 1 |" in lines
    assert "Data: NA." in lines
    assert r"| a\|b<br>`fig1-x` | c \< 1 | CGS: 2<br>MGS: 3 | **differs**, marginal |" in lines
    assert page.updated(text, table) == text


def test_a_page_without_markers_is_refused():
    with pytest.raises(ValueError, match="needs the lines"):
        page.updated("no markers", REFERENCE)


@needs_reference
def test_the_page_shows_the_reference_run():
    text = PAGE.read_text(encoding="utf-8")
    assert text == page.updated(text, REFERENCE), (
        "run: python -m randgs_paper.claims.page results/reference/claims.csv docs/claims.md"
    )


@needs_reference
def test_the_reference_run_has_todays_criteria():
    columns = ["id", "figure", "claim", "criterion"]
    assert pd.read_csv(REFERENCE)[columns].equals(claims.evaluate({}, {}, {})[columns])


@needs_reference
def test_the_page_discusses_every_difference():
    discussion = PAGE.read_text(encoding="utf-8").partition("<!-- claims: end -->")[2]
    differing = pd.read_csv(REFERENCE).query("verdict == 'differs'")["id"]
    assert [id for id in differing if f"`{id}`" not in discussion] == []
