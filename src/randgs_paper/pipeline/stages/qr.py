"""Factor a dense input, and measure it."""

from pathlib import Path

import numpy as np

from randgs_paper.experiments.qr import input_curves, qr_curves
from randgs_paper.experiments.run import Run
from randgs_paper.own import own_codes
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.outcomes import read_label, write_outcomes
from randgs_paper.pipeline.tables import keyed, write_table


def factorization(
    matrix: Path,
    about: Path,
    curves: Output,
    runs: Output,
    process: dict,
    own_code: dict,
    epsilon: float,
    repeats: int,
) -> None:
    # Not mapped: the time of the factorization must not include reading the disk.
    W, each = np.load(matrix), Run(**process)
    outcome = qr_curves(W, each, epsilon, repeats=repeats, **own_codes(**own_code))
    write_outcomes({each: outcome}, read_label(about, W.shape[1]), curves, runs)


def conditioning(matrix: Path, about: Path, curves: Output) -> None:
    W = np.load(matrix, mmap_mode="r")
    dtype, data = W.real.dtype.name, read_label(about, W.shape[1])
    write_table(keyed(input_curves(W, dtype).curves, data, {"dtype": dtype}), curves)
