"""Spectral transforms: operators whose outermost eigenvalues θ stand for the wanted λ."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from randgs.krylov.lanczos import STEPS, spectral_densities
from randgs.eigen.problem import (
    ROUNDINGS,
    Eigenproblem,
    has_entries,
    inverse_type,
    times,
    typical_size,
)
from randgs.krylov.operators import Operator
from randgs.krylov.scaled import bound_like
from randgs.linear.solve import solve
from randgs.precondition.direct.lu import LU, Hermitian
from randgs.precondition.direct.superlu import SingularError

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
        # Only rounding can spoil a product with known entries.
        self.is_explicit = problem.has_entries and problem.inverse is None
        # No θ up to this size is worth deflating, as any product has rounding errors that large.
        self.ordinary_size = problem.ordinary_value if problem.sigma is None else 0.0

    def apply(self, x: np.ndarray, out: np.ndarray, factor: float = 1.0) -> None:
        """Set `out` to `factor` times the operator times x."""
        self.problem.A.apply(x, out, factor)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.apply(x, out := np.empty_like(x))
        return out

    def accuracy(self, thetas: np.ndarray) -> np.ndarray:
        """The error in each θ that leaves its λ within `tol`."""
        return self.tol * abs(thetas)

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
        self.is_explicit = problem.inverse is None and has_entries(M)
        self._inverse = _factored(M.matrix, problem) if self.is_explicit else problem.inverse
        if self.is_explicit and self._inverse is None:
            raise RuntimeError("M is singular, so it cannot be inverted")  # SciPy's type of error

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

    def __init__(self, problem: Eigenproblem, sigma: complex, move: bool = False) -> None:
        super().__init__(problem)
        self._dtype = inverse_type(problem.dtype, sigma)
        self.takes_part = self._dtype != problem.dtype
        self.sigma = sigma if self._dtype.kind == "c" else sigma.real
        self._inverse = self._factor(_NUDGES[move:]) if self.is_explicit else problem.inverse

    def _factor(self, nudges: tuple[float, ...]) -> Operator:
        problem, unit = self.problem, 0.0
        M = problem.M.matrix if problem.M else scipy.sparse.eye_array(len(problem.probe)).tocsr()
        shifted = problem.A.matrix - self.sigma * M
        for nudge in nudges:
            if nudge:
                unit = problem.roundoff * _typical_entry(shifted) / (_typical_entry(M) or 1.0)
            if inverse := _factored(shifted + nudge * unit * M if nudge else shifted, problem):
                self.sigma -= nudge * unit
                return inverse
        raise RuntimeError("A - sigma M is singular, so it cannot be inverted")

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

    def eigenvalue(self, theta: complex, x: np.ndarray) -> complex:
        if not self.takes_part:
            return self.sigma + 1 / theta if theta else math.inf
        problem = self.problem  # two λ give the same θ, so take the Rayleigh quotient
        stiffness, mass = (problem.space.dot(x, times(each, x)) for each in (problem.A, problem.M))
        return stiffness / mass if mass else math.inf


def _factored(matrix: Any, problem: Eigenproblem) -> Operator | None:
    """The inverse by LU, or None if a pivot is exactly zero."""
    dtype = inverse_type(problem.dtype, problem.sigma)
    matrix = matrix.astype(dtype, copy=False)
    hermitian: Hermitian | None = None
    if problem.is_hermitian and scipy.sparse.issparse(matrix) and matrix.shape[0] > STEPS[-1]:
        density = next(spectral_densities(bound_like("A", matrix, problem.A), problem.probe), None)
        hermitian = "definite" if density and density.is_definite else "indefinite"
    # Exchanging a beam's rows of forces and of moments costs its lowest value two digits.
    threshold = 0.1 if problem.M and problem.sigma is not None else 1.0
    try:
        return LU(matrix, hermitian, diag_pivot_thresh=threshold).bind(problem.space, dtype)
    except SingularError:
        return None


def _typical_entry(matrix: Any) -> float:
    return typical_size(matrix.data if scipy.sparse.issparse(matrix) else np.asarray(matrix))


def _iterated(name: str, product: Callable, b: np.ndarray, owner: SpectralTransform) -> np.ndarray:
    """The x with product(x) = b, by `solve`, accurate enough for eigenvalues to the owner's tol."""
    space, roundoff, tol = owner.problem.space, owner.problem.roundoff, owner.tol
    operator = LinearOperator((space.rows, space.rows), product, dtype=b.dtype)
    rtol, allowed = max(min(tol, 1) / 10, 2 * ROUNDINGS * roundoff), max(tol, roundoff**0.5)
    solution = solve(operator, b, rtol, comm=space.comm)
    if allowed < solution.residual < roundoff**0.25:  # it is near enough to go on
        solution = solve(operator, b, rtol, x0=solution.x, comm=space.comm)
    if solution.residual > allowed:
        raise ValueError(
            f"the solve with {name} ended at a relative residual of {solution.residual:.1e} "
            f"({solution.reason}): unless it is singular, pass its inverse"
        )
    return solution.x
