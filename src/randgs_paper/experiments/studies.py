"""Small experiments of fixed size, for statements that the three figures cannot test."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import randgs
from randgs.factorize.certification import omega
from randgs.orthogonalize.least_squares import LEAST_SQUARES
from randgs.sketches import SKETCHES
from randgs_paper.experiments import arnoldi_study, bound_study, common, cost_study, step4_study
from randgs_paper.experiments.run import Run, data_label
from randgs_paper.measures import tall
from randgs_paper.problems import synthetic

SEEDS = range(3)
#: (n, m, k). In float32 and float64 the theorems ask for √m·n^1.5 ≤ 5e6, and the a priori ones
#: for m²·cond(W) ≤ 2e4 as well, which only those up to m = 16 meet.
THEOREM_SIZES = (
    (8000, 8, 1000),
    (4000, 16, 500),
    (8000, 40, 2000),
    (6000, 100, 3000),
    (3000, 12, 1000),
)
#: (n, m, k) with the paper's k = 5m, and a W that is numerically singular like the paper's.
SKETCH_KIND_SIZE = (5000, 160, 800)
#: With an ill-conditioned W of full numerical rank, since the paper asks for an orthonormal S.
STEP2_SIZE = (5000, 100, 500)


def theorems() -> pd.DataFrame:
    """Every quantity in the hypotheses and conclusions of the stability theorems."""
    return pd.concat([_factorizations(*size, "sketch", ["srht"]) for size in THEOREM_SIZES])


def sketch_kinds() -> pd.DataFrame:
    """The same factorization with each kind of sketch."""
    return _factorizations(*SKETCH_KIND_SIZE, "sketch", list(SKETCHES))


def step2() -> pd.DataFrame:
    """The same factorization with each solver of the sketched least-squares problem."""
    return _factorizations(*STEP2_SIZE, "least_squares", list(LEAST_SQUARES))


STUDIES: dict[str, Callable[[], pd.DataFrame]] = {
    "theorems": theorems,
    "sketch-kinds": sketch_kinds,
    "arnoldi": arnoldi_study.arnoldi,
    "omega-bound": bound_study.omega_bounds,
    "step2": step2,
    "step4": step4_study.step4,
    "costs": cost_study.costs,
}


def _factorizations(n: int, m: int, k: int, key: str, values: list[Any]) -> pd.DataFrame:
    """Mixed-precision RGS on the synthetic functions: a row for each value of a key and seed."""
    W = synthetic.snapshots(n, m)
    w_factor = tall.triangular_factor(W)
    shared = {
        "data": data_label(synthetic.NAME, n, m),
        "n": n,
        "m": m,
        "sketch_size": k,
        "cond_w": np.linalg.cond(w_factor),
    }
    return pd.DataFrame(
        shared
        | {key: value, "seed": seed}
        | _measure(W, w_factor, replace(Run("rgs", "mixed", "srht", k, seed), **{key: value}))
        for value, seed in product(values, SEEDS)
    )


def _measure(W: np.ndarray, w_factor: np.ndarray, run: Run) -> dict[str, Any]:
    options = common.library_options(run, len(W))
    f, theta = randgs.gram_schmidt(W, **options), options["sketch"]
    q_factor = tall.triangular_factor(f.Q)
    largest, smallest = np.linalg.svdvals(q_factor)[[0, -1]]
    return {
        "sigma_min": smallest,
        "sigma_max": largest,
        "cond_q": largest / smallest,
        "frobenius_error": np.linalg.norm(W - f.Q.astype(float) @ f.R) / np.linalg.norm(w_factor),
        "delta": f.delta,
        "delta_tilde": f.delta_tilde,
        "omega_q": omega(tall.triangular_factor(theta @ f.Q), q_factor),
        "omega_w": omega(tall.triangular_factor(theta @ W), w_factor),
    }
