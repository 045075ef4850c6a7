"""Draw the tables."""

import logging
from pathlib import Path

import pandas as pd

from randgs_paper import plots
from randgs_paper.claims import summary, survey
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.outcomes import read_label
from randgs_paper.pipeline.tables import read_table, write_table
from randgs_paper.problems import cloak

logger = logging.getLogger(__name__)


def figure(
    table: Path,
    runs: Path,
    about: Path,
    png: Output,
    pdf: Output,
    name: str,
    m: int,
    own: list[str],
) -> None:
    def rows(path: Path) -> pd.DataFrame:
        whole = read_table(path)
        return whole[whole["data"] == read_label(about, m)]

    if name.startswith("figure4"):
        picture = plots.cost_figure(rows(table), own)
    else:
        draw = plots.gmres_figure if name.startswith("figure3") else plots.qr_figure
        picture = draw(rows(table), own, rows(runs), diagnostics=name.endswith("-diagnostics"))
    plots.save(picture, png, pdf)


def of_runs(table: Path, png: Output, pdf: Output, name: str, own: list[str]) -> None:
    runs = read_table(table)
    if name == "precision":
        picture = plots.precision_figure(runs)
    elif name == "stability":
        picture = plots.stability_figure(runs, own)
    else:
        picture = plots.sweep_figure(runs, own, timed_alone=name == "figure1")
    plots.save(picture, png, pdf)


def wave(png: Output, pdf: Output, mesh: dict[str, int]) -> None:
    plots.save(plots.cloak_figure(cloak.field(cloak.Mesh(**mesh))), png, pdf)


def of_survey(
    curves: Path,
    runs: Path,
    verdicts: Output,
    claims: Output,
    png: Output,
    pdf: Output,
    own: list[str],
) -> None:
    table = read_table(runs)
    judged = survey.verdicts(read_table(curves), table)
    counts = survey.counts(judged)
    write_table(judged, verdicts)
    write_table(counts, claims)
    for row in counts.itertuples():
        share = summary.share_that_holds(row.holds, row.differs)
        lead = "Not tested" if share == summary.NOT_TESTED else f"Holds on {share}"
        logger.warning("%s: %s", lead, row.claim)
    plots.save(plots.survey_figure(table, judged, own), png, pdf)
