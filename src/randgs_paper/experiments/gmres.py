"""Figure 3: GMRES without restarts, preconditioned from the right, with any type of basis."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator

import randgs
from randgs.kernels.runtime.memory import enlarged
from randgs.krylov.hessenberg import HessenbergLeastSquares
from randgs.sketches import Sketch
from randgs_paper.experiments import common, gmres_solvers
from randgs_paper.experiments.failures import Failure
from randgs_paper.experiments.own_methods import OwnMethod
from randgs_paper.experiments.run import HESSENBERG, PAPER_EPSILON, Outcome, Run
from randgs_paper.experiments.sketching import draw_sketch
from randgs_paper.measures import beyond_double, tall
from randgs_paper.own import OwnCode, OwnCodeError

_NOISE = 16  # times the working precision's epsilon
# They load the kernels before the clock starts. Own code never gets a warm-up.
_WARM_UP_STEPS = 10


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


class _Krylov(NamedTuple):
    """b = β Q e₁ and A M Q = Q H, up to the last good column. W is as `RecordedProducts` has it."""

    W: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    beta: complex
    seconds: float
    theta: Sketch | None
    failure: Failure | None = None


def gmres_curves(
    A: Any,
    M: Any,
    run: Run,
    steps: int,
    epsilon: float = PAPER_EPSILON,
    b: np.ndarray | None = None,
    own: OwnCode | None = None,
    own_sketch: OwnCode | None = None,
) -> Outcome:
    """Solve Ax = b/‖b‖ with the preconditioner M (or None), and measure every step.

    As in the paper, iteration i has i basis vectors and the residual of x_(i−1). The curves end
    early if the Krylov space is exhausted. By default b is A·1. For `own`, see `qr_curves`.
    """
    b = _row_sums(A, run.dtype) if b is None else b
    b = b.astype(np.result_type(A.dtype, b, np.float64)) / abs(b).max()
    b /= np.linalg.norm(b)
    try:
        if run.in_library:
            options = common.library_options(run, len(b), own_sketch)
            _by_library(A, M, b, min(steps, _WARM_UP_STEPS), run, options)
            built = _by_library(A, M, b, steps, run, options)
        else:
            theta = draw_sketch(run, len(b), 0, own_sketch) if run.sketch else None
            built = _by_own_step(A, M, b, steps, run, own or OwnCode(run.method), theta)
        return not_solved(built) if isinstance(built, Failure) else _measured(built, run, epsilon)
    except OwnCodeError as error:
        return not_solved(Failure.raised(error))


def not_solved(failure: Failure) -> Outcome:
    """The outcome of a run that has no good column."""
    return common.outcome({}, failure, seconds=np.nan, residual=np.nan, cond_q=np.nan)


def _by_library(
    A: Any, M: Any, b: np.ndarray, steps: int, run: Run, options: dict[str, Any]
) -> _Krylov | Failure:
    products, start = RecordedProducts(A, M, b, steps), perf_counter()
    try:
        Q, H = randgs.arnoldi(products, b, steps, basis_dtype=run.dtype, **options)
    except ValueError as error:
        # It keeps nothing, and has no state, so its good steps are taken again.
        column = products.W.shape[1]
        failure = Failure.raised(error, column)
        leading = _by_library(A, M, b, column - 2, run, options) if column > 2 else failure
        return leading if isinstance(leading, Failure) else leading._replace(failure=failure)
    seconds = perf_counter() - start
    beta = 1 / np.vdot(b, Q[:, 0]).real  # b is a unit vector along the first one
    return _Krylov(products.W, Q, H, beta, seconds, options.get("sketch"))


def _by_own_step(
    A: Any, M: Any, b: np.ndarray, steps: int, run: Run, own: OwnCode, theta: Sketch | None
) -> _Krylov | Failure:
    """Arnoldi as the QR factorization of [b, gain · A M Q]. The gain guards float32's range."""
    steps, dtype = min(steps, len(b)), common.working_type(b.dtype, run.dtype)
    method = OwnMethod(own, run, (len(b), steps + 1), dtype, theta)
    method.require_single_columns()
    products, start, gain = RecordedProducts(A, M, b, steps), perf_counter(), 1.0
    method.extend(b[:, None])
    for j in range(steps):
        if method.failure:
            break
        w = products.matvec(method.Q[:, j])
        if j == 0 and dtype != w.dtype:
            gain = math.ldexp(1.0, -max(-1000, math.frexp(linalg.norm(w, check_finite=False))[1]))
        h = method.extend(gain * w[:, None])
        if h is not None and _adds_nothing(h[:, 0]):  # the solution is found, whatever q holds
            H = np.hstack([method.R[: j + 1, 1 : j + 1], h[:-1]]).astype(b.dtype) / gain
            Q, seconds = method.Q[:, : j + 1], perf_counter() - start
            return _Krylov(products.W, Q, H, method.R[0, 0], seconds, method.sketch())
    if method.failure and not method.count:
        return method.failure
    W, H = products.W[:, : method.count], method.R[:, 1:].astype(b.dtype) / gain
    seconds = perf_counter() - start
    return _Krylov(W, method.Q, H, method.R[0, 0], seconds, method.sketch(), method.failure)


