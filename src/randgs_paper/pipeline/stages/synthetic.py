"""Make figure 1's input."""

from pathlib import Path

import numpy as np

from randgs_paper.pipeline.files import write_about
from randgs_paper.problems import synthetic


def run(matrix: Path, about: Path, n: int, m: int, dtype: str = "float32") -> None:
    np.save(matrix, synthetic.snapshots(n, m, dtype))
    write_about(about, matrix, synthetic.NAME, (n, m), dtype=dtype)
