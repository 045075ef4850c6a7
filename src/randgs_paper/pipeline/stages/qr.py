"""Factor an input with one process, and measure the result."""

from pathlib import Path

import numpy as np

from randgs_paper.experiments.qr import qr_curves
from randgs_paper.experiments.run import Run
from randgs_paper.own import OwnFunction
from randgs_paper.pipeline.outcomes import read_label, write_outcome


def run(
    matrix: Path,
    about: Path,
    curves: Path,
    runs: Path,
    process: dict,
    m: int,
    own: dict[str, str] | None = None,
    **options: float,
) -> None:
    method = OwnFunction(own["name"], own["path"]) if own else None
    # Not mapped: the time of the factorization must not include reading the disk.
    outcome = qr_curves(np.load(matrix), Run(**process), own=method, **options)
    write_outcome(outcome, read_label(about, m), process, curves, runs)
