"""Models in SI units against their closed forms, and any change of units against LAPACK.

RANDGS_EIGEN_CASES=4000 runs that many seeded changes in place of the quick share.
"""

import os
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import si_models
from eigen_cases import grid, markov_generator
from eigen_unit_cases import unit_case
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import block_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator, splu
from si_models import MICROBEAM, beam

import randgs

CASES = int(os.environ.get("RANDGS_EIGEN_CASES", "0"))

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.timeout(600 + CASES),
    pytest.mark.usefixtures("with_and_without_arpack"),
]
both_solvers = pytest.mark.parametrize("solver", [randgs.eigsh, randgs.eigs])


def lowest(solver, K, k, M=None, sigma=0, **options):
    return np.sort(solver(K, k, M, sigma, return_eigenvectors=False, **options).real)


def stated_accuracy(caught):
    return float(re.search(r"only about (\S+)\. ", str(caught[0].message))[1])


# Any change of units


@pytest.mark.thorough
def test_no_change_of_units_gives_a_wrong_answer_and_matrices_always_succeed():
    faults = []
    for case in map(unit_case, [811, 1335, 2551, 5887, *range(CASES or 120)]):
        allowed = {"right"}
        if "OPinv" in case.options or "Minv" in case.options:  # factored in the changed units
            allowed |= {"right, but warned", "warned", "refused"}
        elif case.roundoff > 1e-10:
            allowed |= {"right, but warned"}
        if (outcome := case.outcome(randgs)) not in allowed:
            faults.append(f"{case.name}: {outcome}")
    assert not faults


def test_the_comparison_rejects_wrong_values_and_vectors():
    case = unit_case(0)
    values, vectors = randgs.eigsh(**case.options)

    def outcome(*pairs):
        return case.outcome(type("Library", (), {"eigsh": lambda **_: pairs}))

    assert outcome(values, vectors) == "right"
    assert outcome(values * (1 + 1e-6), vectors) == "wrong"
    assert outcome(values, vectors + 1e-4 * vectors[:, ::-1]) == "wrong vectors"


# Models


@both_solvers
@pytest.mark.parametrize("form", ["sparse", "dense", "inverse", "operators"])
@pytest.mark.parametrize(
    ("model", "rtol"),
    [
        (beam(20, **MICROBEAM), 4e-5),
        (si_models.piezoelectric_rod(), 3e-4),
        (si_models.plate(6), 2e-3),
        (si_models.tied_rods(), 4e-3),
    ],
    ids=["microbeam", "piezoelectric", "plate", "tied rods"],
)
def test_models_have_their_closed_forms(model, rtol, form, solver):
    wrap = {"dense": csr_array.toarray, "operators": aslinearoperator}.get(form, csr_array.copy)
    inverse = splu(model.K.tocsc()) if form in ("inverse", "operators") else None
    values = lowest(solver, wrap(model.K), 3, wrap(model.M), OPinv=inverse)
    assert_allclose(values, model.exact[:3], rtol=rtol)


def test_vectors_are_in_the_callers_units_and_the_callers_arrays_stay():
    model = beam(20, **MICROBEAM)
    K, M, start = model.K.copy(), model.M.copy(), np.ones(40)
    vectors = randgs.eigsh(K, 3, M, 0, v0=start)[1]
    assert_allclose(vectors.T @ M @ vectors, np.eye(3), atol=1e-13)
    mass = MICROBEAM["density"] * MICROBEAM["length"]
    assert_allclose(abs(vectors[-2]), 2 / mass**0.5, rtol=1e-4)  # of any mode, at the tip
    assert_allclose(np.linalg.norm(randgs.eigs(K, 3, M, 0, v0=start)[1], axis=0), 1)
    for used, kept in [(K.data, model.K.data), (M.data, model.M.data), (start, 1)]:
        assert_array_equal(used, kept)


def test_many_modes():
    model = beam(300)
    values = lowest(randgs.eigsh, model.K, 50, model.M)
    assert_allclose(values, model.exact[:50], rtol=2e-4)
    assert_allclose(values[:5], model.exact[:5], rtol=1e-6)


