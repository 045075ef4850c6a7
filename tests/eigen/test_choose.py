"""The eigensolvers' policy, on made-up facts. Nothing is solved."""

import math

import numpy as np
import pytest

from randgs.eigen.choose import Facts, choose
from randgs.eigen.ranking import Ranking
from randgs.krylov.lanczos import SpectralDensity

N = 100_000


def density(low, high, nodes=60):
    """The Gauss rule for eigenvalues that are spread evenly over this interval."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return SpectralDensity(low + (high - low) * (points + 1) / 2, N * weights / 2, np.zeros(nodes))


def plans(which="SR", **known):
    facts = {"dimension": N, "dtype": np.dtype(float), "count": 6, "cost": 7 * N}
    return choose(Facts(ranking=Ranking(which, True), **facts | known))


@pytest.mark.parametrize(("which", "wanted"), [("SR", 1.0), ("LR", 9.0), ("LM", 9.0), ("SM", 1.0)])
def test_a_filter_damps_the_bulk_and_spares_the_wanted_values(which, wanted):
    first, *_, last = plans(which, density=density(1, 9))
    filter_ = first.polynomial
    sixth = wanted + np.sign(5 - wanted) * 8 * 6 / N
    assert abs(sixth - filter_.centre) > filter_.radius > abs(5 - filter_.centre)
    assert filter_.degree % 2 == 1
    assert (last.polynomial, last.inverts) == (None, False)


def test_values_that_stand_apart_get_no_filter():
    bulk = density(0, 1)
    values = np.append(bulk.values[:-2], [500, 1000])
    (plan,) = plans("LR", density=SpectralDensity(values, bulk.counts, bulk.residuals))
    assert plan.polynomial is None


@pytest.mark.parametrize(("lu_bytes", "inverts"), [(1e8, [True, False]), (1e11, [False])])
def test_the_inside_of_a_spectrum_is_inverted_if_the_factors_fit(lu_bytes, inverts):
    chosen = plans("SM", density=density(-3, 5), lu_bytes=lu_bytes)
    assert [plan.inverts for plan in chosen] == inverts
    assert not any(plan.polynomial for plan in chosen)


@pytest.mark.parametrize(
    ("known", "length"),
    [({}, 36), ({"is_hermitian": False}, 20), ({"ncv": 7}, 8), ({"dimension": 12}, 12)],
)
def test_the_length_of_a_cycle(known, length):
    assert plans(**known)[-1].cycle_length == length


def test_dear_products_are_tested_for_convergence_more_often():
    cheap, dear = (plans(cost=row * N)[-1] for row in (3, 3000))
    assert 1 <= dear.steps_to_next_test(100) < cheap.steps_to_next_test(100) < math.inf
