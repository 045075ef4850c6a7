"""Seeded problems whose values are compared with LAPACK's.

RANDGS_EIGEN_CASES=4000 runs that many of each kind in place of the quick share.
"""

import functools
import os
import warnings

import numpy as np
import pytest
from eigen_cases import random_problem, with_copies
from library_cases import real_matrix
from numpy.testing import assert_allclose
from scipy.sparse.linalg import ArpackNoConvergence, lobpcg

import randgs

CASES = int(os.environ.get("RANDGS_EIGEN_CASES", "0"))

pytestmark = [pytest.mark.timeout(600 + CASES), pytest.mark.usefixtures("with_and_without_arpack")]


def vouched_values(problem):
    """The values, or None if the call raised or warned of a shortfall."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "these eigenpairs")
        try:
            return randgs.eigs(problem.A, **problem.options, return_eigenvectors=False)
        except (ArpackNoConvergence, RuntimeWarning):
            return None


@pytest.mark.thorough
def test_no_value_is_wrong_and_few_calls_give_up():
    faults, given_up, ordinary = [], 0, 0
    for problem in map(random_problem, range(CASES or 210)):
        values = vouched_values(problem)
        if values is not None and (fault := problem.fault(values)):
            faults.append(f"{problem.name}: {fault}")
        # A real spectrum has no end by the imaginary part.
        if problem.options["which"][1] != "I":
            given_up, ordinary = given_up + (values is None), ordinary + 1
    assert not faults
    assert given_up <= 0.03 * ordinary


def test_the_comparison_rejects_a_shifted_or_missing_value():
    problem = with_copies(0)
    best = problem.spectrum[np.argsort(problem.scores(problem.spectrum))]
    assert problem.fault(best[:4]) is None
    assert "off by" in problem.fault(best[:4] + 1e-2)
    assert "missing" in problem.fault(best[[0, 1, 2, 9]])


def test_multiple_eigenvalues_come_with_all_copies_and_independent_vectors():
    for problem in map(with_copies, [973, *range(CASES or 80)]):
        values, vectors = randgs.eigs(problem.A, **problem.options)
        assert problem.fault(values) is None, problem.name
        assert np.linalg.cond(vectors) < 1.1, problem.name


@pytest.mark.filterwarnings("ignore:Exited")  # lobpcg, a little short of its tol
@pytest.mark.parametrize(("k", "tol"), [(4, 0), (7, 1e-6), (12, 1e-3)])
def test_silane_has_threefold_levels(k, tol):
    A = real_matrix("SiH4.mat")
    expected = lowest_of_silane()[:k]
    values, vectors = randgs.eigs(A, k, which="SR", tol=tol)
    assert np.ptp(expected[1:4]) < 1e-8
    assert_allclose(values, expected, rtol=2 * tol, atol=1e-8)
    assert np.linalg.cond(vectors) < 1.1


@functools.cache
def lowest_of_silane():
    """By a block method, which has no trouble with copies."""
    A = real_matrix("SiH4.mat")
    block = np.random.default_rng(0).standard_normal((A.shape[0], 14))
    return np.sort(lobpcg(A, block, largest=False, tol=1e-5, maxiter=500)[0])
