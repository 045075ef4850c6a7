"""Packages that call SciPy's dense factorizations give the same results with ours."""

import numpy as np
import pytest
import scipy.linalg
from library_cases import eps, with_condition
from numpy.testing import assert_allclose, assert_array_equal
from pymor.algorithms.ei import qdeim
from pymor.vectorarrays.numpy import NumpyVectorSpace
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.utils.extmath import randomized_svd

import randgs
from randgs.factorize import tall_qr


@pytest.fixture
def both_ways(monkeypatch):
    """A call's result with ours patched in, where it must reach a sketch, and with SciPy's."""

    def run(call):
        expected, sketched, factor = call(), [], tall_qr.factor
        monkeypatch.setattr(tall_qr, "factor", lambda *given: sketched.append(1) or factor(*given))
        for name in ("qr", "lstsq", "svd"):
            monkeypatch.setattr(scipy.linalg, name, getattr(randgs, name))
        found = call()
        assert sketched
        return found, expected

    return run


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("normalizer", ["QR", "LU"])
def test_randomized_svd(normalizer, dtype, both_ways):
    A = with_condition(60_000, 100, 1e3, dtype)
    options = {"n_iter": 2, "power_iteration_normalizer": normalizer, "random_state": 0}
    found, expected = both_ways(lambda: randomized_svd(A, 60, **options))
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.dtype == dtype
        # The last vector moves by σ₁ over its gap, about 1000 times the error in A.
        assert np.linalg.norm(ours - theirs) <= 1e3 * eps(dtype) * np.linalg.norm(theirs)


def test_principal_components(both_ways):
    X = with_condition(60_000, 70, 1e3)
    found, expected = both_ways(lambda: PCA(20, svd_solver="full").fit_transform(X))
    assert_allclose(found, expected, rtol=0, atol=1e-14)


def test_linear_regression_with_dependent_features(both_ways):
    X = with_condition(60_000, 70, 1e3)
    X[:, 9] = X[:, 4]
    found, expected = both_ways(lambda: LinearRegression().fit(X, np.sin(300 * X[:, 0])))
    assert found.rank_ == expected.rank_ == 69
    assert_allclose(found.coef_, expected.coef_, rtol=0, atol=1e-9)


def test_qdeim(both_ways):
    """Its own `qr` is of a wide matrix, and goes to SciPy. The `svd` of its POD is sketched."""
    W = with_condition(60_000, 70, 1e4)
    options = {"modes": 30, "pod_options": {"method": "scipy_svd"}}
    found, expected = both_ways(lambda: qdeim(NumpyVectorSpace.from_numpy(W.copy()), **options))
    assert_array_equal(found[0], expected[0])
    assert_allclose(abs(found[1].inner(expected[1])), np.eye(30), atol=1e-11)
    assert_allclose(found[2]["svals"], expected[2]["svals"], rtol=1e-12)
