"""Figures 1, 2 and 4: the QR factorization of a tall matrix in the run's working precision."""

from statistics import median

import numpy as np

from randgs_paper.experiments import common
from randgs_paper.experiments.factoring import Factors, factor
from randgs_paper.experiments.failures import Failure
from randgs_paper.experiments.run import PAPER_EPSILON, Outcome, Run
from randgs_paper.measures import tall
from randgs_paper.own import OwnCode, OwnCodeError

_NOT_MEASURED = dict.fromkeys(("seconds", "cond_q", "error"), np.nan)


def qr_curves(
    W: np.ndarray,
    run: Run,
    epsilon: float = PAPER_EPSILON,
    own: OwnCode | None = None,
    own_sketch: OwnCode | None = None,
    repeats: int = 1,
) -> Outcome:
    """Factor W and measure every i. `seconds` times the factorization alone, on warm kernels.

    It is the median of so many `repeats`, which range from `seconds_min` to `seconds_max`.

    A method such as "mine.py:f" is looked up in the working directory, unless it comes as `own`.
    So is a sketch.
    """
    W = _in_precision(W, run.dtype)
    times = [factor(W, run, own, own_sketch, warm_up=True).seconds for _ in range(repeats - 1)]
    f = factor(W, run, own, own_sketch, warm_up=True)
    if not len(f.R):
        return common.outcome({}, f.failure, **_NOT_MEASURED)
    try:
        return _measured(W[:, : len(f.R)], f, run, epsilon, [*times, f.seconds])
    except OwnCodeError as error:  # the measures apply an own sketch too
        return common.outcome({}, Failure.raised(error), **_NOT_MEASURED)


def _measured(W: np.ndarray, f: Factors, run: Run, epsilon: float, times: list[float]) -> Outcome:
    q_factor = tall.triangular_factor(f.Q)
    curves = common.basis_curves(q_factor)
    curves["error"] = tall.factorization_errors(W, f.Q, f.R, q_factor)
    scalars = {"seconds": median(times), "seconds_min": min(times), "seconds_max": max(times)}
    scalars |= {"passes": f.passes} if f.passes else {}
    if f.theta is None:
        scalars |= common.final_values(curves, "cond_q", "error")
        return common.outcome(curves, f.failure, **scalars)

    S = f.whole.S if f.whole else f.theta @ f.Q
    curves["cond_s"] = common.condition_curve(S)
    curves |= common.embedding_curves(f.Q, q_factor, f.theta, run, epsilon, S)
    if f.whole:
        delta, delta_tilde = f.whole.delta, f.whole.delta_tilde
    else:
        delta, delta_tilde = curves["delta"][-1], _sketched_error(f.theta @ W, S, f.R)
    scalars |= common.final_values(curves, "cond_q", "error")
    scalars |= {"epsilon": epsilon, "delta": delta, "delta_tilde": delta_tilde}
    return common.outcome(curves, f.failure, **scalars)


def _sketched_error(P: np.ndarray, S: np.ndarray, R: np.ndarray) -> float:
    """The paper's Δ̃."""
    return float(np.linalg.norm(P - S @ R) / (np.linalg.norm(P) or 1.0))


def input_curves(W: np.ndarray, dtype: str = "float32") -> Outcome:
    """cond(W_i) of W as the processes see it."""
    return common.outcome({"cond_w": common.condition_curve(_in_precision(W, dtype))})


def _in_precision(W: np.ndarray, dtype: str) -> np.ndarray:
    try:
        with np.errstate(over="raise"):
            return np.asfortranarray(W, dtype=common.working_type(W.dtype, dtype))
    except FloatingPointError:
        raise ValueError("W has entries beyond the range of single precision: scale it") from None
