"""The stability plot's experiment: a method on matrices from cond(W) = 1 to beyond 1/u.

`cond_w` is the condition number of the matrix after rounding to the working precision, so most
families end a little beyond 1/u. It and the measures of Q are computed with about 20 more bits than
float64 has.
"""

from collections.abc import Iterator

import numpy as np

from randgs_paper import signatures
from randgs_paper.experiments.factoring import Factors, factor
from randgs_paper.experiments.failures import Failure
from randgs_paper.experiments.run import OK, Run
from randgs_paper.measures import beyond_double, embedding, tall
from randgs_paper.own import OwnCode, OwnCodeError, OwnFunction, place_of
from randgs_paper.problems.families import FAMILIES

MEASURES = ("loss_of_orthogonality", "cond_q", "error", "omega", "delta")
# Times 1/u. Rounding a matrix to the working precision keeps most families below this.
_LARGEST_COND = 100


def matrices(
    family: str, n: int, m: int, dtype: str, points: int, own: OwnCode | None = None
) -> Iterator[np.ndarray]:
    """So many, evenly in the logarithm of cond(W), or fewer if the family has no more."""
    previous = np.zeros(0)
    for cond in np.geomspace(1, _LARGEST_COND / unit_roundoff(dtype), points):
        W = _own_matrix(own, n, m, cond, dtype) if own else FAMILIES[family].matrix(n, m, cond)
        W = np.asfortranarray(W, dtype)
        if not np.array_equal(W, previous):
            yield W
        previous = W


def _own_matrix(own: OwnCode, n: int, m: int, cond: float, dtype: str) -> np.ndarray:
    function = OwnFunction(own)
    W = function.array(signatures.ready(function, "family")[0](n, m, cond), "a matrix", (n, m))
    if W.dtype.kind == "c":
        raise function.fault("returned a complex matrix, but the stability plot takes real ones")
    if not float(np.finfo(dtype).tiny) <= float(abs(W).max()) <= float(np.finfo(dtype).max):
        raise function.fault(f"returned for cond = {cond:g} what is zero, NaN or inf in {dtype}")
    return W


def unit_roundoff(dtype: str) -> float:
    return float(np.finfo(dtype).eps) / 2


def stability_row(
    W: np.ndarray, run: Run, own: OwnCode | None = None, own_sketch: OwnCode | None = None
) -> dict[str, float | str]:
    """The measures of the whole factorization, which a run that ended early lacks, and `status`.

    `place` is where own code raised, for messages.
    """
    with np.errstate(all="ignore"):  # an overflow is a result
        f = factor(W, run, own, own_sketch)
        try:
            failure, measures = f.failure, {} if f.failure else _measures(W, f)
        except OwnCodeError as error:  # the measures apply an own sketch too
            failure, measures = Failure.raised(error), {}
    status, place = (failure.status, place_of(failure.error)) if failure else (OK, "")
    return dict.fromkeys(MEASURES, np.nan) | measures | {"status": status, "place": place}


def _measures(W: np.ndarray, f: Factors) -> dict[str, float]:
    norm, product = beyond_double.norm, beyond_double.product
    measures = {
        "loss_of_orthogonality": norm(product(f.Q.T, f.Q, minus=np.eye(len(f.R)))),
        "cond_q": beyond_double.condition_number(f.Q),
        "error": norm(product(f.Q, f.R, minus=W)) / norm(W.astype(float)),
    }
    if f.theta:
        S = f.theta @ f.Q
        factors = tall.triangular_factor(S), tall.triangular_factor(f.Q)
        measures["omega"] = embedding.distortions(*factors)[-1]
        measures["delta"] = embedding.orthogonality_defects(S)[-1]
    return measures
