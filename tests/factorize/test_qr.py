import functools
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from library_cases import (
    DTYPES,
    eps,
    factorization_error,
    gaussian,
    loss_of_orthogonality,
    synthetic,
    widened,
    with_condition,
)
from numpy.testing import assert_allclose, assert_array_equal
from tall_cases import HARD, M, N

import randgs
from randgs.factorize import one_block
from randgs.rows.space import Space

SKETCHED_BY_DEFAULT = 60_000  # rows
COMPLEX = [np.complex64, np.complex128]


def lapack_limits(W):
    Q, R = scipy.linalg.qr(W, mode="economic")
    floor = 25 * eps(W.dtype)  # 50 roundoffs
    return max(floor, 10 * loss_of_orthogonality(Q)), max(floor, 10 * factorization_error(W, Q, R))


def assert_as_good_as_lapack(W, Q, R, limits=None):
    most_loss, most_error = limits or lapack_limits(W)
    assert Q.dtype == R.dtype == W.dtype
    assert_array_equal(R, np.triu(R))
    assert loss_of_orthogonality(Q) <= most_loss
    assert factorization_error(W, Q, R) <= most_error


@functools.lru_cache(1)
def hard_matrix(name, dtype):
    W = HARD[name](dtype).astype(dtype)
    return W, lapack_limits(W)


@pytest.mark.thorough
@pytest.mark.parametrize("route", ["BLAS", "panels", "small blocks", "in place"])
@pytest.mark.parametrize(
    "dtype", [np.float64, np.float32, *(pytest.param(t, marks=pytest.mark.slow) for t in COMPLEX)]
)
@pytest.mark.parametrize("name", HARD)
def test_hard_matrices(name, route, dtype, monkeypatch, request):
    if route != "BLAS":
        request.getfixturevalue("on_panels")
    if route == "small blocks":
        monkeypatch.setattr(one_block, "factor", lambda *_: None)
    W, limits = hard_matrix(name, dtype)
    given = W.copy(order="K" if route in ("BLAS", "panels") else "F")
    factors = randgs.qr(given, route == "in place", sketch_size=10 * W.shape[1])
    assert_as_good_as_lapack(W, *factors, limits)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("run", [171, 300, 440, 1000])
def test_the_roundings_of_equal_entries_do_not_add_up(run, weighted, dtype):
    W = np.kron(np.diag(np.linspace(0.3, 0.7, 30)), np.ones((run, 1))).astype(dtype)
    B = scipy.sparse.eye_array(len(W)) if weighted else None
    assert loss_of_orthogonality(randgs.qr(W, sketch_size=300, inner_product=B)[0]) < 4 * eps(dtype)


def test_an_unaligned_matrix(on_panels):
    W = np.ndarray((N, M), np.float32, bytearray(4 * N * M + 1), offset=1, order="F")
    W[:] = with_condition(N, M, 1e9)
    assert_as_good_as_lapack(W, *randgs.qr(W, sketch_size=10 * M))


@pytest.mark.parametrize("seed", range(8))
def test_any_rank_scaling_and_concentration(seed, on_panels):
    rng, dtype = np.random.default_rng(seed), DTYPES[seed % 4]
    m = rng.integers(25, 90)
    W = with_condition(N, m, 10 ** rng.uniform(4, 40), dtype, seed)
    W = W * np.logspace(0, -rng.uniform(0, 30), N)[:, None] * 10 ** rng.uniform(-5, 5, m)
    W = W.astype(dtype)
    assert_as_good_as_lapack(W, *randgs.qr(W, sketch_size=9 * m, rng=seed))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_one_block_conditions_the_singular_matrix_of_figure_1(seed):
    W = np.asfortranarray(synthetic(30_000, 300))
    Q, sketch = np.empty_like(W), randgs.SRHT(2800, len(W), rng=seed)
    R, gram = one_block.factor(W, Q, sketch, Space(len(W)), rehearse=False)
    unit = widened(Q) / np.linalg.norm(widened(Q), axis=0)
    assert_allclose([gram.greatest, gram.least], np.linalg.svdvals(unit)[[0, -1]] ** 2, rtol=1e-3)
    assert gram.cond_is_within(20)
    assert factorization_error(W, Q, R) < 10 * eps(W.dtype)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["zeros", "ones", "repeated column", "identity"])
@pytest.mark.parametrize("rows", [M, 500, SKETCHED_BY_DEFAULT])
def test_default_path_at_every_height(name, rows):
    W = np.tile(HARD[name](float), (5, 1))[:rows]
    assert_as_good_as_lapack(W, *randgs.qr(W))


@pytest.mark.parametrize("options", [{}, {"sketch_size": 4}])
def test_complex_columns_by_hand(options):
    Q, R = randgs.qr([[1, 1j], [1j, 0], [0, -1j]], **options)
    assert_allclose(R, [[2**0.5, 1j / 2**0.5], [0, 1.5**0.5]], atol=1e-15)
    assert_allclose(Q.conj().T @ Q, np.eye(2), atol=1e-15)


@pytest.mark.thorough
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    "sketch",
    [
        np.zeros((M, N)),
        np.eye(2 * M, N),
        randgs.SRHT(M, N),
        1e9 * gaussian((300, N)),
        gaussian((300, N)) * np.logspace(0, -9, 300)[:, None],
    ],
    ids=["zero", "first rows", "square", "huge", "graded"],
)
def test_recovers_from_a_bad_sketch(sketch, overwrite):
    W = np.asfortranarray(with_condition(N, M, 1e10))
    W[:200] = 0
    assert_as_good_as_lapack(W, *randgs.qr(W.copy(order="F"), overwrite, sketch=sketch))


