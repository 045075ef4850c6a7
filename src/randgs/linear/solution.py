"""What `solve` returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from randgs.aliases import Array
from randgs.krylov.iteration import Iteration
from randgs.krylov.progress import SOLVED, Reason
from randgs.linear.refinement import Refinement
from randgs.linear.rung import Rung
from randgs.precondition.polynomial.polynomial import Polynomial

_ADVICE = {
    Reason.CONVERGED: "converged",
    Reason.ITERATION_LIMIT: "reached max_iterations; raise it, or go on from x0=s.best",
    Reason.STAGNATION: "stagnated: further steps no longer improve x; try a preconditioner, "
    "a longer restart or a larger tolerance, and check that A is not singular",
    Reason.BREAKDOWN: "broke down: the Krylov space holds no better x, so A or M is singular",
    Reason.ROUNDING: "x is as accurate as rounding allows, but rounding errors alone exceed the "
    "tolerance on the residual",
    Reason.NON_FINITE: "stopped: a product with A or M gave NaN or inf",
}


def in_steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count:,} steps"


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A part of a solve in which nothing was changed.

    Attributes
    ----------
    preconditioner, method : str
        As in `Solution`.
    degree : int
        The products of the inner polynomial in each step, or 0 without one.
    inner_dtype : str or None
        The type that the polynomial was computed in.
    restart, kept, cycles : int
        The length of a cycle, the vectors that the last restart kept, and the number of cycles.
    iterations : int
        Its share of `Solution.iterations`. Those that built its polynomial belong to no stage.
    residual : float
        The true relative residual at its end, of the equilibrated system if A is badly scaled.
    iteration : str
        "CG", "BiCGStab", "GMRES", or "GMRES-DR" if its restarts were deflated. The first two have
        no basis, so their `method` is "none" and their `restart` is 1. The same holds for
        "refinement", which solves with factors alone.
    basis_bytes : int
        The most memory that its basis filled.
    """

    preconditioner: str
    method: str
    degree: int
    inner_dtype: str | None
    restart: int
    kept: int
    cycles: int
    iterations: int
    residual: float
    iteration: str = "GMRES"
    basis_bytes: int = 0

    def __str__(self) -> str:
        has_cycles = self.iteration.startswith("GMRES")
        words = [f"{self.iteration}({self.restart})" if has_cycles else self.iteration]
        if self.preconditioner not in ("none", "given"):
            words.append(f"with {self.preconditioner}")
        if self.degree:
            words.append(f"over a {self.inner_dtype} polynomial of degree {self.degree}")
        if self.kept:
            words.append(f"keeping {self.kept}")
        return f"{' '.join(words)}: {in_steps(self.iterations)}, to {self.residual:.1e}"


