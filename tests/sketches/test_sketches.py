import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from library_cases import DTYPES, gaussian, widened
from numpy.testing import assert_allclose, assert_array_equal

from randgs import SRHT, Gaussian, Rademacher, SparseSign
from randgs.sketches import SKETCHES, certifying_size, practical_size, rademacher_size, srht_size

every_kind = pytest.mark.parametrize("kind", SKETCHES.values())


def splitmix_signs(seed, n):
    words = np.uint64(seed) + np.arange(1, n // 64 + 2, dtype=np.uint64) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return 1.0 - 2 * np.unpackbits(words.astype("<u8").view(np.uint8), bitorder="little")[:n]


def plain_hadamard_transform(x):
    for stage in range(len(x).bit_length() - 1):
        pairs = x.reshape(-1, 2, 1 << stage)
        x = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1).ravel()
    return x


@pytest.mark.parametrize(("k", "n"), [(1, 1), (2, 3), (16, 16), (40, 100), (100, 1025)])
def test_srht_is_rows_of_the_dense_hadamard_matrix(k, n):
    theta = SRHT(k, n, rng=3)
    hadamard = scipy.linalg.hadamard(1 << (n - 1).bit_length())
    expected = hadamard[theta.samples, :n] * splitmix_signs(theta.seed, n) / math.sqrt(k)
    assert len(set(theta.samples)) == k
    assert_allclose(theta @ np.eye(n), expected)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("k", [100, 3000])
def test_srht_across_tiles_in_both_precisions(dtype, k):
    n = 200_003
    theta, x = SRHT(k, n, rng=1), gaussian(n, dtype)
    padded = np.pad(widened(x) * splitmix_signs(theta.seed, n), (0, 2**18 - n))
    expected = plain_hadamard_transform(padded)[theta.samples] / math.sqrt(k)
    assert_allclose(theta @ x, expected, rtol=0, atol=1e-12)  # so float32 is summed in double
    single = theta.apply(x, dtype=np.float32)
    assert single.real.dtype == np.float32
    assert 1e-9 < abs(single - expected).max() < 1e-3


@every_kind
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    n=st.integers(64, 40_000),
    cuts=st.lists(st.floats(0, 1), max_size=3),
    columns=st.sampled_from([(), (5,)]),
)
def test_ranges_of_rows_add_up(kind, n, cuts, columns):
    theta, x = kind(24, n, rng=n), gaussian((n, *columns), complex)
    edges = [0, *sorted(int(cut * n) for cut in cuts), n]
    shares = [theta.apply(x[a:b], a) for a, b in itertools.pairwise(edges)]
    assert_allclose(sum(shares), theta @ x, atol=1e-10)


@every_kind
@pytest.mark.parametrize("dtype", DTYPES)
def test_vectors_and_matrices_meet_the_same_entries(kind, dtype):
    theta, x = kind(20, 700, rng=2), gaussian(700, dtype)
    expected = (theta @ np.eye(700)) @ widened(x)
    assert_allclose(theta @ x, expected, atol=1e-11)
    assert_allclose(theta.apply(x, dtype=np.float32), expected, atol=1e-3)


def test_entries_have_their_distributions():
    normal, signs, sparse = (
        kind(64, 2000) @ np.eye(2000) for kind in (Gaussian, Rademacher, SparseSign)
    )
    assert scipy.stats.kstest(8 * normal.ravel(), "norm").pvalue > 1e-4
    assert_array_equal(abs(signs), 1 / 8)
    assert_array_equal((sparse != 0).sum(axis=0), 8)
    assert_allclose(abs(sparse[sparse != 0]), 8**-0.5)
    for matrix in (normal, signs, sparse):  # rows are uncorrelated, and centred
        assert abs(matrix @ matrix.T * 64 / 2000 - np.eye(64)).max() < 0.3
        assert abs(matrix.mean()) < 2e-3


@every_kind
def test_default_size_embeds_a_subspace(kind):
    basis = np.linalg.qr(gaussian((8000, 60)))[0]
    assert 1.7 < np.linalg.cond(kind(practical_size(60), 8000) @ basis) < 2.5


@every_kind
def test_the_seed_defines_the_sketch(kind):
    x = gaussian(500)
    assert_array_equal(kind(9, 500) @ x, pickle.loads(pickle.dumps(kind(9, 500))) @ x)
    assert not np.allclose(kind(9, 500, rng=1) @ x, kind(9, 500, rng=2) @ x)


@every_kind
def test_a_huge_sketch_takes_no_memory(kind):
    kind(8, 8).apply(np.ones(8))
    tracemalloc.start()
    share = kind(1000, 10**12).apply(np.ones(1), first_row=10**12 - 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert np.linalg.norm(share) == pytest.approx(1, abs=0.1)


def test_the_papers_size_rules():
    assert rademacher_size(10, 0.5, 1e-3) == 2390
    assert srht_size(10, 10**6, 0.5, 1e-3) == 27_216
    assert certifying_size(Rademacher, 10**6, 0.25, 1e-3) == 584
    probabilities = [Rademacher(k, 10**6).distortion_probability(0.05) for k in (1500, 5000)]
    assert probabilities == pytest.approx([0.81, 0.10], abs=0.005)
    assert Gaussian(5, 5).distortion_probability(0.1) is None


@pytest.mark.parametrize("kind", [SRHT, Rademacher])
def test_proven_probability_holds_for_a_hard_vector(kind):
    n = 20_000
    k, x = certifying_size(kind, n, 0.5, 0.1), np.zeros(n)
    x[:2] = 0.5**0.5  # half of its Hadamard transform vanishes
    misses = sum(abs(np.sum(kind(k, n, seed).apply(x[:2]) ** 2) - 1) > 0.5 for seed in range(200))
    assert k < n / 2
    assert misses <= 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SRHT(0, 5), "k must be at least 1"),
        (lambda: SRHT(2.5, 5), "k must be an integer"),
        (lambda: SRHT(9, 5), "at most 8 rows"),
        (lambda: SRHT(2, 5) @ np.ones(4), "cannot multiply"),
        (lambda: SRHT(2, 5).apply(np.ones(4), 2), "outside"),
        (lambda: SRHT(1, 1) @ np.array(["a"]), "must hold numbers"),
        (lambda: rademacher_size(3, 1.5, 0.1), "epsilon"),
        (lambda: certifying_size(SparseSign, 9, 0.5, 0.1), "no proof"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
