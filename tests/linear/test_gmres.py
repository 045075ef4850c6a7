"""`gmres` against SciPy's, and on the small inputs that solvers tend to get wrong."""

import inspect
import itertools
import tracemalloc
import types

import numpy as np
import pyamg
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from library_cases import DTYPES, convection_diffusion, gaussian, real_matrix, relative_residual
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

import randgs

pytestmark = pytest.mark.filterwarnings("error")
A, B = convection_diffusion(30), gaussian(900)


@pytest.fixture(params=["auto", "rgs", "cgs2", "mgs", "cgs"])
def gmres(request):
    return lambda *args, **options: randgs.gmres(*args, method=request.param, **options)


@pytest.fixture(params=["cgs-gram", "rgs"])
def tuned(request):
    return lambda *args, **options: randgs.gmres(*args, method=request.param, **options)


def history(solver, *args, callback_type="pr_norm", **options):
    seen = []
    x, info = solver(
        *args, callback=lambda v: seen.append(np.copy(v)), callback_type=callback_type, **options
    )
    return x, info, np.array(seen)


def test_signature_starts_with_scipys():
    theirs, ours = (
        inspect.signature(f).parameters for f in (scipy.sparse.linalg.gmres, randgs.gmres)
    )
    for their, our in zip(theirs.values(), ours.values(), strict=False):
        assert (our.name, our.kind, our.default) == (their.name, their.kind, their.default)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("callback_type", ["pr_norm", "x", "legacy"])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_same_iterates_as_scipy(tuned, dtype, callback_type, preconditioned):
    matrix = convection_diffusion(30, dtype)
    M = randgs.ilu0(matrix) if preconditioned else None
    options = {"rtol": 1e-7, "restart": 12, "maxiter": 30, "M": M, "callback_type": callback_type}
    x, info, seen = history(tuned, matrix, B, **options)
    expected_x, expected_info, expected = history(scipy.sparse.linalg.gmres, matrix, B, **options)
    assert info == expected_info
    assert_allclose(seen, expected, rtol=1e-5, atol=1e-10)
    assert_allclose(x, expected_x, atol=1e-8)


@pytest.mark.parametrize(("of_a", "of_b"), list(itertools.product([*DTYPES, int], repeat=2)))
def test_result_type_is_scipys(of_a, of_b):
    matrix, b = (3 * np.eye(5) + np.eye(5, k=1)).astype(of_a), np.arange(5).astype(of_b)
    x, info = randgs.gmres(matrix, b)
    assert (x.dtype, x.shape, info) == (scipy.sparse.linalg.gmres(matrix, b)[0].dtype, (5,), 0)
    assert_allclose(matrix @ x, b, atol=1e-4)


@pytest.mark.parametrize(
    "convert",
    [
        *(
            getattr(scipy.sparse, f"{name}_{kind}")
            for name in ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
            for kind in ("array", "matrix")
        ),
        lambda a: a.toarray(),
        lambda a: scipy.sparse.csr_matrix(a).todense(),
        scipy.sparse.linalg.aslinearoperator,
        lambda a: types.SimpleNamespace(shape=a.shape, matvec=lambda x: (a @ x).reshape(-1, 1)),
    ],
)
def test_every_kind_of_operator(convert):
    x, info = randgs.gmres(convert(A), B, rtol=1e-9)
    assert info == 0
    assert relative_residual(A, x, B) <= 1e-9


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(
    "make",
    [
        randgs.ilu0,
        lambda a: LinearOperator(a.shape, scipy.sparse.linalg.spilu(a.tocsc()).solve),
        lambda a: pyamg.ruge_stuben_solver(
            scipy.sparse.csr_matrix(a, dtype=float)
        ).aspreconditioner(),
    ],
)
@pytest.mark.filterwarnings("ignore:Implicit conversion")
def test_real_preconditioners_with_real_and_complex_b(tuned, side, imaginary, make):
    b = B + imaginary * B[::-1]
    x, info, seen = history(tuned, A, b, M=make(A), side=side, rtol=1e-10, restart=60)
    assert info == 0
    assert len(seen) < 55
    assert relative_residual(A, x, b) <= 1e-10


def test_trivial_problems_take_no_steps(gmres):
    x, info, seen = history(gmres, A, np.zeros(900), x0=B)
    assert (info, len(seen), x.any()) == (0, 0, False)
    x, info, seen = history(gmres, A, A @ B, x0=B)
    assert (info, len(seen)) == (0, 0)
    assert_array_equal(x, B)
    assert not np.shares_memory(x, B)


