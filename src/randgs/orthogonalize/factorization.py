"""`gram_schmidt`: a whole matrix through one process."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from randgs import validation
from randgs.kernels import tall
from randgs.orthogonalize import adaptive
from randgs.orthogonalize.basis import public_sketch, start_process
from randgs.orthogonalize.certification import Certificate, orthogonality_defect
from randgs.orthogonalize.problem import tall_problem
from randgs.orthogonalize.process import Process
from randgs.orthogonalize.ranks import require_same
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.sketched import Sketched
from randgs.orthogonalize.space import Space


@dataclass(frozen=True, eq=False)
class Factorization:
    """W = Q R. The other fields are None for a classical process.

    S = sketch @ Q is orthonormal. `delta` is the paper's Δ = ‖I - SᴴS‖_F, and `delta_tilde` its
    Δ̃ = ‖P - S R‖_F / ‖P‖_F for P = sketch @ W. `certificate` comes with an adaptive sketch.
    """

    Q: np.ndarray
    R: np.ndarray
    _space: Space = field(repr=False)
    S: np.ndarray | None = None
    sketch: Any = None
    delta: float | None = None
    delta_tilde: float | None = None
    certificate: Certificate | None = None


def gram_schmidt(
    W: Any,
    method: str = "rgs",
    sketch: Any = "srht",
    sketch_size: int | str | None = None,
    precision: str = "mixed",
    rng: validation.Seed = None,
    *,
    least_squares: str = "householder",
    safeguard: bool = True,
    max_cond: float | None = None,
    failure_probability: float | None = None,
    inner_product: Any = None,
    comm: Any = None,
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
        method, columns, sketch, None, precision, least_squares, bool(safeguard), rng
    )
    if sketch_size == "adaptive":
        goal = adaptive.Goal.checked(max_cond, failure_probability)
        adapted, certificate = adaptive.factor(matrix, space, dtype, settings, goal, lagged)
        return replace(_result(adapted, matrix), certificate=certificate)
    if isinstance(sketch_size, str):
        raise ValueError(f"sketch_size must be a number, None or 'adaptive', not {sketch_size!r}")
    if max_cond is not None or failure_probability is not None:
        raise ValueError("max_cond and failure_probability need sketch_size='adaptive'")
    process = start_process(space, dtype, replace(settings, sketch_size=sketch_size))
    process.extend(matrix, lagged)
    if isinstance(process, Sketched) and process.replacements:
        process.orthonormalize_sketches()
    return _result(process, matrix)


def _result(process: Process, matrix: np.ndarray) -> Factorization:
    triangle = process.triangle()
    plain = Factorization(
        process.vectors[: process.count].T, process.rounded(triangle), process.space
    )
    if not isinstance(process, Sketched):
        return plain
    sketches = process.sketches
    if process.replacements:
        inputs = np.column_stack(
            [process.own_share(np.ascontiguousarray(w, process.dtype)) for w in matrix.T]
        )
        inputs = process.space.sum(inputs)
    else:
        inputs = np.column_stack(process.sketched_inputs)
    with tall.single_threaded_blas():
        return replace(
            plain,
            S=sketches,
            sketch=public_sketch(process),
            delta=process.space.agreed(orthogonality_defect, sketches),
            delta_tilde=process.space.agreed(_sketched_error, process, inputs, triangle),
        )


def _sketched_error(process: Sketched, inputs: np.ndarray, triangle: np.ndarray) -> float:
    """Δ̃ = ‖P - S R‖_F / ‖P‖_F."""
    scale = max(float(abs(inputs).max()), process.smallest)
    inputs = inputs.astype(process.double) / scale
    error = np.linalg.norm(inputs - process.sketches @ (triangle / scale))
    return float(error / (np.linalg.norm(inputs) or 1.0))
