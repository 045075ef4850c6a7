"""Restarted GMRES: the loop behind `gmres` and `solve`."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from randgs.krylov.system import System
from randgs.linear.cycle import Cycle
from randgs.validation import NonFiniteError

# Where the residual is rounding noise it rises and falls, and a later cycle may well converge.
_MOST_RISE = 1e12  # over the first residual; beyond it the iterates would go on to overflow
_NO_GAIN = 0.999


class Reason(enum.StrEnum):
    """Why a solve ended. Each member equals its name in lower case, with a hyphen.

    Attributes
    ----------
    CONVERGED : str
        The true residual meets the tolerance.
    ITERATION_LIMIT : str
        `max_iterations` was reached, or without it 10 n outer steps.
    STAGNATION : str
        Five plain cycles together gained less than 0.1 %, and no polynomial helps.
    BREAKDOWN : str
        The Krylov space holds no better x: A or M is singular, or the tolerance is out of reach.
    NON_FINITE : str
        A product gave NaN or inf. x is the last good iterate.

    Examples
    --------
    >>> import numpy as np, randgs
    >>> randgs.solve(np.diag([1.0, 2, 3]), np.ones(3), max_iterations=1).reason == "iteration-limit"
    True
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration-limit"
    STAGNATION = "stagnation"
    BREAKDOWN = "breakdown"
    NON_FINITE = "non-finite"


@dataclass(frozen=True)
class Limits:
    """Stop at ‖b - A x‖ ≤ `tolerance`, or when `patience` cycles gain under `least_gain`."""

    tolerance: float
    cycles: float = math.inf
    steps: float = math.inf  # one for each product of a Krylov space
    outer_steps: float = math.inf
    patience: float = math.inf
    least_gain: float = 0.0


@dataclass(frozen=True)
class Iterate:
    """x with its true residual's norm, and with the residual that GMRES minimizes."""

    x: np.ndarray
    true_norm: float
    residual: np.ndarray
    norm: float


