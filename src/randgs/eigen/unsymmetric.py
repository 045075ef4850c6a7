"""How `eigs` scales its problem, and makes sure that the vectors survive the way back."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np

from randgs.eigen.balancing import balancings, drift_exponents
from randgs.eigen.driver import find_eigenpairs
from randgs.eigen.hermitian import is_hermitian
from randgs.eigen.outcome import FAR_FROM_NORMAL, Eigenpairs
from randgs.eigen.problem import MOST_ERROR, Eigenproblem
from randgs.eigen.residuals import Cause
from randgs.eigen.scaling import (
    has_even_rows,
    in_powers_of_two,
    scaled_problem,
    similar,
    symmetric_scales,
)
from randgs.krylov.lanczos import NEGLIGIBLE_ERRORS
from randgs.operators.composed import scaled
from randgs.operators.magnitudes import term_sizes
from randgs.rows.space import Space
from randgs.scaling.equilibration import Scaling
from randgs.validation import NonFiniteError


def find_unsymmetric_eigenpairs(problem: Eigenproblem) -> Eigenpairs:
    """Find the pairs in units that follow from the entries, or else from products."""
    if problem.has_entries:
        return _of_matrices(problem)
    if problem.is_standard:
        return _if_repeatable(problem)
    A, M, probe, is_serial = problem.A, problem.M, problem.probe, problem.space.comm is None
    # A mass that is symmetric has even columns too, if it has even rows.
    if (not (M and is_serial) or is_hermitian(M)) and has_even_rows(M or A, probe):
        return _if_repeatable(problem)
    if M and is_serial:
        scales = symmetric_scales(A, M, problem.sigma, probe)
        scales = np.ones(len(probe)) if scales is None else scales
        scaling = in_powers_of_two(scales, scales)
        pencil = (scaled("A", each, scaling.rows, scaling.columns) for each in (A, M))
        if all(map(is_hermitian, pencil)):
            return _find_scaled(problem, scaling)[0]
    return _of_operators(problem)


def _of_matrices(problem: Eigenproblem) -> Eigenpairs:
    """Balance the entries, and also remove a drift if the pairs may owe their values to it."""
    scalings = balancings(problem)
    scaling = next(scalings, None)
    if scaling is None:
        return _despite_drift(problem)
    milder = (_find_scaled(problem, each)[0] for each in scalings)
    return _with_accurate_vectors(problem, *_find_scaled(problem, scaling, _despite_drift), milder)


def _despite_drift(problem: Eigenproblem) -> Eigenpairs:
    """A small residual proves nothing if x is tiny where the left eigenvector is large."""
    drift, pairs = cache(lambda: drift_exponents(problem)), None
    try:
        pairs = find_eigenpairs(replace(problem, has_easier_form=lambda: drift() is not None))
    except (NonFiniteError, RuntimeError):  # a drift can make the inverse overflow, or a pivot zero
        if drift() is None:
            raise
    if pairs and (_are_safe_from_drift(problem, pairs) or drift() is None):
        return pairs
    exponents = drift()
    assert exponents is not None
    scaled = similar(problem, exponents)
    balanced = find_eigenpairs(scaled)
    others: Iterable[Eigenpairs] = [pairs] if pairs else []
    if pairs and len(pairs.values) < problem.count:
        others = chain(others, map(find_eigenpairs, [problem]))  # it may have given up early
    elif pairs and len(balanced.values) == problem.count:
        gaps = problem.ranking.distances(balanced.values, pairs.values)
        if (gaps <= problem.roundoff**0.75 * abs(balanced.values)).all():
            return pairs  # whose vectors need no way back
    for x in balanced.vectors.T:
        largest = (exponents + np.frexp(abs(x))[1])[x != 0].max()
        for part in (x.real, x.imag):
            np.ldexp(part, exponents - largest, out=part)
        x /= problem.space.norm(x)
    return _with_accurate_vectors(problem, balanced, scaled.ordinary_value, others)


def _are_safe_from_drift(problem: Eigenproblem, pairs: Eigenpairs) -> bool:
    """Two cheap tests. Vectors that die out by themselves feel only the drift where they live."""
    if len(pairs.values) < problem.count:
        return False
    if _hold_in_every_row(problem, pairs):
        return True
    is_alive = abs(pairs.vectors).max(axis=1) > problem.roundoff ** (2 / 3)
    return is_alive.mean() < 0.5 and drift_exponents(problem, np.flatnonzero(is_alive)) is None


def _hold_in_every_row(problem: Eigenproblem, pairs: Eigenpairs) -> bool:
    """Whether all residuals are small beside each row's own terms, which no scaling changes."""
    for value, x in zip(pairs.values, pairs.vectors.T, strict=True):
        masses = abs(value) * (term_sizes(problem.M, x) if problem.M else abs(x))
        terms = term_sizes(problem.A, x) + masses
        share = problem.roundoff ** (2 / 3) + 2 * problem.tol * masses.max() / (terms.max() or 1)
        if (abs(problem.residual(value, x)) > share * terms).any():
            return False
    return True


