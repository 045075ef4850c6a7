"""What we rely on in rslab: its sizes, its inertia, and its behaviour under fork and Ctrl-C."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid
from mesh_cases import mixed_diffusion, staggered_flow, waves
from solver_cases import diagonal

import randgs
from randgs.direct.superlu import TooLargeError
from randgs.direct.supernodal import ROW_COST
from randgs.direct.symbolic import Symbolic

pytestmark = pytest.mark.usefixtures("without_bands")


def entries_of(factors):
    return factors.cost - ROW_COST * factors.space.rows


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_the_analysis_bounds_the_factors_before_they_are_made(is_symmetric):
    symbolic = Symbolic(A := waves(60), is_symmetric)
    estimate, exact = symbolic.fill(), symbolic.fill(is_exact=True)
    factors = symbolic.factor(A.dtype, math.inf)
    assert entries_of(factors) <= exact.entries < 3 * estimate.entries < 9 * exact.entries
    with pytest.raises(TooLargeError, match="more than memory"):
        symbolic.factor(A.dtype, factors.nbytes)


@pytest.mark.parametrize("shift", [-1, 0.1, 3.3, 9])
def test_negative_pivots_count_eigenvalues(shift):
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 51) / 51)
    factors = Symbolic(grid(50, 2) - diagonal(np.full(2500, shift)), True).factor(
        np.dtype("d"), 1e9
    )
    assert factors.negative_pivots == (line + line[:, None] < shift).sum()


def test_multipliers_with_many_links_hardly_add_fill_and_still_get_pivots():
    links = scipy.sparse.triu(grid(16, 3), 1, "coo")  # flows along these balance at each node
    nodes = scipy.sparse.eye_array(16**3, format="csc")
    A, B = scipy.sparse.eye_array(links.nnz), (nodes[:, links.row] - nodes[:, links.col])[1:]
    entries = []
    for corner in (None, -100 * nodes[1:, 1:]):
        saddle = scipy.sparse.block_array([[A, B.T], [B, corner]], format="csr")
        factors = Symbolic(saddle, True).factor(A.dtype, math.inf)
        np.testing.assert_allclose(factors.solve(saddle.sum(axis=1)), 1, atol=1e-9)
        assert factors.negative_pivots == B.shape[0]
        entries.append(entries_of(factors))
    assert entries[0] < 1.1 * entries[1]


def test_a_long_chain_is_dissected_since_rslab_is_slow_on_a_deep_tree():
    symbolic = Symbolic(A := grid(300_000, 1), True)
    factors = symbolic.factor(A.dtype, math.inf)
    assert symbolic.analysis.levels < 100
    np.testing.assert_allclose(factors.solve(A @ np.ones(300_000)), 1, atol=1e-4)


START = """
import os, signal, threading, numpy as np, scipy.sparse as sp, randgs
line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(32, 32))
A, x = sp.csc_array(sp.kronsum(sp.kronsum(line, line), line)), np.ones(32**3)
"""
FORK = """
solve = randgs.factorized(A)
child = os.fork()
signal.alarm(60)
is_right = np.allclose(solve(A @ x), x) and np.allclose(randgs.factorized(A)(A @ x), x)
if not child:
    os._exit(not is_right)
assert is_right and os.wait()[1] == 0
"""
INTERRUPT = """
from randgs.direct import supernodal
wait, errors = supernodal.interruptibly, []
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

def with_ctrl_c(work, cancel):
    def interrupted():
        os.kill(os.getpid(), signal.SIGINT)
        try:
            for _ in range(100):
                work()
        except RuntimeError as error:
            errors.append(str(error))
    return wait(interrupted, cancel)

supernodal.interruptibly = with_ctrl_c
try:
    randgs.factorized(A)
except KeyboardInterrupt:
    supernodal.interruptibly = wait
assert len(errors) == 1 and "interrupted" in errors[0], errors
assert np.allclose(randgs.factorized(A)(A @ x), x)
"""


@pytest.mark.thorough
@pytest.mark.parametrize(
    "program",
    [FORK, f"import rslab; rslab.ldlt(A)\n{FORK}", INTERRUPT],
    ids=["fork", "fork after the caller's own use", "Ctrl-C"],
)
def test_in_a_process(program):
    in_a_process(f"{START}A.setdiag(5.7)  # which is too hard to iterate on\n{program}")


def in_a_process(program, **variables):
    command, environment = [sys.executable, "-c", program], os.environ | variables
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, env=environment)
    assert done.returncode == 0, done.stderr


@pytest.mark.thorough
def test_the_limit_counts_the_scratch_of_many_threads():
    program = """
import pytest, rslab
from randgs.direct.superlu import TooLargeError
from randgs.direct.symbolic import Symbolic
symbolic = Symbolic(A.tocsr(), True)
rslab.set_threads(32)
with pytest.raises(TooLargeError):
    symbolic.factor(A.dtype, 220e6)
rslab.set_threads(1)
assert np.allclose(symbolic.factor(A.dtype, 220e6).solve(A @ x), x)
"""
    in_a_process(START + program)


LIMITED = """
import psutil, pytest, resource
from randgs.direct.symbolic import Symbolic
expected = randgs.eigsh(line, 1, sigma=0)[0]
limit = psutil.Process().memory_info().{used} + 700_000_000
resource.setrlimit(resource.RLIMIT_{kind}, (limit, limit))
long = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(55, 55))
with pytest.raises(MemoryError, match="can get only"):
    randgs.eigsh(sp.kronsum(sp.kronsum(long, long), long), 1, sigma=0)
