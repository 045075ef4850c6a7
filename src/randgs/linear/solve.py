"""`solve`: GMRES with better defaults, and a result that explains itself."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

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

_LONGEST_CYCLE = 500
_PATIENCE, _LEAST_GAIN = 5, 1e-3

_ADVICE = {
    Reason.CONVERGED: "converged",
    Reason.ITERATION_LIMIT: "reached max_iterations; raise it, or go on from x0=x",
    Reason.STAGNATION: "stagnated: restarts no longer reduce the residual; try a preconditioner, "
    "a longer restart or a larger tolerance",
    Reason.BREAKDOWN: "broke down: the Krylov space holds no better x, so A or M is singular, "
    "or the tolerance is below the rounding errors",
    Reason.NON_FINITE: "stopped: a product with A or M gave NaN or inf",
}


@dataclass(frozen=True, eq=False)
class Solution:
    """The best x found, and how the solve went.

    `residual` is the true ‖b - A x‖ / ‖b‖. `residuals` has the running estimate of it at the start
    and after each of the `iterations` steps. `products` counts those with A, `basis_bytes` is the
    memory that the basis filled, and `method` and `restart` are what was used.
    """

    x: Array = field(repr=False)
    reason: Reason
    iterations: int
    residual: float
    residuals: np.ndarray = field(repr=False)
    products: int
    basis_bytes: int
    method: str
    restart: int

    @property
    def converged(self) -> bool:
        """Whether the true residual meets the tolerance."""
        return self.reason is Reason.CONVERGED

    @property
    def message(self) -> str:
        """The outcome in words."""
        state = f"{self.iterations} steps, relative residual {self.residual:.2e}"
        return f"{_ADVICE[self.reason]} ({state})"


def solve(
    A: OperatorLike,
    b: ArrayLike,
    rtol: float = 1e-8,
    M: InverseLike | None = None,
    *,
    atol: float = 0.0,
    x0: ArrayLike | Literal["Mb"] | None = None,
    restart: int | None = None,
    max_iterations: int | None = None,
    memory: float = 2**31,
    flexible: bool = False,
    progress: bool = False,
    method: Method | Literal["auto"] = "auto",
    basis_dtype: DTypeLike | None = None,
    sketch: SketchLike = "srht",
    sketch_size: int | None = None,
    rng: validation.Seed = None,
    comm: Communicator | None = None,
) -> Solution:
    """Solve A x = b until ‖b - A x‖ ≤ max(rtol ‖b‖, atol), with M ≈ A⁻¹ applied from the right.

    restart, memory
        Unless `restart` is given, a cycle is as long as `memory` bytes per rank allow, up to 500.
    max_iterations
        Steps in all (10 n). The solve also ends when five cycles together gain under 0.1 %.
    flexible
        M may change from one call to the next, as an inner solve does. That doubles the memory.
    progress
        Show a bar of the digits gained.

    See `gmres` for the other options.
    """
    system = make_system(A, b, x0, M, comm)
    space, n = system.space, system.space.dimension
    b_norm = space.norm(system.b)
    with failing_together(comm):
        tolerance = tolerance_for(rtol, atol, b_norm)
        stored = basis_type(basis_dtype, system.b.dtype)
        if restart is None:
            row_bytes = stored.itemsize + (system.b.itemsize if flexible and system.M else 0)
            restart = _affordable_restart(memory, row_bytes * n // space.ranks)
        restart = min(n, validation.count("restart", restart))
        steps = (
            10 * n
            if max_iterations is None
            else validation.count("max_iterations", max_iterations, 0)
        )
    limits = Limits(tolerance, restart, steps=steps, patience=_PATIENCE, least_gain=_LEAST_GAIN)
    require_same(comm, limits=limits, flexible=flexible)
    if b_norm == 0:
        return Solution(system.b, Reason.CONVERGED, 0, 0.0, np.zeros(1), 0, 0, method, restart)
    settings = solver_settings(method, sketch, sketch_size, rng)
    cycle = Cycle(system, "flexible" if flexible else "right", stored, settings, restart)
    solver = Restarts(system, cycle, limits, left=False)
    shown = progress and space.is_first_rank
    with _progress(shown, solver.best.norm, tolerance, b_norm) as solver.on_step:
        try:
            reason = solver.run()
        except validation.NonFiniteError:
            reason = Reason.NON_FINITE
    return Solution(
        solver.best.x,
        reason,
        solver.steps,
        solver.best.true_norm / b_norm,
        np.array(solver.norms) / b_norm,
        system.A.products,
        solver.basis_bytes,
        cycle.arnoldi.process.settings.method,
        restart,
    )


def _affordable_restart(memory: float, column_bytes: int) -> int:
    if not memory >= 2 * column_bytes:
        raise ValueError(f"memory={memory} bytes does not hold two vectors of {column_bytes} bytes")
    return int(min(_LONGEST_CYCLE, memory / max(1, column_bytes) - 1))


@contextlib.contextmanager
def _progress(
    shown: bool, start: float, tolerance: float, b_norm: float
) -> Iterator[Callable[[float], None] | None]:
    if not shown or start <= tolerance:
        yield None
        return
    from tqdm.auto import tqdm  # slow to import

    goal = max(tolerance, 1e-16 * start)
    digits, steps = math.log10(start / goal), 0
    layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=digits, bar_format=layout, miniters=0) as bar:

        def show(norm: float) -> None:
            nonlocal steps
            steps += 1
            bar.set_postfix_str(f"step {steps}, residual {norm / b_norm:.1e}", refresh=False)
            bar.n = min(digits, max(0.0, math.log10(start / max(norm, goal))))
            bar.update(0)

        yield show
