"""ARPACK for small problems, whose time would go to the Python between our steps.

It can miss a copy of a multiple eigenvalue, so the search of `missed_values.py` follows. The bound
there holds for any polynomial. Here that comes from Lanczos's recurrence, which needs no basis.
"""

import contextlib
import inspect
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator

from randgs import originals
from randgs.eigen.missed_values import ArnoldiPolynomial
from randgs.eigen.problem import Eigenproblem
from randgs.eigen.restarts import RitzPairs
from randgs.eigen.transforms import SpectralTransform
from randgs.graph.ordering import hubs
from randgs.kernels.runtime.blas_limit import single_threaded_blas
from randgs.kernels.runtime.plain import is_short
from randgs.krylov import costs
from randgs.operators.magnitudes import random_vector

_SMALL_BASIS = 5e5  # entries. On a larger one, our steps are the faster
_FILTERED_ROWS, _FILTERED_BASIS = 4000, 2e6  # between these, a filter wins all but the easiest
_CYCLES_BEFORE_FILTER = 4
_PATIENCE = 20  # short calls, where we have nothing much faster to offer
_FEWEST_STEPS, _RESTART, _MOST_TESTS = 3, 30, 4  # of the search
_LEAST_SINE = 0.1  # between vectors that have to be made orthogonal
_SEED = {"rng": 0} if "rng" in inspect.signature(originals.eigs).parameters else {}


def _cycle_length(problem: Eigenproblem) -> int:
    """SciPy's."""
    return min(problem.space.rows, problem.ncv or max(2 * problem.count + 1, 20))


def arpack_cycles(problem: Eigenproblem) -> int:
    """How many are worth a try."""
    n, length, ranking = problem.space.rows, _cycle_length(problem), problem.ranking
    if not is_short() or ranking.origin or problem.count + 2 > length:
        return 0
    cycles = costs.SHORT_CALL / (length - problem.count) / (costs.STEP / 2 + n * length)
    if problem.is_hermitian and problem.is_standard and problem.A.is_sparse:
        if n > _FILTERED_ROWS:
            # Hubs put the largest values far out, where they need no filter.
            is_easy = ranking.which[0] == "L" and hubs(problem.A.matrix).any()
            cycles = cycles if is_easy else _CYCLES_BEFORE_FILTER
            cycles *= n * length <= _FILTERED_BASIS
    elif n * length > _SMALL_BASIS / (
        1 if problem.is_hermitian or problem.sigma is not None else 5
    ):
        cycles = 0
    elif ranking.which[0] == "L" or ranking.which == "SR":  # it is poor inside the spectrum
        cycles *= _PATIENCE
    return int(min(cycles, problem.maxiter))


def arpack_pairs(transform: SpectralTransform, cycles: int) -> RitzPairs | None:
    """None unless all have converged, none is swamped by a far larger one, and none is missed."""
    problem, ranking, n = transform.problem, transform.ranking, transform.problem.space.rows
    is_symmetric, products = transform.is_hermitian and ranking.is_real, list[None]()

    def product(x: np.ndarray) -> np.ndarray:
        products.append(None)
        return transform(x)

    operator = LinearOperator((n, n), product, dtype=problem.dtype)
    operator.matvec = product  # without SciPy's checks
    solver = originals.eigsh if is_symmetric else originals.eigs
    which = ranking.which.replace("R", "A") if is_symmetric else ranking.which
    start = problem.probe if problem.start is None else problem.start
    options = {"ncv": _cycle_length(problem), "maxiter": cycles, "tol": problem.tol, **_SEED}
    is_ours = transform.is_explicit and problem.A.is_sparse  # the caller's code may want threads
    with single_threaded_blas() if is_ours else contextlib.nullcontext():
        try:
            values, vectors = solver(operator, problem.count, which=which, v0=start, **options)
        except RuntimeError as error:
            if isinstance(error, ArpackError) or "re-entrant" in str(error):  # before SciPy 1.17
                return None
            raise
        best = ranking.order(values)[: problem.count]
        values, vectors = values[best].astype(complex), np.asfortranarray(vectors[:, best])
        if len(best) < problem.count or not (np.isfinite(values).all() and values.all()):
            return None
        search = _Search(transform, values, len(products))
        if not (search.finds_nothing(vectors) and search.separates_copies(vectors)):
            return None
    return RitzPairs(values, vectors, 0, True, [1], search.noise, np.append(values, search.roots))