def _adds_nothing(h: np.ndarray) -> bool:
    """Whether the Krylov space is exhausted, by the test that `randgs.arnoldi` has."""
    return bool(np.isfinite(h).all() and abs(h[-1]) <= 4 * np.finfo(h.dtype).eps * linalg.norm(h))


def _measured(built: _Krylov, run: Run, epsilon: float) -> Outcome:
    q_factor = tall.triangular_factor(built.Q)
    curves = common.basis_curves(q_factor) | {"cond_w": common.condition_curve(built.W)}
    if built.theta:
        curves |= common.embedding_curves(built.Q, q_factor, built.theta, run, epsilon)
    (solver, remark), beta, H = gmres_solvers.choose(run, built.H, curves), built.beta, built.H
    if solver != HESSENBERG:
        beta, H = gmres_solvers.refactored(built.W, solver, built.theta)
    Y = iterate_coefficients(H, beta)
    curves = {"residual": true_residuals(built.W, Y)} | curves
    scalars = {"seconds": built.seconds} | common.final_values(curves, "residual", "cond_q")
    if built.theta:
        scalars |= {"epsilon": epsilon, "delta": curves["delta"][-1]}
    # Normwise, with ‖H‖ for ‖A M‖ and ‖y‖ for ‖Q y‖.
    size = beyond_double.norm(H) * np.linalg.norm(Y[:, -1]) if Y.size else 0
    scalars["backward_error"] = scalars["residual"] / (size + 1)
    return replace(common.outcome(curves, built.failure, **scalars), solver=solver, remark=remark)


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


def true_residuals(W: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """‖b − A x_j‖ from j = 0. As x_j = M Q y_j, the recorded products give A x_j by linearity."""
    combinations = np.block([[np.ones((1, len(Y) + 1))], [np.zeros((len(Y), 1)), -Y]])
    residuals = tall.product_norms(W, combinations)
    return np.where(np.isnan(residuals), np.inf, residuals)


def iterate_coefficients(hessenberg: np.ndarray, beta: complex) -> np.ndarray:
    """Column j - 1 is the y that minimizes ‖β e₁ - H y‖ over H's first j columns.

    For a randomized basis that minimizes the sketched residual, as in the paper.
    """
    steps = hessenberg.shape[1]
    problem = HessenbergLeastSquares(hessenberg.dtype)
    padded = enlarged(hessenberg, steps + 1, steps)
    coefficients = np.zeros((steps, steps), np.result_type(hessenberg, float))
    for j in range(steps):
        if problem.columns == j:
            problem.add(padded[: j + 2, j])
        coefficients[: problem.columns, j] = problem.solution(problem.columns)
    return beta * coefficients