@pytest.mark.parametrize("rows", [300, SKETCHED_BY_DEFAULT])
def test_layouts_give_one_result_and_stay_unchanged(rows, tmp_path):
    W = gaussian((rows, M))
    np.save(tmp_path / "w.npy", np.asfortranarray(W))
    Q, R = randgs.qr(np.asfortranarray(W))
    assert (R.diagonal() > 0).all()
    mapped = np.load(tmp_path / "w.npy", "r")
    for given_as, overwrite in [(W, False), (np.repeat(W, 2, 1)[:, ::2], False), (mapped, True)]:
        assert_allclose(randgs.qr(given_as, overwrite)[0], Q, atol=1e-14)
        assert_array_equal(given_as, gaussian((rows, M)))


@pytest.mark.thorough
@pytest.mark.parametrize(("overwrite", "most"), [(False, 1.3), (True, 0.3)])
@pytest.mark.parametrize("order", "CF")
def test_memory(overwrite, most, order):
    W = np.asarray(gaussian((200_003, 60), np.float32), order=order)
    original = W.copy(order="F")
    randgs.qr(original[:70_000])
    tracemalloc.start()
    Q, R = randgs.qr(W, overwrite_a=overwrite)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most * W.nbytes
    assert np.shares_memory(Q, W) == overwrite
    assert factorization_error(original, Q, R) < 1e-6


@pytest.mark.parametrize("rows", [300, SKETCHED_BY_DEFAULT])
def test_nan_is_refused_before_anything_is_overwritten(rows):
    W = np.asfortranarray(gaussian((rows, M)))
    W[5, 66] = np.nan
    before = W.copy()
    with pytest.raises(ValueError, match="column 66 holds NaN"):
        randgs.qr(W, overwrite_a=True)
    assert_array_equal(W, before)


def test_scipy_style_calls():
    assert randgs.qr(np.eye(4, 2, dtype=int), mode="economic", check_finite=False)[0].dtype == float
    assert [each.shape for each in randgs.qr(np.empty((4, 0)))] == [(4, 0), (0, 0)]


def weights(n):
    line = lambda *values: scipy.sparse.diags_array(values, offsets=[-1, 0, 1], shape=(n, n))  # noqa: E731
    grading = scipy.sparse.diags_array(np.logspace(-3, 1, n))
    return {
        "diagonal": grading @ grading,
        "mass": grading @ line(1 / 6, 4 / 6, 1 / 6) @ grading,
        "stiffness": line(-1.0, 2.0, -1.0),
        "hermitian": line(-1j, 2.5, 1j),
    }


def smooth_columns(n, dtype):
    x = np.linspace(0, 1, n)[:, None]
    return (np.sin(np.pi * x * np.arange(1, 41)) @ gaussian((40, 40), dtype)).astype(dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("name", ["diagonal", "mass", "stiffness", "hermitian"])
def test_weighted_qr(name, dtype):
    B, W = weights(3000)[name], smooth_columns(3000, dtype)
    W[:, 7] = W[:, 3]
    Q, R = randgs.qr(W, inner_product=B)
    slack = 1e4 if name == "stiffness" else 50  # B Q cancels, so QᴴBQ cannot be formed any better
    assert np.linalg.norm(Q.conj().T @ (B @ widened(Q)) - np.eye(40), 2) < slack * eps(dtype)
    assert factorization_error(W, Q, R) < 1000 * eps(dtype)


@pytest.mark.parametrize("method", ["cgs", "mgs", "cgs2", "cgs-gram", "rgs", "block-rgs"])
@pytest.mark.parametrize("name", ["diagonal", "mass", "stiffness", "hermitian"])
def test_weighted_gram_schmidt(name, method):
    B, W = (
        weights(3000)[name],
        gaussian((3000, 20)) if name != "stiffness" else smooth_columns(3000, float),
    )
    f = randgs.gram_schmidt(W, method, inner_product=B)
    energies = np.linalg.eigvalsh(f.Q.conj().T @ (B @ f.Q))
    assert factorization_error(W, f.Q, f.R) < 1e-13
    if f.S is None:
        assert_allclose(energies, 1, atol=1e-8)
    else:
        assert_allclose(f.sketch @ f.Q, f.S, atol=1e-11)
        assert 0.4 < energies[0] < energies[-1] < 3.2
        assert (energies[-1] / energies[0]) ** 0.5 <= randgs.certify(f).cond_bound < 3


@pytest.mark.parametrize("factor", [randgs.qr, randgs.gram_schmidt])
@pytest.mark.parametrize(
    ("B", "message"),
    [
        (np.eye(3), "must have shape"),
        (np.diag([1.0, -1]), "not positive definite"),
        (np.array([[1.0, 2], [2, 1]]), "not positive definite"),
        (np.array([[1.0, 0.5], [0, 1]]), "not symmetric"),
        (np.diag([1, np.nan]), "NaN"),
        ("mass", "must be a sparse matrix"),
    ],
)
def test_bad_inner_products(factor, B, message):
    with pytest.raises((ValueError, TypeError), match=message):
        factor(np.eye(2), inner_product=B)
