import inspect
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg
from library_cases import DTYPES, convection_diffusion, eps, gaussian, real_matrix
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator

import randgs

both_methods = pytest.mark.parametrize("method", ["cgs-gram", "rgs"])
WHICH = ["LM", "SM", "LR", "SR", "LI", "SI"]


def assert_among(values, spectrum, atol):
    """Each value matches an eigenvalue of its own."""
    distances = abs(values[:, None] - spectrum)
    assert distances[scipy.optimize.linear_sum_assignment(distances)].max() <= atol


def scores(values, which, real):
    part = {"M": abs(values), "R": values.real, "I": abs(values.imag) if real else values.imag}
    return np.sort(part[which[1]] * (-1 if which[0] == "L" else 1))


def spread_spectrum(n, dtype):
    """Each end of each ranking has well separated eigenvalues on the spectrum's hull."""
    rng = np.random.default_rng(0)
    centres = 10 + 10j + rng.uniform(-2, 2, n // 2) + 1j * rng.uniform(-2, 2, n // 2)
    centres[:16] = [10 + 10j + r * way for way in (1, -1, 1j, -1j) for r in (5, 6, 7, 8)]
    if np.dtype(dtype).kind == "c":
        core = np.diag(np.concatenate([centres, centres[::-1] / 10 + 9 + 9j]))
    else:
        core = scipy.linalg.block_diag(*([[z.real, z.imag], [-z.imag, z.real]] for z in centres))
    mixing = np.eye(n) + 0.2 * gaussian((n, n)) / n**0.5
    return (mixing @ core @ np.linalg.inv(mixing)).astype(dtype)


def test_signature_starts_with_scipys():
    theirs, ours = (
        inspect.signature(f).parameters for f in (scipy.sparse.linalg.eigs, randgs.eigs)
    )
    for their, our in zip(theirs.values(), ours.values(), strict=False):
        assert (our.name, our.kind, our.default) == (their.name, their.kind, their.default)


@pytest.mark.thorough
@both_methods
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("which", WHICH)
def test_every_which_agrees_with_lapack(which, dtype, method):
    A, real = spread_spectrum(300, dtype), np.dtype(dtype).kind == "f"
    values, vectors = randgs.eigs(A, 4, which=which, ncv=40, method=method)
    spectrum, atol = np.linalg.eigvals(A.astype(complex)), 3000 * eps(dtype)
    assert values.dtype == vectors.dtype == np.result_type(dtype, np.complex64)
    assert_among(values, spectrum, atol)
    assert_allclose(scores(values, which, real), scores(spectrum, which, real)[:4], atol=atol)
    assert_allclose(A @ vectors, vectors * values, atol=atol)
    assert_allclose(np.linalg.norm(vectors, axis=0), 1, atol=atol)
    if real:
        assert_array_equal(values[::2], values[1::2].conj())


@both_methods
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_restarts_on_panels(dtype, method, on_panels):
    test_every_which_agrees_with_lapack("SI", dtype, method)


@pytest.mark.thorough
@both_methods
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: a.toarray(), aslinearoperator])
@pytest.mark.parametrize(
    ("sigma", "generalized"), [(None, True), (-0.1, False), (-0.1, True), (-0.1 + 0.1j, True)]
)
def test_modes_agree_with_lapack(sigma, generalized, wrap, dtype, method):
    A = convection_diffusion(12, dtype) + scipy.sparse.diags_array(np.linspace(0, 1, 144))
    M = (
        scipy.sparse.diags_array([0.2, 1, 0.2], offsets=[-1, 0, 1], shape=A.shape)
        if generalized
        else None
    )
    values, vectors = randgs.eigs(
        wrap(A), 3, wrap(M) if generalized else None, sigma, method=method
    )
    spectrum = scipy.linalg.eigvals(A.toarray(), M.toarray() if generalized else None)
    order = np.argsort(-abs(spectrum) if sigma is None else abs(spectrum - sigma))
    assert_among(values, spectrum[order[:3]], 1e-9)
    assert_allclose(A @ vectors, (M @ vectors if generalized else vectors) * values, atol=1e-9)