@pytest.mark.parametrize("n", [1, 7, 5000])
def test_multiple_of_the_identity_takes_one_step(gmres, n):
    b = gaussian(n, complex)
    x, info, seen = history(gmres, LinearOperator((n, n), lambda v: 2 * v, dtype=float), b)
    assert (info, len(seen)) == (0, 1)
    assert_allclose(x, b / 2)


@pytest.mark.parametrize("side", ["left", "right"])
def test_operators_that_return_their_argument_or_one_buffer(gmres, side):
    identity, buffer = LinearOperator(A.shape, lambda v: v), np.empty(900)

    def into_buffer(v):
        buffer[:] = A @ v
        return buffer

    assert_allclose(gmres(identity, B, M=identity, side=side)[0], B)
    x, info = gmres(LinearOperator(A.shape, into_buffer), B, M=identity, side=side, rtol=1e-9)
    assert info == 0
    assert relative_residual(A, x, B) <= 1e-9


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [4, 2000])
def test_singular_systems(gmres, dtype, n):
    b = gaussian(n, dtype)
    x, info = gmres(scipy.sparse.csr_array((n, n), dtype=dtype), b)
    assert info > 0
    assert not x.any()
    diagonal = (np.arange(n) % 4).astype(dtype)
    x, info = gmres(scipy.sparse.diags_array(diagonal), b)
    assert info > 0
    least = np.linalg.norm(b[::4])
    assert np.linalg.norm(b - diagonal * x) == pytest.approx(least, rel=1e-3)


def test_left_preconditioner_cannot_fake_convergence(gmres):
    for scales in (np.full(900, 1e-6), np.where(np.arange(900) < 450, 1, 1e-6)):
        x, info = gmres(A, B, M=scipy.sparse.diags_array(scales), maxiter=40)
        assert (info == 0) == (relative_residual(A, x, B) <= 1e-5) == (scales[0] < 1)


def test_hilbert_matrix_returns_the_last_iterate(gmres):
    options = {"restart": 2, "maxiter": 3, "rtol": 1e-12}
    x, info = gmres(scipy.linalg.hilbert(48), np.ones(48), **options)
    assert info == 3
    assert_allclose(
        x, scipy.sparse.linalg.gmres(scipy.linalg.hilbert(48), np.ones(48), **options)[0]
    )


def test_callback_does_not_change_x(gmres):
    assert_array_equal(history(gmres, A, B)[0], gmres(A, B)[0])


@pytest.mark.parametrize("basis_dtype", [None, np.float32])
@pytest.mark.parametrize(
    ("of_a", "of_b"), [(1, 1e-18), (1e150, 1e150), (1e-150, 1e-150), (1e150, 1e-150), (1e-200, 1)]
)
def test_scale_does_not_matter(gmres, of_a, of_b, basis_dtype):
    _, _, expected = history(gmres, A, B, basis_dtype=basis_dtype)
    x, info, seen = history(gmres, A * of_a, B * of_b, basis_dtype=basis_dtype)
    assert info == 0
    assert_allclose(seen, expected, rtol=1e-2 if basis_dtype else 1e-6)
    assert relative_residual(A * of_a, x, B * of_b) <= 1e-5


def test_full_krylov_space(gmres):
    matrix, b = gaussian((20, 20), complex), gaussian(20, complex, 1)
    x, info, seen = history(gmres, matrix, b[:, None], restart=1000, rtol=1e-10)
    assert (info, len(seen)) == (0, 20)
    assert_allclose(x, np.linalg.solve(matrix, b))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_values_are_errors(gmres, bad):
    spoiled, calls = np.where(np.arange(900) == 5, bad, 1.0), itertools.count()
    for name, arguments in {
        "b": (A, spoiled),
        "x0": (A, B, spoiled),
        "A": (scipy.sparse.diags_array(spoiled), B),
    }.items():
        with pytest.raises(ValueError, match=f"{name} holds NaN or inf"):
            gmres(*arguments)
    failing = LinearOperator(A.shape, lambda v: A @ v if next(calls) < 30 else spoiled, dtype=float)
    with pytest.raises(ValueError, match="a product with A or M gave NaN or inf"):
        gmres(failing, B)
    assert next(calls) == 31


def test_float32_basis_reaches_double_accuracy(tuned):
    for dtype in (float, complex):
        matrix = convection_diffusion(30, dtype)
        x, info = tuned(matrix, B, rtol=1e-12, restart=200, basis_dtype=np.float32)
        assert (info, x.dtype) == (0, dtype)
        assert relative_residual(matrix, x, B) <= 1e-12


def test_huge_restart_costs_little_memory(tuned):
    n = 100_000
    matrix, b = scipy.sparse.diags_array(np.linspace(1, 2, n), format="csr"), np.ones(n)
    tuned(matrix, b)
    tracemalloc.start()
    assert tuned(matrix, b, restart=n)[1] == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * b.nbytes


