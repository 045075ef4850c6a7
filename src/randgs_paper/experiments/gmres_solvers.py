"""The three least-squares problems by which GMRES can find x = M Q y.

If W = [b, A M Q] is U R, then ‖b − A M Q y‖ = ‖β e₁ − H y‖ for R = [β e₁, H], as long as U is
orthonormal. `hessenberg` takes the process's own R, and so trusts Q or ΘQ to be orthonormal.
`sketched` takes the R of ΘW, and `exact` that of W, which costs another orthogonalization.
"""

import numpy as np

from randgs.sketches import Sketch
from randgs_paper.experiments.run import HESSENBERG, MOST_DELTA, Run
from randgs_paper.experiments.sketching import draw_sketch
from randgs_paper.measures import tall

_ROWS_PER_COLUMN = 4  # of the sketch for a method that has none


def choose(run: Run, H: np.ndarray, curves: dict[str, np.ndarray]) -> tuple[str, str]:
    """The solver, and a remark if the basis does not suit the Hessenberg problem.

    Unless the run names one, a step that skips columns gets the sketched problem. A process that
    loses orthogonality by rounding keeps the Hessenberg problem: that failure is the result.
    """
    defects = [curves[name][-1] for name in ("loss_of_orthogonality", "delta") if name in curves]
    if min(defects) <= MOST_DELTA or run.solver not in (None, HESSENBERG):
        return run.solver or HESSENBERG, ""
    if run.solver is None and not run.in_library and not H[:-1, -1:].all():
        return "sketched", "the step skips columns of Q, so GMRES uses the sketched least squares"
    return HESSENBERG, (
        "Q ends up orthonormal in no sense, though the Hessenberg problem assumes that it is; "
        "see figure3.solver"
    )


def refactored(W: np.ndarray, solver: str, theta: Sketch | None) -> tuple[complex, np.ndarray]:
    """β and H of the `sketched` or the `exact` problem."""
    n, k = len(W), _ROWS_PER_COLUMN * W.shape[1]
    if solver == "sketched" and (theta or k < n):
        W = (theta or draw_sketch(Run("rgs", "mixed", "srht", k, 0), n, stream=0)) @ W
    R = tall.householder_factor(W)
    return R[0, 0], R[:, 1:]
