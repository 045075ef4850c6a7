import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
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

import randgs
from randgs.kernels import sweeps, tall

CLASSICAL = ["cgs", "mgs", "cgs2", "cgs-gram"]
RANDOMIZED = ["rgs", "block-rgs"]
every_method = pytest.mark.parametrize("method", CLASSICAL + RANDOMIZED)
every_dtype = pytest.mark.parametrize("dtype", DTYPES)


def lapack_triangle(matrix):
    R = np.linalg.qr(widened(matrix), mode="r")
    return R * np.sign(R.diagonal().real)[:, None]


def cond(Q):
    return np.linalg.cond(widened(Q))


@every_method
@every_dtype
@pytest.mark.parametrize("precision", ["mixed", "uniform"])
def test_r_is_lapacks_for_w_or_for_its_sketch(method, dtype, precision):
    W = gaussian((3001, 40), dtype)
    f = randgs.gram_schmidt(W, method, precision=precision)
    assert f.Q.dtype == f.R.dtype == dtype
    assert factorization_error(W, f.Q, f.R) < 10 * eps(dtype)
    expected = lapack_triangle(W if method in CLASSICAL else f.sketch @ W)
    assert_allclose(f.R, expected, atol=3000 * eps(dtype))
    if method in CLASSICAL:
        assert f.S is f.sketch is f.delta is None
        assert loss_of_orthogonality(f.Q) < 50 * eps(dtype)
    else:
        assert f.S.dtype == (dtype if precision == "uniform" else widened(W).dtype)
        assert_allclose(f.sketch @ f.Q, f.S, atol=10 * eps(dtype))
        assert loss_of_orthogonality(f.S) < 50 * eps(dtype)
        assert cond(f.Q) < 2.6


@pytest.mark.parametrize("sketch", ["srht", "gaussian", "rademacher", "sparse-sign"])
@pytest.mark.parametrize("solver", ["householder", "richardson", "mgs"])
@pytest.mark.parametrize("method", RANDOMIZED)
def test_every_sketch_and_solver(sketch, solver, method):
    W = with_condition(1500, 36, 1e4, complex)
    f = randgs.gram_schmidt(W, method, sketch, 300, least_squares=solver, rng=4)
    assert f.sketch.shape == (300, 1500)
    assert_allclose(f.R, lapack_triangle(f.sketch @ W), atol=1e-11)
    assert cond(f.Q) < 2.6


def test_deltas_are_the_papers():
    W = with_condition(2000, 30, 1e4, np.float32)
    f = randgs.gram_schmidt(W)
    P = f.sketch @ W
    assert f.delta == pytest.approx(np.linalg.norm(np.eye(30) - f.S.T @ f.S), rel=1e-6)
    assert f.delta_tilde == pytest.approx(
        np.linalg.norm(P - f.S @ f.R) / np.linalg.norm(P), rel=0.5
    )


def test_textbook_processes_keep_their_textbook_instability():
    W = with_condition(500, 30, 1e7)
    loss = {m: loss_of_orthogonality(randgs.gram_schmidt(W, m).Q) for m in CLASSICAL}
    assert loss["cgs"] > 1e-5  # u·cond²
    assert 1e-11 < loss["mgs"] < 1e-8  # u·cond
    assert loss["cgs2"] < 1e-14
    assert loss["cgs-gram"] < 1e-10


@pytest.mark.thorough
@pytest.mark.parametrize("method", RANDOMIZED)
@pytest.mark.parametrize("safeguard", [True, False])
def test_figure_1_stays_well_conditioned(method, safeguard):
    W = synthetic(30_000, 300)
    f = randgs.gram_schmidt(W, method, sketch_size=5000, safeguard=safeguard)
    assert cond(f.Q) < 2
    assert np.linalg.norm(W - widened(f.Q) @ f.R) < 1e-6 * np.linalg.norm(W)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_the_textbook_processes_sum_alike(dtype):
    """With two columns, CGS and MGS are the same formula."""
    W = 1 + gaussian((200_000, 2), dtype)
    cgs, mgs = (randgs.gram_schmidt(W, method).R for method in ("cgs", "mgs"))
    assert cgs[0, 1] == mgs[0, 1]


