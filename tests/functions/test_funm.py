"""`funm_multiply_krylov` against diagonalizations that are known in closed form."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array, kronsum

import randgs
from randgs.functions import funm
from randgs.krylov import arnoldi

FUNCTIONS = {
    "square root": (scipy.linalg.sqrtm, np.sqrt),
    "its inverse": (lambda H: np.linalg.inv(scipy.linalg.sqrtm(H)), lambda x: x**-0.5),
    "logarithm": (scipy.linalg.logm, np.log),
    "cosine": (lambda H: scipy.linalg.cosm(8 * H), lambda x: np.cos(8 * x)),
}
pytestmark = pytest.mark.filterwarnings("ignore:logm result")


def model(side, ratio=1.0, shift=0.05):
    """A grid whose links differ by this ratio both ways, and the function that gives f(A) b."""
    line = diags_array([-ratio, 2.0 + shift, -1 / ratio], offsets=[-1, 0, 1], shape=(side, side))
    values = 2 + shift - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    scales = ratio ** np.add.outer(*2 * [np.arange(side)])

    def exact(f, b):
        waves = scipy.fft.dstn(b.reshape(side, side) / scales, 1)
        return (scales * scipy.fft.idstn(f(np.add.outer(values, values)) * waves, 1)).ravel()

    return csr_array(kronsum(line, line)), exact


def error(x, expected, b):
    return np.linalg.norm(x - expected) / np.linalg.norm(b)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(("ratio", "assume_a"), [(1, "hermitian"), (1.05, "general")])
@pytest.mark.parametrize("restart", [None, 12])
def test_the_error_is_within_the_tolerance(name, ratio, assume_a, restart):
    (A, exact), (of_matrix, of_number), b = model(40, ratio), FUNCTIONS[name], gaussian(1600)
    options = {"assume_a": assume_a, "rtol": 1e-8, "restart_every_m": restart, "max_restarts": 40}
    x = randgs.funm_multiply_krylov(of_matrix, A, b, **options)
    assert x.dtype == float and error(x, exact(of_number, b), b) < 1e-8


def test_a_randomized_basis_and_a_scattered_order(monkeypatch):
    monkeypatch.setattr(arnoldi, "_fastest_method", lambda *_: "rgs")
    (A, exact), b = model(180, 1.01), gaussian(180**2)
    order = np.random.default_rng(0).permutation(180**2)
    x = randgs.funm_multiply_krylov(scipy.linalg.sqrtm, A[order][:, order], b[order], rtol=1e-10)
    assert error(x, exact(np.sqrt, b)[order], b) < 1e-10


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("assume_a", ["gen", "her"])
def test_types_and_a_complex_time(dtype, assume_a):
    (A, exact), b = model(20), gaussian(400, dtype)
    for t, expected in ((-2, dtype), (-2j, np.result_type(dtype, np.complex64))):
        x = randgs.funm_multiply_krylov(
            scipy.linalg.expm, A.astype(dtype), b, t=t, assume_a=assume_a
        )
        assert x.dtype == expected
        assert error(x, exact(lambda z, t=t: np.exp(t * z), b), b) < max(1e-6, 200 * eps(dtype))


@pytest.mark.parametrize("assume_a", ["gen", "her"])
@pytest.mark.parametrize("restart", [None, 2])
def test_an_invariant_subspace(assume_a, restart):
    values, b = np.resize([1.0, 2, 3], 300), gaussian(300)
    options = {"assume_a": assume_a, "restart_every_m": restart, "rtol": 1e-12}
    x = randgs.funm_multiply_krylov(scipy.linalg.expm, diags_array(values), b, **options)
    assert_allclose(x, np.exp(values) * b, atol=1e-10)


def test_a_slow_start_is_not_taken_for_convergence():
    """The first cycles of a stiff decay all give about zero."""
    (A, exact), b = model(60, shift=0), np.eye(1, 3600, 1830)[0]
    x = randgs.funm_multiply_krylov(
        scipy.linalg.expm, A, b, t=-600, restart_every_m=10, max_restarts=60
    )
    assert error(x, expected := exact(lambda z: np.exp(-600 * z), b), expected) < 1e-5


def test_no_convergence_and_cancellation_raise():
    A, b = model(60, shift=0)[0], gaussian(3600)
    with pytest.raises(RuntimeError, match="not converged in 10 steps"):
        randgs.funm_multiply_krylov(scipy.linalg.sqrtm, A, b, restart_every_m=5, max_restarts=2)
    with pytest.raises(RuntimeError, match=r"cancel|not converged"):
        randgs.funm_multiply_krylov(
            scipy.linalg.expm, A, b, t=20j, restart_every_m=2, max_restarts=150
        )


def test_bad_input():
    A, b = model(5)[0], np.ones(25)
    for arguments, words in (
        ((np.exp, np.nan * A, b), "A holds NaN"),
        ((np.exp, A, b[1:]), "does not fit"),
        ((lambda H: np.nan * H, A, b), "f gave NaN"),
    ):
        with pytest.raises(ValueError, match=words):
            randgs.funm_multiply_krylov(*arguments)


@pytest.mark.parametrize("assume_a", ["gen", "her"])
@pytest.mark.parametrize("t", [-30, 40j])
def test_cycles_that_start_short(t, assume_a, monkeypatch):
    monkeypatch.setattr(funm, "_CACHED", 0)
    (A, exact), b = model(40), gaussian(1600)
    x = randgs.funm_multiply_krylov(scipy.linalg.expm, A, b, t=t, assume_a=assume_a, rtol=1e-11)
    assert error(x, exact(lambda z: np.exp(t * z), b), b) < 1e-11
