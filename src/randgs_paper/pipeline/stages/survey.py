"""Judge figure 3's claims on each matrix of the survey, and draw the summary."""

import logging
from pathlib import Path

from randgs_paper import plots
from randgs_paper.claims import survey
from randgs_paper.pipeline.tables import read_table, write_table

logger = logging.getLogger(__name__)


def run(
    curves: Path, runs: Path, verdicts: Path, claims: Path, png: Path, pdf: Path, own: list[str]
) -> None:
    table = read_table(curves)
    judged = survey.verdicts(table, read_table(runs))
    counts = survey.counts(judged)
    write_table(judged, verdicts)
    write_table(counts, claims)
    for row in counts.itertuples():
        logger.warning("Holds on %d of %d: %s", row.holds, row.holds + row.differs, row.claim)
    picture = plots.survey_figure(table, judged, own)
    plots.save(picture, png)
    plots.save(picture, pdf)
