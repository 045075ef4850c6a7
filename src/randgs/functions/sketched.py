"""exp(t A) b on a truncated Arnoldi basis, by its sketch (Güttel and Schweitzer, 2023).

The basis V has A V[:, :-1] = V H, but is far from orthogonal. Randomized Gram-Schmidt would turn it
into Q = V R⁻¹, where R is that of the sketches ΘV. Only R is needed: M = R H R⁻¹ is the projection
of A on Q, and x(t) = V R⁻¹ exp(t M) e₁. The sketch so measures the residual of x' = A x, and how
much the columns of V cancel. Each cycle takes the longest step that passes on both counts.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from randgs import originals
from randgs.functions.recurrence import Recurrence
from randgs.functions.state import State
from randgs.kernels import tall
from randgs.kernels.runtime.plain import is_short
from randgs.operators.base import Operator
from randgs.sketches import SRHT, practical_size
from randgs.validation import NonFiniteError

CYCLE, _STRIDE = 100, 10  # steps at the most, and between two looks at the sketches
_MOST_TIMES = 100  # of a grid, from one cycle
_LEAST_SINE = 1e-10  # of a new vector to the earlier ones
_MOST_CANCELLATION, _WORST_CONDITION = 100, 1e13
_ROUNDING = 0.05  # roundoffs of ‖A‖ t: an error that is lost among those of the products
_SUBSTEPS, _MOST_SUBSTEPS, _FEWEST_SUBSTEPS = 24, 96, 6
_MOST_GROWTH, _STRETCH = 1e30, 4  # in one substep; the substeps that one exponential may span
_UNSKETCHED_ROWS = 3000  # for so few, a sketch costs more than it saves


class _Projection(NamedTuple):
    """M less its first entry `shift`; the entry `below` its last; and R."""

    M: np.ndarray
    shift: complex
    below: float
    R: np.ndarray


class _Step(NamedTuple):
    """The coordinates in Q after 0, 1, 2, … substeps of this `length`."""

    length: float
    states: list[State]


class SketchedArnoldi:
    """For the flow of `sign` A over a `span` of time, within `rtol`, in about so many products."""

    def __init__(self, A: Operator, sign: float, span: float, rtol: float, products: float) -> None:
        self._sign, self._rate = sign, rtol / span
        self._cycle = min(CYCLE, A.space.dimension)
        self._recurrence = Recurrence(A, self._cycle + 2, products)
        space = self._recurrence.space
        is_whole = space.comm is None and space.rows <= _UNSKETCHED_ROWS * (1 + 2 * is_short())
        size = SRHT.usable_size(practical_size(self._cycle), space.dimension)
        self._theta = None if is_whole else SRHT(size, space.dimension)
        self._last_step = 0.0

    def __call__(self, b: np.ndarray, times: np.ndarray, report: Callable) -> Iterator[State]:
        recurrence, state, now = self._recurrence, State(b), 0.0
        while len(times):
            norm = recurrence.start(state.vector)
            if not norm or times[0] == now:
                yield state
                times = times[1:]
                continue
            projection, step, norms = self._cycle_for(times[-1] - now)
            reach = step.length * (len(step.states) - 1)
            is_last = reach >= (times[-1] - now) * (1 - 1e-14)
            count = len(times) if is_last else int(np.searchsorted(times, now + reach, "right"))
            ends = (times if is_last else np.append(times[:count], now + reach))[:_MOST_TIMES]
            with tall.single_threaded_blas():
                weights, logs = recurrence.space.agreed(_coordinates, projection, step, ends - now)
            sums = recurrence.combinations(weights / norms[1 : 1 + weights.shape[1]])
            states = list(map(State, sums, state.times(norm).log + logs))
            yield from states[:count]
            report(ends[-1] - now)
            state, now, times = states[-1], ends[-1], times[min(count, len(ends)) :]

    def _sketch(self, vector: np.ndarray, norm: float) -> np.ndarray:
        if self._theta:
            first_row = self._recurrence.space.first_row
            vector = self._theta.sketch_vector(vector, first_row, vector.dtype)
        return vector / (norm or 1.0)

    def _cycle_for(self, left: float) -> tuple[_Projection, _Step, np.ndarray]:
        """From the recurrence's start. It ends early if it can cover the time that is `left`."""
        recurrence, cycle = self._recurrence, self._cycle
        V, space = recurrence.vectors, recurrence.space
        norms = np.ones(cycle + 2)
        H = np.zeros((cycle + 2, cycle), V.dtype)  # with a spare first row
        sketches = [self._sketch(V[1], 1.0)]
        for m in range(1, cycle + 1):
            H[m - 1 : m + 2, m - 1] = h = recurrence.truncated_arnoldi(m + 1, norms)
            if not np.isfinite(h).all():
                raise NonFiniteError("a product with A gave NaN or inf")
            sketches.append(self._sketch(V[m + 1], norms[m + 1]))
            is_over = m == cycle or norms[m + 1] <= _LEAST_SINE * abs(h).max()
            stride = _STRIDE if left < 1.1 * self._last_step or not self._last_step else CYCLE // 2
            if is_over or m % stride == 0:
                S = space.sum(np.array(sketches)).T
                with tall.single_threaded_blas():
                    projection, step = space.agreed(
                        self._decide, S, H[1 : m + 2, :m], left, is_over
                    )
                if step:
                    self._last_step = step.length * (len(step.states) - 1)
                    return projection, step, norms
        raise AssertionError

    def _decide(self, S: np.ndarray, H: np.ndarray, left: float, is_over: bool) -> tuple:
        """The projection, and a step unless the cycle should go on."""
        R = np.zeros((len(H), len(H)), S.dtype)
        R[: len(S)] = np.triu(originals.qr(S, mode="raw", check_finite=False)[1])
        R /= R[0, 0]
        independent = _independent_columns(R)
        m, is_over = min(independent, len(H) - 1), is_over or independent < len(H)
        M = scipy.linalg.solve_triangular(
            R[:m, :m].T, (R[: m + 1, : m + 1] @ H[: m + 1, :m]).T, lower=True
        )
        M = self._sign * M.T
        projection = _Projection(M[:m] - M[0, 0] * np.eye(m), M[0, 0], abs(M[m, m - 1]), R[:m, :m])
        size = abs(H).sum(axis=0).max()
        if is_over:
            return projection, self._longest_step(projection, size, left)
        is_hopeful = left < 1.1 * self._last_step or (
            not self._last_step and left * abs(H.diagonal(-1)).max() < m * m
        )
        step = self._walk(projection, size, left / _SUBSTEPS, _SUBSTEPS) if is_hopeful else None
        return projection, step if step and len(step.states) > _SUBSTEPS else None

    def _longest_step(self, projection: _Projection, size: float, left: float) -> _Step:
        length = (self._last_step or len(projection.M) / (size or 1.0)) / _SUBSTEPS
        for _ in range(60):
            count = min(_MOST_SUBSTEPS, math.ceil(left / length))
            step = self._walk(projection, size, min(length, left / count), count)
            taken = len(step.states) - 1
            if taken == count and count * length < left and not self._last_step:
                length *= _MOST_SUBSTEPS / _SUBSTEPS
            elif taken >= min(count, _FEWEST_SUBSTEPS):
                return step
            else:
                length /= 4
        raise NonFiniteError("no step of time is short enough for A")

    @np.errstate(all="ignore")
    def _walk(self, projection: _Projection, size: float, length: float, count: int) -> _Step:
        """Up to so many substeps, as long as they pass. `size` is about ‖A‖."""
        M, shift, below, R = projection
        exponential, roundoff = scipy.linalg.expm(length * M), float(np.finfo(float).eps)
        states = [State(np.eye(1, len(M), dtype=M.dtype)[0])]
        for _ in range(count):
            u = exponential @ states[-1].vector
            if not 1 / _MOST_GROWTH < (norm := math.sqrt(np.vdot(u, u).real)) < _MOST_GROWTH:
                break
            states.append(State(u / norm, states[-1].log + length * shift + math.log(norm)))
        U, times = np.array([each.vector for each in states]).T, length * np.arange(len(states))
        errors = length * below * abs(U[-1]).cumsum()  # each relative to the x of its time
        allowed = roundoff + times * (self._rate + _ROUNDING * roundoff * size)
        weights = np.linalg.norm(scipy.linalg.solve_triangular(R, U, check_finite=False), axis=0)
        passes = (errors <= allowed) & (
            weights <= _MOST_CANCELLATION * (1 + self._rate / size / roundoff)
        )
        passes[0] = True
        return _Step(length, states[: np.append(passes, False).argmin()])


