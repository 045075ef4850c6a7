"""The installed SciPy's tests of `qr`, `lstsq` and `svd`, with ours in their place.

Their matrices are small, so each test runs a second time with every tall matrix sketched. A
third run, with no exceptions, shows that signs are the only cause of those listed.
"""

import warnings
from functools import partial

import numpy as np
import pytest
import scipy.linalg

import randgs
from randgs.factorize import originals, tall_qr

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.linalg.tests import test_basic, test_batch, test_decomp

OURS = {"qr": partial(randgs.qr, mode="full"), "lstsq": randgs.lstsq, "svd": randgs.svd}

SIGNS = "R's diagonal is not negative, and the test wants the signs that qr_multiply gives it"
SMALL_SIGNS = "the test wants equal signs from SciPy's pivoted R and our plain one"
ALWAYS = {
    "test_simple_tall_left": SIGNS,
    "test_simple_tall_right": SIGNS,
    "test_simple_tall_complex_left": SIGNS,
    "test_simple_complex_tall_left_conjugate": SIGNS,
    "test_random_tall_left": SIGNS,
    "test_random_tall_right": SIGNS,
}
EXCEPTIONS = {
    "default": {
        **ALWAYS,
        "test_simple_tall_e_pivoting": SMALL_SIGNS,
        "test_random_tall_e_pivoting": SMALL_SIGNS,
    },
    "sketched": {
        **ALWAYS,
        "test_simple_tall_left_pivoting": SIGNS,
        "test_simple_tall_right_pivoting": SIGNS,
    },
}

TestQR, TestLstsq = test_decomp.TestQR, test_basic.TestLstsq
TestGesdd, TestGesvd = test_decomp.TestSVD_GESDD, test_decomp.TestSVD_GESVD
test_gesdd_nan_error_message = test_decomp.test_gesdd_nan_error_message


class TestOverwrite:
    test_qr, test_svd = test_decomp.TestOverwrite.test_qr, test_decomp.TestOverwrite.test_svd
    test_lstsq = test_basic.TestOverwrite.test_lstsq


class TestBatch:
    batch_test = test_batch.TestBatch.batch_test
    test_svd, test_lstsq = test_batch.TestBatch.test_svd, test_batch.TestBatch.test_lstsq
    test_qr_multiply = test_batch.TestBatch.test_qr_multiply


def qr_with_lapack_signs(a, *arguments, **options):
    factors = OURS["qr"](a, *arguments, **options)
    if options.get("mode") != "economic":
        return factors
    Q, R, *order = factors
    signs = np.where(originals.qr(a, **options)[1].diagonal().real * R.diagonal().real < 0, -1, 1)
    return Q * signs.astype(Q.dtype), R * signs.astype(R.dtype)[:, None], *order


@pytest.fixture(autouse=True, params=["default", "sketched", "sketched with LAPACK's signs"])
def with_ours(request, monkeypatch):
    route = request.param
    ours = OURS | ({"qr": qr_with_lapack_signs} if route.endswith("signs") else {})
    for module in (scipy.linalg, test_basic, test_decomp):
        for name in ours.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, ours[name])
    if route != "default":
        monkeypatch.setattr(tall_qr, "_is_small", lambda n, columns: not 0 < columns < n)
    if reason := EXCEPTIONS.get(route, {}).get(request.node.originalname):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