def _with_accurate_vectors(
    problem: Eigenproblem, pairs: Eigenpairs, level: float, others: Iterable[Eigenpairs]
) -> Eigenpairs:
    """The way back magnifies a vector's errors where a flow is strong and the vector is tiny.

    `others`, from milder scalings, may then have good vectors, and `pairs` vouch for their values.
    """
    ones = np.ones(len(problem.probe))
    is_good = _are_accurate(problem, pairs, ones, level)
    if is_good.all():
        return pairs
    error, values, vectors = pairs.error, pairs.values.copy(), pairs.vectors
    mirrors = [np.positive, np.conj] if problem.ranking.is_real else [np.positive]
    for milder in others:
        is_spare = _are_accurate(problem, milder, ones, level)
        for j in np.flatnonzero(~is_good):
            for mirror in mirrors:
                gaps = np.where(is_spare, abs(mirror(milder.values) - values[j]), np.inf)
                gap = _relative(problem, gaps.min(initial=np.inf), pairs, level)
                if gap <= MOST_ERROR:
                    i, error = gaps.argmin(), max(error, milder.error, gap)
                    values[j] = mirror(milder.values[i])
                    vectors[:, j] = mirror(milder.vectors[:, i])
                    is_good[j], is_spare[i] = True, False
                    break
        if is_good.all():
            break
    return _far_from_normal(replace(pairs, values=values), is_good, error)


def _if_repeatable(problem: Eigenproblem) -> Eigenpairs:
    """For an operator that cannot be balanced. What rounding errors decide will not repeat."""
    pairs, space = find_eigenpairs(problem), problem.space
    if len(pairs.values) < problem.count:
        return pairs
    sizes = abs(pairs.vectors).max(axis=1)
    tiny = space.sum(np.array([(sizes < problem.roundoff**0.4 * space.largest(sizes)).sum()]))
    if tiny[0] < space.dimension / 10 or (space.comm is None and is_hermitian(problem.A)):
        return pairs
    if problem.inverse:
        return _of_operators(problem)
    again = find_eigenpairs(replace(problem, start=None))
    if len(again.values) < problem.count:
        return pairs
    # Values that tie may take each other's places.
    scores = (
        np.sort(problem.ranking.scores(each.values - (problem.sigma or 0)))
        for each in (pairs, again)
    )
    gap = _relative(problem, abs(np.subtract(*scores)).max(), pairs, problem.ordinary_value)
    if gap > pairs.error:
        return _far_from_normal(pairs, np.full(problem.count, gap <= MOST_ERROR), gap)
    return pairs


def _relative(problem: Eigenproblem, gap: float, pairs: Eigenpairs, level: float) -> float:
    """A gap between two results over the values' size, or zero if it is allowed."""
    size = float(abs(pairs.values).max())
    # Two values of zero differ by rounding errors, which are not small beside them.
    is_allowed = gap <= max(
        NEGLIGIBLE_ERRORS * problem.roundoff * level, _allowed_error(problem) * size
    )
    return 0.0 if is_allowed else gap / size if size else np.inf