cube = sp.csc_array(sp.kronsum(sp.kronsum(long, long), long))
with pytest.raises(MemoryError, match="can get only"):
    randgs.factorized(sp.block_array([[cube, cube[:, :1]], [cube[:, :1].T, None]], format="csc"))
solve = randgs.factorized(cube)  # which goes on iterating
assert all(np.allclose(solve(cube @ np.full(55**3, k)), k) for k in (1, 2))
del solve
assert np.allclose(randgs.spsolve(cube, cube @ np.ones(55**3)), 1)  # which needs no factors
links = sp.random_array((12_000, 12_000), density=4 / 12_000, rng=0) + 10 * sp.eye_array(12_000)
with pytest.raises(MemoryError, match="can get only"):  # its analysis alone takes a gigabyte
    Symbolic(sp.csr_array(links), False).factor(A.dtype, np.inf)
assert np.allclose(randgs.eigsh(A, 1, sigma=0)[0], 3 * expected)
"""


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "used"), [("AS", "vms"), ("DATA", "data")])
def test_a_lack_of_memory_is_an_error_that_the_process_survives(kind, used):
    in_a_process(START + LIMITED.format(kind=kind, used=used), OMP_NUM_THREADS="1")


def test_a_pattern_that_is_factored_again_and_again_is_dissected(monkeypatch):
    monkeypatch.setattr("randgs.direct.symbolic._WORTH_DISSECTING", 2e4)
    symbolic, orderings, entries = Symbolic(A := grid(20, 3), True), [], []
    for k in range(1, 12):
        symbolic = symbolic.with_values(k * A)
        factors = symbolic.factor(A.dtype, math.inf)
        np.testing.assert_allclose(factors.solve(k * A.sum(axis=1)), 1)
        orderings.append(symbolic.analysis.options["ordering"])
        entries.append(entries_of(factors))
    assert orderings == sorted(orderings) and orderings[1] == "amf" and orderings[-1] == "metis"
    assert entries[-1] < entries[0]


def test_a_cube_is_dissected_once_its_analysis_shows_the_true_work(monkeypatch):
    symbolic = Symbolic(A := grid(20, 3), True)
    estimated = symbolic.fill().multiplications
    monkeypatch.setattr("randgs.direct.symbolic._WORTH_DISSECTING", 2 * estimated / A.nnz)
    first = symbolic.fill(is_exact=True).multiplications
    np.testing.assert_allclose(symbolic.factor(A.dtype, math.inf).solve(A.sum(axis=1)), 1)
    assert symbolic.analysis.options["ordering"] == "metis"
    assert symbolic.fill().multiplications < first


@pytest.mark.usefixtures("without_bands")
@pytest.mark.parametrize(("side", "decades"), [(7, 4), (11, 4), (11, 6)])
def test_a_saddle_point_that_defeats_fixed_pivots_needs_no_superlu(side, decades, monkeypatch):
    monkeypatch.setattr("randgs.direct.superlu.decompose", lambda *_, **__: pytest.fail("slow"))
    A = mixed_diffusion(side, decades)
    np.testing.assert_allclose(randgs.Solver(A).solve(A.sum(axis=1)).x, 1, rtol=1e-8)


@pytest.mark.parametrize("kind", ["with a border", "shuffled"])
def test_a_mesh_never_goes_to_klu_whose_analysis_would_take_minutes(kind, monkeypatch):
    monkeypatch.setattr("randgs.direct.thin.klu_analysis", lambda *_: pytest.fail("slow"))
    A, border = grid(20, 3), np.ones((1, 20**3))
    if kind == "shuffled":
        A = A[np.random.default_rng(0).permutation(20**3)]
    else:
        A = scipy.sparse.block_array([[A, border.T], [border, None]], format="csr")
    s = randgs.Solver(A, memory=1e8).solve(A.sum(axis=1))
    assert s.preconditioner == "lu"
    np.testing.assert_allclose(s.x, 1, rtol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(("speed", "way"), [(0.5, "Solver"), (-0.23, "spsolve"), (0.0, "splu")])
def test_a_flow_in_a_cube_needs_no_superlu(speed, way, monkeypatch):
    monkeypatch.setattr("randgs.direct.superlu.decompose", lambda *_, **__: pytest.fail("slow"))
    A = staggered_flow(22, speed)
    solve = {
        "Solver": lambda b: randgs.Solver(A).solve(b).x,
        "spsolve": lambda b: randgs.spsolve(A, b),
        "splu": lambda b: randgs.splu(A.tocsc()).solve(b),
    }
    np.testing.assert_allclose(solve[way](A.sum(axis=1)), 1, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_raised_pivots_leave_a_flow_with_uneven_rows_accurate(seed):
    A, rng = staggered_flow(11, 2.0), np.random.default_rng(seed)
    weights = scipy.sparse.diags_array(10 ** rng.uniform(-1, 1, A.shape[0]))
    A, x = scipy.sparse.csr_array(weights @ A @ weights), rng.normal(size=A.shape[0])
    assert Symbolic(A, False).factor(A.dtype, math.inf).perturbed
    np.testing.assert_allclose(randgs.splu(A.tocsc()).solve(A @ x), x, atol=1e-9)
