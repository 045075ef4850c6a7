"""`Solver` on sequences of systems: right answers first, and then few steps and flat memory."""

import gc
import os
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from library_cases import gaussian
from mesh_cases import SIDE, SYSTEMS, diffusion, in_units, masses, waves
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator, eigsh, spsolve

import randgs
from randgs.direct import supernodal
from randgs.precondition.multigrid.hierarchy import Multigrid

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("without_bands")]
STEPS = int(os.environ.get("RANDGS_TIME_STEPS", 400))
K, MASS = diffusion(SIDE), masses(SIDE)
INCLUSIONS, LOAD, N = diffusion(SIDE, contrast=2) - K, MASS.diagonal(), K.shape[0]


def run(systems, form=lambda A: A, error=1e-6, **options):
    """Each x is compared with SuperLU's. A of None stands for the one before."""
    solver, solutions = None, []
    for new, b in systems:
        if new is not None:
            A, solver = new, solver or randgs.Solver(form(new), **options)
            solver.update(form(A))
        solutions.append(s := solver.solve(b))
        assert s.converged
        assert np.linalg.norm(b - A @ s.x) <= 1.01e-8 * np.linalg.norm(b)
        if len(solutions) % 5 == 0:
            assert_allclose(s.x, x := spsolve(A.tocsc(), b), atol=error * abs(x).max())
    return solutions


def steps(solutions):
    return sum(each.iterations for each in solutions)


def study(count, seed=0):
    contrasts = np.random.default_rng(seed).uniform(0, 3, count)
    return [(csr_array(K + each * INCLUSIONS), LOAD) for each in contrasts]


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_a_study_ends_without_steps_or_products_with_the_basis():
    systems = study(40)
    solutions, fresh = run(systems), run(systems, reuse=False)
    assert steps(solutions) < steps(fresh) / 3
    assert not any(each.reused_vectors or each.reused_preconditioner for each in fresh)
    idle = [each for each in solutions if not each.iterations]
    assert len(idle) > 15 and min(each.reused_digits for each in idle) > 7
    assert np.median([each.products for each in idle]) <= 4 < idle[-1].reused_vectors
    assert_array_equal(run(systems)[-1].x, solutions[-1].x)


def test_a_sweep_through_resonances_takes_few_factorizations(monkeypatch, without_bands):
    values = eigsh(K, 12, MASS, sigma=0, v0=gaussian(N))[0]
    shifts = np.sort([*np.linspace(values[4], values[-1], 56), *values[6:10]])
    factorizations = counted(monkeypatch, supernodal.Analysis, "factor")
    analyses = counted(monkeypatch, supernodal.Analysis, "__init__")
    systems = [(csr_array((1 + 1e-4j) * K - each * MASS), LOAD + 0j) for each in shifts]
    solutions = run(systems, M="lu", error=1e-5)
    assert [each[1].shape for each in analyses].count(K.shape) == 1 <= len(factorizations) <= 5
    # Rounding decides which of the exact resonances get new factors. The mean is five or six steps.
    assert steps(solutions) < 7 * len(shifts)
    assert np.median([each.reused_digits for each in solutions]) > 7


def test_time_steps_with_a_jump_in_the_data():
    A, x = csr_array(MASS + 1e-2 * K), np.zeros(N)
    solver, solutions = randgs.Solver(A), []
    for k in range(120):
        b = MASS @ x + (1 + np.sin(k / 9)) * (LOAD if k < 60 else 50 * LOAD * gaussian(N))
        solutions.append(s := solver.solve(b))
        assert_allclose(x := s.x, spsolve(A, b) if k % 10 < 2 else x, atol=1e-6 * abs(x).max())
    assert solutions[60].iterations > 5 > steps(solutions[50:60]) / 10
    assert steps(solutions[-10:]) < solutions[0].iterations
    assert "earlier corrections" in solver.plan


