"""The tests for convergence in Krylov-Schur, and what follows from them: restart, lock or stop.

A run starts from one vector. It ends when all its Ritz values that rank among the wanted have
converged, and those are locked. Runs from random vectors follow, until one shows that no better
value is left. All this is work on small matrices, which under MPI the first rank does alone.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from randgs.eigen.decomposition import KrylovDecomposition
from randgs.eigen.missed_values import MISS_PROBABILITY, ArnoldiPolynomial
from randgs.eigen.small_pairs import condition_numbers, eigenpairs, refined_vectors, separate_copies
from randgs.eigen.transforms import SpectralTransform
from randgs.krylov.schur import Schur, is_diagonal

_FEWEST_ACTIVE = 20  # columns in a cycle, however many are locked
_RECENT_ROOTS = 100  # of the Arnoldi polynomial, beside which it is evaluated
_LONG_RUN = 100  # cycles, which cost more than a look for an easier form of the problem
_SEARCH_FACTOR = 4  # the search for missed values may take this many times the first run's cycles


@dataclass(frozen=True)
class Budget:
    """`stride` gives the steps to the next test for convergence, from the steps of a run so far."""

    cycle_length: int
    most_cycles: int  # in one run
    stride: Callable[[int], float]


class Action(enum.Enum):
    """What the Arnoldi process does next."""

    CONTINUE = enum.auto()
    NEW_RUN = enum.auto()
    DEFLATE = enum.auto()  # take the last columns of the basis out of the operator
    STOP = enum.auto()


_Decision = tuple[Action, np.ndarray | None]  # with the change of basis to make first


@dataclass(frozen=True)
class RitzPairs:
    """The converged pairs, and how the iteration went."""

    values: np.ndarray
    vectors: np.ndarray
    missing: int  # the number of wanted values that did not converge
    is_complete: bool  # a search has shown that no better value is left
    cycles: list[int]  # of each run
    noise: float  # the rounding errors in a residual
    last_values: np.ndarray  # all Ritz values of the last test, converged or not


class Restarts:
    """`deflated` are the values that the operator has lost, and `least_noise` its own error."""

    def __init__(
        self, transform: SpectralTransform, budget: Budget, deflated: np.ndarray, least_noise: float
    ) -> None:
        self._transform, self._budget, self.deflated = transform, budget, deflated
        self._problem, self._ranking = transform.problem, transform.ranking
        self._least_noise, self._noise = least_noise, 0.0
        self._H = KrylovDecomposition(len(deflated), float if self._ranking.is_real else complex)
        self._cycles: list[int] = []
        self._missing, self._is_complete, self.has_random_start = 0, False, False
        self._begin_run()

    def _begin_run(self) -> None:
        locked, length = len(self._H.locked.values), self._budget.cycle_length
        active = max(length - locked, min(length, _FEWEST_ACTIVE))
        dimension = self._problem.space.dimension
        self.capacity = min(dimension, len(self.deflated) + locked + active)
        self._H.begin(self.capacity)
        self._polynomial = ArnoldiPolynomial(dimension)
        self._cycles.append(1)
        self._steps, self._deadline, self._slack = 0, self._budget.most_cycles, 1.0

    def next_size(self) -> int:
        """The number of columns that H should have at the next test."""
        if self.capacity == self._problem.space.dimension:  # one cycle then gives every value
            return self.capacity
        stride = self._budget.stride(self._steps or self.capacity)
        if self._cycles == [1] and not self._steps:
            stride += 2 * self._problem.count
        return round(min(self.capacity, self._H.size + stride))

    def decide(self, columns: list[np.ndarray], cholesky: np.ndarray) -> tuple[_Decision, int]:
        """Take in H's new columns and the factor of QᴴQ. Returns what to do, and `next_size`."""
        self._rayleigh_ritz(columns, cholesky)
        return self._test(), self.next_size()

    def _test(self) -> _Decision:
        H, active, ranking = self._H, self._active, self._ranking
        order = ranking.order(active.values)
        self._missing = wanted = self._count_wanted(active.values[order])
        dominant = self._dominant(active.values[order[:wanted]])
        if dominant is not None:
            return Action.DEFLATE, H.with_active(dominant)
        if H.size == self._problem.space.dimension:  # every value is exact
            self._missing, self._is_complete = 0, True
            return Action.STOP, self._lock(active)
        if len(self._cycles) > 1:
            wanted = min(wanted, len(order) // 2)
        kept = self._part_to_keep(order, max(1, wanted))
        part = self._with_converged_copies(kept, order, max(1, wanted)) or kept
        values, vectors = eigenpairs(part.triangle)
        best = ranking.order(values)
        residuals = abs(H.residuals(part) @ vectors)[best]
        if not wanted:
            is_over = self._search_is_over(values[best], residuals)
            return (Action.STOP, None) if is_over else self._restart(kept, order)
        converged = self._converged(values[best], residuals, wanted)
        if converged[:wanted].all():  # but parallel vectors would hide a copy that has not
            _, vectors = separate_copies(part.triangle, values, vectors, self._margin(values))
            residuals = abs(H.residuals(part) @ vectors)[best]
            converged &= self._converged(values[best], residuals, wanted)
        positions = ranking.order(part.values)
        if converged[:wanted].all():
            return self._end_run(part.leading(positions[np.logical_and.accumulate(converged)]))
        gives_up = self._cycles[-1] >= _LONG_RUN and self._problem.has_easier_form()
        if H.size < self.capacity or (self._cycles[-1] < self._budget.most_cycles and not gives_up):
            return self._restart(kept, order)
        found = np.flatnonzero(converged[:wanted])
        self._missing -= len(found)
        return Action.STOP, self._lock(part.leading(positions[found]))

    def locked_pairs(self) -> RitzPairs:
        """The locked pairs, whose vectors are coordinates in the locked columns."""
        triangle = self._H.locked.triangle
        values, vectors = eigenpairs(triangle)
        values, vectors = separate_copies(triangle, values, vectors, self._margin(values))
        last = np.concatenate([values, self._active.values])
        progress = self._missing, self._is_complete, self._cycles, self._noise
        return RitzPairs(values, vectors, *progress, last)

    def _rayleigh_ritz(self, columns: list[np.ndarray], cholesky: np.ndarray) -> None:
        """Find the Schur form of the active part, and the size of its rounding errors."""
        quotient, transform = self._H.extend(columns, cholesky), self._transform
        active = quotient[len(self._H.locked.values) :]
        self._polynomial.add_steps(active.diagonal(-1)[-len(columns) :])
        self._steps += len(columns)
        # Every restart adds rounding errors. Below them the residuals are noise, and never settle.
        error = self._problem.roundoff * float(abs(quotient).sum(axis=0).max())
        self._run_noise = max(error, self._least_noise) * math.sqrt(self._H.size * self._cycles[-1])
        noise = transform.amplification * self._run_noise
        self._noise = max(self._noise, noise)
        square = active[:-1]
        is_hermitian = transform.is_hermitian and abs(square - square.conj().T).max() <= 4 * noise
        self._active = Schur.of_hermitian(square) if is_hermitian else Schur.of(square)

    # Which values are wanted

    def _known(self) -> np.ndarray:
        """The wanted among the values of earlier runs, best first."""
        known = np.concatenate([self.deflated, self._H.locked.values])
        return known[self._ranking.order(known)[: self._problem.count]]

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """How far rounding errors move the copies of each value apart."""
        return np.maximum(self._transform.blur(values), 8 * self._noise)

    def _margin(self, values: np.ndarray) -> np.ndarray:
        """Values that are closer than this count as equal."""
        return np.maximum(self._transform.accuracy(values), self._spread(values))

    def _scores_to_beat(self) -> np.ndarray:
        """For each wanted place, the score that a new value needs to take it."""
        known, scores = self._known(), np.full(self._problem.count, math.inf)
        scores[: len(known)] = self._ranking.scores(known) - self._margin(known)
        return np.sort(np.minimum(scores, self._transform.worst_score))

    def _count_wanted(self, best_first: np.ndarray) -> int:
        """How many of these active values rank among the wanted."""
        ahead = np.searchsorted(self._scores_to_beat(), self._ranking.scores(best_first), "right")
        return int((ahead + np.arange(len(ahead)) < self._problem.count).sum())

    def _dominant(self, wanted: np.ndarray) -> Schur | None:
        """The largest values, if they converge at once and their rounding swamps a wanted one."""
        if self._cycles != [1] or not len(wanted):
            return None
        sizes, dominance = abs(self._active.values), self._transform.dominance
        smallest = max(abs(wanted).min(), self._transform.ordinary_size, self._least_noise)
        if sizes.max() <= dominance * smallest:
            return None
        part = self._active.leading(np.flatnonzero(sizes >= sizes.max() / dominance**0.5))
        has_converged = abs(self._H.residuals(part)).max() <= self._noise
        most = min(2 * self._budget.cycle_length, self._problem.space.dimension - 1)
        return part if has_converged and self._H.fixed + len(part.values) <= most else None

    # Convergence

    def _attainable(self, residuals: np.ndarray, asked: np.ndarray) -> float:
        """The residual that counts as zero. It rises while these linger in amplified noise."""
        least, most = self._run_noise / 8, self._transform.amplification
        attainable = self._slack * least
        if (residuals <= np.maximum(asked, most * least)).all():
            self._slack = min(most, 2 * self._slack)
        return attainable

    def _converged(self, values: np.ndarray, residuals: np.ndarray, wanted: int) -> np.ndarray:
        """A value's error is up to its residual times its condition number."""
        allowed = self._transform.accuracy(values) / 2
        floor = self._attainable(residuals[:wanted], allowed[:wanted])
        if (residuals <= np.maximum(allowed, floor))[:wanted].all() and (allowed > floor).any():
            allowed = allowed / condition_numbers(self._active.triangle, values)
        return residuals <= np.maximum(allowed, floor)

    def _with_converged_copies(self, kept: Schur, order: np.ndarray, wanted: int) -> Schur | None:
        """The better values, with enough converged copies of the last wanted one, if it has them.

        Rounding errors bring in one new copy after another, and each spoils the Ritz vectors of
        those that have converged. It does not spoil the vectors with the least residuals.
        """
        values, floor = self._active.values[order], self._slack * self._run_noise / 8
        scores, spread = self._ranking.scores(values), float(self._spread(values)[wanted - 1])
        ties = np.flatnonzero(abs(scores - scores[wanted - 1]) <= spread)
        copies = values[ties]
        copies = copies[copies.imag >= -spread] if self._ranking.is_real else copies
        if len(copies) < 2 or not floor or abs(self._H.residuals(kept)).max() <= floor:
            return None
        whole = self._active.leading(order[: ties[-1] + 1])
        better = whole.rotation.conj().T @ self._active.leading(order[: ties[0]]).rotation
        rest = refined_vectors(whole.triangle, self._H.residuals(whole) / floor, copies, spread)
        basis = np.linalg.qr(np.hstack([better, rest]))[0]
        image = whole.triangle @ basis
        quotient = basis.conj().T @ image
        if basis.shape[1] < wanted or abs(image - basis @ quotient).max() > 2 * spread:
            return None
        part = Schur.of_hermitian(quotient) if is_diagonal(whole.triangle) else Schur.of(quotient)
        return replace(part, rotation=whole.rotation @ basis @ part.rotation)

    def _search_is_over(self, values: np.ndarray, residuals: np.ndarray) -> bool:
        """Whether to stop looking for better values than the known. These are the next best."""
        cycle, asked = self._cycles[-1], MISS_PROBABILITY * self._transform.accuracy(values)
        converged = residuals <= np.maximum(asked, self._attainable(residuals[:1], asked[:1]))
        if converged[0]:  # that settles it at an edge of the spectrum. Inside, nothing may ever
            self._deadline = min(self._deadline, _SEARCH_FACTOR * max(cycle, self._cycles[0]))
        self._is_complete = self._nothing_is_missed(values[converged])
        return self._is_complete or (cycle >= self._deadline and self._H.size == self.capacity)

    def _nothing_is_missed(self, converged: np.ndarray) -> bool:
        """Whether the Arnoldi polynomial rules out any better value than the known."""
        ranking, values = self._ranking, self._active.values
        known, level = self._known(), self._scores_to_beat()[-1]
        # The polynomial is least on the border of the wanted region, and there beside its roots.
        roots = np.concatenate([values, self._polynomial.dropped[-_RECENT_ROOTS:]])
        points = np.append(ranking.border(level, roots), known[ranking.scores(known) < level])
        # Beside a converged value that ties with the last wanted one, rounding keeps it small.
        distances = abs(points[:, None] - converged).min(axis=1, initial=np.inf)
        points = points[distances > self._noise / MISS_PROBABILITY + 4 * self._spread(points)]
        return self._polynomial.rules_out(np.unique(points), values)

    # Restarting and locking

    def _part_to_keep(self, order: np.ndarray, wanted: int) -> Schur:
        """Keeping some unwanted vectors widens the gap that the next cycle has to resolve."""
        count = wanted + (len(order) - wanted) * 2 // 5
        kept = self._active.leading(order[:count])
        while len(kept.values) == len(order):  # a conjugate came along, and left no room
            count -= 1
            kept = self._active.leading(order[:count])
        return kept

    def _restart(self, kept: Schur, order: np.ndarray) -> _Decision:
        if self._H.size < self.capacity:  # the cycle has not ended yet
            return Action.CONTINUE, None
        self._cycles[-1] += 1
        self._polynomial.drop(self._active.values[order[len(kept.values) :]])
        return Action.CONTINUE, self._H.truncate(kept)

    def _lock(self, converged: Schur) -> np.ndarray:
        """A few converged values beyond the wanted ones stay, as they shorten the next run."""
        most = self._problem.count + (self._budget.cycle_length - self._problem.count) // 4
        return self._H.lock(converged, self._ranking, most, self._transform.is_hermitian)

    def _end_run(self, converged: Schur) -> _Decision:
        change, count, runs = self._lock(converged), self._problem.count, len(self._cycles)
        # One value needs no copies, and the random start that found it is itself a search.
        is_single = self._transform.is_hermitian and count == 1 and not len(self.deflated)
        if is_single and (self.has_random_start or runs > 1):
            self._is_complete = self._nothing_is_missed(converged.values)
        known = self._known()
        if runs == 1 and not self._is_complete and len(known) == count:
            found = np.concatenate([self.deflated, self._H.locked.values])
            self._is_complete = self._transform.has_all_before(known[-1], found)
        self._missing = 0
        # Each run has gained a value. Only rounding errors can offer better ones for ever.
        if self._is_complete or runs > 2 * count + 1:
            return Action.STOP, change
        self._begin_run()
        return Action.NEW_RUN, change
