"""Step 4 as the paper prints it, s = Θq, against the cheaper s = p − S r."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import randgs
from randgs.orthogonalize.rgs import Randomized
from randgs_paper.experiments import common, guests
from randgs_paper.experiments.run import Run, data_label
from randgs_paper.measures import tall
from randgs_paper.problems import synthetic

SEEDS = range(3)
#: (n, m, k): figure 1 with fewer rows.
SIZE = (5000, 300, 1500)
RESKETCHED, UPDATED = "sketch", "update"


class _Updating(Randomized):
    def _sketch_input(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        self._p, gain = super()._sketch_input(w)
        return self._p, gain

    def _subtract(self, w: np.ndarray, y: np.ndarray, gain: float, q: np.ndarray) -> float:
        self._s = self._p * gain - self.sketched.columns(self.count) @ y
        return super()._subtract(w, y, gain, q)

    def _sketch_remainder(self, q: np.ndarray, *_: Any, **__: Any) -> tuple[np.ndarray, float]:
        return self._s, self.space.norm(q)


def factor(W: np.ndarray, run: Run, step4: str) -> randgs.Factorization:
    options = common.library_options(run, len(W))
    with guests.hosted(Randomized if step4 == RESKETCHED else _Updating) as guest:
        return randgs.gram_schmidt(W, **options | guest)


def step4() -> pd.DataFrame:
    """A row for each precision, form of the step and seed."""
    n, m, k = SIZE
    W, rows = synthetic.snapshots(n, m), []
    for precision, form, seed in product(("uniform", "mixed"), (RESKETCHED, UPDATED), SEEDS):
        f = factor(W, Run("rgs", precision, "srht", k, seed), form)
        about = {"data": data_label(synthetic.NAME, n, m), "n": n, "m": m, "sketch_size": k}
        measured = {"cond_q": np.linalg.cond(tall.triangular_factor(f.Q)), "delta": f.delta}
        rows.append(about | {"precision": precision, "step4": form, "seed": seed} | measured)
    return pd.DataFrame(rows)
