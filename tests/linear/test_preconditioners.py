"""`M="auto"`, and the preconditioners that it chooses from."""

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid, laplacian
from library_cases import DTYPES, MATRICES, convection_diffusion, eps, gaussian, relative_residual
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator, spilu

import randgs
from randgs import originals
from randgs.direct import supernodal

pytestmark = pytest.mark.filterwarnings("error")


def solved(A, **options):
    x = gaussian(A.shape[0])
    s = randgs.solve(A, A @ x, 1e-11, "auto", **options)
    assert s.converged
    assert_allclose(s.x, x, atol=1e-5)
    assert s.preconditioner == s.stages[-1].preconditioner
    return s


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("form", [lambda A: A, lambda A: A.toarray()])
@pytest.mark.parametrize("name", ["none", "scaling", "ilu0", "spilu", "lu", "auto"])
def test_each_by_name(name, form, dtype):
    A = convection_diffusion(12, dtype) @ scipy.sparse.diags_array(np.arange(1, 145).astype(dtype))
    x, before = gaussian(144, dtype), A.copy()
    s = randgs.solve(form(A), A @ x, 30 * eps(dtype), name)
    assert (s.converged, s.preconditioner) == (True, "lu" if name == "auto" else name)
    assert_allclose(s.x, x, atol=1e5 * eps(dtype))
    assert s.iterations <= {"none": 300, "scaling": 100, "ilu0": 40, "spilu": 10}.get(name, 2)
    assert_array_equal(A.indices, before.indices)


def test_a_large_grid_takes_fewer_steps_than_without():
    A = grid(25, 3)
    assert solved(A).iterations < randgs.solve(A, A @ gaussian(25**3), 1e-11).iterations


def test_an_unstable_ilu0_is_not_used():
    line = scipy.sparse.diags_array([-4.0, 2, 2], offsets=[-1, 0, 1], shape=(30, 30))
    A = scipy.sparse.kronsum(scipy.sparse.kronsum(line, line), line)
    assert np.linalg.norm(randgs.ilu0(A) @ np.ones(27_000)) > 1e6
    assert solved(A).preconditioner != "ilu0"


@pytest.mark.parametrize("named", [False, True])
def test_a_given_ilu0_that_fails_for_being_unstable_is_dropped(named):
    line = scipy.sparse.diags_array([-4.0, 2, 2], offsets=[-1, 0, 1], shape=(200, 200))
    A, x = scipy.sparse.kronsum(line, line), gaussian(40_000)
    M = "ilu0" if named else randgs.ilu0(A)
    assert not randgs.solve(A, A @ x, M=M, restart=50).converged
    s = randgs.solve(A, A @ x, 1e-11, M)
    assert s.preconditioner == "none"
    assert_allclose(s.x, x, atol=1e-7)


def shuffled(A):
    """With zeros on the diagonal, and eigenvalues all around the origin."""
    return scipy.sparse.csr_array(A)[np.roll(np.arange(A.shape[0]), 7)]


def test_a_useless_one_gives_way_to_lu(without_bands):
    A = grid(22, 3) - 3.1 * scipy.sparse.eye_array(22**3)  # far from definite
    stages = solved(A).stages
    assert (stages[0].preconditioner, stages[-1].preconditioner) == ("scaling", "lu")
    assert stages[0].residual > 1e-3 and sum(each.iterations for each in stages) < 1000


def test_without_memory_for_lu_an_incomplete_one_serves(monkeypatch, without_bands):
    calls = []
    monkeypatch.setattr(originals, "splu", None)
    monkeypatch.setattr(originals, "spilu", lambda *a, **k: calls.append(k) or spilu(*a, **k))
    s = solved(shuffled(convection_diffusion(60)), memory=6e5)
    assert calls and s.preconditioner == "spilu"


def test_columns_share_the_factors(monkeypatch):
    calls, factor = [], supernodal.Analysis.factor
    monkeypatch.setattr(supernodal.Analysis, "factor", lambda *a: calls.append(a) or factor(*a))
    A, x = shuffled(convection_diffusion(60)), gaussian((3600, 3))
    s = randgs.solve(A, A @ x, M="auto")
    assert_allclose(s.x, x, atol=1e-9)
    assert len(calls) == 1 and all(column.iterations <= 2 for column in s.columns)


@pytest.mark.thorough
@pytest.mark.parametrize("side", [4, 30, 60])
def test_singular_systems(side):
    A = laplacian(4 * scipy.sparse.eye_array(side**2) - grid(side, 2))
    x = gaussian(side**2)
    s = randgs.solve(A, A @ x, M="auto")
    assert s.converged
    assert np.ptp(s.x - x) < 1e-4
    failed = randgs.solve(A, A @ x + 1, M="auto", memory=150 * x.nbytes)
    assert not failed.converged
    assert failed.residual <= 1


def test_a_zero_matrix_breaks_down():
    assert randgs.solve(scipy.sparse.csr_array((5, 5)), np.ones(5), M="auto").reason == "breakdown"


def test_an_operator_has_no_entries():
    A = aslinearoperator(convection_diffusion(10))
    assert solved(A).preconditioner == "none"
    with pytest.raises(ValueError, match="needs the entries of A"):
        randgs.solve(A, np.ones(100), M="ilu0")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"M": "ilu"}, "M must be one of 'auto'"),
        ({"M": "ilu0"}, "zero on the diagonal"),
        ({"M": "lu"}, "singular"),
        ({"M": "auto", "x0": "Mb"}, "needs an M that is given"),
    ],
)
def test_a_named_one_that_does_not_exist(options, message):
    with pytest.raises(ValueError, match=message):
        randgs.solve(scipy.sparse.csr_array([[0.0, 1], [0, 1]]), np.ones(2), **options)


@pytest.mark.thorough
@pytest.mark.skipif(not MATRICES.exists(), reason="the folder of real matrices is absent")
def test_every_real_matrix():
    paths = {path.name.split(".")[0]: path for path in sorted(MATRICES.rglob("*.*"))}
    # coater2 is singular, and no method solves it; see test_singular.py.
    for name in paths.keys() - {"INDEX", "README", "ssstats", "stommel2_b", "coater2"}:
        A = randgs.read_matrix(paths[name])
        b = A @ gaussian(A.shape[0])
        s = randgs.solve(A, b, M="auto")
        assert s.converged, name
        assert relative_residual(A, s.x, b) <= 1e-8
