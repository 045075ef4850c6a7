"""The installed SciPy's tests of `qr`, `lstsq` and `svd`, with ours in their place.

Their matrices are small, so each test runs a second time with every tall matrix sketched. A
third run, with no exceptions, shows that signs are the only cause of those in the tables.
"""

import contextlib
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.linalg

import randgs
from randgs import originals
from randgs.factorize import tall_qr

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.linalg.tests import test_basic, test_decomp

    test_batch = None
    with contextlib.suppress(ImportError):  # batches came with SciPy 1.16
        from scipy.linalg.tests import test_batch

OURS = {"qr": partial(randgs.qr, mode="full"), "lstsq": randgs.lstsq, "svd": randgs.svd}

SIGNS = "R's diagonal is not negative, and the test wants the signs that qr_multiply gives it"
SMALL_SIGNS = "the test wants equal signs from SciPy's pivoted R and our plain one"
NO_LWORK = "lwork=None is our default, so it draws no warning that lwork is deprecated"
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
test_gesdd_nan_error_message = getattr(test_decomp, "test_gesdd_nan_error_message", None)


class TestOverwrite:
    test_qr, test_svd = test_decomp.TestOverwrite.test_qr, test_decomp.TestOverwrite.test_svd
    test_lstsq = test_basic.TestOverwrite.test_lstsq


if test_batch:

    class TestBatch:
        batch_test = test_batch.TestBatch.batch_test
        test_svd, test_lstsq = test_batch.TestBatch.test_svd, test_batch.TestBatch.test_lstsq
        test_qr_multiply = test_batch.TestBatch.test_qr_multiply


def qr_with_lapack_signs(a, *arguments, **options):
    if options.get("mode") != "economic":
        return OURS["qr"](a, *arguments, **options)
    lapacks = originals.qr(np.array(a), **options)[1]
    Q, R, *order = OURS["qr"](a, *arguments, **options)
    ours, theirs = (each.diagonal(0, -2, -1).real for each in (R, lapacks))
    signs = np.where(ours * theirs < 0, -1, 1).astype(R.dtype)
    Q *= signs[..., None, :]
    return Q, R * signs[..., None], *order


def demands_lapacks_ways(test):
    """Of SciPy 1.18's tests of overwriting, the cases that do not apply to a sketch."""
    if test.originalname not in ("test_overwrite", "test_overwrite_args"):
        return None
    case = test.callspec.params
    case = case | case.get("overwrite_kw", {}) | case.get("overwrite_b_kw", {})
    if case.get("overwrite_a") or case.get("overwrite_b"):
        return "the test wants an input destroyed exactly when LAPACK destroys it"
    return "the test wants R alone to have the full mode's signs" * (case.get("mode") == "r")


@pytest.fixture(autouse=True, params=["default", "sketched", "sketched with LAPACK's signs"])
def with_ours(request, monkeypatch):
    route = request.param
    ours = OURS | ({"qr": qr_with_lapack_signs} if route.endswith("signs") else {})
    for module in (scipy.linalg, test_basic, test_decomp):
        for name in ours.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, ours[name])
    if route != "default":
        monkeypatch.setattr(tall_qr, "_is_small", lambda n, columns: not 0 < columns < n)
        if reason := demands_lapacks_ways(request.node):
            pytest.skip(reason)
    if request.node.originalname == "test_lwork" and originals.SINCE_1_18:
        request.applymarker(pytest.mark.xfail(reason=NO_LWORK, strict=True))
    if reason := EXCEPTIONS.get(route, {}).get(request.node.originalname):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
