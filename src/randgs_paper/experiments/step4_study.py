"""Step 4 as the paper prints it, s = Θq, against the cheaper s = p − S r."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import randgs
from randgs.orthogonalize.rgs import Randomized
from randgs_paper.experiments import common, guests
from randgs_paper.experiments.gmres import RecordedProducts
from randgs_paper.experiments.run import Run, data_label
from randgs_paper.measures import tall
from randgs_paper.problems import stand_in, synthetic

SEEDS = range(3)
#: (n, m, k): figure 1 with fewer rows.
SIZE = (5000, 300, 1500)
#: Figure 3 with about 5000 rows.
ARNOLDI_RADIUS_SQUARED, ARNOLDI_STEPS = 112, 200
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


def _arnoldi_basis(A: Any, run: Run, step4: str) -> np.ndarray:
    b = A @ np.ones(A.shape[0])
    products = RecordedProducts(A, randgs.ilu0(A), b, ARNOLDI_STEPS)
    options = common.library_options(run, len(b))
    with guests.hosted(Randomized if step4 == RESKETCHED else _Updating) as guest:
        return randgs.arnoldi(products, b, ARNOLDI_STEPS, basis_dtype="f4", **options | guest)[0]


def step4() -> pd.DataFrame:
    """A row for each precision, form of the step and seed, in QR and in the Arnoldi process."""
    n, m, k = SIZE
    W, A, rows = synthetic.snapshots(n, m), stand_in.matrix(ARNOLDI_RADIUS_SQUARED), []
    for precision, form, seed in product(("uniform", "mixed"), (RESKETCHED, UPDATED), SEEDS):
        run = Run("rgs", precision, "srht", k, seed)
        f, keys = factor(W, run, form), {"precision": precision, "step4": form, "seed": seed}
        for task, name, Q, delta in (
            ("QR", synthetic.NAME, f.Q, f.delta),
            ("Arnoldi", stand_in.NAME, _arnoldi_basis(A, run, form), np.nan),
        ):
            sizes = {"n": len(Q), "m": Q.shape[1], "sketch_size": k}
            measured = {"cond_q": np.linalg.cond(tall.triangular_factor(Q)), "delta": delta}
            rows.append({"data": data_label(name, *Q.shape)} | sizes | keys | measured)
            rows[-1]["task"] = task
    return pd.DataFrame(rows)
