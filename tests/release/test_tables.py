"""The tables that a release wrote are read whole by today's plots, claims and pages."""

import json
from collections import defaultdict
from html import escape
from pathlib import Path

import pytest
from release import cases, surface

from randgs_paper import claims, plots
from randgs_paper.pipeline.stages import pages
from randgs_paper.pipeline.tables import read_table

# Claims whose criterion was wrong in the first release. They keep their ids.
CORRECTED = [
    # Judged at the iteration that they name, not by an onset near it.
    *("fig1-singular", "fig1-cgs-unstable", "fig1-cgs2-unstable", "fig1-stable-at-first"),
    *("fig1-cgs2-error", "fig1-omega-1500"),
    # These could hardly fail.
    *("fig1-cgs-error-early", "fig1-sketch-estimates", "theorem-sigma-min", "theorem-sigma-max"),
    # Judged by passes, not by time.
    *("fig4-half-of-cgs", "fig4-quarter-of-cgs2", "fig4-mixed-is-free"),
]
# It asked for more than the paper says: a loss in each precision.
CORRECTED_LATER = ["step4-update-less-stable"]


def lines(figure):
    return [line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]


def test_every_cell_is_read(stored):
    for path in (stored / "results").rglob("*.csv"):
        table = read_table(path)
        cells = table.astype(object).where(table.notna(), None).to_dict("records")
        for read, row in zip(cells, cases.rows(path), strict=True):
            for column, text in row.items():
                value = read[column]
                if isinstance(value, float):
                    assert value == pytest.approx(float(text), rel=1e-12, abs=0), path
                else:
                    assert ("" if value is None else str(value)) == text, path


@pytest.mark.parametrize(
    ("name", "draw", "metrics"),
    [
        ("figure1", plots.qr_figure, {"cond_q", "cond_s", "error", "omega", "omega_bound"}),
        ("figure3", plots.gmres_figure, {"cond_q", "residual", "omega", "omega_bound"}),
    ],
)
def test_each_curve_is_drawn(stored, name, draw, metrics):
    path = stored / "results" / name / "curves.csv"
    curves = defaultdict(list)
    for row in cases.rows(path):
        point = [
            float(row.pop("iteration")),
            pytest.approx(float(row.pop("value")), abs=0, rel=1e-9),
        ]
        if row["metric"] in metrics:
            curves[tuple(row.values())].append(point)
    drawn = [
        line for view in (False, True) for line in lines(draw(read_table(path), diagnostics=view))
    ]
    assert curves
    assert [run for run, points in curves.items() if points not in drawn] == []


def test_each_timed_run_is_drawn(stored):
    path = stored / "results/figure4/runs.csv"
    drawn = lines(plots.cost_figure(read_table(path)))
    for row in cases.rows(path):
        assert [pytest.approx([float(row["seconds"]), float(row["cond_q"])])] in drawn


def test_the_claims_measure_the_same_values(stored, promised):
    measured = cases.claims_as_if_full_size(stored / "results")
    corrected = [*CORRECTED * (stored.name == "0.1.0"), *CORRECTED_LATER]
    kept = {id: values for id, values in promised["claims"].items() if id not in corrected}
    assert surface.breaks(kept, measured) == []
    assert {*CORRECTED, *CORRECTED_LATER} <= {claim.id for claim in claims.CLAIMS}


def test_the_reports_pages_show_the_claims_and_the_provenance(stored):
    table, record = stored / "results/claims.csv", stored / "results/provenance.json"
    first, second = Path("claims.html"), Path("provenance.html")
    pages.run(table, record, [], Path("overview.html"), first, second)
    shown = first.read_text(encoding="utf-8") + second.read_text(encoding="utf-8")
    provenance = json.loads(record.read_bytes())
    expected = [cell for row in cases.rows(table) for cell in row.values()]
    expected += [source["sha256"] for source in provenance["inputs"]]
    expected += [*provenance["versions"].values(), provenance["machine"]["cpu"], "epsilon: 0.1"]
    assert [text for text in expected if escape(text, quote=False) not in shown] == []


def test_the_command_that_writes_claims_into_a_page(stored):
    table, page = stored / "results/claims.csv", Path("page.md")
    page.write_text("<!-- claims: start -->\n<!-- claims: end -->\n")
    assert cases.run_module("randgs_paper.claims.page", table, page)[0] == 0
    text = page.read_text(encoding="utf-8").splitlines()
    for row in cases.rows(table):
        (line,) = (line for line in text if f"`{row['id']}`" in line)
        assert row["verdict"] in line
        assert all(part in line for part in row["measured"].split("; "))


def test_the_command_of_the_summation_experiment():
    """The experiment itself takes minutes."""
    status, usage = cases.run_module("randgs_paper.experiments.summation", "--help")
    assert status == 0 and "[--cloak]" in usage