@pytest.mark.parametrize("method", ["rgs", "block-rgs", "cgs-gram"])
def test_without_the_safeguard_no_column_gets_a_second_pass(method, monkeypatch):
    W, updated = gaussian((900, 20), np.float32), []
    W[:, 9] = W[:, 8] + np.float32(1e-6) * W[:, 9]
    for module, name, columns in (
        (sweeps, "subtract", lambda *_: 1),
        (tall, "solve_triangular", lambda block, _: block.shape[1]),
    ):
        real = getattr(module, name)

        def counted(*arguments, real=real, columns=columns):
            updated.append(columns(*arguments))
            return real(*arguments)

        monkeypatch.setattr(module, name, counted)
    W[:, 13:] = W[:, :7]
    randgs.gram_schmidt(W, method, safeguard=False)
    assert updated == ([4] * 5 if method == "block-rgs" else [1] * 20)
    updated.clear()
    randgs.gram_schmidt(W, method)
    assert sum(updated) > 20


def test_the_published_block_process_names_the_column_at_which_it_breaks_down():
    W = gaussian((900, 20))
    W[:, 9] = 0
    with pytest.raises(ValueError, match=r"nothing new in column 9, .* without its safeguard"):
        randgs.gram_schmidt(W, "block-rgs", safeguard=False)


@every_method
@every_dtype
@pytest.mark.parametrize("fault", ["zero column", "repeated column", "all zero", "all ones"])
def test_dependent_columns(method, dtype, fault):
    W = gaussian((900, 8), dtype)
    if fault.startswith("all"):
        W[:] = fault == "all ones"
    else:
        W[:, 5] = W[:, 2] * (fault == "repeated column")
    f = randgs.gram_schmidt(W, method)
    assert np.isfinite(f.Q).all()
    assert factorization_error(W, f.Q, f.R) < 50 * eps(dtype)
    if "zero" in fault or method in ("cgs-gram", *RANDOMIZED):
        assert loss_of_orthogonality(f.Q if f.S is None else f.S) < 0.3
        assert cond(f.Q) < 2.6


@pytest.mark.parametrize("method", RANDOMIZED)
@pytest.mark.parametrize("seed", range(6))
def test_few_nonzero_rows_do_not_defeat_the_default_sketch(method, seed):
    W = np.zeros((5000, 128))
    W[:128] = np.triu(gaussian((128, 128))) + 30 * np.eye(128)
    f = randgs.gram_schmidt(W, method, rng=seed)
    assert factorization_error(W, f.Q, f.R) < 20 * eps(float)
    assert loss_of_orthogonality(f.sketch @ f.Q) < 1e-12
    assert f.delta_tilde < 1e-14
    assert cond(f.Q) < 5


def test_a_blind_sketch_that_the_caller_chose_is_reported():
    blind = np.eye(5, 50)
    with pytest.raises(ValueError, match="maps what is new in column 1 to zero"):
        randgs.gram_schmidt(np.eye(50)[:, [0, 7]], sketch=blind)
    blind[1, 7] = 1e-6
    with pytest.warns(RuntimeWarning, match="barely sees column 1"):
        assert randgs.gram_schmidt(np.eye(50)[:, [0, 7]], sketch=blind).sketch is blind


@every_method
@pytest.mark.parametrize(("dtype", "exponent"), [(np.float32, 30), (np.complex128, 290)])
def test_columns_of_any_scale(method, dtype, exponent):
    plain = gaussian((700, 6), dtype)
    W = (plain * np.logspace(-exponent, exponent, 6)).astype(dtype)
    assert_allclose(
        randgs.gram_schmidt(W, method).Q, randgs.gram_schmidt(plain, method).Q, atol=50 * eps(dtype)
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    m=st.integers(1, 40),
    extra=st.sampled_from([0, 1, 9, 700]),
    rank=st.integers(1, 40),
    dtype=st.sampled_from(DTYPES),
    method=st.sampled_from(["cgs-gram", *RANDOMIZED]),
)
def test_any_shape_and_rank(m, extra, rank, dtype, method):
    W = np.rint(gaussian((m + extra, rank))) @ np.rint(gaussian((rank, m), seed=1)).astype(dtype)
    f = randgs.gram_schmidt(W.astype(dtype), method)
    assert_array_equal(f.R, np.triu(f.R))
    assert factorization_error(W, f.Q, f.R) < 50 * eps(dtype)
    assert cond(f.Q) < 3.5


@every_method
def test_layout_does_not_matter_and_input_is_kept(method, tmp_path):
    W = gaussian((800, 10))
    np.save(tmp_path / "w.npy", np.asfortranarray(W))
    expected = randgs.gram_schmidt(np.asfortranarray(W), method).Q
    for given_as in (W, np.repeat(W, 2, 0)[::2], np.load(tmp_path / "w.npy", "r"), W.astype(">f8")):
        assert_allclose(randgs.gram_schmidt(given_as, method).Q, expected, atol=1e-14)
        assert_array_equal(given_as, gaussian((800, 10)))


