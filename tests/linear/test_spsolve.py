"""`spsolve` and `factorized` against SciPy's. tests/clients runs SciPy's own tests on them."""

import functools

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg as theirs
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from mesh_cases import SIDE, SYSTEMS, backward_error, diffusion, in_units, with_fixed_rows
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import SparseEfficiencyWarning, csc_array

import randgs

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.usefixtures("with_and_without_bands"),
]


@functools.cache
def solved_by_superlu(name, load):
    A = csc_array(SYSTEMS[name]())
    b = gaussian(A.shape[0]) if load == "random" else np.eye(1, A.shape[0], 7)[0]
    return b, theirs.spsolve(A, b)


@pytest.mark.thorough
@pytest.mark.parametrize("load", ["random", "point"])
@pytest.mark.parametrize("name", [each for each in SYSTEMS if "scattered" not in each])
def test_the_backward_error_is_within_ten_times_superlus(name, load):
    A, (b, expected) = csc_array(SYSTEMS[name]()), solved_by_superlu(name, load)
    limit = 10 * backward_error(A, expected, b)
    for x in (randgs.spsolve(A, b), randgs.factorized(A)(b)):
        assert backward_error(A, x, b) <= limit
        assert_allclose(x, expected, atol=1e-7 * abs(expected).max())


@pytest.mark.parametrize("side", [12, SIDE])
def test_units_that_mislead_superlu(side):
    A, units = in_units(convection_diffusion(side), 1e40)
    x = gaussian(side**2)
    assert_allclose(randgs.spsolve(A, A @ (units * x)) / units, x, atol=1e-10)


@pytest.mark.thorough
@pytest.mark.parametrize("side", [5, SIDE])
@pytest.mark.parametrize("dtype", [*DTYPES, np.int8, np.int64])
@pytest.mark.parametrize("shape", [(), (1,), (2,), (9,), (0,)], ids=str)
def test_types_and_shapes(side, dtype, shape):
    A = csc_array(
        20 * convection_diffusion(side) + 9 * scipy.sparse.eye_array(side**2), dtype=dtype
    )
    b = (9 * gaussian((side**2, *shape), np.result_type(dtype, np.float32))).astype(dtype)
    expected = theirs.splu(A.copy()).solve(b)
    pairs = [(randgs.spsolve(A, b), expected[:, 0] if shape == (1,) else expected)]
    for trans in "NTH":
        pairs.append((randgs.factorized(A)(b, trans), theirs.splu(A.copy()).solve(b, trans)))
    for x, truth in pairs:
        assert (x.shape, x.dtype) == (truth.shape, truth.dtype)
        assert_allclose(x, truth, atol=1e3 * eps(x.dtype))


def test_the_callers_arrays_stay_as_they_are_and_may_change_later():
    A = diffusion(SIDE)
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    twice = np.argsort(np.tile(rows, 2), kind="stable")
    arrays = np.tile(A.data / 2, 2)[twice], np.tile(A.indices, 2)[twice], 2 * A.indptr
    untidy, x = csc_array(tuple(each.copy() for each in arrays)), gaussian(A.shape[0])
    solve = randgs.factorized(untidy)
    assert_allclose(randgs.spsolve(untidy, A @ x), x, atol=1e-9)
    for now, before in zip((untidy.data, untidy.indices, untidy.indptr), arrays, strict=True):
        assert_array_equal(now, before)
    untidy.data[:] = 0
    assert_allclose(solve(A @ x), x, atol=1e-9)


@pytest.mark.parametrize("side", [5, SIDE])
@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_no_answer_gives_scipys_warning_or_error(side, fault):
    A, b = convection_diffusion(side), np.ones(side**2)
    A.data[: A.indptr[1]] = fault
    with pytest.warns(theirs.MatrixRankWarning, match="exactly singular") as caught:
        assert np.isnan(randgs.spsolve(A, b)).all()
    assert caught[0].filename == __file__
    with pytest.raises(RuntimeError, match="Factor is exactly singular"):
        randgs.factorized(A.tocsc())


@pytest.mark.parametrize("side", [12, SIDE])
@pytest.mark.parametrize("columns", [1, 4])
def test_a_system_without_a_solution_is_warned_of(side, columns):
    A = diffusion(side, is_held=False)
    with pytest.warns(theirs.MatrixRankWarning):
        randgs.spsolve(A, np.ones((side**2, columns)))


@pytest.mark.thorough
def test_a_condition_beyond_the_precision_is_warned_of_after_few_steps(monkeypatch):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(40_000, 40_000))
    A, b, steps, solve = csc_array(line @ line), np.ones(40_000), [], randgs.Solver.solve

    def counted(*arguments):
        steps.append((solution := solve(*arguments)).iterations)
        return solution

    monkeypatch.setattr(randgs.Solver, "solve", counted)
    with pytest.warns(theirs.MatrixRankWarning, match="working precision"):
        x = randgs.spsolve(A, b)
    assert backward_error(A, x, b) < 10 * backward_error(A, theirs.spsolve(A.copy(), b), b)
    assert sum(steps) < 500


@pytest.mark.parametrize("side", [20, SIDE])
def test_boundary_values_of_zero_are_exactly_zero(side):
    A = csc_array(with_fixed_rows(diffusion(side)))
    (b := np.ones(A.shape[0]))[::40] = 0
    x = randgs.spsolve(A, b)
    assert_array_equal(x[::40], 0)
    assert backward_error(A, x, b) < 1e-14
    ours, scipys = (module.factorized(A.copy())(b) for module in (randgs, theirs))
    assert_array_equal(*((ours, scipys) if side == 20 else (ours[::40], 0)))


@pytest.mark.parametrize("pivot, load", [(1.0, np.inf), (1e-300, 1e100)])
def test_an_infinite_answer_gives_no_warning_as_in_scipy(pivot, load):
    A, b = csc_array(np.diag([pivot, 2, 3])), np.array([load, 1, 1])
    assert randgs.spsolve(A, b)[0] == theirs.spsolve(A, b)[0] == np.inf


def test_nan_in_one_column_spoils_no_other():
    A, x = diffusion(SIDE), gaussian((SIDE * (SIDE - 1), 2))
    (b := A @ x)[3, 1] = np.nan
    found = randgs.spsolve(A, b)
    assert np.isnan(found[:, 1]).any()
    assert_allclose(found[:, 0], x[:, 0], atol=1e-9)


def test_sparse_right_hand_sides_and_other_formats():
    A, b = diffusion(SIDE), scipy.sparse.eye_array(SIDE * (SIDE - 1), 3, format="csc")
    x = randgs.spsolve(A, b)
    assert type(x) is type(A)
    assert_allclose(x.toarray(), theirs.spsolve(A.copy(), b.toarray()), atol=1e-10)
    for arguments in ((A.tocoo(), b), (A, b.tocsr())):
        with pytest.warns(SparseEfficiencyWarning):
            assert_allclose(randgs.spsolve(*arguments).toarray(), x.toarray(), atol=1e-10)
