"""Figure 3: GMRES without restarts, preconditioned from the right, with any type of basis."""

from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

import randgs
from randgs.linear.hessenberg import iterate_coefficients
from randgs_paper.experiments import common, own_methods
from randgs_paper.experiments.run import PAPER_EPSILON, Outcome, Run
from randgs_paper.measures import tall
from randgs_paper.own import OwnFunction

_NOISE = 16  # times the working precision's epsilon


class VanishingRightHandSide(ValueError):
    """A·1 is zero, or no more than rounding errors."""


class RecordedProducts(LinearOperator):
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


def gmres_curves(
    A: Any,
    M: Any,
    run: Run,
    steps: int,
    epsilon: float = PAPER_EPSILON,
    b: np.ndarray | None = None,
    own: OwnFunction | None = None,
) -> Outcome:
    """Solve Ax = b/‖b‖ with the preconditioner M (or None), and measure every step.

    As in the paper, iteration i has i basis vectors and the residual of x_(i−1). The curves end
    early if the Krylov space is exhausted. By default b is A·1. For `own`, see `qr_curves`.
    """
    b = _row_sums(A, run.dtype) if b is None else b
    b = b.astype(np.result_type(A.dtype, b, np.float64)) / abs(b).max()
    b /= np.linalg.norm(b)
    products = RecordedProducts(A, M, b, steps)
    options = common.library_options(run, len(b))
    with own_methods.as_process(common.own_method(run, own)) as guest:
        start = perf_counter()
        Q, H = randgs.arnoldi(products, b, steps, basis_dtype=run.dtype, **options | guest)
        scalars = {"seconds": perf_counter() - start}

    q_factor = tall.triangular_factor(Q)
    curves = {"residual": true_residuals(products.W, Q[:, 0], H)} | common.basis_curves(q_factor)
    curves["cond_w"] = common.condition_curve(products.W)
    if run.randomized:
        curves |= common.embedding_curves(Q, q_factor, options["sketch"], run, epsilon)
    scalars |= common.final_values(curves, "residual", "cond_q")
    if run.randomized:
        scalars |= {"epsilon": epsilon, "delta": curves["delta"][-1]}
    return common.outcome(curves, **scalars)


def _row_sums(A: Any, dtype: str) -> np.ndarray:
    ones = np.ones(A.shape[1])
    sums, sizes = A @ ones, abs(A) @ ones
    surviving = abs(sums) / np.where(sizes > 0, sizes, 1)
    if np.sqrt(np.mean(surviving**2)) <= _NOISE * np.finfo(dtype).eps:
        raise VanishingRightHandSide(
            f"the matrix's rows sum to zero within the rounding errors of {dtype}, "
            "so the right-hand side A·1 is only noise"
        )
    return sums


def true_residuals(W: np.ndarray, first_vector: np.ndarray, H: np.ndarray) -> np.ndarray:
    """‖b − A x_j‖ from j = 0. As x_j = M Q y_j, the recorded products give A x_j by linearity."""
    b = W[:, 0]
    beta = 1 / np.vdot(b, first_vector).real  # b is a unit vector along the first one
    Y = iterate_coefficients(H, beta)
    combinations = np.block([[np.ones((1, len(Y) + 1))], [np.zeros((len(Y), 1)), -Y]])
    residuals = tall.product_norms(W, combinations)
    return np.where(np.isnan(residuals), np.inf, residuals)