def _far_from_normal(pairs: Eigenpairs, is_kept: np.ndarray, error: float) -> Eigenpairs:
    pairs = replace(pairs, values=pairs.values[is_kept], vectors=pairs.vectors[:, is_kept])
    return replace(pairs, causes={Cause.ROUNDING}, advice=FAR_FROM_NORMAL, error=error)


def _of_operators(problem: Eigenproblem) -> Eigenpairs:
    """The sizes of the unknowns must be estimated, as there are no products with transposes."""
    space, sizes = problem.space, np.ones(len(problem.probe))
    rows_alone = _scaling_for(problem, sizes)
    if problem.inverse is None:
        # Small entries of a vector may be lost ones. A run in the vectors' own sizes shows it.
        pairs, level = _find_scaled(problem, rows_alone)
        if len(pairs.values) < problem.count:
            return pairs
        sizes = _positive(abs(pairs.vectors).max(axis=1), space)
        if _are_accurate(problem, pairs, sizes, level).all():
            return pairs
        return _find_scaled(problem, _scaling_for(problem, sizes))[0]
    for _ in range(2):  # the power method on |A⁻¹| |A|, whose Perron vector is Bauer's scaling
        sizes = _positive(term_sizes(problem.inverse, _row_sizes(problem, sizes)), space)
        sizes /= space.norm(sizes)
    pairs, level = _find_scaled(problem, _scaling_for(problem, sizes))
    if len(pairs.values) == problem.count:
        return pairs
    # Beside an eigenvalue the inverse shows only its vector, which may be tiny in places.
    other, _ = _find_scaled(problem, rows_alone)
    is_whole = _are_accurate(problem, other, sizes, level).sum() == problem.count
    return other if is_whole else pairs


def _find_scaled(
    problem: Eigenproblem,
    scaling: Scaling,
    find: Callable[[Eigenproblem], Eigenpairs] = find_eigenpairs,
) -> tuple[Eigenpairs, float]:
    """The pairs, with unit vectors in the caller's units; and the size of an ordinary value."""
    problem = scaled_problem(problem, scaling)
    pairs = find(problem)
    for x in pairs.vectors.T:
        unscaled = scaling.columns * x
        x[:] = unscaled / problem.space.norm(unscaled)
    return pairs, problem.ordinary_value


def _scaling_for(problem: Eigenproblem, sizes: np.ndarray) -> Scaling:
    """For unknowns of these sizes. Without M it must be a similarity."""
    return in_powers_of_two(1 / (_row_sizes(problem, sizes) if problem.M else sizes), sizes)


def _row_sizes(problem: Eigenproblem, sizes: np.ndarray, level: float = 0.0) -> np.ndarray:
    """About (|A| + level |M|) sizes, with a level of at least |σ|."""
    masses = term_sizes(problem.M, sizes) if problem.M else sizes
    level = max(level, abs(problem.sigma or 0))
    return _positive(term_sizes(problem.A, sizes) + level * masses, problem.space)


def _allowed_error(problem: Eigenproblem) -> float:
    return 2 * problem.tol + problem.roundoff**0.5


def _are_accurate(
    problem: Eigenproblem, pairs: Eigenpairs, sizes: np.ndarray, level: float
) -> np.ndarray:
    """Whether each pair's residual is small for unknowns of these sizes."""
    level, norm = float(abs(pairs.values).max(initial=level)), problem.space.norm
    rows = _row_sizes(problem, sizes, level)
    terms = norm(_row_sizes(problem, abs(pairs.vectors).max(axis=1, initial=0), level) / rows)
    norms = np.array([norm(r / rows) for r in map(problem.residual, pairs.values, pairs.vectors.T)])
    return problem.space.shared(norms <= (_allowed_error(problem) + pairs.error) * terms)


def _positive(sizes: np.ndarray, space: Space) -> np.ndarray:
    """The sizes, with the least of the others in the place of each zero."""
    least = space.smallest(sizes[sizes > 0])
    return np.where(sizes > 0, sizes, least if least < np.inf else 1.0).astype(float)
