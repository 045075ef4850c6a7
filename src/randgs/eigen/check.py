"""The check of an eigenpair, by new products with the caller's own operators.

A residual that is small against ‖A‖ proves nothing if A has a few huge entries. So rounding errors
are allowed only at the size of the entries that x meets, or of A's ordinary ones.
"""

import enum
import math
from dataclasses import dataclass

import numpy as np

from randgs.eigen.balancing import Balanced
from randgs.eigen.deflation import Transform
from randgs.eigen.krylov_schur import RitzPairs
from randgs.eigen.projection import EigenGoal
from randgs.eigen.spectral import Pencil, times
from randgs.krylov.operators import Operator

_SLACK = 50  # over the expected rounding errors
_MOST_SLACK = 200
_ORDINARY_SHARE = 0.1  # of the rows, at least, are no larger than an ordinary one
_EXPONENTS = 1100  # binary, of either sign


class Fault(enum.Enum):
    """Why a pair was refused."""

    INFINITE = enum.auto()
    SWAMPED = enum.auto()  # by rounding errors that Arnoldi expected
    INEXACT = enum.auto()  # by errors of an operator


@dataclass(frozen=True)
class _Rounding:
    """The rounding errors of a run, with slack: relative to 1, and in the operator's residuals."""

    goal: EigenGoal
    relative: float
    of_arnoldi: float

    @classmethod
    def of(cls, ritz: RitzPairs, goal: EigenGoal) -> "_Rounding":
        steps = goal.cycle_length * ritz.locked.all_cycles
        return cls(goal, _SLACK * goal.roundoff * steps**0.5, _SLACK * ritz.locked.noise)


def ordinary_size(operator: Operator | None, probe: np.ndarray) -> float:
    """The size, to a power of two, of the smaller rows that are not zero."""
    if operator is None:
        return 1.0
    sizes = abs(operator(probe))
    exponents = np.frexp(sizes[sizes > 0])[1] + _EXPONENTS
    counts = operator.space.sum(np.bincount(exponents, minlength=2 * _EXPONENTS)).cumsum()
    exponent = int(np.searchsorted(counts, _ORDINARY_SHARE * counts[-1])) - _EXPONENTS
    return math.ldexp(1.0, min(exponent, 1023))


def ordinary_value(pencil: Pencil, ordinary: float, probe: np.ndarray) -> float:
    """The size of θ that A's `ordinary` rows give. An inverse has no such size."""
    return ordinary / (ordinary_size(pencil.M, probe) or 1.0) if pencil.sigma is None else 0.0