def test_a_drifting_matrix_has_its_multigrid_renewed_now_and_then(monkeypatch):
    builds = counted(monkeypatch, Multigrid, "__init__")
    contrasts = np.geomspace(1, 1e3, 30)
    solutions = run((diffusion(SIDE, contrast=c), gaussian(N, seed=int(9 * c))) for c in contrasts)
    assert 2 < len(builds) < 20 and max(each.iterations for each in solutions) < 70
    assert any(each.reused_preconditioner for each in solutions)


@pytest.mark.parametrize(
    "form", [aslinearoperator, lambda A: A.__matmul__], ids=["operator", "function"]
)
def test_operators(form):
    systems, M = study(25), randgs.multigrid(K)
    assert steps(run(systems, form, M=M)) < steps(run(systems, form, M=M, reuse=False)) / 2


def test_an_operator_that_is_changed_in_place():
    A = K.copy()
    solver = randgs.Solver(operator := aslinearoperator(A), randgs.multigrid(K))
    for matrix, b in study(6):
        A.data[:] = (matrix + 1e-300 * K).data
        solver.update(operator)
        assert_allclose(solver.solve(b).x, spsolve(matrix, b), atol=1e-7)


def test_matrices_that_are_no_combination_of_a_few():
    diagonals = (np.exp(np.linspace(0, 5, N) * each) for each in np.linspace(0, 1, 40))
    systems = [(csr_array(K + MASS * each), LOAD) for each in diagonals]
    assert steps(run(systems)) < 0.6 * steps(run(systems, reuse=False))


@pytest.mark.thorough
@pytest.mark.parametrize("changes_matrix", [False, True])
def test_it_steps_aside_where_history_does_not_help(changes_matrix):
    def system(k):
        matrix = diffusion(SIDE, contrast=1e4 ** (k % 2)) if changes_matrix or not k else None
        return matrix, gaussian(N, seed=k)

    systems = list(map(system, range(40)))
    solutions, fresh = run(systems), run(systems, reuse=False)
    assert steps(solutions) <= 1.1 * steps(fresh)
    assert sum(each.products for each in solutions) <= 1.2 * sum(each.products for each in fresh)


@pytest.mark.thorough
@pytest.mark.parametrize("M", ["auto", "lu", "ilu0"])
def test_whatever_comes_next_is_solved(M):
    solver, order = randgs.Solver(K, M, rtol=1e-11), np.random.default_rng(0).permutation(N)
    others = [K[order][:, order], waves(SIDE), 1e100 * K, -K, SYSTEMS["fast flow"](), K + 1j * MASS]
    others += [diffusion(20), diffusion(20).toarray(), K.astype(np.float32)]
    for A, units in [(each, 1.0) for each in others] + [in_units(K, 1e20)]:
        for matrix, b in study(3):
            solver.update(matrix)
            assert solver.solve(b).reason in ("converged", "rounding")
        solver.update(A)
        for dtype in (float, complex, float):
            x = gaussian(A.shape[0], dtype)
            assert_allclose(solver.solve(A @ (units * x)).x / units, x, atol=1e-5)


def test_a_matrix_that_is_changed_in_place_in_one_entry():
    solver = randgs.Solver(A := K.copy())
    for k in range(6):
        A[k % 2, k % 2] *= 1.5
        solver.update(A)
        assert_allclose(solver.solve(LOAD).x, spsolve(A.copy(), LOAD), atol=1e-7)


def test_a_singular_matrix_in_between_is_named_and_forgotten():
    solver = randgs.Solver(K)
    for A, b in study(3):
        solver.update(A)
        solver.solve(b)
    solver.update(csr_array(scipy.sparse.diags_array(1.0 * (np.arange(N) != 5)) @ K))
    assert "row 5 " in solver.solve(LOAD).defect
    solver.update(K)
    assert_allclose(solver.solve(LOAD).x, spsolve(K.copy(), LOAD), atol=1e-7)


def test_a_sketch_that_has_grown_too_small_is_replaced():
    solutions = run(study(30), sketch_size=4)
    assert solutions[-1].reused_vectors > 8
    assert steps(solutions[-10:]) <= steps(run(study(30))[-10:]) + 3  # as with a large sketch


