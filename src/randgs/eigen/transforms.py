"""Spectral transforms: operators whose outermost eigenvalues θ stand for the wanted λ."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from randgs.direct import lu
from randgs.direct.factors import Factors
from randgs.direct.lu import Hermitian, is_supernodal
from randgs.direct.superlu import SingularError, TooLargeError
from randgs.direct.symbolic import Symbolic
from randgs.eigen.inertia import Inertia, Pencil
from randgs.eigen.problem import (
    Eigenproblem,
    inverse_type,
    is_whole_matrix,
    times,
    typical_size,
)
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS, STEPS, spectral_densities
from randgs.linear.solve import solve
from randgs.operators.base import Operator
from randgs.operators.conversion import as_operator, bound_like
from randgs.precondition.structure import Structure

_NUDGES = (0, 4, 1e3, 1e6)  # of a σ that is an eigenvalue, in roundoffs of a typical entry


class SpectralTransform:
    """A itself, with θ = λ. The other transforms derive from it.

    `tol` starts as the problem's, and is tightened if the pairs fail their check.
    """

    amplification = 1.0  # the rounding errors of a step, over those of one product
    worst_score = math.inf  # no θ beyond it is wanted, even if too few are then found

    def __init__(self, problem: Eigenproblem) -> None:
        self.problem, self.ranking, self.tol = problem, problem.ranking, problem.tol
        self.is_hermitian = problem.is_hermitian and problem.M is None
        self.dominance = problem.dominance
        # Only rounding can spoil a product with known entries.
        self.is_explicit = problem.has_entries and problem.inverse is None
        # No θ up to this size is worth deflating, as any product has rounding errors that large.
        self.ordinary_size = problem.ordinary_value if problem.sigma is None else 0.0

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        """Set `out` to `factor` times the operator times x."""
        self.problem.A.apply(x, out, factor)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty_like(x)
        self.apply(x, out)
        return out

    def accuracy(self, thetas: np.ndarray) -> np.ndarray:
        """The error in each θ that leaves its λ within `tol`."""
        return self.tol * abs(thetas)

    def blur(self, thetas: np.ndarray) -> np.ndarray:
        """The error in each θ that the operator has beyond the rounding errors of a product."""
        return np.zeros(len(thetas))

    def is_on_sigma(self, size: float) -> bool:
        """Whether a θ of this size stands for a λ that only rounding errors part from a shift."""
        return False

    def has_all_before(self, last: complex, thetas: np.ndarray) -> bool:
        """Whether it is proved that `thetas` lack no value that ranks with `last` or above it."""
        return False

    def eigenvalue(self, theta: complex, x: np.ndarray) -> complex:
        """The λ that belongs to an eigenpair of the operator."""
        return theta

    def eigenvector(self, theta: complex, x: np.ndarray) -> np.ndarray:
        """The problem's eigenvector that belongs to an eigenpair of the operator."""
        return x


class MassInverse(SpectralTransform):
    """M⁻¹A, with θ = λ."""

    def __init__(self, problem: Eigenproblem, M: Operator) -> None:
        super().__init__(problem)
        self.is_explicit = problem.inverse is None and is_whole_matrix(M)
        self._inverse = problem.inverse
        if self.is_explicit:
            factored = _factored(M.matrix, problem)
            if not factored:  # the type of error is SciPy's
                raise RuntimeError("M is singular, so it cannot be inverted")
            self._inverse = factored[0]

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        A, M = self.problem.A, self.problem.M
        if self._inverse:
            self._inverse.apply(A(x), out, factor)
        else:
            out[:] = factor * _iterated("M", lambda y: times(M, y), A(x), self)


