"""The check of each eigenpair's true residual, by new products with A and M.

A residual that is small against ‖A‖ proves nothing if A has a few huge entries. So rounding errors
are allowed only at the size of the entries that x meets, or of A's ordinary rows.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from randgs.eigen.krylov_schur import Iterated
from randgs.eigen.problem import MOST_ERROR, times
from randgs.eigen.restarts import RitzPairs
from randgs.eigen.transforms import ShiftInvert, SpectralTransform
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS
from randgs.operators.base import Operator, by_parts

_BACKWARD_ERROR = 200  # roundoffs. More would hide the errors of small rows beside large ones


class Cause(enum.Enum):
    """Why a pair is less accurate than was asked."""

    INFINITE = enum.auto()
    ROUNDING = enum.auto()
    INEXACT_OPERATOR = enum.auto()


class _Pair(NamedTuple):
    value: complex
    vector: np.ndarray
    cause: Cause | None = None
    error: float = 0.0  # of the value, as the residual suggests it, if there is a cause


class ResidualCheck:
    """Turns Ritz pairs of a transform into eigenpairs of its problem, and judges each.

    `vectors` are the Ritz vectors, changed in place. A pair that passes has no cause and no error.
    """

    def __init__(
        self, transform: SpectralTransform, ritz: RitzPairs, operators: list[Iterated]
    ) -> None:
        self._transform, self._problem = transform, transform.problem
        self._space, self._noise = self._problem.space, NEGLIGIBLE_ERRORS * ritz.noise
        self._shifted = transform if isinstance(transform, ShiftInvert) else None
        self.ritz, self.vectors, thetas = ritz, ritz.vectors, ritz.values.tolist()
        self.values, self.errors = np.empty(len(thetas), complex), np.empty(len(thetas))
        self.causes: list[Cause | None] = [None] * len(thetas)
        is_real = self._problem.ranking.is_real
        for j, (theta, x) in enumerate(zip(thetas, self.vectors.T, strict=True)):
            if is_real and theta.imag < 0 and j and thetas[j - 1] == theta.conjugate():
                value, vector = self.values[j - 1].conj(), self.vectors[:, j - 1].conj()
                pair = _Pair(value, vector, self.causes[j - 1], self.errors[j - 1])
            else:
                rough = x.real.copy() if is_real and theta.imag == 0 else x
                pair = self._eigenpair(theta, rough, operators[j])
            self.values[j], x[:], self.causes[j], self.errors[j] = pair
        self.values = self._space.shared(self.values)

    def replace_vector(self, j: int, x: np.ndarray) -> None:
        """Give pair j of a Hermitian problem another vector, and judge it again."""
        pair = self._judge(self.values[j].real, self._unit(x))
        self.values[j], _, self.causes[j], self.errors[j] = pair
        self.vectors[:, j] = x

    def relative_errors(self) -> np.ndarray:
        """Zero for a pair that passed, and infinite unless the value is plainly right."""
        relative, problem = np.zeros(len(self.values)), self._problem
        # The error of a Hermitian problem's value is about the square of its residual.
        most = MOST_ERROR**0.5 if problem.is_hermitian else MOST_ERROR
        for j in np.flatnonzero(self.errors):
            size, error = abs(self.values[j]), self.errors[j]
            if size <= 4 * error:  # it may be zero, so measure it by the next value
                sizes = np.append(abs(self.values), self._other_sizes())
                size = sizes[sizes > 100 * error].min(initial=problem.ordinary_value)
                size = size if error < MOST_ERROR * size else 0
            relative[j] = error / size if error < most * size else np.inf
        return relative

    def _other_sizes(self) -> np.ndarray:
        """About |λ| for each of the last Ritz values."""
        thetas = self.ritz.last_values
        return abs(self._shifted.sigma + 1 / thetas[thetas != 0] if self._shifted else thetas)

    def stiffness_error(self, passed: np.ndarray) -> float:
        """The largest relative error that the rounding of a stiff pencil leaves in these values.

        Such pairs pass, as no residual can be smaller. But a fine beam in single precision may then
        have no digit left. A value far below those that are surely not zero counts as zero.
        """
        problem, space, sizes = self._problem, self._space, abs(self.values[passed])
        if problem.M is None or problem.sigma is None or not len(passed):
            return 0.0
        bounds, errors = np.empty((2, len(passed)))
        for i, j in enumerate(passed):
            x = self._unit(self.vectors[:, j])
            Mx = times(problem.M, x)
            residual, mass = problem.residual(self.values[j], x, Mx), space.norm(Mx)
            least_residual = problem.roundoff * self._terms(problem.A, x)
            bounds[i] = max(space.norm(residual), least_residual) / mass
            errors[i] = max(abs(space.dot(x, residual)), space.norm(x * residual)) / mass
        others = self._other_sizes()
        least = min([*sizes[sizes > 10 * bounds], *others[others > 10 * bounds.max()], np.inf])
        is_zero = (sizes <= np.minimum(10 * bounds, MOST_ERROR * least)) & (100 * bounds <= least)
        scales = np.where(is_zero, least, np.maximum(sizes, problem.roundoff * bounds))
        return space.shared(float((errors / scales).max()))

    def _eigenpair(self, theta: complex, rough: np.ndarray, operator: Iterated) -> _Pair:
        """The pair as it is, or else after a step of inverse iteration or two."""

        def judged(x: np.ndarray) -> _Pair:
            x = self._unit(operator.eigenvector(theta, x))
            return self._judge(self._transform.eigenvalue(theta, x), x)

        best = judged(rough)
        if self._shifted is None:
            return best
        if best.cause:  # A magnifies the errors that the inverse hardly sees. A solve removes them
            image = (
                operator(rough) if rough.dtype == self._problem.dtype else by_parts(operator, rough)
            )
            best = min(judged(self._unit(image)), best, key=lambda pair: pair.error)
        if 0 < best.error < math.inf and not self._shifted.takes_part:
            # A solve with the residual removes the inverse's own errors, as refinement does.
            x = best.vector - self._shifted.solve(self._problem.residual(best.value, best.vector))
            value, Mx = best.value, times(self._problem.M, x)
            mass = self._space.norm(Mx) if self._problem.inverse else 0.0
            if mass:  # the errors of the caller's inverse have moved the value
                value += self._space.dot(Mx / mass, self._problem.residual(value, x)) / mass
            best = min(self._judge(value, self._unit(x)), best, key=lambda pair: pair.error)
        if abs(theta) < self._noise and abs(self._space.dot(best.vector, rough)) < 0.5:
            return _Pair(*best[:2], Cause.ROUNDING, math.inf)  # a false copy of a deflated value
        return best

    def _unit(self, x: np.ndarray) -> np.ndarray:
        return x / (self._space.norm(x) or 1.0)

    def _terms(self, operator: Operator | None, x: np.ndarray) -> float:
        """About half of ‖|A| |x|‖, as random weights keep a product's terms from cancelling."""
        return self._space.norm(times(operator, self._problem.probe * x))

    def _judge(self, value: complex, x: np.ndarray) -> _Pair:
        """The pair with its verdict. x has unit norm."""
        problem, space, value = self._problem, self._space, complex(value)
        if not abs(value) <= float(np.finfo(x.dtype).max):
            return _Pair(value, x, Cause.INFINITE, math.inf)
        Mx = times(problem.M, x)
        residual = problem.residual(value, x, Mx)
        # The Rayleigh quotient is free of the small problem's rounding errors.
        weight = space.dot(x, Mx) if problem.is_standard or problem.is_hermitian else 0.0
        if weight:
            value += space.dot(x, residual) / weight
        norm, mass = space.norm(residual), space.norm(Mx)
        cause = space.shared(self._cause(value, x, norm, mass))
        if cause is None or cause is Cause.INFINITE:
            return _Pair(value, x, cause, math.inf if cause else 0.0)
        error = norm / mass
        if self._shifted:
            # A stiff A magnifies errors in x that hardly move the value. The inverse undoes that.
            damped = abs(value - self._shifted.sigma) * space.norm(self._shifted.solve(residual))
            error = min(error, max(damped, abs(value) * norm / (self._terms(problem.A, x) or 1.0)))
        return _Pair(value, x, cause, space.shared(error))

    def _cause(self, value: complex, x: np.ndarray, residual: float, mass: float) -> Cause | None:
        """None if this norm of the residual is small enough. `mass` is ‖M x‖."""
        problem, space, roundoff = self._problem, self._space, self._problem.roundoff
        mass_terms = 1.0 if problem.M is None else 2 * self._terms(problem.M, x)
        if mass <= 4 * roundoff * mass_terms:
            return Cause.INFINITE
        size, backward = abs(value), _BACKWARD_ERROR * roundoff
        expected = self._noise * mass_terms  # from the rounding errors of Arnoldi's process
        if self._shifted:
            distance = abs(value - self._shifted.sigma)
            expected = (expected * distance + backward * mass_terms) * distance
            if problem.inverse:  # the errors of the caller's are relative to the distance from σ
                size = max(size, distance)
        # Half of λ's digits may go to Arnoldi's rounding, or what a somewhat larger A would take.
        forgiven = max(
            roundoff**0.5 * size * mass, backward * problem.dominance / 8 * problem.ordinary_row
        )
        if problem.is_standard or (problem.tol > 0 and not self._transform.is_explicit):
            forgiven = min(forgiven, expected)
        allowed = 2 * problem.tol * size * mass + forgiven
        if residual <= allowed:
            return None
        scrambled = problem.probe * x
        image = times(problem.A, scrambled)
        if residual <= allowed + backward * (2 * space.norm(image) + abs(value) * mass_terms):
            return None
        if problem.is_standard and residual <= min(roundoff ** (1 / 3) * size, expected):
            # If x is a left eigenvector too, the Rayleigh quotient's error is of second order.
            left_residual = space.dot(x, image) - value * space.dot(x, scrambled)
            return None if abs(left_residual) <= residual else Cause.ROUNDING
        is_exact = self._transform.is_explicit or residual <= allowed + expected
        return Cause.ROUNDING if is_exact else Cause.INEXACT_OPERATOR
