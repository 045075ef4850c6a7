"""`expm_multiply` against closed forms, and against a dense exponential in extended precision."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import scipy.special
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, diags_array, eye_array, kronsum
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import randgs
from randgs.functions import recurrence, sketched, small

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["as chosen", "Krylov", "sketched and sliced"])
def route(request, monkeypatch):
    """Small problems also go the way of large ones."""
    if request.param != "as chosen":
        monkeypatch.setattr(small, "quickest", lambda *_: None)
    if request.param == "sketched and sliced":
        monkeypatch.setattr(sketched, "_UNSKETCHED_ROWS", 0)
        monkeypatch.setattr(recurrence, "_WORTH_SLICING", 0)
        monkeypatch.setattr(recurrence, "is_stencil", lambda _: True)


def line(n, drift=0.0):
    return csr_array(diags_array([1 + drift, -2.0, 1 - drift], offsets=[-1, 0, 1], shape=(n, n)))


def truth(A, b, t=1.0):
    """By Taylor's series and squaring, in long double."""
    X = t * csr_array(A).toarray().astype(np.result_type(A.dtype, np.longdouble))
    squarings = max(0, math.ceil(math.log2(4 * float(abs(X).sum(axis=0).max()) + 1e-9)))
    X, E = X / 2**squarings, np.eye(len(X), dtype=X.dtype)
    for k in range(16, 0, -1):
        E = np.eye(len(X)) + X @ E / k
    for _ in range(squarings):
        E = E @ E
    return (E @ b).astype(np.result_type(A.dtype, b, float))


def heat(b, times):
    """exp(t `line`) b, by the sine transform."""
    values = -4 * np.sin(np.pi / 2 * np.arange(1, len(b) + 1) / (len(b) + 1)) ** 2
    return scipy.fft.idst(np.exp(np.multiply.outer(times, values)) * scipy.fft.dst(b, 1), 1)


def assert_close(x, expected, rtol):
    """Relative to the largest entry at each time."""
    errors = abs(x - expected).max(axis=-1) / abs(expected).max(axis=-1)
    assert errors.max() <= rtol


def births_and_deaths(n, rate):
    up, down = np.full(n - 1, rate), np.arange(1.0, n)
    Q = diags_array([up, down], offsets=[-1, 1])
    return csr_array(Q - diags_array(Q.sum(axis=0)))


def random_matrix(seed, n=70):
    rng = np.random.default_rng(seed)
    A = scipy.sparse.random_array((n, n), density=0.1, rng=rng, data_sampler=rng.standard_normal)
    A = A + 1j * A[::-1] if seed % 2 else A
    kinds = [A, A + A.conj().T, A - A.conj().T, 1j * (A + A.T).real, 3 * scipy.sparse.triu(A)]
    shift = rng.choice([0, -30, 30, 30j if seed % 2 else 0])
    return csr_array(
        10 ** rng.uniform(-1, 1.2) * kinds[seed % 5] + (seed % 3 == 0) * shift.real * eye_array(n)
    )


@pytest.mark.parametrize("seed", range(20))
def test_random_matrices_of_every_symmetry(seed, route):
    A, b = random_matrix(seed), gaussian(70, complex if seed % 4 > 1 else float)
    assert_close(randgs.expm_multiply(A, b), truth(A, b), 1e-12)


