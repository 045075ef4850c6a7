"""From a problem to checked eigenpairs: gather the facts, choose, iterate, and check."""

import math
from dataclasses import replace

import numpy as np

from randgs import validation
from randgs.direct.fill import estimate_fill
from randgs.eigen.chebyshev import ChebyshevFilter
from randgs.eigen.choose import Facts, Plan, choose, needs_finer_density
from randgs.eigen.hermitian import make_orthonormal
from randgs.eigen.krylov_schur import krylov_schur
from randgs.eigen.outcome import TOO_STIFF, Eigenpairs, advice_for
from randgs.eigen.problem import MOST_ERROR, Eigenproblem
from randgs.eigen.residuals import Cause, ResidualCheck
from randgs.eigen.restarts import Budget
from randgs.eigen.transforms import MassInverse, ShiftInvert, SpectralTransform
from randgs.krylov.lanczos import STEPS, spectral_densities
from randgs.precondition.polynomial.sliced import can_slice


def find_eigenpairs(problem: Eigenproblem) -> Eigenpairs:
    """Try the chosen plans in turn, until one gives all the pairs as accurately as was asked."""
    best = None
    for plan in choose(_facts(problem)):
        try:
            pairs = _follow(plan, problem)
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


def _follow(plan: Plan, problem: Eigenproblem) -> Eigenpairs:
    budget = Budget(plan.cycle_length, problem.maxiter, plan.steps_to_next_test)
    if plan.polynomial:
        return _iterate(ChebyshevFilter(problem, plan.polynomial), budget)
    if plan.inverts:
        problem = replace(problem, sigma=0j, ranking=replace(problem.ranking, which="LM"))
    if problem.sigma is not None:
        return _shift_and_invert(problem, problem.sigma, budget)
    return _iterate(
        MassInverse(problem, problem.M) if problem.M else SpectralTransform(problem), budget
    )


def _shift_and_invert(problem: Eigenproblem, sigma: complex, budget: Budget) -> Eigenpairs:
    """σ may be far nearer to an eigenvalue than a rounding error, as 0 is to an edge state's.

    The inverse then overflows or swamps the other values, so try again with σ moved a little.
    """
    transform, pairs = ShiftInvert(problem, sigma), None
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
        check = ResidualCheck(transform, *krylov_schur(transform, budget, start))
        if transform.problem.is_hermitian:
            make_orthonormal(check, transform.problem)
    except validation.NonFiniteError as caught:
        raise validation.NonFiniteError("a product with the operator gave NaN or inf") from caught
    return check
