"""`splu`, and solves with the transpose or the adjoint, against SciPy and a known x."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse.linalg
from library_cases import DTYPES, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array, diags_array, eye_array, kronsum

import randgs
from randgs.linear import either_way, setup

pytestmark = pytest.mark.filterwarnings("error")


def time_step(*sides, dtype=float):
    """Its entries are exact in single precision."""
    drift = 0.25 + 0.125j if np.dtype(dtype).kind == "c" else 0.25
    lines = [
        diags_array([-1 - drift, 2, drift - 1], offsets=[-1, 0, 1], shape=(n, n)) for n in sides
    ]
    A = functools.reduce(kronsum, lines)
    return csc_array(A + 4 * eye_array(A.shape[0]), dtype=dtype)


def oriented(A, trans):
    return {"N": A, "T": A.T, "H": A.conj().T}[trans]


@pytest.fixture
def factorizations(monkeypatch):
    made = []

    class Counted(either_way.Direct):
        def __init__(self, *arguments, **options):
            made.append(None)
            super().__init__(*arguments, **options)

    monkeypatch.setattr(either_way, "Direct", Counted)
    return made


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("sides", [(9,), (12, 12), (70, 70), (24, 24, 24)], ids=str)
def test_vectors_and_blocks_in_each_direction(sides, dtype):
    A = time_step(*sides, dtype=dtype)
    lu, X = randgs.splu(A), gaussian((A.shape[0], 5), dtype)
    assert lu.shape == A.shape
    for trans in "NTH":
        for x in (X[:, 0], X[:, :1], X):
            found = lu.solve(b := oriented(A, trans) @ x, trans)
            assert (found.shape, found.dtype) == (x.shape, dtype)
            assert_allclose(found, x, rtol=0, atol=100 * eps(dtype))
            assert_array_equal(b, oriented(A, trans) @ x)


def test_it_iterates_at_first_and_factors_once(factorizations):
    A = time_step(24, 24, 24)
    lu, counts = randgs.splu(A), []
    for seed in range(150):
        x, trans = gaussian(A.shape[0], seed=seed), "NT"[seed % 2]
        assert_allclose(lu.solve(oriented(A, trans) @ x, trans), x, rtol=0, atol=1e-13)
        counts.append(len(factorizations))
    assert counts[2] == 0 and counts[-1] == 1


@pytest.mark.parametrize("sides", [(12, 12), (60, 60), (14, 14, 14)], ids=str)
def test_the_factors_are_superlus(sides):
    A = time_step(*sides)
    ours, theirs = randgs.splu(A), scipy.sparse.linalg.splu(A)
    assert_array_equal(ours.perm_c, theirs.perm_c)
    assert_array_equal(ours.perm_r, theirs.perm_r)
    assert abs((ours.L @ ours.U)[ours.perm_r][:, ours.perm_c] - A).max() < 1e-13
    assert ours.nnz == theirs.nnz


@pytest.mark.parametrize("sides", [(9,), (60, 60), (24, 24, 24)], ids=str)
@pytest.mark.parametrize("side", ["row", "column"])
def test_an_empty_line_raises_at_the_call(sides, side):
    A = time_step(*sides)
    keep = diags_array(1.0 * (np.arange(A.shape[0]) != 4))
    A = csc_array(keep @ A if side == "row" else A @ keep)
    A.eliminate_zeros()
    with pytest.raises(RuntimeError, match="singular"):
        randgs.splu(A)


def test_two_equal_rows_raise_by_the_first_solve():
    A = time_step(20, 20, 20).tocsr()
    A = csc_array(A[np.r_[1, 1 : A.shape[0]]])
    with pytest.raises(RuntimeError, match="singular"):
        randgs.splu(A).solve(gaussian(A.shape[0]))


@pytest.mark.parametrize("sides", [(60, 60), (24, 24, 24)], ids=str)
def test_later_changes_to_a_and_other_threads_do_not_matter(sides):
    A = time_step(*sides)
    lu, X = randgs.splu(A), gaussian((8, A.shape[0]))
    B = (A @ X.T).T
    A.data[:] = np.nan
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(lu.solve, B)), X, rtol=0, atol=1e-13)


@pytest.mark.parametrize("sides", [(9,), (60, 60)], ids=str)
def test_scipys_errors(sides):
    A = time_step(*sides)
    lu, b = randgs.splu(A), np.ones(A.shape[0])
    for error, arguments in ((TypeError, [1j * b]), (ValueError, [b[1:]]), (ValueError, [b, "X"])):
        with pytest.raises(error):
            lu.solve(*arguments)
    with pytest.raises(ValueError, match="square"):
        randgs.splu(A[:, 1:])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("M", ["lu", "ilu0", "multigrid", "scaling", "auto"])
@pytest.mark.usefixtures("without_bands")
def test_the_solvers_adjoints_share_one_set_up(M, dtype, monkeypatch):
    A, builds = time_step(60, 60, dtype=dtype), []
    A = diags_array(np.logspace(0, 8, 3600)) @ A
    keep = setup._Built  # which notes each preconditioner that is built anew
    monkeypatch.setattr(setup, "_Built", lambda *parts: builds.append(0) or keep(*parts))
    solver, x = randgs.Solver(A, M=M), gaussian(3600, dtype)
    for trans in "NTHN":
        expected = x if trans == "N" else x / np.logspace(0, 8, 3600)
        found = solver.solve(oriented(A, trans) @ expected, trans=trans).x
        assert_allclose(found / expected * x, x, rtol=0, atol=1e-5)
    assert len(builds) == 1
