"""Vary the product Q r in CGS, and how its error is evaluated."""

from pathlib import Path

import numpy as np

from randgs_paper.experiments import cgs_error
from randgs_paper.pipeline.outcomes import read_label
from randgs_paper.pipeline.tables import write_labelled


def run(matrix: Path, about: Path, table: Path) -> None:
    W = np.load(matrix)
    write_labelled(cgs_error.compare(W), read_label(about, W.shape[1]), table)
