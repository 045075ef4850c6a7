"""`gmres`, with SciPy's signature."""

import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from randgs import validation
from randgs.aliases import (
    Array,
    Communicator,
    InverseLike,
    OperatorLike,
    SketchLike,
)
from randgs.krylov.arnoldi import basis_type
from randgs.krylov.system import make_system
from randgs.linear.cycle import Cycle
from randgs.linear.restarts import Limits, Reason, Restarts, tolerance_for
from randgs.orthogonalize.settings import solver_settings
from randgs.orthogonalize.table import Method
from randgs.rows.ranks import failing_together, require_same
from randgs.rows.space import Space

_PATIENCE = 50  # cycles without any gain, where the caller has set no limit


def guarded(callback: Callable[[Any], Any], space: Space) -> Callable[[Any], None]:
    """A callback whose errors reach all ranks, at once."""

    def call(value: Any) -> None:
        with failing_together(space.comm):
            callback(value)

    return callback if space.comm is None else call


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
    """Solve A x = b by restarted GMRES, like `scipy.sparse.linalg.gmres`.

    Returns x and `info`. `info` is 0 exactly if ‖b - A x‖ ≤ max(rtol ‖b‖, atol) for the true
    residual. Otherwise it is `maxiter`, and x is the best iterate. NaN or inf raises a ValueError.

    restart, maxiter
        Steps per cycle (20) and cycles (10 n). With a "legacy" callback `maxiter` counts steps.
    M, side
        An approximate inverse of A. From the "left", as in SciPy, ‖M (b - A x)‖ is minimized; from
        the "right", ‖b - A x‖. That norm never rises from one cycle to the next.
    callback, callback_type
        "x": called with x after each cycle. "pr_norm" and "legacy": called after each step with the
        minimized norm over ‖b‖.
    method
        "auto" takes "rgs" where a sketch pays, and "cgs-gram" elsewhere. See `Basis` for these, and
        for `sketch`, `sketch_size` and `rng`.
    basis_dtype
        np.float32 halves the basis. x and the residual keep their precision.
    comm
        An mpi4py communicator. Vectors are this rank's rows, and A and M map those to those.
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
        stored = basis_type(basis_dtype, system.b.dtype)
    limits = Limits(
        tolerance,
        cycles=limit,
        steps=limit if called_with == "legacy" else math.inf,
        patience=_PATIENCE if maxiter is None else math.inf,
    )
    require_same(comm, limits=limits, restart=restart, side=side, callback_type=called_with)
    if b_norm == 0:
        return system.b, 0
    cycle = Cycle(system, side, stored, solver_settings(method, sketch, sketch_size, rng), restart)
    try:
        solver = Restarts(system, limits, side == "left", b_norm)
        if callback is not None:
            notify = guarded(callback, space)
            if called_with == "x":
                solver.on_cycle = notify
            else:
                solver.on_step = lambda norm: notify(np.float64(norm / b_norm))
        reason = solver.run(cycle)
    except validation.NonFiniteError as error:
        raise validation.NonFiniteError("a product with A or M gave NaN or inf") from error
    return solver.best.x, 0 if reason is Reason.CONVERGED else limit


def _callback_type(callback: Any, callback_type: str | None) -> str | None:
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise ValueError(f"Unknown callback_type: {callback_type!r}")
    if callback is not None and callback_type is None:
        warnings.warn(
            "gmres called without specifying `callback_type`, so it is 'legacy' and maxiter counts "
            "steps. As in SciPy, that default will change: pass 'pr_norm', 'x' or 'legacy'",
            DeprecationWarning,
            stacklevel=3,
        )
    return None if callback is None else callback_type or "legacy"