HARD = {
    "far from normal": lambda: 40 * line(90, 0.9),
    "a Jordan block": lambda: 25 * eye_array(90, k=1) - 3 * eye_array(90),
    "nilpotent": lambda: 30 * eye_array(90, k=-1),
    "a hump": lambda: diags_array([-np.linspace(20, 60, 90), np.full(89, 50.0)], offsets=[0, 1]),
    "stiff": lambda: diags_array([-np.geomspace(1e-2, 3e4, 90), np.ones(89)], offsets=[0, 1]),
    "a Markov chain": lambda: 20 * births_and_deaths(90, 30.0),
    "waves": lambda: 40 * scipy.sparse.block_array([[None, eye_array(45)], [line(45), None]]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_matrices(name, route):
    A, b = csr_array(HARD[name]()), 1 + gaussian(90)
    assert_close(randgs.expm_multiply(A, b), truth(A, b), 1e-11)


@pytest.mark.parametrize("time", [1e2, 1e6])
def test_very_stiff_heat(time):
    b = gaussian(4000)
    assert_close(randgs.expm_multiply(time * line(4000), b), heat(b, time), 1e-14 * time)


def test_a_cycle_too_long_for_its_basis_ends_early(monkeypatch):
    """Rotations of two speeds, far off centre, which two earlier vectors do not hold in check."""
    monkeypatch.setattr(sketched, "CYCLE", 250)
    n, lengths, decide = 8192, [], sketched.SketchedArnoldi._decide

    def watched(*arguments):
        lengths.append(len((found := decide(*arguments))[0].M))
        return found

    monkeypatch.setattr(sketched.SketchedArnoldi, "_decide", watched)
    values = -30 * np.random.default_rng(0).random(n) ** 8 + 20j * gaussian(n) ** 3
    b = gaussian(n, complex)
    assert_close(randgs.expm_multiply(diags_array(values), b), np.exp(values) * b, 1e-11)
    assert max(lengths) < 250


@pytest.mark.parametrize("drift", [0, 1])
def test_an_invariant_subspace_after_a_few_steps(drift, route):
    corner = 50 * line(3, drift)
    A = scipy.sparse.block_diag([corner, 70 * line(200, drift)], format="csr")
    x = randgs.expm_multiply(A, np.eye(1, 203)[0])
    assert_close(x[:3], truth(corner, np.eye(3)[0]), 1e-12)
    assert not x[3:].any()


def test_zeros_and_multiples_of_the_identity(route):
    A, b = 90 * line(100, 0.3), gaussian(100)
    assert_array_equal(randgs.expm_multiply(A, 0 * b), 0)
    assert_array_equal(randgs.expm_multiply(90 * line(100), 0 * b, 0, 1, 3), 0)
    assert_array_equal(randgs.expm_multiply(0 * A, b), b)
    assert_allclose(randgs.expm_multiply(-50 * eye_array(100), b), math.exp(-50) * b, 1e-13)
    assert randgs.expm_multiply(A, np.empty((100, 0))).shape == (100, 0)
    assert randgs.expm_multiply(np.empty((0, 0)), np.empty(0)).shape == (0,)


@pytest.mark.parametrize("drift", [0, 0.4])
@pytest.mark.parametrize("rate", [-460, 460])
def test_decay_and_growth_over_200_decades(rate, drift, route):
    A, b = 20 * line(80, drift), gaussian(80)
    x = randgs.expm_multiply(A + rate * eye_array(80), b)
    assert_close(x / math.exp(rate), truth(A, b), 1e-12)


def test_a_start_that_lacks_the_slowest_modes(route):
    rates = np.append(np.linspace(-1, 0, 100), np.linspace(-500, -460, 100))
    b = 1.0 * (rates < -2)
    assert_close(randgs.expm_multiply(diags_array(rates), b), np.exp(rates) * b, 1e-12)


@pytest.mark.parametrize("drift", [0, 0.4])
@pytest.mark.parametrize(("rate", "dtype"), [(800, float), (100, np.float32)])
def test_overflow_raises(rate, dtype, drift, route):
    A = (10 * line(80, drift) + rate * eye_array(80)).astype(dtype)
    with pytest.raises(OverflowError, match="too large"):
        randgs.expm_multiply(A, np.ones(80, dtype))


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_b_at_the_ends_of_the_range(scale, route):
    b = gaussian(300)
    assert_close(randgs.expm_multiply(30 * line(300), scale * b) / scale, heat(b, 30), 3e-13)


GRIDS = [(0, 30, 7), (400, 401, 3), (60, 0, 5), (0, 50, 230), (5, 5, 2)]


@pytest.mark.parametrize("grid", GRIDS, ids=str)
@pytest.mark.parametrize("unit", [1, -1j, 1 - 1j])
def test_grids_in_any_direction(grid, unit, route):
    b, times = gaussian(300), np.linspace(*grid)
    assert_close(randgs.expm_multiply(unit * line(300), b, *grid), heat(b, unit * times), 2e-12)


@pytest.mark.parametrize("unit", [1, -1j, 1 - 1j])
def test_negative_times(unit, route):
    b, times = gaussian(300), np.linspace(-9, 20, 6, endpoint=False)
    X = randgs.expm_multiply(unit * line(300), b, -9, 20, 6, endpoint=False)
    assert_close(X, heat(b, unit * times), 1e-12)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("form", [csr_array, lambda A: A.toarray(), aslinearoperator], ids="sdo")
@pytest.mark.parametrize("drift", [0, 0.5])
def test_types_forms_and_blocks(drift, form, dtype, route):
    A, B = (8 * line(70, drift)).astype(dtype), gaussian((70, 3), dtype)
    given = B.copy()
    X = randgs.expm_multiply(form(A), B, traceA=A.trace())
    assert X.dtype == dtype
    assert_close(X.T, truth(A, B).T, 100 * eps(dtype))
    assert randgs.expm_multiply(form(A), B, 0, 1, 4, traceA=0).shape == (4, 70, 3)
    assert_array_equal(B, given)


def test_a_function_and_an_operator_without_an_adjoint():
    A, b = 20 * line(50), gaussian(50)
    for each in (lambda x: A @ x, LinearOperator(A.shape, lambda x: A @ x, dtype=float)):
        assert_close(randgs.expm_multiply(each, b), heat(b, 20), 1e-13)


def test_a_sparse_b_gives_a_sparse_result():
    for B in (eye_array(60, 1, format="csc"), eye_array(60, 4, format="csc")):
        X = randgs.expm_multiply(A := line(60), B)
        assert_allclose(X.toarray(), truth(A, B.toarray()), atol=1e-15)


def test_a_quantum_walk_keeps_its_norm_and_a_real_hamiltonian_stays_real(monkeypatch):
    n, types, advance = 9001, set(), recurrence.Recurrence.advance
    monkeypatch.setattr(
        recurrence.Recurrence, "advance", lambda *a: types.add(a[0].vectors.dtype) or advance(*a)
    )
    H, sites = line(n) + 2 * eye_array(n), np.arange(n) - n // 2
    x = randgs.expm_multiply(-2000j * H, (sites == 0) * (0.6 + 0.8j))
    assert_close(x, (0.6 + 0.8j) * (-1j) ** (sites % 4) * scipy.special.jv(sites, 4000), 1e-10)
    assert abs(np.linalg.norm(x) - 1) < 1e-12 and types == {np.dtype(float)}


@pytest.mark.parametrize("rtol", [None, 1e-6])
def test_a_scattered_markov_chain_keeps_its_probability(rtol):
    """Two independent counts, each of which has Poisson's distribution."""
    Q, order = births_and_deaths(180, 40.0), np.random.default_rng(0).permutation(180**2)
    A, times = csr_array(kronsum(Q, Q))[order][:, order], np.linspace(0, 2, 5)
    X = randgs.expm_multiply(A, 1.0 * (order == 0), 0, 2, 5, rtol=rtol)
    means, counts = 40 * (1 - np.exp(-times[1:, None])), np.arange(180)
    poisson = np.exp(counts * np.log(means) - means - scipy.special.gammaln(counts + 1))
    assert_close(X[1:], np.array([np.kron(p, p)[order] for p in poisson]), rtol or 1e-12)
    assert_allclose(X.sum(axis=1), 1, rtol or 1e-12)


@pytest.mark.parametrize("unit", [-1j, 0.01 - 1j])
def test_memory_does_not_grow_with_the_time(unit):
    peaks, b = [], gaussian(4000)
    for time in (100, 100, 3000):
        tracemalloc.start()
        randgs.expm_multiply(time * unit * line(4000), b)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_the_bar_reaches_its_end(capsys):
    randgs.expm_multiply(500 * line(5000, 0.5), gaussian(5000), progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.nan * line(5), np.ones(5)), "A holds NaN"),
        ((line(5), np.full(5, np.inf)), "B holds NaN"),
        ((line(5), np.ones(4)), "does not fit"),
        ((np.ones((5, 4)), np.ones(4)), "square"),
        ((line(5), np.ones((5, 2, 2))), "vector or a matrix"),
        ((line(5), np.ones(5), 0, 1, 1), "two time points"),
        ((line(5), np.ones(5), 0, np.nan), "finite start and stop"),
        ((line(5), np.ones(5), None, 1), "finite start and stop"),
        ((1e15 * line(5), np.ones(5)), "no digit"),
        ((lambda x: np.nan * x, np.ones(5)), "gave NaN"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        randgs.expm_multiply(*arguments)