class _Search:
    """Beside these values, which are best first and took so many products."""

    def __init__(self, transform: SpectralTransform, values: np.ndarray, products: int) -> None:
        self._transform, self._problem = transform, transform.problem
        self._values, self._products = values, products
        self._size = float(abs(values).max())  # of the operator, as far as that has shown

    @property
    def noise(self) -> float:
        """The rounding errors in a residual."""
        return 2 * self._problem.roundoff * self._size * math.sqrt(self._products)

    @property
    def _margins(self) -> np.ndarray:
        """Values that are closer than this count as equal."""
        transform, values = self._transform, self._values
        return np.maximum(
            np.maximum(transform.accuracy(values), transform.blur(values)), 8 * self.noise
        )

    def separates_copies(self, vectors: np.ndarray) -> bool:
        """Make each multiple value's vectors orthonormal, unless rounding has made it complex."""
        values, margins = self._values, self._margins
        if self._problem.is_hermitian:  # all its vectors will be
            return True
        firsts = (abs(values[:, None] - values) <= margins).argmax(axis=1)
        for first in np.flatnonzero(np.bincount(firsts) > 1):
            copies = firsts == first
            if (
                self._problem.ranking.is_real
                and 0 < abs(values[copies].imag).max() <= margins[first]
            ):
                return False
            vectors[:, copies] = np.linalg.qr(vectors[:, copies])[0]
        return True

    def finds_nothing(self, vectors: np.ndarray) -> bool:
        problem, transform, values = self._problem, self._transform, self._values
        ranking, basis = transform.ranking, self._basis_of(vectors)
        if basis is None or transform.is_on_sigma(self._size):
            return False
        scores = ranking.scores(values)
        level = scores[-1] - self._margins[-1]
        better = values[scores < level]
        # At the ends of a real spectrum, a random start misses nothing but copies.
        has_border = not problem.is_hermitian or problem.start is not None or ranking.which == "SM"
        hardest = np.append(better, ranking.border(level, values[-1:]) if has_border else [])[-1:]
        for diagonals in self._polynomials(basis, hardest):
            self.roots = roots = self._roots(*diagonals)
            smallest = max(abs(values).min(), transform.ordinary_size)
            if self._size > transform.dominance * smallest:
                return False
            polynomial = ArnoldiPolynomial(problem.space.rows)
            polynomial.add_steps(diagonals[2])
            points = np.append(better, ranking.border(level, roots) if has_border else [])
            if ranking.scores(roots).min() >= level and polynomial.rules_out(points, roots):
                return True
        return False

    def _basis_of(self, vectors: np.ndarray) -> np.ndarray | None:
        """Orthonormal columns for their span, or None if they are nearly dependent."""
        if self._transform.is_hermitian and vectors.dtype.kind == "f":
            return vectors
        if self._problem.ranking.is_real:
            values = self._values
            is_first = (values.imag != 0) & np.r_[True, values[1:] != values[:-1].conj()]
            is_second = np.r_[False, is_first[:-1] & (values[1:] == values[:-1].conj())]
            vectors = np.hstack([vectors.real[:, ~is_second], vectors.imag[:, is_first]])
        basis, triangle = originals.qr(vectors, mode="economic", check_finite=False)
        least = _LEAST_SINE if self._problem.is_hermitian else self._problem.roundoff**0.2
        is_full = len(triangle) == vectors.shape[1] >= self._problem.count
        return basis if is_full and abs(triangle.diagonal()).min() > least else None

    def _polynomials(self, basis: np.ndarray, hardest: np.ndarray) -> Iterator[np.ndarray]:
        """The recurrence's three diagonals, whenever it seems to rule out the hardest point."""
        problem, transform, n = self._problem, self._transform, len(basis)
        gemv, norm = scipy.linalg.get_blas_funcs(("gemv", "nrm2"), (basis,))
        last_two, w = np.zeros((n, 2), basis.dtype, "F"), random_vector(problem.A, seed=1)

        def remove(columns: np.ndarray) -> np.ndarray:
            h = gemv(1, columns, w, trans=2)
            gemv(-1, columns, h, 1, w, overwrite_y=True)
            return h

        remove(basis)
        np.divide(w, norm(w), out=last_two[:, 0])
        point = complex(hardest[0]) if len(hardest) else None
        before, value, goal = 0j, 1 + 0j, 2 * ArnoldiPolynomial(n).bound
        steps, tests = list[tuple[complex, complex, float]](), 0
        while len(steps) < self._products and tests < _MOST_TESTS:
            this, other = len(steps) % 2, 1 - len(steps) % 2
            if not problem.is_hermitian and len(steps) % _RESTART == 0:
                last_two[:, other] = 0  # without symmetry, a long recurrence goes astray
            transform.apply(last_two[:, this], w)
            h, _ = remove(last_two), remove(basis)
            above, alpha, beta = h[other].item(), h[this].item(), norm(w)
            if not beta < math.inf:
                return
            self._size = max(self._size, abs(alpha), beta)
            steps.append((above, alpha, max(beta, self.noise)))
            if point is not None:
                before, value = value, ((point - alpha) * value - above * before) / steps[-1][2]
            is_last = beta <= self.noise
            if is_last or (len(steps) >= _FEWEST_STEPS and (point is None or abs(value) > goal)):
                yield np.array(steps).T
                goal, tests = 30 * abs(value), _MOST_TESTS if is_last else tests + 1
            np.divide(w, beta or 1.0, out=last_two[:, other])

    def _roots(self, above: np.ndarray, middle: np.ndarray, below: np.ndarray) -> np.ndarray:
        size = self._size or 1.0
        middle, links = middle / size, (above[1:] / size) * (below[:-1] / size)
        is_real = self._transform.is_hermitian or not (np.iscomplexobj(links) or (links < 0).any())
        if is_real and len(links):
            return size * scipy.linalg.lapack.dsterf(middle.real, np.sqrt(abs(links)))[0] + 0j
        links = np.sqrt(links + 0j)
        return size * np.linalg.eigvals(np.diag(middle) + np.diag(links, 1) + np.diag(links, -1))
