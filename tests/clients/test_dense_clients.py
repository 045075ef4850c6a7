"""Packages that call SciPy's dense factorizations give the same results with ours."""

from types import SimpleNamespace

from library_cases import with_condition
from numpy.testing import assert_allclose
from sklearn.utils import extmath

import randgs


def test_randomized_range_finder(monkeypatch):
    A = with_condition(60_000, 100, 1e3)
    options = {"size": 70, "n_iter": 1, "power_iteration_normalizer": "QR", "random_state": 0}
    expected = extmath.randomized_range_finder(A, **options)
    monkeypatch.setattr(extmath, "linalg", SimpleNamespace(qr=randgs.qr))
    found = extmath.randomized_range_finder(A, **options)
    assert_allclose(abs(found), abs(expected), atol=1e-11)
