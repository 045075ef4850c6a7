"""Where equilibration or iteration fails, the answer, the warning and the error are SciPy's."""

import numpy as np
import pytest
import scipy.sparse.linalg as theirs
from families.truth import Truth
from hidden_cases import barrier_step, with_border
from library_cases import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, kron
from unit_cases import grid_laplacian, on_edge

import randgs
from randgs.direct import symbolic

pytestmark = pytest.mark.filterwarnings("error")
WAYS = {"spsolve": randgs.spsolve, "factorized": lambda A, b: randgs.factorized(A)(b)}
both_ways = pytest.mark.parametrize("solve", WAYS.values(), ids=WAYS)


def held(side):
    return csc_array(grid_laplacian(side, side) + diags_array(1.0 * on_edge(side)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("periods", "decades"), [(150, 10), (600, 8), (600, 12)])
def test_late_steps_of_an_interior_point_method(periods, decades, seed):
    A, b = barrier_step(periods, decades, seed)
    x = Truth(csr_array(A)).solve(b, np.zeros(len(b)))
    allowed = max(abs(theirs.spsolve(A.copy(), b) - x).max(), 1e-13 * abs(x).max())
    for solve in WAYS.values():
        assert abs(solve(A, b) - x).max() <= allowed
    s = randgs.Solver(A).solve(b)
    assert abs(s.x - x).max() <= 1e-6 * abs(x).max() and s.iterations < 1000


@both_ways
@pytest.mark.parametrize("states", [20, 60])
def test_inverse_iteration_gets_its_direction_and_no_warning(solve, states):
    up, down = eye_array(states, k=-1), 1.3 * eye_array(states, k=1)
    Q = kron(up + down, eye_array(states)) + kron(eye_array(states), up + down)
    A = csc_array(Q - diags_array(Q.sum(axis=0) + 1e-15))
    x, steady = solve(A, np.ones(states**2)), np.kron(*2 * [1.3 ** -np.arange(states)])
    assert_allclose(x / x.sum(), steady / steady.sum(), atol=1e-10)


@both_ways
@pytest.mark.parametrize("side", [30, 60])
def test_a_closed_box_in_single_precision(solve, side):
    A, b = csc_array(grid_laplacian(side, side), dtype=np.float32), gaussian(side**2, np.float32)
    b -= b.mean()
    assert_array_equal(solve(A, b), theirs.spsolve(A.copy(), b))


@pytest.mark.parametrize("side", [20, 130])
def test_contradicting_constraints_raise_or_warn_as_in_scipy(side):
    (border := np.zeros((2, side**2)))[:, [3, 40]] = 1, -1
    A, b = with_border(held(side), border), np.append(np.ones(side**2 + 1), 2)
    for module in (theirs, randgs):
        with pytest.raises(RuntimeError, match="exactly singular"):
            module.factorized(A.copy())
        with pytest.raises(RuntimeError, match="exactly singular"):
            module.spsolve(A.copy(), csc_array(np.c_[b, b]))
        with pytest.warns(theirs.MatrixRankWarning, match="exactly singular"):
            assert np.isnan(module.spsolve(A.copy(), b)).all()


@both_ways
@pytest.mark.parametrize("size", [1e-305, 1e-320, 1e300])
def test_a_load_at_the_end_of_the_range(solve, size):
    A, b = held(110), np.ones(110**2)
    exact = theirs.spsolve(A.copy(), b) * size
    allowed = max(abs(theirs.spsolve(A.copy(), size * b) - exact).max(), 1e-12 * exact.max())
    assert abs(solve(A, size * b) - exact).max() <= allowed


@pytest.mark.parametrize("entries", [0, 2e6], ids=["many entries", "few"])
def test_a_full_border_does_not_rule_out_a_factorization(entries, monkeypatch):
    monkeypatch.setattr(symbolic, "_MOST_ENTRIES_WITH_HUBS", entries)
    A, x = with_border(grid_laplacian(130, 130), np.ones((1, 130**2))), gaussian(130**2 + 1)
    s = randgs.Solver(A, memory=5e7).solve(A @ x)
    assert s.preconditioner == "lu" and s.iterations < 10
    assert_allclose(s.x, x, atol=1e-6)