class ShiftInvert(SpectralTransform):
    """(A - σM)⁻¹M, with θ = 1 / (λ - σ). For a real A and a complex σ, it is one part of that.

    σ is moved by a few rounding errors if A - σM is singular, or if the caller asks to `move` it.
    """

    _inertia: Inertia | None = None

    def __init__(self, problem: Eigenproblem, sigma: complex, move: bool = False) -> None:
        super().__init__(problem)
        self._dtype = inverse_type(problem.dtype, sigma)
        self.takes_part = self._dtype != problem.dtype
        self.sigma = sigma if self._dtype.kind == "c" else sigma.real
        self._inverse = self._factor(_NUDGES[move:]) if self.is_explicit else problem.inverse

    def _factor(self, nudges: tuple[float, ...]) -> Operator:
        problem, unit = self.problem, 0.0
        M = problem.M.matrix if problem.M else scipy.sparse.eye_array(len(problem.probe)).tocsr()
        A, pencil = problem.A.matrix, None
        is_real = problem.is_hermitian and self._dtype.char == "d" and not problem.is_buckling
        if is_real and is_supernodal(A) and scipy.sparse.issparse(M):
            pencil = Pencil(A, M)
        shifted = pencil.shifted(self.sigma.real) if pencil else A - self.sigma * M
        for nudge in nudges:
            if nudge:  # A - σM has no entries if all eigenvalues are σ
                size = _typical_entry(shifted) / (_typical_entry(M) or 1.0) or abs(self.sigma) or 1
                unit = problem.roundoff * size
            factored = _factored(shifted + nudge * unit * M if nudge else shifted, problem)
            if factored:
                (inverse, symbolic), self.sigma = factored, self.sigma - nudge * unit
                below = inverse.negative_pivots
                if pencil and symbolic and below is not None and not nudge:
                    self._inertia = Inertia(pencil, self.sigma.real, symbolic, below)
                    # Solves are dear here, and a Rayleigh quotient squares the vector's error.
                    self.dominance = problem.dominance**2
                return inverse
        raise RuntimeError("A - sigma M is singular, so it cannot be inverted")

    def has_all_before(self, last: complex, thetas: np.ndarray) -> bool:
        which, theta = self.ranking.which, last.real
        is_interval = which == "LM" or (which, theta > 0) in (("LR", True), ("SR", False))
        if not (self._inertia and is_interval and thetas.all()) or self.ranking.origin:
            return False
        sigma, reach = self.sigma.real, 1 / abs(theta)
        low, high = sigma - reach * (which != "LR"), sigma + reach * (which != "SR")
        accuracy = reach * (self.tol + self.problem.roundoff**0.5)
        return self._inertia.confirms(sigma + 1 / thetas.real, low, high, accuracy)

    def is_on_sigma(self, size: float) -> bool:
        return NEGLIGIBLE_ERRORS * self.problem.roundoff * self.problem.ordinary_value * size > 1

    def solve(self, b: np.ndarray) -> np.ndarray:
        """(A - σM)⁻¹b."""
        if self._inverse:
            return times(self._inverse, b)
        b = b.astype(np.result_type(b, self._dtype))
        return _iterated("A - sigma M", lambda x: self.problem.residual(self.sigma, x), b, self)

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        y = self.solve(times(self.problem.M, x))
        if self.takes_part:
            y = y.imag if self.problem.part == "i" else y.real
        np.multiply(y, factor, out=out)

    def accuracy(self, thetas: np.ndarray) -> np.ndarray:
        """Both λ and its distance from σ should be within `tol`. |1 + σθ| is |λ / (λ - σ)|."""
        share = 1 if self.takes_part else np.minimum(1, abs(1 + self.sigma * thetas))
        return self.tol * abs(thetas) * share

    def blur(self, thetas: np.ndarray) -> np.ndarray:
        """The factors move λ by roundoffs of A, though seldom that far if A is stiff."""
        problem = self.problem
        error = NEGLIGIBLE_ERRORS * problem.roundoff * (problem.ordinary_value + abs(self.sigma))
        return abs(thetas) * np.minimum(error * abs(thetas), problem.roundoff**0.5)

    def eigenvalue(self, theta: complex, x: np.ndarray) -> complex:
        if not self.takes_part:
            return self.sigma + 1 / theta if theta else math.inf
        problem = self.problem  # two λ give the same θ, so take the Rayleigh quotient
        stiffness, mass = (problem.space.dot(x, times(each, x)) for each in (problem.A, problem.M))
        return stiffness / mass if mass else math.inf


def _factored(matrix: Any, problem: Eigenproblem) -> tuple[Factors, Symbolic | None] | None:
    """The inverse by LU, or None if a pivot is exactly zero."""
    dtype = inverse_type(problem.dtype, problem.sigma)
    matrix, symbolic = matrix.astype(dtype, copy=False), None
    hermitian: Hermitian | None = None
    if is_supernodal(matrix):
        structure = Structure(as_operator("A", matrix).bind(problem.space, dtype))
        symbolic, hermitian = structure.symbolic, "indefinite" if problem.is_hermitian else None
        symbolic.band = None  # whose solves are slow
        if hermitian:
            symbolic.klu = None  # which would not give the inertia
    elif problem.is_hermitian and scipy.sparse.issparse(matrix) and matrix.shape[0] > STEPS[-1]:
        density = next(spectral_densities(bound_like("A", matrix, problem.A), problem.probe), None)
        hermitian = "definite" if density and density.is_definite else "indefinite"
    # Exchanging a beam's rows of forces and of moments costs its lowest value two digits.
    threshold = 0.1 if problem.M and problem.sigma is not None else 1.0
    try:
        inverse = lu.factor(
            matrix, hermitian, symbolic, is_refined=False, diag_pivot_thresh=threshold
        )
    except SingularError:
        return None
    except TooLargeError as error:
        raise MemoryError(str(error)) from error
    return inverse.bind(problem.space, dtype), symbolic


def _typical_entry(matrix: Any) -> float:
    return typical_size(matrix.data if scipy.sparse.issparse(matrix) else np.asarray(matrix))


def _iterated(name: str, product: Callable, b: np.ndarray, owner: SpectralTransform) -> np.ndarray:
    """The x with product(x) = b, by `solve`, accurate enough for eigenvalues to the owner's tol."""
    space, roundoff, tol = owner.problem.space, owner.problem.roundoff, owner.tol
    operator = LinearOperator((space.rows, space.rows), product, dtype=b.dtype)
    rtol, allowed = max(min(tol, 1) / 10, 2 * NEGLIGIBLE_ERRORS * roundoff), max(tol, roundoff**0.5)
    solution = solve(operator, b, rtol, comm=space.comm)
    if allowed < solution.residual < roundoff**0.25:  # it is near enough to go on
        solution = solve(operator, b, rtol, x0=solution.best, comm=space.comm)
    if solution.residual > allowed:
        raise ValueError(
            f"the solve with {name} ended at a relative residual of {solution.residual:.1e} "
            f"({solution.reason}): unless it is singular, pass its inverse"
        )
    return solution.best
