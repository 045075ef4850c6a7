"""Vary the order of summation on one input."""

from pathlib import Path

import numpy as np

from randgs_paper.experiments import summation
from randgs_paper.pipeline.outcomes import read_label
from randgs_paper.pipeline.tables import write_labelled


def run(matrix: Path, about: Path, table: Path) -> None:
    W = np.load(matrix)
    write_labelled(summation.compare(W), read_label(about, W.shape[1]), table)