@pytest.mark.parametrize("seed", range(4))
def test_krylov_space_of_coordinate_vectors(seed):
    n = 20_000  # the worst case for an SRHT, so this sketch is often singular on it
    shift = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(n, n))
    options = {"restart": 128, "maxiter": 1, "method": "rgs", "sketch_size": 300, "rng": seed}
    _, _, seen = history(randgs.gmres, shift, np.eye(n, 1), **options)
    assert_allclose(seen, np.arange(2, 130) ** -0.5)


def test_unreachable_tolerance_ends_by_itself(tuned):
    x, info, seen = history(tuned, A, B, rtol=0, callback_type="x")
    assert info == 9000
    assert len(seen) < 500
    assert relative_residual(A, x, B) < 1e-14


def test_start_from_mb_and_atol():
    inverse = np.linalg.inv(A.toarray())
    assert len(history(randgs.gmres, A, B, x0="Mb", M=inverse)[2]) == 0
    x, info = randgs.gmres(A, B, rtol=0, atol=0.5)
    assert info == 0
    assert 0.4 < np.linalg.norm(B - A @ x) <= 0.5


def test_callback_without_a_type_warns_as_in_scipy():
    with pytest.warns(DeprecationWarning, match="callback_type"):
        assert randgs.gmres(A, B, callback=lambda _: None, maxiter=3)[1] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"A": np.ones((900, 2))}, "A must be square"),
        ({"A": "matrix"}, "A must be a matrix"),
        ({"A": LinearOperator(A.shape, lambda v: 1j * v, dtype=float)}, "returned complex"),
        ({"A": lambda v: v[1:]}, "returned shape"),
        ({"b": np.ones(5)}, "does not fit vectors of length 5"),
        ({"b": np.ones((900, 2))}, "b must have shape"),
        ({"x0": np.ones(5)}, "x0 must have shape"),
        ({"x0": "zero"}, "x0 must be a vector or 'Mb'"),
        ({"M": np.eye(3)}, "M has shape"),
        ({"rtol": -1}, "rtol"),
        ({"atol": None}, "atol"),
        ({"restart": 0}, "restart"),
        ({"maxiter": 0}, "maxiter"),
        ({"side": "both"}, "side"),
        ({"method": "qr"}, "method"),
        ({"basis_dtype": np.float16}, "basis_dtype"),
        ({"callback_type": "r"}, "callback_type"),
        ({"sketch_size": 20}, "fewer than the basis's 21"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        randgs.gmres(**({"A": A, "b": B} | options))


@pytest.mark.parametrize("name", ["sherman5.mtx", "orsirr_1.mtx", None])
@pytest.mark.parametrize("basis_dtype", [None, np.float32])
def test_residual_never_rises_at_a_restart(name, basis_dtype):
    matrix = real_matrix(name) if name else A - 0.5 * scipy.sparse.eye_array(900)
    b = matrix @ np.ones(matrix.shape[0])
    options = {"method": "rgs", "sketch_size": 60, "maxiter": 150, "rtol": 1e-13}
    _, _, iterates = history(
        randgs.gmres, matrix, b, callback_type="x", basis_dtype=basis_dtype, **options
    )
    norms = np.array([relative_residual(matrix, x, b) for x in iterates])
    assert len(norms) > 50
    assert (np.diff(norms) <= 1e-14 * norms[1:]).all()
    assert norms[-1] < norms[0] / 2


@pytest.mark.thorough
def test_real_matrices_need_no_more_products_than_scipy(tuned):
    ratios = []
    for name in (
        "Si2.mtx",
        "sherman1.mat",
        "orsreg_1.mat",
        "cage8.mtx",
        "young1c.mtx",
        "fs_183_6.rua",
    ):
        matrix = real_matrix(name)
        b = matrix @ np.ones(matrix.shape[0])
        for M in (None, randgs.ilu0(matrix)):
            counts = []
            for solver in (scipy.sparse.linalg.gmres, tuned):
                calls = itertools.count()
                counted = LinearOperator(
                    matrix.shape,
                    lambda v, c=calls, a=matrix: (next(c), a @ v)[1],
                    dtype=matrix.dtype,
                )
                x, info = solver(counted, b, M=M, rtol=1e-8, restart=50, maxiter=100)
                counts.append((info or abs(x - 1).max() > 0.1, next(calls)))  # a false success too
            if counts[0][0] == 0:
                assert counts[1][0] == 0
                ratios.append(counts[1][1] / counts[0][1])
    assert len(ratios) >= 10
    assert np.exp(np.mean(np.log(ratios))) <= 1.1
