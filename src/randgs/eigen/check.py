"""The check of an eigenpair, by new products with the caller's own operators.

A residual that is small against ‖A‖ proves nothing if A has a few huge entries. So rounding errors
are allowed only at the size of the entries that x meets, or of A's ordinary ones.
"""

import enum
import math

import numpy as np

from randgs.eigen.deflation import Transform
from randgs.eigen.krylov_schur import RitzPairs
from randgs.eigen.projection import Goal
from randgs.eigen.spectral import Pencil, times
from randgs.krylov.operators import Operator

_SLACK = 50  # over the expected rounding errors
_ORDINARY_SHARE = 0.1  # of the rows, at least, are no larger than an ordinary one
_EXPONENTS = 1100  # binary, of either sign


class Fault(enum.Enum):
    """Why a pair was refused."""

    INFINITE = enum.auto()
    SWAMPED = enum.auto()  # by rounding errors that Arnoldi expected
    INEXACT = enum.auto()  # by errors of an operator


def ordinary_size(operator: Operator | None, probe: np.ndarray) -> float:
    """The size, to a power of two, of the smaller rows that are not zero."""
    if operator is None:
        return 1.0
    sizes = abs(operator(probe))
    exponents = np.frexp(sizes[sizes > 0])[1] + _EXPONENTS
    counts = operator.space.sum(np.bincount(exponents, minlength=2 * _EXPONENTS)).cumsum()
    exponent = int(np.searchsorted(counts, _ORDINARY_SHARE * counts[-1])) - _EXPONENTS
    return math.ldexp(1.0, min(exponent, 1023))


class Check:
    """Turns Ritz pairs into eigenpairs that are good to `tol`. `probe` is uniform in [-1, 1)."""

    def __init__(self, pencil: Pencil, probe: np.ndarray) -> None:
        self._pencil, self._space, self._probe, self._tol = pencil, pencil.space, probe, pencil.tol
        self._ordinary = ordinary_size(pencil.A, probe)
        self.ordinary_value = self._ordinary / (ordinary_size(pencil.M, probe) or 1.0)

    def eigenvalues(self, ritz: RitzPairs, goal: Goal) -> tuple[np.ndarray, list[Fault | None]]:
        """The values and their faults. The vectors become the problem's own, in place."""
        cycles = ritz.locked.all_cycles
        self._rounding = _SLACK * goal.roundoff * math.sqrt(goal.cycle_length * cycles)
        self._goal, self._noise = goal, _SLACK * ritz.locked.noise
        values: list[complex] = []
        faults: list[Fault | None] = []
        thetas, is_real = ritz.values.tolist(), goal.ranking.is_real
        for j, theta in enumerate(thetas):
            x = ritz.vectors[:, j]
            if is_real and theta.imag < 0 and j and thetas[j - 1] == theta.conjugate():
                value, fault, x[:] = (
                    values[-1].conjugate(),
                    faults[-1],
                    ritz.vectors[:, j - 1].conj(),
                )
            else:
                rough = x.real.copy() if is_real and theta.imag == 0 else x
                value, fault, x[:] = self._eigenpair(theta, rough, ritz.transforms[j])
            values.append(value)
            faults.append(fault)
        return self._space.shared(np.array(values, complex)), faults

    def _eigenpair(
        self, theta: complex, rough: np.ndarray, transform: Transform
    ) -> tuple[complex, Fault | None, np.ndarray]:
        x = rough if transform is self._pencil else self._unit(transform.completed(theta, rough))
        value, fault = self._judge(theta, x)
        if fault and self._pencil.sigma is not None:
            # A magnifies the errors that the inverse hardly sees. One more solve removes them.
            image = self._unit(_image(transform, rough, self._pencil.dtype))
            x = self._unit(transform.completed(theta, image))
            value, fault = self._judge(theta, x)
        return value, fault, x

    def _unit(self, x: np.ndarray) -> np.ndarray:
        return x / (self._space.norm(x) or 1.0)

    def _judge(self, theta: complex, x: np.ndarray) -> tuple[complex, Fault | None]:
        pencil, space = self._pencil, self._space
        value = complex(pencil.eigenvalue(theta, x))
        if not abs(value) <= np.finfo(x.dtype).max:
            return value, Fault.INFINITE
        residual, weighted = times(pencil.A, x), times(pencil.M, x)
        residual -= (value if x.dtype.kind == "c" else value.real) * weighted
        if pencil.is_plain:  # the Rayleigh quotient is free of the small problem's rounding errors
            value += space.dot(x, residual)
        mass = 1.0 if pencil.M is None else space.norm(weighted)
        return value, space.shared(self._fault(theta, value, x, space.norm(residual), mass))

    def _fault(
        self, theta: complex, value: complex, x: np.ndarray, residual: float, mass: float
    ) -> Fault | None:
        pencil, goal, size = self._pencil, self._goal, abs(value)
        mass_entries = self._entries_met(pencil.M, x)
        if mass <= 4 * goal.roundoff * mass_entries:
            return Fault.INFINITE
        if pencil.has_callers_inverse:  # its errors are relative to the distance from σ
            size = max(size, abs(value - (pencil.sigma or 0)))
        # What Arnoldi's rounding errors explain, in the units of this residual.
        expected = self._noise * mass_entries
        if pencil.sigma is not None:
            distance = abs(value - pencil.sigma)
            expected = expected * distance * distance + self._rounding * distance * mass_entries
        # Half of λ's digits may go to those, or as many as a somewhat larger A would take.
        forgiven = max(
            goal.roundoff**0.5 * size * mass, goal.dominance * self._rounding * self._ordinary
        )
        if pencil.is_plain or (self._tol > 0 and not pencil.is_factored):
            forgiven = min(forgiven, expected)
        allowed = 2 * self._tol * size * mass + forgiven
        if residual <= allowed:
            return None
        entries = self._entries_met(pencil.A, x) + abs(value) * mass_entries
        if residual <= allowed + self._rounding * entries:
            return None
        is_exact = pencil.is_factored or residual <= allowed + expected
        return Fault.SWAMPED if is_exact else Fault.INEXACT

    def _entries_met(self, operator: Operator | None, x: np.ndarray) -> float:
        """About ‖|A| |x|‖: random weights keep the terms of a product from cancelling."""
        return 1.0 if operator is None else 2 * self._space.norm(times(operator, self._probe * x))


def _image(transform: Transform, x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if x.dtype != dtype:
        real, imaginary = (_image(transform, part.copy(), dtype) for part in (x.real, x.imag))
        return real + 1j * imaginary
    out = np.empty_like(x)
    transform.apply(x, out, 1.0)
    return out