@pytest.mark.parametrize("order", "CF")
def test_memory_beyond_w_and_q_is_small(order):
    W = np.asarray(gaussian((400_000, 30), np.float32), order=order)
    randgs.gram_schmidt(W[:20_000])
    tracemalloc.start()
    randgs.gram_schmidt(W)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert W.nbytes <= peak < 1.05 * W.nbytes


def test_lagged_normalization_changes_nothing():
    W = np.asfortranarray(synthetic(5000, 200))
    assert_array_equal(randgs.gram_schmidt(W, lagged=True).Q, randgs.gram_schmidt(W).Q)


@every_method
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_column_is_named(method, bad):
    W = gaussian((600, 5))
    W[17, 3] = bad
    with pytest.raises(ValueError, match="column 3 holds NaN or inf"):
        randgs.gram_schmidt(W, method)


@pytest.mark.parametrize(
    ("W", "options", "message"),
    [
        (np.ones(5), {}, "two dimensions"),
        (np.ones((3, 5)), {}, r"more columns \(5\) than rows \(3\)"),
        (np.ones((3, 0)), {}, "no columns"),
        (scipy.sparse.eye_array(4), {}, "is sparse"),
        (np.full((3, 2), "a"), {}, "must hold numbers"),
        (np.full((9, 2), 3e38, np.float32), {}, "overflows float32"),
        (np.eye(9), {"sketch_size": 8}, "8 rows, fewer than the basis's 9"),
        (np.eye(9), {"sketch": randgs.SRHT(9, 10)}, "10 columns, but the vectors have 9"),
        (np.eye(9), {"sketch": randgs.SRHT(9, 9), "sketch_size": 10}, "sketch_size is 10"),
        (np.eye(9), {"sketch": 3}, "a name or a k × n operator"),
        (np.eye(9), {"sketch": "fft"}, "sketch must be one of"),
        (np.eye(9), {"method": "qr"}, "method must be one of"),
        (np.eye(9), {"precision": "half"}, "precision must be one of"),
        (np.eye(9), {"least_squares": "svd"}, "least_squares must be one of"),
        (np.eye(9), {"sketch_size": "auto"}, "a number, None or 'adaptive'"),
        (np.eye(9), {"max_cond": 2}, "need sketch_size='adaptive'"),
        (np.eye(9), {"comm": 3}, "mpi4py communicator"),
    ],
)
def test_bad_arguments(W, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        randgs.gram_schmidt(W, **options)


@every_method
def test_basis_grows_and_survives_errors(method):
    W, basis = gaussian((2000, 45), complex), randgs.Basis(2000, complex, method=method)
    for w in W.T:
        for bad in (np.full(2000, np.nan), np.ones(7)):
            with pytest.raises(ValueError, match=r"NaN|shape"):
                basis.append(bad)
        r = basis.append(w)
        assert_allclose(basis.Q @ r, w, atol=1e-13)
    assert len(basis) == 45
    assert_allclose(basis.Q @ basis.R, W, atol=1e-13)
    assert loss_of_orthogonality(basis.Q if basis.S is None else basis.S) < 1e-13
    assert not basis.Q.flags.writeable


def test_basis_enlarges_an_outgrown_sketch_and_keeps_its_columns():
    W, basis = gaussian((5000, 150)), randgs.Basis(5000, capacity=5)
    basis.append(W[:, 0])
    first, rows = basis.Q[:, 0].copy(), basis.sketch.shape[0]
    for w in W.T[1:]:
        basis.append(w)
    assert basis.sketch.shape[0] > 4 * rows
    assert_array_equal(basis.Q[:, 0], first)
    assert_allclose(basis.Q @ basis.R, W, atol=1e-13)
    assert cond(basis.Q) < 4


def test_basis_limits():
    full, small = randgs.Basis(1), randgs.Basis(64, sketch_size=1)
    full.append([2])
    small.append(gaussian(64))
    with pytest.raises(ValueError, match="is full"):
        full.append([1])
    with pytest.raises(ValueError, match="fewer than the basis's 2 columns"):
        small.append(gaussian(64, seed=1))
    with pytest.raises(TypeError, match="w is complex"):
        small.append(gaussian(64, complex))


@pytest.mark.parametrize("dtype", [float, complex])
def test_equal_columns_leave_the_sketch_orthonormal_on_every_seed(dtype):
    W = np.ones((900, 8), dtype)
    losses = [loss_of_orthogonality(randgs.gram_schmidt(W, rng=seed).S) for seed in range(100)]
    assert max(losses) < 0.3
