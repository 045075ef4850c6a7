"""The LU of a narrow band, against dense LAPACK and closed forms."""

import numpy as np
import pytest
import scipy.sparse
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose
from scipy.sparse.linalg import MatrixRankWarning

import randgs
from randgs.direct import band
from randgs.direct.symbolic import Symbolic

pytestmark = pytest.mark.filterwarnings("error")


def line(n, ends=2.0):
    diagonal = np.r_[ends, np.full(n - 2, 2.0), ends]
    return scipy.sparse.diags_array([-1.0, diagonal, -1], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return A[order][:, order], np.argsort(order)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("offsets", [[0], [-1, 1], [-5, 0, 2], [-1, 0, 1, 7]], ids=str)
def test_any_band_in_any_order_with_repeated_entries(offsets, dtype):
    values = 3 + gaussian((len(offsets), 20), dtype)
    A, order = shuffled(scipy.sparse.dia_array((values, offsets), (20, 20)).tocsr())
    twice = scipy.sparse.csr_array((A.data.repeat(2) / 2, A.indices.repeat(2), 2 * A.indptr))
    narrow = band.narrow_band(twice, order)
    assert (narrow.below, narrow.above) == (-min(offsets), max(offsets))
    error = 50 * eps(dtype) * np.linalg.cond(A.toarray())
    for x in (gaussian(20, dtype), gaussian((20, 3), dtype)):
        for trans, matrix in (("N", A), ("T", A.T), ("H", A.conj().T)):
            assert_allclose(band.factor(twice, narrow).solve(matrix @ x, trans), x, atol=error)


def test_one_far_entry_that_no_sample_meets_rules_a_band_out():
    A = line(50_000).tolil()
    A[12_346, 40_001] = 1
    assert band.narrow_band(A.tocsr(), np.arange(50_000)) is None


@pytest.mark.parametrize("n", [3000, 40_000])
def test_a_shuffled_string_under_its_own_weight(n):
    (A, order), i = shuffled(line(n)), np.arange(1, n + 1)
    assert Symbolic(A, True).fill().entries <= 4 * n
    solved = randgs.Solver(A).solve(b := np.ones(n)).x
    for x in (solved, randgs.spsolve(A, b), randgs.factorized(A.tocsc())(b)):
        assert_allclose(x[order], i * (n + 1 - i) / 2, rtol=1e-7)


def test_a_floating_string():
    A, x = line(3000, ends=1.0), gaussian(3000)
    s = randgs.solve(A, A @ x, 1e-12, "auto")
    assert s.converged and np.ptp(s.x - x) < 1e-4
    assert randgs.solve(A, np.ones(3000), M="auto").reason == "breakdown"
    with pytest.warns(MatrixRankWarning, match="exactly singular"):
        assert np.isnan(randgs.spsolve(A, np.ones(3000))).all()
