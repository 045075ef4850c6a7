"""`gram_schmidt`: a whole matrix through one process."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from randgs import validation
from randgs.aliases import (
    Array,
    Communicator,
    LeastSquares,
    MatrixLike,
    Precision,
    SketchLike,
    SupportsMatmul,
)
from randgs.factorize import adaptive
from randgs.factorize.certification import Certificate, orthogonality_defect
from randgs.factorize.problem import tall_problem
from randgs.kernels import tall
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.process import Process
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.table import Method
from randgs.rows.ranks import require_same
from randgs.rows.space import Space


@dataclass(frozen=True, eq=False)
class Factorization:
    """W = Q R. The other fields are None for a classical process.

    S = sketch @ Q is orthonormal. `delta` is the paper's Δ = ‖I - SᴴS‖_F, and `delta_tilde` its
    Δ̃ = ‖P - S R‖_F / ‖P‖_F for P = sketch @ W. `certificate` comes with an adaptive sketch.
    """

    Q: Array
    R: Array
    _space: Space = field(repr=False)
    S: Array | None = None
    sketch: SupportsMatmul | None = None
    delta: float | None = None
    delta_tilde: float | None = None
    certificate: Certificate | None = None


def gram_schmidt(
    W: ArrayLike,
    method: Method = "rgs",
    sketch: SketchLike = "srht",
    sketch_size: int | Literal["adaptive"] | None = None,
    precision: Precision = "mixed",
    rng: validation.Seed = None,
    *,
    least_squares: LeastSquares = "householder",
    safeguard: bool = True,
    max_cond: float | None = None,
    failure_probability: float | None = None,
    inner_product: MatrixLike | None = None,
    comm: Communicator | None = None,
    lagged: bool | None = None,
) -> Factorization:
    """Factor a tall matrix as W = Q R. See `Basis` for the options that the two share.

    A randomized Q is well conditioned, but not orthonormal: for that, use `qr`.

    sketch_size="adaptive", max_cond=3, failure_probability=1e-3
        Size the sketch so that cond(Q) ≤ `max_cond`, and certify that in the result's
        `certificate`. If no sketch gets there, a RuntimeWarning says so and `certificate` is None.
    inner_product
        A sparse positive definite B. Orthogonality and cond(Q) are then meant in the product xᴴBy.
    comm, lagged
        With an mpi4py communicator, W and Q are this rank's rows. `lagged`, which is then the
        default, sketches each column with the one before it: one reduction per column, not two.
    """
    matrix, dtype, space = tall_problem(W, inner_product, comm)
    columns, lagged = matrix.shape[1], comm is not None if lagged is None else bool(lagged)
    require_same(comm, lagged=lagged, sketch_size=sketch_size, goal=(max_cond, failure_probability))
    if columns == 0:
        raise ValueError("W has no columns")
    settings = Settings(
        method=method,
        capacity=columns,
        sketch=sketch,
        precision=precision,
        least_squares=least_squares,
        safeguard=bool(safeguard),
        rng=rng,
    )
    if sketch_size == "adaptive":
        goal = adaptive.CondGoal.checked(max_cond, failure_probability)
        adapted, certificate = adaptive.factor(matrix, space, dtype, settings, goal, lagged)
        return replace(_result(adapted, matrix), certificate=certificate)
    if isinstance(sketch_size, str):
        raise ValueError(f"sketch_size must be a number, None or 'adaptive', not {sketch_size!r}")
    if max_cond is not None or failure_probability is not None:
        raise ValueError("max_cond and failure_probability need sketch_size='adaptive'")
    process = start_process(space, dtype, replace(settings, sketch_size=sketch_size))
    process.extend(matrix, lagged)
    process.finish()
    return _result(process, matrix)


def _result(process: Process, matrix: np.ndarray) -> Factorization:
    triangle, space, sketched = process.triangle(), process.space, process.sketched
    plain = Factorization(process.basis, process.rounded(triangle), space)
    if sketched is None:
        return plain
    sketches = sketched.columns(process.count)
    if sketched.replacements:
        shares = [sketched.own_share(np.ascontiguousarray(w, process.dtype)) for w in matrix.T]
        inputs = space.sum(np.column_stack(shares))
    else:
        inputs = np.column_stack(sketched.inputs)
    with tall.single_threaded_blas():
        return replace(
            plain,
            S=sketches,
            sketch=sketched.public_theta,
            delta=space.agreed(orthogonality_defect, sketches),
            delta_tilde=space.agreed(_sketched_error, process, inputs, sketches, triangle),
        )


def _sketched_error(process: Process, P: np.ndarray, S: np.ndarray, R: np.ndarray) -> float:
    """Δ̃ = ‖P - S R‖_F / ‖P‖_F."""
    scale = max(float(abs(P).max()), process.scaling.smallest)
    P = P.astype(process.double) / scale
    return float(np.linalg.norm(P - S @ (R / scale)) / (np.linalg.norm(P) or 1.0))
