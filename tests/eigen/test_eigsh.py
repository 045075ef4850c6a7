"""`eigsh` against LAPACK and SciPy.

RANDGS_EIGEN_CASES=4000 runs that many seeded problems of each kind in place of the quick share.
"""

import gc
import inspect
import os
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from eigen_cases import cycle, free_bar, grid
from hermitian_cases import WHICH, best, small_problem, sparse_problem
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import ArpackNoConvergence, aslinearoperator, splu

import randgs
from randgs import originals
from randgs.direct.fill import estimate_fill
from randgs.eigen import choose, driver
from randgs.eigen.chebyshev import ChebyshevPolynomial

CASES = int(os.environ.get("RANDGS_EIGEN_CASES", "0"))

pytestmark = [pytest.mark.timeout(600 + CASES), pytest.mark.usefixtures("with_and_without_arpack")]


def vouched_pairs(problem):
    """The pairs, or None if the call raised or warned of a shortfall."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "these eigenpairs")
        try:
            return randgs.eigsh(problem.A, **problem.options)
        except (ArpackNoConvergence, RuntimeWarning):
            return None


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("make", "seeds", "share"),
    [
        (small_problem, range(CASES or 110), 0.04),
        (sparse_problem, [45, 190, 363, 2235, *range(CASES or 36)], 0.005),
    ],
)
def test_no_pair_is_wrong_and_few_calls_give_up(make, seeds, share):
    faults, given_up = [], 0
    for problem in map(make, seeds):
        if (pairs := vouched_pairs(problem)) is None:
            given_up += 1
        elif fault := problem.fault(*pairs):
            faults.append(f"{problem.name}: {fault}")
    assert not faults
    assert given_up <= share * len(seeds)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1416, 1426])
def test_values_graded_beyond_single_precision_are_refused(seed):
    problem = small_problem(seed)
    with pytest.raises(ArpackNoConvergence, match="lost in the rounding errors"):
        randgs.eigsh(problem.A, **problem.options)


@pytest.mark.parametrize("which", WHICH)
def test_the_comparison_rejects_wrong_pairs(which):
    problem = sparse_problem(5)
    problem.options |= {"k": 4, "which": which, "sigma": None}
    values, vectors = scipy.linalg.eigh(problem.matrices[0].toarray())
    values, vectors = (
        values.astype(np.finfo(problem.A.dtype).dtype),
        vectors.astype(problem.A.dtype),
    )
    wanted = best(values, **problem.options)
    assert problem.fault(values[wanted], vectors[:, wanted]) is None
    assert "residual" in problem.fault(values[wanted], vectors[:, 100:104])
    assert "orthonormal" in problem.fault(values[wanted], 1.01 * vectors[:, wanted])
    wanted[0] = len(values) // 4
    assert "missing" in problem.fault(values[wanted], vectors[:, wanted])


def test_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.default, p.kind) for p in inspect.signature(f).parameters.values()]
        for f in (randgs.eigsh, scipy.sparse.linalg.eigsh)
    )
    assert ours == theirs


def with_spectrum(values, dtype=float):
    basis = np.linalg.qr(gaussian((len(values),) * 2, dtype))[0]
    return basis * values @ basis.conj().T


@pytest.mark.parametrize("which", WHICH)
@pytest.mark.parametrize(
    ("sigma", "mode"),
    [(None, "normal"), (2.1, "normal"), (7.1, "buckling"), (-1, "buckling"), (-2.1, "cayley")],
)
def test_values_and_their_order_are_scipys(which, sigma, mode):
    A = with_spectrum(np.arange(20) + (1.3 if mode == "buckling" else -9.3))
    options = {"k": 5, "which": which, "sigma": sigma, "mode": mode}
    ours, theirs = (f(A, **options)[0] for f in (randgs.eigsh, scipy.sparse.linalg.eigsh))
    assert_allclose(ours, theirs)
    options["return_eigenvectors"] = False
    assert_allclose(randgs.eigsh(A, **options), scipy.sparse.linalg.eigsh(A, **options))


@pytest.mark.parametrize(("which", "expected"), [("LA", [19, 18, 17]), ("SA", [0, 1, 2])])
def test_complex_values_come_best_first_as_in_scipy(which, expected):
    A = with_spectrum(np.arange(20), complex)
    assert_allclose(randgs.eigsh(A, 3, which=which)[0], expected, atol=1e-12)
    alone = randgs.eigsh(A, 3, which=which, return_eigenvectors=False)
    assert_allclose(alone, expected[::-1], atol=1e-12)


def grid_values(side, dimensions):
    line = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    return np.sort(sum(np.ix_(*[line] * dimensions)).ravel())


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("which", "shift"), [("SM", 0), ("LA", 0), ("LM", 6), ("BE", 0)])
def test_a_large_grid_gives_all_copies_at_its_ends(which, shift, dtype):
    A = (grid(20, 3) - shift * scipy.sparse.eye_array(8000)).astype(dtype)
    before, spectrum = A.copy(), grid_values(20, 3) - shift
    values, vectors = randgs.eigsh(A, 8, which=which)
    assert_allclose(
        np.sort(values), np.sort(spectrum[best(spectrum, 8, which)]), atol=99 * eps(dtype)
    )
    assert np.linalg.norm(A @ vectors - vectors * values, axis=0).max() < 1000 * eps(dtype)
    assert_allclose(vectors.conj().T @ vectors, np.eye(8), atol=100 * eps(dtype))
    assert_array_equal(A.data, before.data)


@pytest.mark.parametrize(("low", "high"), [(0.05, 8.0), (0.5, 7.4), (-1.0, 9.0)])
def test_a_filter_with_a_wrong_interval_costs_only_time(low, high, monkeypatch):
    """It has too few values below it, some above it, or none outside."""
    polynomial = ChebyshevPolynomial(7, (low + high) / 2, (high - low) / 2, highest=low)
    monkeypatch.setattr(choose, "_polynomial", lambda *_: polynomial)
    assert_allclose(randgs.eigsh(grid(21, 2), 5, which="SA")[0], grid_values(21, 2)[:5])


@pytest.mark.parametrize("shift", [3.3, 0.2])
def test_smallest_magnitudes_inside_the_spectrum(shift):
    A, spectrum = grid(30, 2) - shift * scipy.sparse.eye_array(900), grid_values(30, 2) - shift
    values = randgs.eigsh(A, 3, which="SM")[0]
    assert_allclose(values, np.sort(spectrum[best(spectrum, 3, "SM")]))


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("penalty", [0.0, 1e20])
@pytest.mark.parametrize("sigma", [0, 1.03, 3, 3.99, 4])
def test_shifts_with_any_pivots(sigma, penalty, dtype):
    """Without pivoting these are positive, small, zero by cancellation, or zero from the start."""
    A, is_free = grid(22, 2), (np.arange(484) % 37 > 0) | (penalty == 0)
    spectrum = scipy.linalg.eigvalsh(A.toarray()[is_free][:, is_free])
    A = (A + scipy.sparse.diags_array(penalty * ~is_free)).astype(dtype)
    values, vectors = randgs.eigsh(A, 4, sigma=sigma)
    expected = np.sort(abs(spectrum - sigma))[:4]
    assert_allclose(np.sort(abs(values - sigma)), expected, rtol=0, atol=200 * eps(dtype))
    assert np.linalg.norm(A @ vectors - vectors * values, axis=0).max() < 2000 * eps(dtype)


def test_both_ends_of_one_multiple_value():
    values, vectors = randgs.eigsh(np.eye(50), 6, which="BE", v0=np.ones(50))
    assert_allclose(values, 1)
    assert_allclose(vectors.T @ vectors, np.eye(6), atol=1e-14)


def test_singular_and_indefinite_masses():
    K, weights = grid(12, 2), np.resize([1.0, 0, 2], 144)
    for mode, M in {"normal": np.diag(weights), "buckling": np.diag(weights - 0.9)}.items():
        with np.errstate(divide="ignore"):
            spectrum = 1 / scipy.linalg.eigvalsh(M, K.toarray())
        spectrum = spectrum[abs(spectrum) < 1e10]
        values, vectors = randgs.eigsh(K, 4, M, sigma=0.7, mode=mode)
        assert_allclose(values, np.sort(spectrum[best(spectrum, 4, "LM", sigma=0.7, mode=mode)]))
        weight = K if mode == "buckling" else M
        assert_allclose(vectors.T @ (weight @ vectors), np.eye(4), atol=1e-13)
        assert_allclose(K @ vectors, M @ vectors * values, atol=1e-11)


def test_given_inverses_are_used_and_checked():
    K, M = free_bar(np.linspace(0, 1, 60))
    spectrum, shifted = scipy.linalg.eigvalsh(K.toarray(), M.toarray()), splu((K + M).tocsc())
    assert_allclose(randgs.eigsh(K, 3, M, -1, OPinv=shifted)[0], spectrum[:3], atol=1e-9)
    assert_allclose(randgs.eigsh(K, 3, M, Minv=splu(M.tocsc()))[0], spectrum[-3:])
    with pytest.raises(ArpackNoConvergence, match="OPinv is wrong"):
        randgs.eigsh(K, 3, M, -1, OPinv=splu((K + M + cycle(60)).tocsc()))


def test_failure_carries_the_converged_pairs():
    A = np.diag([*np.linspace(0, 1, 200), 50, 90])
    with pytest.raises(ArpackNoConvergence, match="2 of 4") as caught:
        randgs.eigsh(A, 4, maxiter=2)
    assert_allclose(caught.value.eigenvalues, [50, 90])
    assert_allclose(abs(caught.value.eigenvectors[-2:]), np.eye(2), atol=1e-12)


def test_a_matrix_that_is_all_but_symmetric_is_taken_as_its_symmetric_part():
    skew = np.triu(1e-8 * gaussian((100, 100)), 1)
    values = randgs.eigsh(grid(10, 2).toarray() + skew - skew.T, 3, which="SA")[0]
    assert_allclose(values, grid_values(10, 2)[:3], rtol=1e-12)


def test_a_function_and_a_seed():
    A, start = grid(9, 2), np.ones(81)
    assert_allclose(randgs.eigsh(A.dot, 3, v0=start)[0], grid_values(9, 2)[-3:])
    first, again, other = (randgs.eigsh(A, 3, rng=seed) for seed in (None, None, 1))
    assert_array_equal(first[1], again[1])
    assert not np.array_equal(first[1], other[1])


@pytest.mark.parametrize("options", [{"which": "BE"}, {"sigma": 1.03}])
def test_memory_is_free_when_a_call_returns(options):
    randgs.eigsh(A := grid(100, 2), 2, **options)
    gc.disable()
    tracemalloc.start()
    try:
        randgs.eigsh(A, 2, **options)
        assert tracemalloc.get_traced_memory()[0] < 8 * A.shape[0]
    finally:
        tracemalloc.stop()
        gc.enable()


def test_all_eigenvalues_go_to_lapack():
    with pytest.warns(RuntimeWarning, match="k >= N"):
        assert_allclose(randgs.eigsh(grid(2, 2).toarray(), 4)[0], [2, 4, 4, 6])
    with pytest.warns(RuntimeWarning), pytest.raises(TypeError, match="dense arrays"):
        randgs.eigsh(grid(2, 2), 4)


LOPSIDED = np.diag(np.arange(1.0, 50)) + np.eye(49, k=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"which": "LR"}, "which must be"),
        ({"k": 0}, "k must be at least"),
        ({"ncv": 6}, "ncv must be at least"),
        ({"tol": -1}, "tol must be"),
        ({"sigma": 1j}, "sigma must be real"),
        ({"sigma": 1, "mode": "other"}, "mode must be"),
        ({"sigma": 0, "mode": "cayley"}, "at sigma = 0"),
        ({"OPinv": np.eye(49)}, "OPinv needs sigma"),
        ({"A": LOPSIDED}, "A is not symmetric"),
        ({"A": aslinearoperator(LOPSIDED)}, "A is not symmetric"),
        ({"A": 1j * np.eye(49)}, "A is not symmetric"),
        ({"M": scipy.sparse.csr_array(LOPSIDED)}, "M is not symmetric"),
        ({"M": -np.eye(49)}, "M must be positive definite"),
        ({"A": -grid(7, 2), "sigma": -1, "mode": "buckling"}, "A must be positive definite"),
        ({"A": np.full((49, 49), np.nan)}, "NaN"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        randgs.eigsh(**{"A": grid(7, 2)} | options)


def test_the_error_holds_the_pairs_of_the_best_attempt():
    A = grid(50, 2) + scipy.sparse.diags_array(np.linspace(0, 0.1, 2500))
    with pytest.raises(ArpackNoConvergence, match="raise ncv or maxiter") as caught:
        randgs.eigsh(A, 10, which="SA", maxiter=2)
    values, vectors = caught.value.eigenvalues, caught.value.eigenvectors
    band = [np.append(A.diagonal(k), np.zeros(k)) for k in range(51)]
    lowest = scipy.linalg.eigvals_banded(band, True, select="i", select_range=(0, 9))
    assert len(values) >= 7 and abs(values[:, None] - lowest).min(axis=1).max() < 1e-13
    assert_allclose(A @ vectors, vectors * values, atol=1e-11)


def test_the_fill_of_a_real_matrix_is_that_of_one_triangle(monkeypatch):
    facts = []
    monkeypatch.setattr(driver, "choose", lambda each: facts.append(each) or choose.choose(each))
    randgs.eigsh(A := grid(30, 2), 2, which="SM")
    assert facts[0].lu_bytes == estimate_fill(A, is_symmetric=True).nbytes < estimate_fill(A).nbytes


def test_a_lack_of_memory_ends_only_a_call_that_needs_the_factors(monkeypatch):
    def splu(*_, **__):
        raise MemoryError

    monkeypatch.setattr(originals, "splu", splu)
    A, spectrum = grid(20, 2) - 0.1 * scipy.sparse.eye_array(400), grid_values(20, 2) - 0.1
    with pytest.raises(MemoryError, match="SuperLU ran out of memory"):
        randgs.eigsh(A, 2, sigma=0)
    assert_allclose(abs(randgs.eigsh(A, 2, which="SM")[0]), abs(spectrum).min())


def test_a_mass_of_zero_is_called_singular_and_not_unsymmetric():
    A = scipy.sparse.diags_array(np.arange(1.0, 101))
    with pytest.raises(scipy.sparse.linalg.ArpackNoConvergence, match="M is singular"):
        randgs.eigsh(A, 3, scipy.sparse.csr_array(A.shape), sigma=0)


def test_the_largest_values_of_a_graph_with_hubs():
    """Stars with equal numbers of leaves have equal values: the roots of those numbers."""
    leaves = [900, 900, 800, 700, 700, 600, 500]
    stars = [scipy.sparse.csr_array(np.ones((1, each))) for each in leaves]
    links = scipy.sparse.block_diag(stars)
    A = scipy.sparse.block_array([[None, links], [links.T, None]], format="csr")
    values = randgs.eigsh(A, 5, which="LA", return_eigenvectors=False)
    np.testing.assert_allclose(np.sort(values)[::-1], np.sqrt(leaves[:5]), rtol=1e-12)