def test_the_callers_start_is_improved_and_x_may_be_changed():
    solver = randgs.Solver(K)
    solver.solve(LOAD).x[:] = np.nan
    start = spsolve(K.copy(), other := gaussian(N))
    s = solver.solve(other + 1e-3 * LOAD, x0=start)
    assert (s.converged, s.iterations, s.reused_vectors) == (True, 0, 1)


@pytest.mark.thorough
def test_a_long_run_has_flat_memory_and_no_drift():
    A, places = csr_array(MASS + 1e-3 * K), np.linspace(0, 1, N)
    solver, sizes, counts = randgs.Solver(A, "multigrid", memory=2.2e6), [], []
    tracemalloc.start()
    try:
        for k in range(STEPS):
            x = np.cos(places * (20 + k / 3))
            s = solver.solve(A @ x)
            assert s.converged and abs(s.x - x).max() < 1e-6 and s.reused_vectors < 40
            counts.append(s.iterations)
            if k % (STEPS // 10) == 0:
                gc.collect()
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(sizes[5:]) < max(sizes[:5]) + 2e5
    assert np.mean(counts[-STEPS // 4 :]) < min(
        counts[0] / 2, 1.5 * np.mean(counts[20 : STEPS // 4])
    )


@pytest.mark.parametrize(
    "name", ["inclusions", "elasticity", "slow flow", "eddy currents", "waves"]
)
@pytest.mark.parametrize("M", ["auto", "lu"])
def test_a_block_shares_the_passes_of_its_preconditioner(name, M, monkeypatch):
    A = SYSTEMS[name]()
    x = gaussian((A.shape[0], 14), A.dtype) * np.logspace(-60, 60, 14)
    x[:, 5] = 0
    solver = randgs.Solver(A, M, rtol=1e-10)
    solver.solve(A @ x[:, 0])
    passes = [
        counted(monkeypatch, *each) for each in ((supernodal, "_solve"), (Multigrid, "apply"))
    ]
    s = solver.solve(A @ x)
    assert s.converged and sum(map(len, passes)) < 0.6 * s.iterations
    assert_allclose(s.x / np.logspace(-60, 60, 14), x / np.logspace(-60, 60, 14), atol=1e-4)
    assert all(len(each.residuals) == each.iterations + 1 for each in s.columns)


def test_a_basis_that_gains_too_little_is_dropped():
    """Each start gains a digit of an easy solve, but takes products with each new matrix."""
    A = K + 0.1 * K.diagonal().max() * scipy.sparse.eye_array(N)
    systems = [
        (csr_array(A + scipy.sparse.diags_array(A.diagonal() * noise**2)), LOAD * (1 + noise))
        for noise in 0.1 * gaussian((60, N))
    ]
    assert 5 < sum(each.reused_vectors > 0 for each in run(systems)) < 35


def test_a_damped_sweep_spares_many_steps_and_is_as_accurate_as_without_reuse():
    shifts = np.linspace(0.1, 3, 70) * eigsh(K, 1, MASS, sigma=0, v0=gaussian(N))[0]
    systems = [(csr_array((1 + 0.02j) * K - each * MASS), LOAD + 0j) for each in shifts]
    solutions = run(systems)
    idle = [k for k, each in enumerate(solutions) if not each.iterations]
    assert len(idle) > len(systems) / 2
    for k in idle[::4]:
        x, fresh = spsolve(systems[k][0].tocsc(), LOAD), randgs.solve(*systems[k], M="auto")
        error = abs(solutions[k].x - x).max() / abs(x).max()
        assert error <= solutions[k].error <= max(1e-10, solutions[0].error, fresh.error)


def test_a_recurrence_takes_one_run_where_the_callers_norm_lags():
    sizes = 10 ** np.random.default_rng(0).uniform(-1.5, 1.5, N)
    A = csr_array((K + 0.1 * scipy.sparse.diags_array(K.diagonal())) * sizes[:, None] ** 2)
    solver = randgs.Solver(A)
    for k in range(4):
        s = solver.solve(b := gaussian(N, seed=k) * sizes)
        assert_allclose(s.x, x := spsolve(A.tocsc(), b), atol=1e-8 * abs(x).max())
        assert len(s.stages) == 1 and s.residual <= 1e-8
