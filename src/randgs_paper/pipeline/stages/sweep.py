"""Draw the summary of a figure's sweep."""

from pathlib import Path

from randgs_paper import plots
from randgs_paper.pipeline.tables import read_table


def run(table: Path, png: Path, pdf: Path, figure: str, own: list[str]) -> None:
    picture = plots.sweep_figure(read_table(table), own, timed_alone=figure == "figure1")
    plots.save(picture, png)
    plots.save(picture, pdf)
