"""`gmres`, with SciPy's signature."""

import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import Array, Communicator, InverseLike, OperatorLike, SketchLike
from randgs.kernels.runtime.plain import may_be_short
from randgs.krylov.arnoldi import basis_type
from randgs.krylov.gmres import GMRES
from randgs.krylov.iteration import Options
from randgs.krylov.progress import Limits, Progress, Reason, tolerance_for
from randgs.linear.backward_error import WeightedTest
from randgs.linear.estimate import Correction
from randgs.linear.refinement import Refinement, Start, refine
from randgs.linear.steps import Steps
from randgs.operators.system import make_system
from randgs.orthogonalize.settings import solver_settings
from randgs.orthogonalize.table import Method
from randgs.rows.ranks import failing_together, require_same
from randgs.scaling.equilibration import Equilibration

_PATIENCE = 50  # cycles without any gain, where the caller has set no limit


@may_be_short
def gmres(
    A: OperatorLike,
    b: ArrayLike,
    x0: ArrayLike | Literal["Mb"] | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: InverseLike | None = None,
    callback: Callable[[Any], Any] | None = None,
    callback_type: Literal["x", "pr_norm", "legacy"] | None = None,
    method: Method | Literal["auto"] = "auto",
    side: Literal["left", "right"] = "left",
    basis_dtype: DTypeLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
) -> tuple[Array, int]:
    """Solve A x = b by restarted GMRES, with the iterates of `scipy.sparse.linalg.gmres`.

    It stops where SciPy does, unless that would be a false success. If large equations have hidden
    others that miss the tolerance by a factor of 100, it goes on with the equilibrated system.
    If that does not end with an x that is known to be right, it returns the first x, and fails.

    Parameters
    ----------
    A : matrix, LinearOperator or function
        Square.
    b : array_like, shape (n,) or (n, 1)
        The right-hand side.
    x0 : array_like or "Mb", optional
        The start. The default is zero.
    rtol, atol : float
        The goal is ‖b - A x‖ ≤ max(rtol ‖b‖, atol), for the true residual.
    restart : int, optional
        Steps per cycle; by default 20. Memory follows the steps taken, not this limit.
    maxiter : int, optional
        The most cycles; by default 10 n. With a "legacy" callback it counts steps.
    M : matrix, LinearOperator, function or the result of `splu`, optional
        An approximate inverse of A.
    callback : callable, optional
        See `callback_type`.
    callback_type : {"x", "pr_norm", "legacy"}, optional
        "x": called with x after each cycle. The others: called after each step with the minimized
        norm over ‖b‖.
    method : {"auto", "rgs", "cgs-gram", "cgs2", "cgs", "mgs"}
        The process; see `Basis`. "auto" takes "rgs" where a sketch pays, and else "cgs-gram".
    side : {"left", "right"}
        With M on the left, as in SciPy, ‖M (b - A x)‖ is minimized, and else ‖b - A x‖. That norm
        never rises from one cycle to the next.
    basis_dtype : dtype, optional
        np.float32 halves the basis. A cycle then gains at most five digits, and restarts in full
        precision do the rest, unless the preconditioned A has a condition beyond about 10⁷.
    sketch : {"srht", "gaussian", "rademacher", "sparse-sign"} or operator
        The kind of Θ, or anything with `shape` and ``@``.
    sketch_size : int, optional
        Its rows. The default is about six for each column of Q. A sketch that fails is
        replaced, so it affects only the speed.
    rng : int or Generator, optional
        Draws the sketch. By default a fixed seed is used, so the same call gives the same result.
    comm : mpi4py communicator, optional
        Each rank then passes its own rows of b, and A and M take and return those rows of a vector.

    Returns
    -------
    x : ndarray
        The solution, or else the best iterate.
    info : int
        0 if the goal is met by a sound x, and else `maxiter`.

    Raises
    ------
    ValueError
        For a shape that does not fit, and for NaN or inf in the input or in a product.

    Examples
    --------
    >>> import numpy as np, scipy.sparse, randgs
    >>> A = scipy.sparse.diags_array([-1.2, 4, -0.8], offsets=[-1, 0, 1], shape=(500, 500))
    >>> x, info = randgs.gmres(A, A @ np.ones(500), rtol=1e-10)
    >>> info, np.allclose(x, 1)
    (0, True)
    """
    system = make_system(A, b, x0, M, comm)
    space, n = system.space, system.space.dimension
    b_norm = space.norm(system.b)
    with failing_together(comm):
        called_with = _callback_type(callback, callback_type)
        validation.one_of("side", side, ("left", "right"))
        tolerance = tolerance_for(rtol, atol, b_norm)
        restart = min(n, 20 if restart is None else validation.count("restart", restart))
        limit = 10 * n if maxiter is None else validation.count("maxiter", maxiter)
        basis_type(basis_dtype, system.b.dtype)
    limits = Limits(
        tolerance,
        cycles=limit,
        products=limit if called_with == "legacy" else math.inf,
        patience=_PATIENCE if maxiter is None else math.inf,
    )
    require_same(comm, limits=limits, restart=restart, side=side, callback_type=called_with)
    if b_norm == 0:
        return system.b, 0
    settings = solver_settings(method, sketch, sketch_size, rng)
    options = Options(settings=settings, basis_dtype=basis_dtype, restart=restart)

    def iterate(progress: Progress) -> Reason:
        return GMRES(progress, progress.system.M, options).advance() or Reason.ITERATION_LIMIT

    test = WeightedTest(Equilibration(system))
    steps = Steps(test.equilibration, limits, left=side == "left")
    if callback is not None:
        notify = callback if comm is None else failing_together(comm)(callback)
        if called_with == "x":
            steps.on_cycle = notify
        else:
            steps.on_step = lambda _, residual: notify(np.float64(residual))

    def correct(answers: list[Refinement]) -> list[Correction]:
        progress = steps.begin(answers[0])
        return [steps.end(progress, iterate(progress))]

    try:
        progress = steps.open(system, tolerance, b_norm)
        is_solved, end = iterate(progress) is Reason.CONVERGED, progress.answer
        steps.close(progress)
        x, known = end.x, (end.true_residual, end.terms)
        if is_solved and test.is_grossly_wrong(system.b, x, tolerance / b_norm, *known):
            answer = Refinement(test, system.b, tolerance)
            answer.begin_at(Start(x))
            refine([answer], correct)
            is_solved = answer.reason is Reason.CONVERGED
            x = answer.x if is_solved else x
    except validation.NonFiniteError as error:
        raise validation.NonFiniteError("a product with A or M gave NaN or inf") from error
    return x, 0 if is_solved else limit


def _callback_type(callback: Any, callback_type: str | None) -> str | None:
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise ValueError(f"Unknown callback_type: {callback_type!r}")
    if callback is not None and callback_type is None:
        warnings.warn(
            "gmres called without specifying `callback_type`, so it is 'legacy' and maxiter counts "
            "steps. As in SciPy, that default will change: pass 'pr_norm', 'x' or 'legacy'",
            DeprecationWarning,
            stacklevel=4,
        )
    return None if callback is None else callback_type or "legacy"