@both_solvers
def test_a_fine_beam_keeps_the_digits_that_scipy_has(solver):
    model = beam(1000)
    assert_allclose(lowest(solver, model.K, 2, model.M), model.exact[:2], rtol=1e-5)


@both_solvers
@pytest.mark.parametrize("sizes", [{}, MICROBEAM])
def test_free_beam(sizes, solver):
    model = beam(40, ends="free", **sizes)
    values = lowest(solver, model.K, 5, model.M)
    assert_allclose(values, model.exact[:5], rtol=2e-5, atol=1e-8 * model.exact[2])


@pytest.mark.parametrize("model", [beam(40, **MICROBEAM), si_models.plate(8)])
def test_buckling(model):
    loads, shapes = randgs.eigsh(model.K, 2, model.G, model.loads[0] / 2, mode="buckling")
    assert_allclose(loads, model.loads[:2], rtol=3e-4)
    assert_allclose(shapes.T @ model.K @ shapes, np.eye(2), atol=1e-9)


def test_an_unsymmetric_mass():
    model = si_models.rod_in_a_pipe(80)
    assert_allclose(lowest(randgs.eigs, model.K, 3, model.M), model.exact[:3], rtol=2e-4, atol=1)


@pytest.mark.parametrize("arrangement", range(3))
def test_a_damped_beam_in_first_order_form(arrangement):
    model = beam(20, **MICROBEAM)
    K, M, C, one = model.K, model.M, 1e3 * model.M, eye_array(40)
    A, B = [
        ([[None, one], [-K, -C]], [[one, None], [None, M]]),
        ([[-K, None], [None, M]], [[C, M], [M, None]]),
        ([[-K, -C], [None, one]], [[None, M], [one, None]]),
    ][arrangement]
    values = randgs.eigs(block_array(A), 4, block_array(B), 0)[0]
    assert_allclose(values.real, -500, rtol=1e-6)
    assert_allclose(abs(values[::2]) ** 2, model.exact[:2], rtol=1e-5)


def test_equations_in_any_order_and_any_units():
    rng = np.random.default_rng(0)
    A, (rows, columns) = markov_generator(100, rng), 10.0 ** rng.integers(-12, 13, (2, 100))
    left, right = diags_array(rows, format="csr")[rng.permutation(100)], diags_array(columns)
    values = randgs.eigs(left @ A @ right, 4, left @ right, 0.01)[0]
    expected = np.sort(abs(np.linalg.eigvals(A.toarray()) - 0.01))[:4]
    assert_allclose(abs(values - 0.01), expected, rtol=1e-10)


def test_operators_without_an_inverse():
    model = beam(6, **MICROBEAM)
    rows, columns = (diags_array(np.resize(each, 12)) for each in ([1e9, 1e-3], [1e-9, 1e8]))
    K, M = (aslinearoperator(rows @ each @ columns) for each in (model.K, model.M))
    assert_allclose(lowest(randgs.eigs, K, 2, M), model.exact[:2], rtol=1e-3)


def test_units_that_differ_between_two_regions():
    units = diags_array(np.repeat([1, 1e12], 200))
    A = diags_array(1 / units.diagonal()) @ grid(400, 1) @ units
    expected = 2 - 2 * np.cos(np.pi * np.arange(1, 4) / 401)
    assert_allclose(lowest(randgs.eigs, A, 3), expected, rtol=1e-10)
    with pytest.raises(ArpackNoConvergence):  # its residuals are small, and its values arbitrary
        randgs.eigs(aslinearoperator(A), 3, maxiter=50)


def test_a_well_in_a_strong_flow_keeps_its_vectors():
    """The scaling that makes A symmetric spans 120 digits, and would leave them none."""
    potential = 1 - np.exp(-(((np.arange(400) - 50) / 15) ** 2))
    A = diags_array([-1.6, 2, -0.4], offsets=[-1, 0, 1], shape=(400, 400)) + diags_array(potential)
    rows = diags_array(10.0 ** np.random.default_rng(0).integers(-12, 13, 400))
    values, vectors = randgs.eigs(rows @ A, 2, rows, 0)
    expected = scipy.linalg.eigvalsh_tridiagonal(2 + potential, np.full(399, 0.8))
    assert_allclose(values, expected[:2], rtol=1e-8)
    assert_allclose(A @ vectors, vectors * values, atol=1e-12)