@dataclass(frozen=True, eq=False)
class Solution:
    """The x that was found, and how the solve went.

    Attributes
    ----------
    x : ndarray
        Shaped like b. Reading it raises a RuntimeError if the solve has `failed`.
    error : float
        An estimate of max|x - exact x| / max|x|, in the worst field of unknowns. It is NaN where
        none can be had, as for a singular A.
    error_is_rough : bool
        Whether products were too dear or too few to look for errors that the iteration missed.
    failed : bool
        False if the solve ended as "converged", as "rounding", or at the caller's `max_iterations`.
    reason : Reason
        Why the solve ended.
    iterations : int
        The products with A that built Krylov spaces for x. Without a polynomial each is one step.
    residual : float
        The true ‖b - A x‖ / ‖b‖.
    residuals : ndarray
        Its running estimate at the start and after each of the `iterations`. If A is badly scaled,
        it is that of the equilibrated system.
    products : int
        All products with A, including those that judge x.
    basis_bytes : int
        The most memory that the basis filled.
    method, restart : str, int
        The last stage's Gram-Schmidt process, and the longest cycle that a stage allowed.
    preconditioner : str
        The last one used: "none", "given", "scaling", "ilu0", "spilu", "multigrid" or "lu".
    stages : tuple of Stage
        What was done, in order.
    columns : tuple of Solution
        For several right-hand sides, the solution of each. The counts above are then their sums,
        `residuals` are theirs one after another, and the rest is the worst column's.
    backward_error : float
        The largest entry of ``|b - A x| / (|A| |x| + |b|)``: x is exact for an A and b that differ
        by this share. Where x decays to nothing, its entries count as larger than they are. For an
        operator it is an estimate, and NaN if the solve was cut short.
    defect : str
        What shows that A is singular, if that is why the solve failed.
    reused_vectors, reused_digits : int, float
        The earlier corrections that a `Solver` combined into its start, and the digits by which
        that alone reduced the residual. For several right-hand sides, the most and the mean.
    reused_preconditioner : bool
        Whether all steps were taken with the multigrid or the factors of an earlier matrix.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> s = randgs.solve(np.diag([1.0, 2, 4]), np.ones(3))
    >>> s.converged, s.error < 1e-6, s.x.round(6).tolist()
    (True, True, [1.0, 0.5, 0.25])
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
    preconditioner: str = "none"
    stages: tuple[Stage, ...] = field(default=(), repr=False)
    columns: tuple["Solution", ...] = field(default=(), repr=False)
    backward_error: float = math.nan
    defect: str = field(default="", repr=False)
    reused_vectors: int = 0
    reused_digits: float = 0.0
    reused_preconditioner: bool = False
    error: float = math.nan
    error_is_rough: bool = field(default=False, repr=False)
    failed: bool = field(default=False, repr=False)

    def __getattribute__(self, name: str) -> Any:
        if name == "x" and self.failed:
            raise RuntimeError(f"the solve failed: {self.message}. Its best iterate is in .best")
        return super().__getattribute__(name)

    @property
    def best(self) -> Array:
        """The best iterate, also of a solve that has failed."""
        return vars(self)["x"]

    @property
    def converged(self) -> bool:
        """Whether the true residual and the estimated error both meet the tolerance."""
        return self.reason is Reason.CONVERGED

    @property
    def message(self) -> str:
        """The outcome in words."""
        steps = in_steps(self.iterations).replace(",", "")
        state = f"{steps}, relative residual {self.residual:.2e}"
        if not (self.converged or math.isnan(self.backward_error)):
            state += f", backward error {self.backward_error:.1e}"
        if not math.isnan(self.error):
            state += f", error of x about {self.error:.0e}"
            if self.error_is_rough:
                state += " by the last steps alone, to spare products"
        elif self.reason in SOLVED:
            cause = "too few products" if self.error_is_rough else "A may be singular"
            state += f", error of x unknown: {cause}"
        words = f"A is singular: {self.defect}" if self.defect else _ADVICE[self.reason]
        return f"{words} ({state})"


def stage_of(rung: Rung, iteration: Iteration, polynomial: Polynomial | None = None) -> Stage:
    """The record of a run that has just ended."""
    progress = iteration.progress
    return Stage(
        preconditioner=rung.recipe.name,
        method=iteration.method,
        degree=polynomial.degree if polynomial else 0,
        inner_dtype=str(polynomial.dtype) if polynomial else None,
        restart=iteration.length,
        kept=iteration.kept,
        cycles=progress.cycles - iteration.first_cycle,
        iterations=iteration.steps * iteration.products_per_step,
        residual=progress.best.true_norm / progress.b_norm,
        iteration=iteration.name,
        basis_bytes=iteration.basis_bytes,
    )


def factored_stage(corrections: int, residual: float) -> Stage:
    """The record of a solve by factors alone."""
    return Stage(
        preconditioner="lu",
        method="none",
        degree=0,
        inner_dtype=None,
        restart=1,
        kept=0,
        cycles=corrections,
        iterations=corrections,
        residual=residual,
        iteration="refinement",
    )


def solution_of(
    answer: Refinement, residuals: list[float], stages: list[Stage], **others: Any
) -> Solution:
    """For one right-hand side. It has no stages if its start was the answer."""
    assert answer.reason
    return Solution(
        x=answer.x,
        reason=answer.reason,
        iterations=len(residuals) - 1,
        residual=answer.norm / answer.b_norm,
        residuals=np.array(residuals),
        basis_bytes=max((stage.basis_bytes for stage in stages), default=0),
        method=stages[-1].method if stages else "none",
        restart=max((stage.restart for stage in stages), default=0),
        preconditioner=stages[-1].preconditioner if stages else "none",
        stages=tuple(stages),
        backward_error=answer.verdict.backward_error,
        error=answer.error,
        defect=answer.defect,
        **others,
    )


def zero_solution(b: np.ndarray, method: str) -> Solution:
    """For b = 0."""
    errors: dict[str, Any] = {"backward_error": 0.0, "error": 0.0}
    return Solution(b, Reason.CONVERGED, 0, 0.0, np.zeros(1), 0, 0, method, 0, **errors)


def _badness(solution: Solution) -> tuple[bool, bool, bool, float]:
    is_unsolved = solution.reason not in SOLVED
    return solution.failed, is_unsolved, not solution.converged, solution.residual


def joined(columns: list[Solution]) -> Solution:
    """The solution for all these right-hand sides."""
    x = np.array([each.best for each in columns]).T
    return replace(
        max(columns, key=_badness),
        x=x,
        iterations=sum(each.iterations for each in columns),
        residuals=np.concatenate([each.residuals for each in columns]),
        products=sum(each.products for each in columns),
        basis_bytes=max(each.basis_bytes for each in columns),
        backward_error=float(np.max([each.backward_error for each in columns])),
        error=float(np.max([each.error for each in columns])),
        error_is_rough=any(each.error_is_rough for each in columns),
        reused_vectors=max(each.reused_vectors for each in columns),
        reused_digits=float(np.mean([each.reused_digits for each in columns])),
        columns=tuple(replace(each, x=x[:, j]) for j, each in enumerate(columns)),
    )
