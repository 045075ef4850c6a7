"""Measure cond(W_i), once for all the processes that factor W."""

from pathlib import Path

import numpy as np

from randgs_paper.experiments.qr import input_curves
from randgs_paper.pipeline.outcomes import read_label
from randgs_paper.pipeline.tables import keyed, write_table


def run(matrix: Path, about: Path, curves: Path) -> None:
    W = np.load(matrix, mmap_mode="r")
    dtype, data = W.real.dtype.name, read_label(about, W.shape[1])
    write_table(keyed(input_curves(W, dtype).curves, data, {"dtype": dtype}), curves)