class Check:
    """Turns Ritz pairs into eigenpairs that are good to the pencil's present `tol`.

    `probe` is uniform in [-1, 1), and `ordinary` is the `ordinary_size` of the pencil's A.
    """

    def __init__(
        self, pencil: Pencil, probe: np.ndarray, ordinary: float, balance: Balanced | None
    ) -> None:
        self._pencil, self._space, self._tol = pencil, pencil.space, pencil.tol
        self._probe, self._ordinary, self._balance = probe, ordinary, balance

    def eigenvalues(
        self, ritz: RitzPairs, goal: EigenGoal
    ) -> tuple[np.ndarray, list[Fault | None]]:
        """The values and their faults. The vectors become the problem's own, in place."""
        rounding = _Rounding.of(ritz, goal)
        values: list[complex] = []
        faults: list[Fault | None] = []
        thetas, is_real = ritz.values.tolist(), goal.ranking.is_real
        for j, theta in enumerate(thetas):
            x = ritz.vectors[:, j]
            if is_real and theta.imag < 0 and j and thetas[j - 1] == theta.conjugate():
                value, fault = values[-1].conjugate(), faults[-1]
                x[:] = ritz.vectors[:, j - 1].conj()
            else:
                rough = x.real.copy() if is_real and theta.imag == 0 else x
                value, x[:], fault = self._eigenpair(theta, rough, ritz.transforms[j], rounding)
            values.append(value)
            faults.append(fault)
        return self._space.shared(np.array(values, complex)), faults

    def judge(
        self, value: float, x: np.ndarray, ritz: RitzPairs, goal: EigenGoal
    ) -> tuple[complex, Fault | None]:
        """The value and the fault of a pair that has been changed since `eigenvalues`."""
        better, _, fault = self._judge(value, self._unit(x), _Rounding.of(ritz, goal))
        return better, fault

    def _eigenpair(
        self, theta: complex, rough: np.ndarray, transform: Transform, rounding: _Rounding
    ) -> tuple[complex, np.ndarray, Fault | None]:
        x = rough if transform is self._pencil else self._unit(transform.completed(theta, rough))
        value, x, fault = self._judge(self._pencil.eigenvalue(theta, x), x, rounding)
        if fault and self._pencil.sigma is not None:
            # A magnifies the errors that the inverse hardly sees. One more solve removes them.
            image = self._unit(_image(transform, rough, self._pencil.dtype))
            x = self._unit(transform.completed(theta, image))
            return self._judge(self._pencil.eigenvalue(theta, x), x, rounding)
        return value, x, fault

    def _unit(self, x: np.ndarray) -> np.ndarray:
        return x / (self._space.norm(x) or 1.0)

    def _judge(
        self, value: complex, x: np.ndarray, rounding: _Rounding
    ) -> tuple[complex, np.ndarray, Fault | None]:
        pencil, space, value = self._pencil, self._space, complex(value)
        if not abs(value) <= float(np.finfo(x.dtype).max):
            return value, x, Fault.INFINITE
        residual, weighted = times(pencil.A, x), times(pencil.M, x)
        residual -= (value if x.dtype.kind == "c" else value.real) * weighted
        if pencil.is_plain:  # the Rayleigh quotient is free of the small problem's rounding errors
            value += space.dot(x, residual)
        elif pencil.is_hermitian and (weight := space.dot(x, weighted)):
            value += space.dot(x, residual) / weight
        mass = 1.0 if pencil.M is None else space.norm(weighted)
        fault = space.shared(self._fault(value, x, space.norm(residual), mass, rounding))
        if self._balance:  # the caller's own residual, too, must be what a stable method leaves
            x, residual, weighted = (self._balance.scales * v for v in (x, residual, weighted))
            allowed = 2 * self._tol * abs(value) * space.norm(weighted)
            allowed += rounding.relative * self._balance.norm * space.norm(x)
            x, fault = (
                self._unit(x),
                fault or (Fault.SWAMPED if space.norm(residual) > allowed else None),
            )
        return value, x, fault

    def _fault(
        self, value: complex, x: np.ndarray, residual: float, mass: float, rounding: _Rounding
    ) -> Fault | None:
        pencil, space, roundoff = self._pencil, self._space, rounding.goal.roundoff
        # Random weights keep the terms of a product from cancelling, which gives about ‖|M| |x|‖.
        mass_entries = 1.0 if pencil.M is None else 2 * space.norm(times(pencil.M, self._probe * x))
        if mass <= 4 * roundoff * mass_entries:
            return Fault.INFINITE
        size, distance = abs(value), abs(value - (pencil.sigma or 0))
        if pencil.has_callers_inverse:  # its errors are relative to the distance from σ
            size = max(size, distance)
        expected = rounding.of_arnoldi * mass_entries
        if pencil.sigma is not None:
            expected = (expected * distance + rounding.relative * mass_entries) * distance
        # However long the run: where rows differ in size, more would hide the small ones' errors.
        relative = min(rounding.relative, _MOST_SLACK * roundoff)
        # Half of λ's digits may go to Arnoldi's rounding, or what a somewhat larger A would take.
        larger = rounding.goal.dominance / 8 * self._ordinary
        forgiven = max(roundoff**0.5 * size * mass, relative * larger)
        if pencil.is_plain or (self._tol > 0 and not pencil.is_factored):
            forgiven = min(forgiven, expected)
        allowed = 2 * self._tol * size * mass + forgiven
        if residual <= allowed:
            return None
        scrambled = self._probe * x
        image = times(pencil.A, scrambled)
        entries = 2 * space.norm(image) + abs(value) * mass_entries
        if residual <= allowed + relative * entries:
            return None
        if pencil.is_plain and residual <= min(roundoff ** (1 / 3) * size, expected):
            # If x is a left eigenvector too, the Rayleigh quotient's error is of second order.
            left_residual = space.dot(x, image) - value * space.dot(x, scrambled)
            return None if abs(left_residual) <= residual else Fault.SWAMPED
        is_exact = pencil.is_explicit or residual <= allowed + expected
        return Fault.SWAMPED if is_exact else Fault.INEXACT


def _image(transform: Transform, x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if x.dtype != dtype:
        real, imaginary = (_image(transform, part.copy(), dtype) for part in (x.real, x.imag))
        return real + 1j * imaginary
    out = np.empty_like(x)
    transform.apply(x, out, 1.0)
    return out