@dataclass
class Restarts:
    """`best` never gets worse. `on_step` is given the minimized norm, and `on_cycle` the best x."""

    system: System
    limits: Limits
    left: bool
    b_norm: float
    on_step: Callable[[float], None] | None = None
    on_cycle: Callable[[np.ndarray], None] | None = None
    basis_bytes: int = 0
    norms: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        system = self.system
        zero = system.x0 is None or system.space.norm(system.x0) == 0
        self.best = self._measure(None if zero else system.x0)
        self.norms.append(self.best.norm)
        self.cycles = self._outer_steps = 0

    @property
    def steps(self) -> int:
        return len(self.norms) - 1

    @property
    def is_exhausted(self) -> bool:
        return self.cycles >= self.limits.cycles or self._outer_steps >= self.limits.outer_steps

    def _measure(self, x: np.ndarray | None) -> Iterate:
        system = self.system
        if x is None:
            x, residual = np.zeros_like(system.b), system.b
        else:
            residual = system.A(x)
            np.subtract(system.b, residual, out=residual)
        norm = true_norm = system.space.norm(residual)
        if self.left and system.M and true_norm > 0:
            residual = system.M(residual)
            norm = system.space.norm(residual)
        if not math.isfinite(norm + true_norm):
            raise NonFiniteError("the residual holds NaN or inf")
        return Iterate(x, true_norm, residual, norm)

    def count_idle(self, steps: int) -> None:
        """Count steps that left the residual as it was."""
        self.norms += [self.norms[-1]] * steps

    def run(self, cycle: Cycle, watch: Callable[[float], bool] | None = None) -> Reason:
        """Restart until there is a reason to stop. After a NonFiniteError, `best` still holds.

        `watch` is given the norm after each step, and stops the run as stagnant by returning True.
        """
        limits, current, idle = self.limits, self.best, 0
        milestone, least_shrink, expected = current.norm, 1.0, current.norm
        while self.best.true_norm > limits.tolerance:
            if self.is_exhausted or self.steps + cycle.products_per_step > limits.steps:
                return Reason.ITERATION_LIMIT
            if idle >= limits.patience:
                return _failure(cycle)
            if current.norm == 0:  # M maps the residual to zero
                return Reason.BREAKDOWN
            # As in SciPy, aim from the last estimate, which rounding may have left behind.
            target = min(least_shrink, limits.tolerance / current.true_norm)
            target *= min(1.0, expected / current.norm)
            previous = current
            current, is_stopped = self._advance(cycle, current, target, watch)
            self.cycles, expected = self.cycles + 1, self.norms[-1]
            if current.norm < self.best.norm or current.true_norm <= limits.tolerance:
                self.best = current
            if self.on_cycle:
                self.on_cycle(self.best.x.copy())
            if self.best.true_norm > limits.tolerance and (
                is_stopped or _is_stuck(cycle, previous, current)
            ):
                return _failure(cycle)
            gained = current.norm < milestone * (1 - limits.least_gain)
            milestone, idle = (current.norm, 0) if gained else (milestone, idle + 1)
            # If the estimate met its target and the true residual did not, aim lower next time.
            misled = cycle.problem.residuals[-1] <= target
            least_shrink = max(least_shrink / 4, 1e-16) if misled else min(1.0, 1.5 * least_shrink)
        return Reason.CONVERGED

    def _advance(
        self, cycle: Cycle, start: Iterate, target: float, watch: Callable[[float], bool] | None
    ) -> tuple[Iterate, bool]:
        problem, tolerance, is_stopped = cycle.problem, self.limits.tolerance, False

        def report(shrink: float) -> bool:
            nonlocal is_stopped
            self._outer_steps += 1
            if cycle.inner:
                self.count_idle(cycle.inner.degree)
            self.norms.append(norm := shrink * start.norm)
            if self.on_step:
                self.on_step(norm)
            is_stopped = watch is not None and shrink > target and watch(norm)
            return is_stopped

        steps = (self.limits.steps - self.steps) / cycle.products_per_step
        steps = min(steps, self.limits.outer_steps - self._outer_steps)
        cycle.run(start.residual, start.norm, target, steps, report)
        self.basis_bytes = max(self.basis_bytes, cycle.basis_bytes)
        result = self._corrected(cycle, start, problem.columns)
        if result.norm >= start.norm and result.true_norm > tolerance:
            # A nearly singular H gives a huge y, whose rounding errors undo the earlier steps.
            fewer = self.system.space.agreed(problem.safest_columns, cycle.arnoldi.process.roundoff)
            if 0 < fewer < problem.columns:
                other = self._corrected(cycle, start, fewer)
                result = min(result, other, key=lambda each: each.norm)
        is_sane = result.norm <= _MOST_RISE * self.norms[0] or result.true_norm <= tolerance
        return result if is_sane else start, is_stopped

    def _corrected(self, cycle: Cycle, start: Iterate, columns: int) -> Iterate:
        x = cycle.correction(columns)
        x += start.x
        return self._measure(x)


def _is_stuck(cycle: Cycle, previous: Iterate, current: Iterate) -> bool:
    """The next cycle would repeat this one, or no x is better even in exact arithmetic."""
    if (current.norm, current.true_norm) == (previous.norm, previous.true_norm):
        return not cycle.ended_early  # else the next one aims lower
    return cycle.broke_down and cycle.problem.residuals[-1] >= _NO_GAIN


def _failure(cycle: Cycle) -> Reason:
    return Reason.BREAKDOWN if cycle.broke_down else Reason.STAGNATION


def tolerance_for(rtol: float, atol: float, b_norm: float) -> float:
    """max(rtol ‖b‖, atol)."""
    for name, value in (("rtol", rtol), ("atol", atol)):
        if value is None or isinstance(value, str) or not value >= 0:
            raise ValueError(f"{name} must be a real, non-negative number, not {value!r}")
    if not math.isfinite(b_norm):
        raise NonFiniteError("the norm of b overflows")
    return max(float(atol), float(rtol) * b_norm)
