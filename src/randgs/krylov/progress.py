"""How far a solve has come: its best x, its true residual, and the steps that it has left."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from randgs.operators.magnitudes import ROUNDINGS, rounding_noise, term_sizes
from randgs.operators.system import System
from randgs.validation import NonFiniteError

AS_GOOD = 1.05  # a residual within this factor is not worth a much larger x
_TRUSTED = 100  # times the tolerance: rounding errors up to this are taken for chance
MOST_ROUNDING = 1e-3  # of ‖b‖. Beyond it, a huge x more likely comes from a singular A


class Reason(enum.StrEnum):
    """Why a solve ended. Each member equals its name in lower case, with a hyphen.

    Attributes
    ----------
    CONVERGED : str
        The true residual meets the tolerance, and so does each equation in its own units. The
        estimated error of x is at most 100 times that.
    ITERATION_LIMIT : str
        `max_iterations` was reached, or without it 10 n outer steps.
    STAGNATION : str
        Five plain cycles together gained less than 0.1 %, and no polynomial helps. Or the error
        of x is too large, and corrections no longer reduce it.
    BREAKDOWN : str
        There is no better x to be found, because A or M is singular.
    NON_FINITE : str
        A product gave NaN or inf. `Solution.best` is the last good iterate.
    ROUNDING : str
        x is as accurate as rounding allows, but rounding errors alone exceed the tolerance.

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
    ROUNDING = "rounding"


SOLVED = (Reason.CONVERGED, Reason.ROUNDING)


@dataclass(frozen=True)
class Limits:
    """Stop at ‖b - A x‖ ≤ `tolerance`, or when `patience` cycles gain under `least_gain`."""

    tolerance: float
    cycles: float = math.inf
    products: float = math.inf  # those that build Krylov spaces, a polynomial's included
    steps: float = math.inf
    effort: float = math.inf  # products too, but a limit of ours, which need not change the method
    patience: float = math.inf
    least_gain: float = 0.0
    stops_at_rounding: bool = False  # otherwise GMRES goes on, and hopes for a lucky rounding

    def less(self, spent: "Progress") -> "Limits":
        """What is left for the next run."""
        products = len(spent.norms) - 1
        return replace(
            self,
            cycles=self.cycles - spent.cycles,
            products=self.products - products,
            steps=self.steps - spent.steps,
            effort=self.effort - products,
        )


@dataclass(frozen=True)
class Iterate:
    """x with its true residual's norm, and with the residual that the iteration minimizes."""

    x: np.ndarray
    true_norm: float
    residual: np.ndarray
    norm: float
    noise: float = 0.0  # the rounding errors that large corrections may have left in `norm`
    true_residual: np.ndarray | None = None  # if it meets the tolerance
    terms: np.ndarray | None = None  # at most |A| |x|, if that has been needed

    @property
    def bound(self) -> float:
        return self.norm + self.noise


