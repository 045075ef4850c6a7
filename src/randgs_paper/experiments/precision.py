"""Stability against the number of rows, in a working precision so low that the rows matter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from randgs_paper.experiments import textbook
from randgs_paper.experiments.arithmetic import simulated
from randgs_paper.experiments.run import Run, data_label
from randgs_paper.measures import tall
from randgs_paper.problems import synthetic

#: The values of the column `sums`: in what the inner products, or the sketches, are summed.
WORKING, DOUBLE = "working", "float64"


def rows(dtype: str, n: int, m: int, sketch_size: int, seeds: list[int]) -> Iterator[dict]:
    """The classical processes with both kinds of sum, and mixed-precision RGS with each seed."""
    narrow, wide = simulated(dtype), simulated(dtype, wide_sums=True)
    classical = [Run("cgs"), Run("mgs"), Run("cgs2")]
    runs = [(run, WORKING, narrow) for run in classical]
    runs += [(run, DOUBLE, wide) for run in classical]
    # As in the paper, step 3 stays in the working precision, and all else is in double.
    mixed = narrow._replace(inner=np.vdot)
    runs += [(Run("rgs", "mixed", "srht", sketch_size, seed), DOUBLE, mixed) for seed in seeds]

    W = narrow.rounded(synthetic.snapshots(n, m, "float64"))
    about = {"data": data_label(synthetic.NAME, n, m), "dtype": dtype, "n": n}
    shared = {"cond_w": np.linalg.cond(tall.triangular_factor(W)), "arithmetic": "simulated"}
    for run, sums, arithmetic in runs:
        keys = {"method": run.method, "sums": sums, "sketch_size": run.sketch_size}
        with np.errstate(all="ignore"):  # a breakdown is a result
            measured = _measures(W, *textbook.factor(W, run, arithmetic))
        yield about | keys | {"seed": run.seed} | measured | shared


def _measures(W: np.ndarray, Q: np.ndarray, R: np.ndarray) -> dict[str, Any]:
    if not np.isfinite(Q).all():
        return {"cond_q": np.inf, "error": np.inf}
    q_factor = tall.triangular_factor(Q)
    error = tall.factorization_errors(W, Q, R, q_factor)[-1]
    return {"cond_q": np.linalg.cond(q_factor), "error": error}