@pytest.mark.parametrize("part", "ri")
def test_parts_of_a_complex_shift_follow_scipys_definition(part):
    A, sigma = spread_spectrum(100, float), 2.4 + 9.9j
    spectrum = np.linalg.eigvals(A)
    shifted = 1 / (spectrum - sigma) + (1 if part == "r" else -1) / (spectrum - sigma.conjugate())
    expected = spectrum[np.argsort(-abs(shifted))[:4]]
    assert_among(randgs.eigs(A, 4, sigma=sigma, OPpart=part)[0], expected, 1e-9)


def test_given_inverses_are_used_and_checked():
    A = convection_diffusion(12).toarray() + np.diag(np.linspace(0, 1, 144))
    M, wrong = np.diag(np.linspace(1, 2, 144)), np.resize([1.0, 1.5], 144)
    for exact, given in [
        ({"sigma": 0.1}, {"OPinv": np.linalg.inv(A - 0.1 * np.eye(144))}),
        ({"M": M}, {"Minv": np.linalg.inv(M)}),
    ]:
        assert_allclose(randgs.eigs(A, 3, **exact, **given)[0], randgs.eigs(A, 3, **exact)[0])
        with pytest.raises(ArpackNoConvergence, match="fail their true residual"):
            randgs.eigs(A, 3, **exact, **{name: wrong * each for name, each in given.items()})
    with pytest.raises(ArpackNoConvergence, match="fail their true residual"):
        randgs.eigs(A, 3, M, Minv=1.01 * np.linalg.inv(M))
    # The vectors of a scaled OPinv are right, and give the values.
    scaled = 1.01 * np.linalg.inv(A - 0.1 * np.eye(144))
    assert_allclose(randgs.eigs(A, 3, sigma=0.1, OPinv=scaled)[0], randgs.eigs(A, 3, sigma=0.1)[0])


@both_methods
@pytest.mark.parametrize("n", [8, 21, 600])
def test_invariant_subspaces(method, n):
    for A in (np.eye(n), np.zeros((n, n)), np.diag(np.arange(n) % 2 * 5.0)):
        values, vectors = randgs.eigs(A, 3, method=method)
        assert_allclose(values, A.max(), atol=1e-13)
        assert np.linalg.matrix_rank(vectors) == 3
    A = np.diag(1.1 ** np.arange(-n, 0.0))
    values = randgs.eigs(A, 2, v0=np.eye(n)[0], return_eigenvectors=False, method=method)
    assert_allclose(values, A.diagonal()[:-3:-1])


@both_methods
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_does_not_matter(method, scale):
    A = spread_spectrum(100, float)
    values = randgs.eigs(scale * A, 4, which="LR", method=method)[0]
    assert_allclose(values / scale, [18 + 10j, 18 - 10j, 17 + 10j, 17 - 10j])


def test_shortest_cycle_and_a_cut_pair():
    A = spread_spectrum(60, float)
    for k, ncv in ((1, 4), (2, 4), (3, 7)):
        values, vectors = randgs.eigs(A, k, which="LR", ncv=ncv, maxiter=5000)
        assert values.shape == (k,)
        assert_allclose(A @ vectors, vectors * values, atol=1e-10)


