"""exp(t w H) b for a Hermitian H and a w of 1, -1, i or -i (Tal-Ezer and Kosloff, 1984).

With H = centre + radius X, the series is exp(z X) = I₀(z) + 2 Σ Iₖ(z) Tₖ(X). It converges for any
X, so the interval is only a guess. The norms of the terms show afterwards whether it was good.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.special

from randgs.functions.recurrence import Recurrence
from randgs.functions.state import State
from randgs.krylov.lanczos import spectral_densities
from randgs.operators.base import Operator
from randgs.operators.magnitudes import random_vector

_HIGHEST_DEGREE, _MOST_TIMES = 4000, 101  # of one series
_TERMS, _TERMS_FOR_GRID = 14, 62  # that are kept at a time
_MOST_LOSS = 3e3  # the sum of the norms of the terms, over the norm of their sum
_OVERSHOOT = 2  # of the end that dominates, as an exponent
_LANCZOS_STEPS = tuple(round(10 * 1.4**k) for k in range(14))
_MOST_FAILURES, _WIDENING, _SHORTER = 2, 0.1, 16


class UnsettledError(Exception):
    """The terms cancel too much, as where b lacks the eigenvectors that should dominate."""


def degree_for(z: complex) -> float:
    """About that at which the coefficients have fallen to the rounding errors."""
    return abs(z.imag) + 11 * abs(z.imag) ** (1 / 3) + math.sqrt(75 * abs(z.real)) + 12


class Chebyshev:
    """Up to a `span` of time, within `rtol`, for so many `columns`."""

    def __init__(self, H: Operator, w: complex, span: float, rtol: float, columns: int) -> None:
        self._H, self._w, self._span, self._rtol, self._columns = H, w, span, rtol, columns
        self._recurrence: Recurrence | None = None
        self._low, self._high = self._interval()

    def _interval(self) -> tuple[float, float]:
        H, w, span = self._H, self._w, self._span
        for density in spectral_densities(H, random_vector(H), _LANCZOS_STEPS):
            values, steps, extent = density.values, len(density.values), span * density.width
            longest = 2 * _HIGHEST_DEGREE if w.imag else _HIGHEST_DEGREE**2 / 40
            enough = 2.5 * min(extent, longest) ** (1 / 3) if w.imag else math.sqrt(extent) / 2
            if steps >= min(enough, _LANCZOS_STEPS[-1]):
                margins = np.maximum(density.residuals[[0, -1]], density.width * (2 / steps) ** 2)
                if w.real:
                    margins[int(w.real > 0)] = min(margins[int(w.real > 0)], _OVERSHOOT / span)
                return H.space.shared((values[0] - margins[0], values[-1] + margins[1]))
        raise UnsettledError  # H has so few eigenvalues that Arnoldi's process is exact

    def __call__(self, b: np.ndarray, times: np.ndarray, report: Callable) -> Iterator[State]:
        state, now, reach, failures = State(b), 0.0, math.inf, 0
        while len(times):
            reach = min(reach, self._longest_step())
            count = min(_MOST_TIMES, int(np.searchsorted(times, now + reach, "right")))
            ends = times[:count] if count else np.array([now + reach])
            try:
                states = self._step(state, ends - now)
            except UnsettledError:
                if (failures := failures + 1) > _MOST_FAILURES:
                    raise
                # The interval is too narrow, or else x has decayed too far within the step.
                margin, reach = _WIDENING * (self._high - self._low), (ends[-1] - now) / _SHORTER
                self._low -= margin * (self._w.real >= 0)
                self._high += margin * (self._w.real <= 0)
                continue
            for state in states:
                if count:
                    yield state
            report(ends[-1] - now)
            now, times, reach = ends[-1], times[count:], _SHORTER * reach

    def _longest_step(self) -> float:
        z = _HIGHEST_DEGREE if self._w.imag else _HIGHEST_DEGREE**2 / 75
        return 2 * z / (self._high - self._low)

    def _step(self, state: State, times: np.ndarray) -> Iterator[State]:
        """A real H stays real: it gets the two parts of a complex vector in turn."""
        b, H, w = state.vector, self._H, self._w
        centre, radius = (self._high + self._low) / 2, (self._high - self._low) / 2
        z, terms = w * radius * times, list[tuple[complex, np.ndarray]]()
        parts: dict[complex, np.ndarray]
        parts = {1: b} if H.working.kind == "c" else {1: b.real, 1j: b.imag}
        norms = {unit: H.space.norm(np.ascontiguousarray(part)) for unit, part in parts.items()}
        size = max(norms.values())
        for unit, norm in norms.items():
            if norm:
                part = np.ascontiguousarray(parts[unit])
                sums = self._series(part, z, centre, radius)
                sums = sums.reshape(len(z), len(sums) // len(z), len(b))
                terms += [
                    (unit * (1, 1j)[k] * (norm / size), sums[:, k]) for k in range(sums.shape[1])
                ]
        if not terms:
            return iter(len(times) * [state])
        logs = state.times(size).log + w * centre * times + abs(z.real)
        return (
            State(_sum([(factor, rows[j]) for factor, rows in terms]), log)
            for j, log in enumerate(logs)
        )

    def _series(self, b: np.ndarray, z: np.ndarray, centre: float, radius: float) -> np.ndarray:
        """For b / ‖b‖, without the factors exp|Re z|: a row for each z, whose sizes rise.

        If H is real and z is not, a row for the imaginary part follows each for the real part.
        """
        H, degree = self._H, degree_for(z[-1])
        if not self._recurrence:
            products = self._columns * degree * self._span * radius / max(abs(z[-1]), 1e-300)
            self._recurrence = Recurrence(H, 2 + _TERMS_FOR_GRID, products)
        recurrence, terms = self._recurrence, _TERMS if len(z) == 1 else _TERMS_FOR_GRID
        T, norm = recurrence.vectors, recurrence.space.norm
        parts = 2 if self._w.imag and T.dtype.kind != "c" else 1
        sums = np.zeros((parts * len(z), T.shape[1]), T.dtype)
        factors = np.tile([2 / radius, -1], (terms, 1))
        factors[0], first, done, total, growth = (1 / radius, 0), 1, 0, 0.0, 1.0
        recurrence.start(b)
        rtol = self._rtol * abs(z[-1]) / (self._span * radius) + np.finfo(float).eps / 2
        while True:
            count = _TERMS if done > degree else min(terms, math.ceil(degree - done) + 1)
            recurrence.advance(2, factors[:count], centre)
            orders = np.arange(done, done + count + 3 - first)  # and one more, for the rest
            weights = H.space.agreed(_coefficients, orders, z)
            sizes, weights = abs(weights[-1]), weights[:, :-1]
            begin = int(np.argmax(abs(weights).max(axis=1) > 0))  # earlier times need no more terms
            weights = weights[begin:] if parts == 1 else _by_parts(weights[begin:])
            recurrence.add_combinations(
                first, weights if T.dtype.kind == "c" else weights.real, sums[parts * begin :]
            )
            last, size = norm(T[count + 1]), math.hypot(*map(norm, sums[-parts:]))
            # The norms of the Tₖ b grow like a power, if at all. `rest` is a geometric series.
            rate = max(1.0, last / growth) ** (1 / count)
            sizes = sizes * max(last, growth) * rate ** (orders - orders[-2])
            total, done, growth = total + sizes.sum(), orders[-1], last or 1.0
            rest = sizes[-1] / max(1 - sizes[-1] / (sizes[-2] or 1.0), 1e-3)
            if not total < 1e100 or done > 3 * degree or (self._w.imag and growth > _MOST_LOSS):
                raise UnsettledError
            if done > abs(z[-1].imag) and rest <= rtol * size:
                break
            T[:2], factors[0], first = T[count : count + 2], factors[1], 2
        if max(total, 1.0) > _MOST_LOSS * size * math.sqrt(1 + abs(z[-1].imag)):
            raise UnsettledError
        return sums[:, recurrence.own]


def _coefficients(orders: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A row for each z. It is zero where that series has ended, unless it is the last."""
    weights = np.zeros((len(z), len(orders)), complex)
    is_open = np.array([orders[0] < 1.2 * degree_for(each) or each == z[-1] for each in z])
    weights[is_open] = scipy.special.ive(
        orders, z[is_open, None] if z.imag.any() else z[is_open, None].real
    )
    return np.where(orders > 0, 2 * weights, weights)


def _by_parts(weights: np.ndarray) -> np.ndarray:
    return np.stack([weights.real, weights.imag], axis=1).reshape(2 * len(weights), -1)


def _sum(terms: list[tuple[complex, np.ndarray]]) -> np.ndarray:
    """Of real vectors times factors that are real or imaginary; or else a lone vector."""
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1]
    total = np.zeros(len(terms[0][1]), complex)
    for factor, vector in terms:
        part = total.imag if factor.imag else total.real
        part += (factor.imag or factor.real) * vector
    return total
