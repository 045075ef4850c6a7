"""From a problem to checked eigenpairs: gather the facts, choose, iterate, and check."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from randgs import validation
from randgs.direct.fill import estimate_fill
from randgs.eigen.arpack import arpack_cycles, arpack_pairs
from randgs.eigen.chebyshev import ChebyshevFilter
from randgs.eigen.choose import Facts, Plan, choose, needs_finer_density
from randgs.eigen.hermitian import make_orthonormal
from randgs.eigen.krylov_schur import Iterated, krylov_schur
from randgs.eigen.outcome import TOO_STIFF, Eigenpairs, advice_for
from randgs.eigen.problem import MOST_ERROR, Eigenproblem
from randgs.eigen.residuals import Cause, ResidualCheck
from randgs.eigen.restarts import Budget, RitzPairs
from randgs.eigen.transforms import MassInverse, ShiftInvert, SpectralTransform
from randgs.krylov.lanczos import STEPS, spectral_densities
from randgs.precondition.polynomial.sliced import can_slice


def find_eigenpairs(problem: Eigenproblem) -> Eigenpairs:
    """Try the chosen plans in turn, until one gives all the pairs as accurately as was asked."""
    best, transform = None, functools.cache(lambda: _transform(problem))
    if cycles := arpack_cycles(problem):
        best = _by_arpack(transform(), cycles)
        if best:
            return best
    for plan in choose(_facts(problem)):
        try:
            pairs = _follow(plan, problem, transform)
        except MemoryError:
            if plan.inverts:  # that was our choice, and the next plan needs no factors
                continue
            raise
        if not best or pairs.quality >= best.quality:
            best = pairs
        if best.quality == (problem.count, 0):
            break
    assert best
    if len(best.values) < problem.count:  # the last plan alone speaks of the caller's problem
        return replace(pairs, values=best.values, vectors=best.vectors)
    return best


def _facts(problem: Eigenproblem) -> Facts:
    A, ranking, n, density = problem.A, problem.ranking, problem.space.dimension, None
    may_filter = problem.is_hermitian and problem.is_standard and not ranking.origin
    if may_filter and n > STEPS[-1] and can_slice(A, None):
        for density in spectral_densities(A, problem.probe):
            if not needs_finer_density(density, ranking, problem.count):
                break
    may_invert = density and ranking.which == "SM"
    is_symmetric = problem.dtype.kind == "f"  # a complex Hermitian matrix gets an LU
    return Facts(
        dimension=n,
        dtype=problem.dtype,
        count=problem.count,
        ranking=ranking,
        ncv=problem.ncv,
        is_hermitian=problem.is_hermitian,
        cost=A.cost if problem.is_standard else math.nan,
        density=density,
        lu_bytes=estimate_fill(A.matrix, is_symmetric).nbytes if may_invert else math.inf,
    )


def _transform(problem: Eigenproblem) -> SpectralTransform:
    if problem.sigma is not None:
        return ShiftInvert(problem, problem.sigma)
    return MassInverse(problem, problem.M) if problem.M else SpectralTransform(problem)


def _by_arpack(transform: SpectralTransform, cycles: int) -> Eigenpairs | None:
    """None at any doubt, which the plans can deal with."""
    with contextlib.suppress(validation.NonFiniteError):
        ritz = arpack_pairs(transform, cycles)
        check = ritz and _checked(transform, ritz, [transform] * len(ritz.values))
        if check and not check.errors.any():
            return _passed(check, transform.problem)
    return None


def _follow(
    plan: Plan, problem: Eigenproblem, plain: Callable[[], SpectralTransform]
) -> Eigenpairs:
    budget = Budget(plan.cycle_length, problem.maxiter, plan.steps_to_next_test)
    if plan.polynomial:
        return _iterate(ChebyshevFilter(problem, plan.polynomial), budget)
    if plan.inverts:
        nearest = replace(problem.ranking, which="LM")
        return _shift_and_invert(
            ShiftInvert(replace(problem, sigma=0j, ranking=nearest), 0j), budget
        )
    transform = plain()
    if isinstance(transform, ShiftInvert):
        return _shift_and_invert(transform, budget)
    return _iterate(transform, budget)


def _shift_and_invert(transform: ShiftInvert, budget: Budget) -> Eigenpairs:
    """σ may be far nearer to an eigenvalue than a rounding error, as 0 is to an edge state's.

    The inverse then overflows or swamps the other values, so try again with σ moved a little.
    """
    problem, sigma, pairs = transform.problem, transform.problem.sigma or 0j, None
    try:
        pairs = _iterate(transform, budget)
    except validation.NonFiniteError:
        if not transform.is_explicit:
            raise
    if pairs and not (transform.is_explicit and Cause.ROUNDING in pairs.causes):
        return pairs
    transform = ShiftInvert(problem, sigma, move=True)
    again = _iterate(transform, budget)
    reach = abs(again.values - sigma).max(initial=0)
    moved = abs(transform.sigma - sigma)
    is_near = moved <= problem.roundoff**0.5 * reach or reach <= moved  # or all are copies of σ
    return again if not pairs or (is_near and again.quality > pairs.quality) else pairs


def _iterate(transform: SpectralTransform, budget: Budget) -> Eigenpairs:
    """Run Krylov-Schur and check its pairs. If one fails, run it again to full accuracy."""
    problem = transform.problem
    check = _checked_run(transform, budget, problem.start)
    if check.errors.any() and transform.tol and not check.ritz.missing:
        transform.tol = 0.0
        again = _checked_run(transform, budget, problem.start)
        check = max(again, check, key=lambda each: np.isfinite(each.relative_errors()).sum())
    errors = check.relative_errors()
    if not problem.is_hermitian and ((errors > 0) & (errors < np.inf)).any():
        # A residual bounds no error here. But what rounding errors decide will not repeat.
        gaps = problem.ranking.distances(check.values, _checked_run(transform, budget, None).values)
        np.maximum(check.errors, gaps, out=check.errors, where=check.errors > 0)
    return _passed(check, problem)


def _passed(check: ResidualCheck, problem: Eigenproblem) -> Eigenpairs:
    errors = check.relative_errors()
    passed = np.flatnonzero(errors < np.inf)
    if problem.is_standard:  # the check has moved the values by rounding errors
        passed = passed[problem.space.agreed(problem.ranking.order, check.values[passed])]
    causes = set(filter(None, check.causes))
    error, advice = float(errors[passed].max(initial=0)), advice_for(problem, causes)
    stiffness_error = check.stiffness_error(passed)
    if error:
        error = max(error, stiffness_error)
    elif stiffness_error > max(MOST_ERROR, 2 * problem.tol) and len(passed) == problem.count:
        error, advice = stiffness_error, TOO_STIFF
    values, ritz = check.values[passed].astype(np.result_type(problem.dtype, 1j)), check.ritz
    is_all = np.array_equal(passed, range(len(errors)))
    vectors = check.vectors if is_all else check.vectors[:, passed]
    cycles = ritz.cycles[-1] if ritz.missing else sum(ritz.cycles)
    return Eigenpairs(values, vectors, ritz.is_complete, cycles, causes, advice, error)


def _checked_run(
    transform: SpectralTransform, budget: Budget, start: np.ndarray | None
) -> ResidualCheck:
    try:
        return _checked(transform, *krylov_schur(transform, budget, start))
    except validation.NonFiniteError as caught:
        raise validation.NonFiniteError("a product with the operator gave NaN or inf") from caught


def _checked(
    transform: SpectralTransform, ritz: RitzPairs, operators: list[Iterated]
) -> ResidualCheck:
    check = ResidualCheck(transform, ritz, operators)
    if transform.problem.is_hermitian:
        make_orthonormal(check, transform)
    return check