# Units that drift


def drifting(A, decades):
    """D A D⁻¹, for a D that may overflow."""
    entries = scipy.sparse.coo_array(A)
    factors = 10.0 ** (decades[entries.row] - decades[entries.col])
    return csr_array((entries.data * factors, entries.coords), A.shape)


def grid_spectrum(side):
    line = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    return np.sort(np.add.outer(line, line).ravel())


RAMP = np.linspace(0, 1, 2500)
HILL = np.outer(*[np.sin(np.linspace(0, np.pi, 50))] * 2).ravel()


@pytest.mark.parametrize("decades", [12 * RAMP, 30 * RAMP, -200 * RAMP, 15 * HILL, -15 * HILL])
@pytest.mark.parametrize(
    "options",
    [{"sigma": 0}, {"sigma": 0, "M": eye_array(2500)}, {"which": "LM"}],
    ids=["shift", "mass", "plain"],
)
def test_units_that_drift(decades, options):
    values, vectors = randgs.eigs(A := drifting(grid(50, 2), decades), 4, **options)
    assert_allclose(values, grid_spectrum(50)[:: 1 if "sigma" in options else -1][:4], rtol=1e-11)
    assert_allclose(A @ vectors, vectors * values, atol=1e-10)


@pytest.mark.parametrize("decades", [900, 2000])
def test_a_drift_beyond_the_range_of_floating_point(decades):
    A = drifting(grid(3000, 1), np.linspace(0, decades, 3000))
    expected = 2 - 2 * np.cos(np.pi * np.arange(1, 4) / 3001)
    assert_allclose(lowest(randgs.eigs, A, 3), expected, rtol=1e-8)


def test_a_drift_with_boundary_rows_and_entries_without_a_mirror_image():
    is_held = np.arange(400) % 20 == 0
    A = diags_array(1.0 - is_held) @ (grid(20, 2) - 0.01 * eye_array(400, k=40))
    A = A + diags_array(1.0 * is_held)
    expected = np.sort(np.linalg.eigvals(A.toarray()).real)[:3]
    assert_allclose(lowest(randgs.eigs, drifting(A, np.linspace(0, 25, 400)), 3), expected)


@pytest.mark.parametrize("is_transposed", [False, True])
def test_a_queue_whose_probabilities_span_a_hundred_decades(is_transposed):
    rates = diags_array([0.3, 0.7], offsets=[1, -1], shape=(300, 300))
    A = rates - diags_array(rates.sum(axis=1))
    expected = scipy.linalg.eigvalsh_tridiagonal(A.diagonal(), np.full(299, 0.21**0.5))[::-1]
    values, vectors = randgs.eigs(A := A.T if is_transposed else A, 4, sigma=0.01)
    assert_allclose(values, expected[:4], atol=1e-12)
    assert_allclose(A @ vectors, vectors * values, atol=1e-10)


def test_vectors_that_die_out_before_they_feel_a_flow_take_one_run(monkeypatch):
    potential = diags_array(np.random.default_rng(0).exponential(3, 1000))
    monkeypatch.setattr("randgs.eigen.unsymmetric.similar", None)  # a second run would call it
    values = randgs.eigs(drifting(A := grid(1000, 1) + potential, np.linspace(0, 20, 1000)), 3)[0]
    assert_allclose(values, np.linalg.eigvalsh(A.toarray())[:-4:-1], rtol=1e-13)


def test_an_operator_that_drifts_is_right_or_refused():
    A = drifting(grid(50, 2), 30 * RAMP)
    inverse = splu(A.tocsc(), diag_pivot_thresh=0)
    values = lowest(randgs.eigs, aslinearoperator(A), 4, OPinv=inverse)
    assert_allclose(values, grid_spectrum(50)[:4], rtol=1e-11)
    with pytest.raises(ArpackNoConvergence, match="far from normal"):
        randgs.eigs(aslinearoperator(A), 4)


# Symmetry


