"""Figures 1, 2 and 4: the QR factorization of a tall matrix in the run's working precision."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import randgs
from randgs_paper.experiments import common, own_methods
from randgs_paper.experiments.run import HOUSEHOLDER, PAPER_EPSILON, Outcome, Run
from randgs_paper.measures import passes, tall
from randgs_paper.own import OwnFunction

# Enough columns to reach every kernel: the block process has its own from the second block on.
_WARM_UP_COLUMNS = {"block-rgs": 70}
_USUAL_WARM_UP_COLUMNS = 10


class _Timed(NamedTuple):
    """Factors and their cost. `whole` is the library's result, if it was one of its processes."""

    Q: np.ndarray
    R: np.ndarray
    seconds: float
    passes: float = 0.0
    whole: Any = None


def qr_curves(
    W: np.ndarray, run: Run, epsilon: float = PAPER_EPSILON, own: OwnFunction | None = None
) -> Outcome:
    """Factor W and measure every i. `seconds` times the factorization alone, on warm kernels.

    A method such as "mine.py:f" is looked up in the working directory, unless it comes as `own`.
    """
    W, own = _in_precision(W, run.dtype), common.own_method(run, own)
    options = common.library_options(run, len(W))
    _factor(W[:, : _WARM_UP_COLUMNS.get(run.method, _USUAL_WARM_UP_COLUMNS)], options, own)
    Q, R, seconds, counted, f = _factor(W, options, own)

    q_factor = tall.triangular_factor(Q)
    curves = common.basis_curves(q_factor)
    curves["error"] = tall.factorization_errors(W, Q, R, q_factor)
    scalars = {"seconds": seconds} | ({"passes": counted} if counted else {})
    if run.randomized:
        curves["cond_s"] = common.condition_curve(f.S)
        curves |= common.embedding_curves(Q, q_factor, f.sketch, run, epsilon, f.S)
    scalars |= common.final_values(curves, "cond_q", "error")
    if run.randomized:
        scalars |= {"epsilon": epsilon, "delta": f.delta, "delta_tilde": f.delta_tilde}
    return common.outcome(curves, **scalars)


def _factor(W: np.ndarray, options: dict[str, Any], own: OwnFunction | None) -> _Timed:
    if options["method"] == HOUSEHOLDER or (own and not own_methods.is_step(own)):
        scratch = W.copy(order="F")
        start = perf_counter()
        result = own(scratch) if own else _householder(scratch)
        seconds = perf_counter() - start
        Q, R = own_methods.checked_factors(own, result, W) if own else result
        return _Timed(Q, R, seconds)
    with own_methods.as_process(own) as guest, passes.counting() as traffic:
        start = perf_counter()
        f = randgs.gram_schmidt(W, **options | guest)
        seconds = perf_counter() - start
    counted = 0.0 if own else traffic.passes(W[:, 0].nbytes, W.shape[1])
    return _Timed(f.Q, f.R, seconds, counted, f)


def _householder(W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return scipy.linalg.qr(W, overwrite_a=True, mode="economic", check_finite=False)


def input_curves(W: np.ndarray, dtype: str = "float32") -> Outcome:
    """cond(W_i) of W as the processes see it."""
    return common.outcome({"cond_w": common.condition_curve(_in_precision(W, dtype))})


def _in_precision(W: np.ndarray, dtype: str) -> np.ndarray:
    try:
        with np.errstate(over="raise"):
            return np.asfortranarray(W, dtype=common.working_type(W.dtype, dtype))
    except FloatingPointError:
        raise ValueError("W has entries beyond the range of single precision: scale it") from None
