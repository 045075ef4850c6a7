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
    """What `gram_schmidt` returns. For a classical process all but Q and R are None.

    Attributes
    ----------
    Q, R : ndarray
        W = Q R, with an upper triangular R.
    S : ndarray
        ΘQ. It is orthonormal, or only well conditioned if W is numerically singular.
    sketch : operator
        Θ.
    delta : float
        The paper's Δ = ‖I - SᴴS‖_F.
    delta_tilde : float
        Its Δ̃ = ‖ΘW - S R‖_F / ‖ΘW‖_F.
    certificate : Certificate or None
        It comes with ``sketch_size="adaptive"``.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> f = randgs.gram_schmidt(np.random.default_rng(0).standard_normal((1000, 5)))
    >>> np.allclose(f.sketch @ f.Q, f.S), f.delta < 1e-12
    (True, True)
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
    """Factor a tall matrix as W = Q R by a Gram-Schmidt process.

    A randomized Q is well conditioned, but not orthonormal: for that, use `qr`.

    Parameters
    ----------
    W : array_like, shape (n, m)
        With m ≤ n. A column that depends exactly on earlier ones gets a zero on R's diagonal, and a
        random direction in Q.
    method : {"rgs", "block-rgs", "cgs-gram", "cgs2", "cgs", "mgs"}
        The process; see `Basis`. "block-rgs" takes 64 columns at once, on matrix products.
    sketch : {"srht", "gaussian", "rademacher", "sparse-sign"} or operator
        The kind of Θ, or anything with `shape` and ``@``.
    sketch_size : int or "adaptive", optional
        Its rows. The default is about six for each column of Q. "adaptive" enlarges it until
        cond(Q) ≤ `max_cond` is certified.
    precision : {"mixed", "uniform"}
        "mixed" keeps sketches and small problems in double precision, and "uniform" in Q's.
    least_squares : {"householder", "richardson", "mgs"}
        The solver of the sketched least-squares problem. The last two need S nearly orthonormal.
    safeguard : bool
        Repeat a step, or a block, that left too much of Q's span in q. False gives the published
        process, with one pass over each. The textbook processes never have a safeguard.
    rng : int or Generator, optional
        Draws the sketch. Without it, every call gives the same result.
    max_cond, failure_probability : float, optional
        The goal of an adaptive sketch, and the chance of a false certificate: 3 and 1e-3.
    inner_product : sparse matrix, optional
        A positive definite B. Orthogonality and cond(Q) are then meant in the product xᴴBy.
    comm : mpi4py communicator, optional
        W and Q are then this rank's rows.
    lagged : bool, optional
        Sketch each column with the one before it, for one reduction per column. It is the default
        with `comm`.

    Returns
    -------
    Factorization
        Q and R, and for a randomized process the sketch with its measures.

    Raises
    ------
    ValueError
        If W is wide, empty, or holds NaN or inf; for an unknown option; or if a sketch of a size
        that you chose has too few rows, or misses a column.

    Warns
    -----
    RuntimeWarning
        If no adaptive sketch within the memory limit reaches `max_cond`. There is no certificate.

    Notes
    -----
    A W in Fortran order saves a copy, and a memory-mapped W is only read. "block-rgs" redoes a
    block that fails by "rgs". With a randomized method, an `inner_product` that is not diagonal is
    factored.

    An adaptive sketch is checked by a second one at a quarter, a half and all of the columns, and
    is at least doubled whenever the bound exceeds `max_cond`. S grows to at most 2²⁴ entries, or to
    four times its default size if that is more.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> W = np.random.default_rng(0).standard_normal((5000, 20))
    >>> f = randgs.gram_schmidt(W)
    >>> np.allclose(f.Q @ f.R, W), bool(np.linalg.cond(f.Q) < 3)
    (True, True)
    """
    matrix, dtype, space = tall_problem(W, inner_product, comm)
    columns = matrix.shape[1]
    lagged = comm is not None if lagged is None else bool(lagged)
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
    scale = max(float(abs(P).max()), process.normalizer.smallest)
    P = P.astype(process.double) / scale
    return float(np.linalg.norm(P - S @ (R / scale)) / (np.linalg.norm(P) or 1.0))