@pytest.mark.parametrize("form", [csr_array, csr_array.toarray])
def test_large_entries_hide_no_asymmetry(form):
    rod = si_models.piezoelectric_rod(is_symmetric=False)
    lopsided = grid(100, 1) + 0.1 * eye_array(100, k=1) + diags_array(1e30 * (np.arange(100) < 2))
    for K, M in [(rod.K, form(rod.M)), (rod.K, None), (lopsided, None)]:
        with pytest.raises(ValueError, match="A is not symmetric"):
            randgs.eigsh(form(K), 1, M, 0)
    frequency = lowest(randgs.eigs, form(rod.K), 1, form(rod.M)) ** 0.5 / (2 * np.pi)
    assert_allclose(frequency, 112.6e3, rtol=1e-4)


def test_entries_rounded_apart_are_still_symmetric():
    rod, rng = si_models.piezoelectric_rod(30), np.random.default_rng(0)
    K = rod.K.toarray() * (1 + 1e-8 * rng.standard_normal((60, 60)))
    assert_allclose(lowest(randgs.eigsh, K, 1, rod.M), rod.exact[0], rtol=1e-3)


# The limits of accuracy


@both_solvers
@pytest.mark.parametrize(("sites", "weak"), [(200, 0.5), (140, 1e-5)])  # the latter overflows
def test_edge_states_far_nearer_to_sigma_than_a_rounding_error(sites, weak, solver):
    hops = np.resize([weak, 1], sites - 1)
    edge = scipy.linalg.eigvalsh_tridiagonal(np.zeros(sites), hops)[sites // 2 + 1]
    values = lowest(solver, diags_array([hops, hops], offsets=[-1, 1]), 4)
    assert_allclose(values, [-edge, 0, 0, edge], atol=1e-13)


@both_solvers
@pytest.mark.parametrize("sites", [40, 188, 200, 244])
def test_rounding_errors_make_no_more_edge_states(sites, solver):
    hops = np.resize(np.float32([0.5, 1]), sites - 1)
    edge = scipy.linalg.eigvalsh_tridiagonal(np.zeros(sites), hops)[sites // 2 + 1]
    values = lowest(solver, diags_array([hops, hops], offsets=[-1, 1], format="csc"), 4)
    assert_allclose(values, [-edge, 0, 0, edge], atol=1e-4)


@both_solvers
def test_single_precision_inside_an_operator_gives_a_warning_with_the_accuracy(solver):
    diagonal = (np.linspace(1, 2, 500) ** 8).astype(np.float32)
    A = LinearOperator((500, 500), lambda x: (diagonal * x.astype("f")).astype(float), dtype=float)
    with pytest.warns(RuntimeWarning, match="operator is wrong or inexact") as caught:
        values = np.sort(solver(A, 3)[0].real)
    assert abs(values / diagonal[-3:] - 1).max() <= stated_accuracy(caught) <= 1e-6


@both_solvers
def test_a_free_body_with_an_inverse_in_single_precision(solver):
    model = beam(10, ends="free")
    inverse = splu((model.K + 1000 * model.M).astype(np.float32).tocsc())
    with pytest.warns(RuntimeWarning, match="OPinv is wrong or inexact"):
        values = lowest(solver, model.K, 3, model.M, -1000, OPinv=inverse)
    assert_allclose(values, model.exact[:3], atol=1e-3 * model.exact[2])


@both_solvers
@pytest.mark.parametrize(("elements", "k"), [(60, 3), (300, 1)])
def test_a_beam_too_fine_for_single_precision_gives_a_warning(elements, k, solver):
    model = beam(elements, **MICROBEAM)
    with pytest.warns(RuntimeWarning, match="use double precision") as caught:
        lowest(solver, model.K.astype(np.float32), k, model.M.astype(np.float32))
    assert stated_accuracy(caught) >= 0.01


def test_a_complex_shift_ranks_as_the_docstring_says():
    A, sigma = scipy.linalg.block_diag([[1, 2], [-2, 1]], np.diag(np.arange(1.5, 30))), 1.01 + 1j
    assert_allclose(randgs.eigs(A + 0j, 1, sigma=sigma)[0], 1 + 2j)
    spectrum = np.linalg.eigvals(A)
    ranked = abs(1 / (spectrum - sigma) + 1 / (spectrum - sigma.conjugate()))
    assert_allclose(randgs.eigs(A, 1, sigma=sigma)[0].real, spectrum[ranked.argmax()].real)
