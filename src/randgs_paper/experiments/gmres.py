"""Figure 3: GMRES without restarts, preconditioned from the right, on a single-precision basis."""

from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

import randgs
from randgs.linear.hessenberg import iterate_coefficients
from randgs_paper.experiments import common
from randgs_paper.experiments.run import PAPER_EPSILON, Outcome, Run
from randgs_paper.measures import leading, tall


class _RecordedProducts(LinearOperator):
    """q ↦ A M q in double precision, keeping W = [b, A M q_1, A M q_2, ...]."""

    def __init__(self, A: Any, M: Any, b: np.ndarray, steps: int) -> None:
        super().__init__(b.dtype, A.shape)
        self._A, self._M = A, M
        self._columns = np.empty((len(b), steps + 1), dtype=b.dtype, order="F")
        self._columns[:, 0] = b
        self._count = 1

    @property
    def W(self) -> np.ndarray:
        return self._columns[:, : self._count]

    def _matvec(self, q: np.ndarray) -> np.ndarray:
        q = q.ravel().astype(self.dtype)
        product = self._A @ (q if self._M is None else self._M @ q)
        self._columns[:, self._count] = product
        self._count += 1
        return product


def gmres_curves(A: Any, M: Any, run: Run, steps: int, epsilon: float = PAPER_EPSILON) -> Outcome:
    """Solve Ax = A·1/‖A·1‖ with the preconditioner M (or None), and measure every step.

    As in the paper, iteration i has i basis vectors and the residual of x_(i−1). The curves end
    early if the Krylov space is exhausted.
    """
    b = _right_hand_side(A)
    products = _RecordedProducts(A, M, b, steps)
    options = common.library_options(run, len(b))
    start = perf_counter()
    Q, H = randgs.arnoldi(products, b, steps, basis_dtype=common.single_type(b.dtype), **options)
    scalars = {"seconds": perf_counter() - start}

    q_factor = tall.triangular_factor(Q)
    curves = {
        "residual": _true_residuals(products.W, Q[:, 0], H),
        "cond_q": leading.condition_numbers(q_factor),
    }
    scalars |= {name: values[-1] for name, values in curves.items()}
    curves["cond_w"] = common.condition_curve(products.W)
    if run.randomized:
        curves |= common.embedding_curves(Q, q_factor, options["sketch"], run, epsilon)
        scalars["epsilon"] = epsilon
    return common.outcome(curves, **scalars)


def _right_hand_side(A: Any) -> np.ndarray:
    b = A @ np.ones(A.shape[1], dtype=np.result_type(A.dtype, np.float64))
    if not b.any():
        raise ValueError("the matrix's rows sum to zero, so the right-hand side A·1 vanishes")
    b /= abs(b).max()
    return b / np.linalg.norm(b)


def _true_residuals(W: np.ndarray, first_vector: np.ndarray, H: np.ndarray) -> np.ndarray:
    """‖b − A x_j‖ from j = 0. As x_j = M Q y_j, the recorded products give A x_j by linearity."""
    b = W[:, 0]
    beta = 1 / np.vdot(b, first_vector).real  # b is a unit vector along the first one
    Y = iterate_coefficients(H, beta)
    combinations = np.block([[np.ones((1, len(Y) + 1))], [np.zeros((len(Y), 1)), -Y]])
    return tall.product_norms(W, combinations)
