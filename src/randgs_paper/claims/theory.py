"""The paper's theorems and propositions, each on the runs of a study that meet its hypotheses."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from randgs_paper.claims import wording as w
from randgs_paper.claims.claim import Claim, Measurement
from randgs_paper.claims.evidence import NotTested, Tables
from randgs_paper.experiments.run import MOST_DELTA, MOST_OMEGA_BOUND, PAPER_EPSILON

U_COARSE, U_FINE = w.SINGLE_ROUNDOFF, w.DOUBLE_ROUNDOFF

#: A value for each row of a study's table.
Formula = Callable[[pd.DataFrame], pd.Series]


def _embeds(t: pd.DataFrame) -> pd.Series:
    return np.maximum(t.omega_q, t.omega_w) <= 0.5


def _sketches_are_fine(t: pd.DataFrame) -> pd.Series:
    return 100 * t.m**0.5 * t.n**1.5 * U_FINE <= U_COARSE


def _solves_are_fine(t: pd.DataFrame) -> pd.Series:
    return (100 * t.m**0.5 * t.n**1.5 + 1e4 * t.m**1.5 * t.sketch_size) * U_FINE <= U_COARSE


def _is_certified(t: pd.DataFrame) -> pd.Series:
    small = np.maximum(t.delta, t.delta_tilde) <= MOST_DELTA
    return _sketches_are_fine(t) & (t.m * U_COARSE <= 0.01) & (t.n >= 100) & small


def _a_posteriori(t: pd.DataFrame) -> pd.Series:
    return _is_certified(t) & _embeds(t)


def _w_is_regular(t: pd.DataFrame) -> pd.Series:
    return (U_COARSE * t.cond_w * t.m**2 <= 1e-3) & _solves_are_fine(t)


def _a_priori(t: pd.DataFrame) -> pd.Series:
    return _w_is_regular(t) & _embeds(t)


def _embeds_w(t: pd.DataFrame) -> pd.Series:
    return _w_is_regular(t) & (t.omega_w <= 0.25)


def _promised_epsilon(t: pd.DataFrame) -> pd.Series:
    """From W alone. An ε measured on Q would grow with any fault of Q, and excuse it."""
    return 2 * t.omega_w + 180 * U_COARSE * t.m**2 * t.cond_w


def _promises_sigma(t: pd.DataFrame) -> pd.Series:
    return _is_certified(t) & _embeds_w(t) & (_promised_epsilon(t) <= 0.5)


def _over_sigma_min(t: pd.DataFrame, epsilon: pd.Series) -> pd.Series:
    return (1 - t.delta - 0.1 * U_COARSE) / np.sqrt(1 + epsilon) / t.sigma_min


def _sigma_max_over(t: pd.DataFrame, epsilon: pd.Series) -> pd.Series:
    return t.sigma_max * np.sqrt(1 - epsilon) / (1 + t.delta + 0.1 * U_COARSE)


def _arnoldi_a_priori(t: pd.DataFrame) -> pd.Series:
    return (U_COARSE * t.cond_a * t.m**2 <= 1e-4 * t.tau) & _solves_are_fine(t) & _embeds(t)


def _inequality(
    id: str, statement: str, hypotheses: Formula, left_over_right: Formula, study: str = "theorems"
) -> Claim:
    def measure(tables: Tables) -> Measurement:
        table = tables.study(study)
        met = table[hypotheses(table)]
        if met.empty:
            raise NotTested("needs a run that meets the hypotheses")
        worst = left_over_right(met).max(skipna=False)
        return Measurement({f"{len(met)} runs": worst}, "; ".join(met["data"].unique()))

    quantity = "in the runs that meet the hypotheses, the largest left side over right side"
    return Claim(f"theorem-{id}", study, statement, quantity, w.NO_LARGER, measure)


# fmt: off
_QR = [
    _inequality("sigma-min", "(1 − Δ − 0.1u) / √(1 + ε) ≤ σ_min(Q), with the ε that ω(W) promises",
                _promises_sigma, lambda t: _over_sigma_min(t, _promised_epsilon(t))),
    _inequality("sigma-max", "σ_max(Q) ≤ (1 + Δ + 0.1u) / √(1 − ε), with the ε that ω(W) promises",
                _promises_sigma, lambda t: _sigma_max_over(t, _promised_epsilon(t))),
    _inequality("error", "‖W − QR‖_F ≤ 3.7 u m^1.5 ‖W‖_F",
                _a_posteriori, lambda t: t.frobenius_error / (3.7 * U_COARSE * t.m**1.5)),
    _inequality("delta", "Δ ≤ 20 u m² cond(W)",
                _a_priori, lambda t: t.delta / (20 * U_COARSE * t.m**2 * t.cond_w)),
    _inequality("delta-tilde", "Δ̃ ≤ 6 u m^1.5",
                _a_priori, lambda t: t.delta_tilde / (6 * U_COARSE * t.m**1.5)),
    _inequality("embedding", "ω(Q) ≤ 2 ω(W) + 180 u m² cond(W)",
                _embeds_w, lambda t: t.omega_q / _promised_epsilon(t)),
]

_BOUND = [
    _inequality("bound-for-w", "ω ≤ ω̄ also on the span of W",
                lambda t: (t.matrix == "W") & (t.omega_bound < MOST_OMEGA_BOUND),
                lambda t: t.omega / t.omega_bound, "omega-bound"),
    _inequality(
        "bound-above",
        "ω̄ ≤ (1 + ε*)(1 + ω) / (1 − ε′) − 1, where ε′ is the distortion of Φ",
        lambda t: t.omega_phi < 1,
        lambda t: t.omega_bound / ((1 + PAPER_EPSILON) * (1 + t.omega) / (1 - t.omega_phi) - 1),
        "omega-bound",
    ),
    _inequality(
        "bound-rounding",
        "Rounding in the sketches changes ω̄ by at most u cond(ΦV)",
        lambda t: (
            _sketches_are_fine(t)
            & (U_COARSE * t.cond_phi <= 1)
            & (t.omega_bound <= MOST_OMEGA_BOUND)
        ),
        lambda t: t.bound_error / (U_COARSE * t.cond_phi),
        "omega-bound",
    ),
]

_ARNOLDI = [
    _inequality(
        "arnoldi-sigma",
        "The two bounds on σ(Q) hold in Arnoldi, with ε = ω̄ from the sketches",
        lambda t: _is_certified(t) & (np.maximum(t.omega_bound, t.omega_w) <= 0.5),
        lambda t: np.maximum(_over_sigma_min(t, t.omega_bound), _sigma_max_over(t, t.omega_bound)),
        "arnoldi",
    ),
    _inequality("arnoldi-backward", "(A + ΔA) Q_(m−1) = Q H with ‖ΔA‖_F ≤ 15 u m²",
                _a_posteriori, lambda t: t.backward_error / (15 * U_COARSE * t.m**2), "arnoldi"),
    _inequality("arnoldi-delta", "In Arnoldi, Δ ≤ 160 u m² cond(A) / τ",
                _arnoldi_a_priori,
                lambda t: t.delta * t.tau / (160 * U_COARSE * t.m**2 * t.cond_a), "arnoldi"),
    _inequality("arnoldi-delta-tilde", "In Arnoldi, Δ̃ ≤ 6 u m^1.5",
                _arnoldi_a_priori, lambda t: t.delta_tilde / (6 * U_COARSE * t.m**1.5), "arnoldi"),
    _inequality("gmres-optimal",
                "The residual of GMRES ≤ cond(Q) times the least over the Krylov space",
                _a_posteriori,
                lambda t: t.residual / (t.sigma_max / t.sigma_min * t.least_residual), "arnoldi"),
]
# fmt: on

CLAIMS = [*_QR, *_BOUND, *_ARNOLDI]