class Progress:
    """Shared by all iterations that work on one system in turn. Its `best` only improves.

    `norms` has the running residual at the start and after each product. With `left`, that is
    the norm of M (b - A x). `on_step` is given it after each step, and `on_cycle` the best x.
    Relative residuals are taken over `b_norm`. `earlier` is the first x whose residual's norm was
    at most `look_back`, with that norm. `excess` is the factor by which a residual is too large in
    another norm that counts too.
    """

    def __init__(self, system: System, limits: Limits, b_norm: float, left: bool = False) -> None:
        self.system, self.limits, self.b_norm, self.left = system, limits, b_norm, left
        self.on_step: Callable[[float], None] | None = None
        self.on_cycle: Callable[[np.ndarray], None] | None = None
        is_zero = system.x0 is None or system.space.norm(system.x0) == 0
        self.best = self._earliest = self.measure(None if is_zero else system.x0)
        self._first: Iterate | None = self.best
        self.norms = [self.best.norm]
        self.cycles = self.steps = 0
        self.goal = limits.tolerance  # which an iteration aims at
        self.is_singular = False  # a null vector of A has turned up
        self.look_back = 0.0
        self.excess: Callable[[np.ndarray], float] | None = None
        self.direction: tuple[tuple, np.ndarray] | None = None  # the last, and whose it is
        self.earlier: tuple[np.ndarray, float] | None = None

    @property
    def has_converged(self) -> bool:
        return self.best.true_norm <= self.limits.tolerance

    @property
    def answer(self) -> Iterate:
        """Without a solution, x grows along the null space for the last small gains."""
        return self._earliest if self.is_singular and not self.has_converged else self.best

    def note_singular(self) -> None:
        """A preconditioner has found a null vector. The ones before it may have amplified that."""
        if self._first and not self.has_converged:
            self.best = self._earliest = self._first
        self._first = None
        self.is_singular = True

    def is_at_rounding_level(self, is_stuck: bool) -> bool:
        """Ask when an estimate has met its goal and the true residual has not. It sets the `goal`.

        Close to the tolerance another try is worth while, unless the last one `is_stuck`.
        """
        norm = self.best.true_norm
        if not (self.limits.stops_at_rounding and norm < MOST_ROUNDING * self.b_norm):
            return False
        noise = rounding_noise(self.system.A, self.best.x)
        is_hopeless = self.limits.tolerance < noise / 32
        self.goal = noise / 16 if is_hopeless else self.limits.tolerance
        return norm <= (noise if is_stuck else is_hopeless * noise / 2)

    @property
    def products_left(self) -> float:
        """Of the caller's limit."""
        return self.limits.products - (len(self.norms) - 1)

    def steps_left(self, products_per_step: int) -> float:
        if self.cycles >= self.limits.cycles:
            return 0
        products = min(self.limits.products, self.limits.effort) - (len(self.norms) - 1)
        return min(products / products_per_step, self.limits.steps - self.steps)

    def count_products(self, products: int) -> None:
        """Count products that left the residual as it was."""
        self.norms += [self.norms[-1]] * products

    def count_step(self, norm: float) -> None:
        self.steps += 1
        self.norms.append(norm)
        if self.on_step:
            self.on_step(norm)

    def offer(self, iterate: Iterate) -> None:
        """End a cycle with this iterate, which is kept if it is the best so far."""
        self.cycles += 1
        if iterate.bound < self.best.bound or iterate.true_norm <= self.limits.tolerance:
            self.best = iterate
        if AS_GOOD * self.best.norm < self._earliest.norm:
            self._earliest = self.best
        if self.on_cycle:
            self.on_cycle(self.best.x.copy())

    def measure(self, x: np.ndarray | None) -> Iterate:
        """Compute the true residual of x. None stands for zero."""
        system = self.system
        if x is None:
            x, residual = np.zeros_like(system.b), system.b
        else:
            residual = system.A(x)
            np.subtract(system.b, residual, out=residual)
        norm = true_norm = system.space.norm(residual)
        true_residual = terms = None
        if norm <= self.limits.tolerance and residual is not system.b:
            residual, norm, terms = self._with_lost_digits(x, residual, norm)
            true_residual, true_norm = residual, norm
        if self.left and system.M and true_norm > 0:
            residual = system.M(residual)
            norm = system.space.norm(residual)
        if not math.isfinite(norm + true_norm):
            raise NonFiniteError("the residual holds NaN or inf")
        return Iterate(x, true_norm, residual, norm, 0.0, true_residual, terms)

    def _with_lost_digits(
        self, x: np.ndarray, residual: np.ndarray, norm: float
    ) -> tuple[np.ndarray, float, np.ndarray | None]:
        """With a huge x the residual can round to exactly zero. Its rounding errors then count."""
        A, b, space = self.system.A, self.system.b, self.system.space
        is_exact = (residual == 0) & (b != 0)
        if space.least(not is_exact.any()):
            return residual, norm, None
        rounding = ROUNDINGS * float(np.finfo(b.dtype).eps)
        terms = term_sizes(A, x, probes=1)
        lost = np.where(is_exact, np.minimum(rounding * terms, abs(b)), 0)
        allowed = _TRUSTED * max(self.limits.tolerance, rounding * space.norm(b))
        lost_norm = space.norm(lost)
        if lost_norm <= allowed:
            return residual, norm, terms
        return (residual + lost).astype(b.dtype), lost_norm, terms


def tolerance_for(rtol: float, atol: float, b_norm: float) -> float:
    """max(rtol ‖b‖, atol)."""
    for name, value in (("rtol", rtol), ("atol", atol)):
        if value is None or isinstance(value, str) or not value >= 0:
            raise ValueError(f"{name} must be a real, non-negative number, not {value!r}")
    if not math.isfinite(b_norm):
        raise NonFiniteError("the norm of b overflows")
    return max(float(atol), float(rtol) * b_norm)
