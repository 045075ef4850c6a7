"""The quantities in the paper's propositions on Arnoldi and GMRES."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse.linalg
from scipy import sparse

import randgs
from randgs.factorize.certification import omega, omega_bound, orthogonality_defect
from randgs_paper.experiments import common
from randgs_paper.experiments.gmres import RecordedProducts, iterate_coefficients, true_residuals
from randgs_paper.experiments.run import PAPER_EPSILON, Run, data_label
from randgs_paper.experiments.sketching import draw_sketch
from randgs_paper.measures import tall

SEEDS = range(3)
#: (n, m, k), as large as the a priori hypotheses allow in float32 and float64.
SIZES = ((3000, 6, 1500), (3000, 12, 1000))
#: GMRES all but stagnates with the first, as those hypotheses need, and converges with the second.
SHIFTS = (0.3, 1.5)


def ring(n: int, shift: float) -> tuple[sparse.csr_array, float]:
    """A cyclic permutation plus shift · I, scaled to norm 1; and its condition, for an even n."""
    cycle = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    A = (cycle + shift * sparse.eye_array(n)) / (1 + shift)
    return sparse.csr_array(A), (1 + shift) / abs(1 - shift)


def arnoldi() -> pd.DataFrame:
    """Mixed-precision RGS-Arnoldi with m basis vectors: a row for each matrix and seed."""
    rows = []
    for (n, m, k), shift, seed in product(SIZES, SHIFTS, SEEDS):
        A, cond = ring(n, shift)
        about = {"data": data_label(f"ring + {shift}", n, m), "n": n, "m": m, "sketch_size": k}
        measured = _measure(A, m, Run("rgs", "mixed", "srht", k, seed))
        rows.append(about | {"seed": seed, "cond_a": cond} | measured)
    return pd.DataFrame(rows)


def _measure(A: Any, m: int, run: Run) -> dict[str, float]:
    n = A.shape[0]
    b = np.random.default_rng(0).standard_normal(n)
    b /= np.linalg.norm(b)
    products, options = RecordedProducts(A, None, b, m - 1), common.library_options(run, n)
    single, H = randgs.arnoldi(products, b, m - 1, basis_dtype=np.float32, **options)
    Q, W = single.astype(float), products.W
    theta, phi = options["sketch"], draw_sketch(run, n, stream=1)
    S, P = theta @ Q, theta @ W
    R = np.column_stack([np.eye(m, 1) / (b @ Q[:, 0]), H])
    largest, smallest = np.linalg.svdvals(Q)[[0, -1]]
    factor = tall.triangular_factor
    # In double precision, on a basis of its own.
    best = scipy.sparse.linalg.gmres(A, b, rtol=0, restart=m - 1, maxiter=1)[0]
    return {
        "sigma_min": smallest,
        "sigma_max": largest,
        "delta": orthogonality_defect(S),
        "delta_tilde": float(np.linalg.norm(P - S @ R) / np.linalg.norm(P)),
        "omega_q": omega(factor(S), factor(Q)),
        "omega_w": omega(factor(P), factor(W)),
        "omega_bound": omega_bound(factor(S), factor(phi @ Q), PAPER_EPSILON),
        # The least ΔA with (A + ΔA) Q_(m-1) = Q H.
        "backward_error": float(
            np.linalg.norm(np.linalg.solve(factor(Q[:, :-1]).T, (Q @ H - W[:, 1:]).T))
        ),
        "tau": float(np.linalg.norm(b - W[:, 1:] @ np.linalg.lstsq(W[:, 1:], b)[0])),
        "residual": true_residuals(W, iterate_coefficients(H, R[0, 0]))[-1],
        "least_residual": float(np.linalg.norm(b - A @ best)),
    }