def test_failure_carries_the_converged_pairs():
    A = scipy.sparse.diags_array(np.append(np.linspace(0, 1, 2000), [50, 100]))
    with pytest.raises(
        ArpackNoConvergence, match="2 of 5 eigenpairs converged in 2 cycles"
    ) as caught:
        randgs.eigs(A, 5, maxiter=2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert_allclose(error.eigenvalues, [100, 50])
    assert_allclose(A @ error.eigenvectors, error.eigenvectors * error.eigenvalues, atol=1e-12)
    with pytest.raises(ArpackNoConvergence, match="0 of 1"):
        randgs.eigs(A, 1, which="SR", maxiter=1)


def test_tol_bounds_the_true_residual():
    A = convection_diffusion(40)
    values, vectors = randgs.eigs(A, 3, tol=1e-4)
    assert 1e-12 < np.linalg.norm(A @ vectors - vectors * values, axis=0).max() <= 1e-4 * 8


def test_nearly_all_eigenvalues_go_to_lapack():
    with pytest.warns(RuntimeWarning, match="k >= N - 1"):
        assert_allclose(randgs.eigs(np.diag([1.0, 2, 3]), 2)[0], [1, 2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"A": np.ones((30, 4))}, "square"),
        ({"A": LinearOperator((30, 30), lambda v: v * np.nan, dtype=float)}, "gave NaN"),
        ({"k": 0}, "k must be at least 1"),
        ({"which": "LA"}, "which"),
        ({"ncv": 7}, "ncv must be at least"),
        ({"v0": np.zeros(30)}, "v0 is zero"),
        ({"v0": np.ones(3)}, "v0 must have shape"),
        ({"M": np.eye(3)}, "M has shape"),
        ({"OPinv": np.eye(30)}, "OPinv needs sigma"),
        ({"Minv": np.eye(30)}, "Minv needs M"),
        ({"sigma": 2, "OPpart": "i"}, "OPpart"),
        ({"A": np.eye(30, k=1), "M": np.eye(30, k=1), "sigma": 1}, "singular"),
        ({"tol": -1}, "tol"),
        ({"method": "cgs"}, "method"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        randgs.eigs(**({"A": np.eye(30)} | options))


@pytest.mark.thorough
@both_methods
@pytest.mark.parametrize(
    "name",
    ["hor_131.mtx", "west0479.mtx", "young1c.mtx", "orsirr_1.mtx", "cage8.mtx", "fs_183_6.rua"],
)
def test_small_real_matrices_agree_with_lapack(name, method):
    A = real_matrix(name)
    spectrum, values = np.linalg.eigvals(A.toarray()), randgs.eigs(A, method=method)[0]
    atol = 1e-9 * abs(spectrum).max()
    assert_among(values, spectrum, atol)
    assert_allclose(scores(values, "LM", False), scores(spectrum, "LM", False)[:6], atol=atol)


@pytest.mark.thorough
@both_methods
@pytest.mark.parametrize("name", ["Si2.mat", "SiH4.mat", "Si5H12.mat"])
def test_parsec_matrices_agree_with_arpack(name, method):
    A = real_matrix(name)
    expected = scipy.sparse.linalg.eigs(A, 8, which="SR", ncv=40, rng=0)[0]
    assert_among(randgs.eigs(A, 8, which="SR", ncv=40, method=method)[0], expected, 1e-9)


@both_methods
def test_many_pairs_converge_though_the_estimates_end_in_noise(method):
    potential = np.random.default_rng(0).exponential(2.0, 10_000)
    A = convection_diffusion(100) + scipy.sparse.diags_array(potential)
    values, vectors = randgs.eigs(A, 50, ncv=150, maxiter=10, method=method)
    assert np.linalg.norm(A @ vectors - vectors * values, axis=0).max() < 1e-12


def test_thousands_of_restarts_still_pass_the_true_residual():
    A = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(1500, 1500))
    expected = 2 + 2 * np.cos(np.pi * np.arange(1, 4) / 1501)
    assert_allclose(randgs.eigs(A, 3)[0], expected, rtol=1e-12)


@pytest.mark.parametrize("n", [50, 2000, 60_000])
@pytest.mark.parametrize("distance", [1e-10, 1e-12, 1e-14])
def test_shift_that_is_all_but_an_eigenvalue(n, distance):
    A = scipy.sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n))
    spectrum = 3 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    values, vectors = randgs.eigs(A, 4, sigma=spectrum[6] + distance, ncv=40)
    assert_among(values, spectrum[4:8], 1e-11)
    assert_allclose(A @ vectors, vectors * values, atol=1e-10)