def _independent_columns(R: np.ndarray) -> int:
    """How many of the first are. R may be singular to rounding while no sine is small."""
    count = int(np.append(abs(R.diagonal()) > _LEAST_SINE, False).argmin())
    inverse = scipy.linalg.get_lapack_funcs("trtri", (R,))(R[:count, :count])[0]
    return int(np.append(abs(inverse).max(axis=0) < _WORST_CONDITION, False).argmin())


def _coordinates(projection: _Projection, step: _Step, times: np.ndarray) -> tuple:
    """Of x in V at these times, as rows; and the logarithms of their factors."""
    M, shift, _, R = projection
    states, gap, exponential = list[State](), math.nan, M
    for before, time in zip([-math.inf, *times], times, strict=False):
        k = min(int(time / step.length + 1e-9), len(step.states) - 1)
        (u, log), rest = step.states[k], time - k * step.length
        if time - before <= _STRETCH * step.length:  # a grid's gaps share one exponential
            (u, log), rest = states[-1], time - before
        if not abs(rest - gap) <= 4e-16 * time:
            gap, exponential = rest, scipy.linalg.expm(rest * M)
        norm = np.linalg.norm(u := exponential @ u)
        states.append(State(u / norm, log + gap * shift + math.log(norm)))
    U, logs = zip(*states, strict=True)
    return scipy.linalg.solve_triangular(R, np.transpose(U)).T, np.array(logs)
