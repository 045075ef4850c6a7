"""What every rank runs, under test_ranks.py: `mpiexec -n 3 python -m pytest on_ranks.py`.

The problems are small, so each rank also has them whole, and computes the serial answer itself.
"""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from eigen_cases import grid
from rank_cases import (
    METHODS,
    RANK,
    SHARES,
    SIZE,
    WORLD,
    N,
    assert_close,
    assert_same_everywhere,
    block,
    distributed,
    jacobi,
    matrix,
    random,
    whole,
)
from scipy.sparse.linalg import LinearOperator
from solver_cases import solve_by
from unit_cases import grid_laplacian, penalized, pore_network

import randgs
from randgs.kernels.panel import triangular_pass
from randgs.sketches import SKETCHES
from randgs_paper.problems.synthetic import snapshots

COLUMNS = 12

on_several = pytest.mark.skipif(SIZE == 1, reason="needs a second rank")
on_two = pytest.mark.skipif(SIZE != 2, reason="slow, and more ranks add nothing")


@pytest.fixture(params=SHARES, ids=str)
def rows(request):
    return block(N, request.param)


# Agreement with one process


@pytest.mark.parametrize("kind", SKETCHES)
def test_sketch_does_not_depend_on_the_partition(rows, kind):
    W = random(N, 3)
    f = randgs.gram_schmidt(W[rows], sketch=kind, sketch_size=64, rng=5, comm=WORLD)
    serial = randgs.gram_schmidt(W, sketch=kind, sketch_size=64, rng=5)
    assert f.sketch.seed == serial.sketch.seed
    assert_close(WORLD.allreduce(f.sketch.apply(W[rows], rows.start)), serial.sketch @ W)
    assert_close(f.S, serial.S)


def test_first_rank_decides_the_seed(rows):
    W = random(N, 3)
    f = randgs.gram_schmidt(W[rows], rng=RANK, comm=WORLD)
    assert_close(f.R, randgs.gram_schmidt(W, rng=0).R)


def test_a_generator_advances_as_in_one_process(rows):
    W, rng, serial_rng = random(N, 3), np.random.default_rng(1), np.random.default_rng(1)
    for _ in range(2):
        f = randgs.gram_schmidt(W[rows], rng=rng, comm=WORLD)
        assert_close(f.R, randgs.gram_schmidt(W, rng=serial_rng).R)


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
@pytest.mark.parametrize("method", METHODS)
def test_gram_schmidt(rows, method, dtype):
    W, tolerance = random(N, COLUMNS, dtype=dtype), 200 * np.finfo(dtype).eps
    f, serial = randgs.gram_schmidt(W[rows], method, comm=WORLD), randgs.gram_schmidt(W, method)
    assert_close(whole(f.Q), serial.Q, tolerance)
    assert_close(f.R, serial.R, tolerance)
    assert_close(whole(f.Q) @ f.R, W, tolerance)
    assert_same_everywhere(f.R)


@pytest.mark.parametrize("method", ["rgs", "block-rgs", "cgs-gram"])
def test_dependent_and_extreme_columns(rows, method):
    W = random(N, 6)
    W[:, 1], W[:, 3] = 0, W[:, 0]
    scales = np.array([1, 1, 1e-200, 1, 1e200, 1])
    f = randgs.gram_schmidt((W * scales)[rows], method, comm=WORLD)
    assert_close(whole(f.Q) @ (f.R / scales), W)
    assert np.linalg.cond(whole(f.Q)) < 3


def test_adaptive_sketch(rows):
    W = random(N, COLUMNS)
    f = randgs.gram_schmidt(W[rows], sketch_size="adaptive", comm=WORLD)
    serial = randgs.gram_schmidt(W, sketch_size="adaptive")
    assert_close(whole(f.Q), serial.Q)
    assert f.certificate.cond_bound == pytest.approx(serial.certificate.cond_bound)
    assert np.linalg.cond(whole(f.Q)) <= f.certificate.cond_bound


def test_certify(rows):
    W = random(N, COLUMNS)
    certificate = randgs.certify(randgs.gram_schmidt(W[rows], comm=WORLD))
    serial = randgs.certify(randgs.gram_schmidt(W))
    assert certificate.omega_bound == pytest.approx(serial.omega_bound)
    assert certificate.cond_bound == pytest.approx(serial.cond_bound)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_qr(rows, dtype, overwrite):
    W = random(N, COLUMNS, dtype=dtype)
    part = W[rows].copy(order="F")
    Q, R = randgs.qr(part, overwrite, comm=WORLD)
    expected_Q, expected_R = scipy.linalg.qr(W, mode="economic")
    signs = np.sign(expected_R.diagonal().real)
    assert_close(whole(Q), expected_Q * signs)
    assert_close(R, signs[:, None] * expected_R)
    assert np.array_equal(part, Q if overwrite else W[rows])


def test_qr_in_place_on_one_rank_only(rows):
    W = random(N, COLUMNS)
    Q, R = randgs.qr(W[rows].copy(order="C" if RANK else "F"), True, comm=WORLD)
    assert_close(whole(Q) @ R, W)


@on_two
@pytest.mark.parametrize("ranks_on_panels", [(0,), (0, 1)])
def test_qr_of_a_singular_matrix_on_unlike_processors(ranks_on_panels, monkeypatch):
    monkeypatch.setattr(triangular_pass, "_processor_suits", lambda: RANK in ranks_on_panels)
    monkeypatch.setattr(triangular_pass, "_SMALLEST_BYTES", 1)
    W = snapshots(20_000, 300)
    Q, R = randgs.qr(W[block(len(W))], comm=WORLD)
    Q = whole(Q).astype(float)
    assert np.linalg.norm(Q.T @ Q - np.eye(300), 2) < 2e-6
    assert np.linalg.norm(W - Q @ R) < 1e-6 * np.linalg.norm(R)
    assert_in_step()


@pytest.mark.parametrize("dtype", [float, complex])
def test_pivoted_qr_and_svd(rows, dtype):
    W = random(N, COLUMNS, dtype=dtype)
    Q, R, P = randgs.qr(W[rows], pivoting=True, comm=WORLD)
    assert np.array_equal(P, scipy.linalg.qr(W, mode="r", pivoting=True)[1])
    assert_close(whole(Q) @ R, W[:, P])
    assert_close(randgs.qr(W[rows][:, P], mode="r", comm=WORLD)[0], R)
    U, s, Vh = randgs.svd(W[rows], False, comm=WORLD)
    assert_close(s, scipy.linalg.svdvals(W))
    assert_close(whole(U) * s @ Vh, W)
    assert_close(randgs.svd(np.stack([W, 2 * W])[:, rows], True, False, comm=WORLD)[1], 2 * s)


@pytest.mark.parametrize("dtype", [float, complex])
def test_lstsq(rows, dtype):
    W, b = random(N, COLUMNS), random(N, 2, dtype=dtype)[::-1]
    found = randgs.lstsq(W[rows], b[rows], comm=WORLD)
    for ours, theirs in zip(found, scipy.linalg.lstsq(W, b), strict=True):
        assert_close(np.asarray(ours), np.asarray(theirs))
    with pytest.raises(ValueError, match="b holds NaN"):
        randgs.lstsq(W[rows], poisoned(b[:, 0])[rows], comm=WORLD)
    assert_in_step()


def test_qr_with_an_inner_product(rows):
    W = random(N, COLUMNS)
    Q, R = randgs.qr(W[rows], inner_product=jacobi(rows), comm=WORLD)
    Q = whole(Q)
    assert_close(Q.T @ (jacobi() @ Q), np.eye(COLUMNS))
    assert_close(Q @ R, W)


@pytest.mark.parametrize("method", METHODS)
def test_basis_survives_bad_vectors(rows, method):
    basis = randgs.Basis(rows.stop - rows.start, method=method, comm=WORLD)
    serial = randgs.Basis(N, method=method)
    for w in random(N, 4).T:
        with pytest.raises(ValueError, match="must have shape"):
            basis.append(np.ones(N + 1) if RANK == 0 else w[rows])
        with pytest.raises(ValueError, match="NaN"):
            basis.append(poisoned(w)[rows])
        assert_close(basis.append(w[rows]), serial.append(w))
    assert_close(whole(basis.Q), serial.Q)


@pytest.mark.parametrize("method", METHODS)
def test_arnoldi(rows, method):
    A, b = matrix(), random(N)
    Q, H = randgs.arnoldi(distributed(A, rows), b[rows], 10, method=method, comm=WORLD)
    serial_Q, serial_H = randgs.arnoldi(A, b, 10, method=method)
    assert_close(whole(Q), serial_Q, 1e-9)
    assert_close(H, serial_H, 1e-9)
    assert_close(whole(Q) @ H, A @ whole(Q)[:, :-1])


def test_arnoldi_breaks_down_on_all_ranks(rows):
    diagonal = 1.0 + np.arange(N) % 3
    _, H = randgs.arnoldi(lambda x: diagonal[rows] * x, random(N)[rows], 8, comm=WORLD)
    assert_close(np.sort(np.linalg.eigvals(H)), np.array([1.0, 2, 3]))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_lagging_does_not_square_the_scale(rows, scale):
    A, b = matrix() * scale, random(N)
    _, H = randgs.arnoldi(distributed(A, rows), b[rows], 5, comm=WORLD)
    assert_close(H / scale, randgs.arnoldi(matrix(), b, 5)[1], 1e-9)


@pytest.mark.parametrize(
    ("method", "side", "dtype"),
    [("rgs", "left", float), ("rgs", "right", complex), ("cgs-gram", "left", float)],
)
def test_gmres(rows, method, side, dtype):
    A, b, x0 = matrix(dtype), random(N), np.ones(N)
    options = {"rtol": 1e-9, "restart": 5, "method": method, "side": side}
    options["callback_type"], norms, serial_norms = "pr_norm", [], []
    local = distributed(A, rows), b[rows], x0[rows]
    x, info = randgs.gmres(*local, M=jacobi(rows), callback=norms.append, comm=WORLD, **options)
    serial, _ = randgs.gmres(A, b, x0, M=jacobi(), callback=serial_norms.append, **options)
    assert info == 0
    assert_close(A @ whole(x), b, 1e-9)
    assert_close(whole(x), serial)
    assert_close(np.array(norms), np.array(serial_norms))


@pytest.mark.parametrize(
    "options", [{}, {"method": "rgs"}, {"method": "rgs", "flexible": True}], ids=str
)
def test_solve(rows, options):
    A, b = matrix(), random(N)
    s = randgs.solve(distributed(A, rows), b[rows], M=jacobi(rows), comm=WORLD, **options)
    serial = randgs.solve(A, b, M=jacobi(), **options)
    assert s.converged
    assert s.iterations == serial.iterations
    assert_close(whole(s.x), serial.x)
    assert s.residual == pytest.approx(np.linalg.norm(b - A @ whole(s.x)) / np.linalg.norm(b))


@on_two
def test_a_solver_serves_several_systems(rows):
    A, x = matrix(), random(N, 2)
    solver = randgs.Solver(distributed(A, rows), rtol=1e-12, comm=WORLD)
    for column in x.T:
        assert_close(whole(solver.solve((A @ column)[rows]).x), column, 1e-8)
    solver.update(distributed(2 * A, rows))
    assert_close(whole(solver.solve((A @ x)[rows]).x), x / 2, 1e-8)
    assert len(set(WORLD.allgather(solver.plan))) == 1


@on_two
@pytest.mark.parametrize("dtype", [float, complex])
def test_solve_with_a_polynomial_and_deflation(rows, dtype):
    A = scipy.sparse.csr_array(
        grid(N, 1) + (1e-4 + 1e-5j if dtype is complex else 1e-4) * scipy.sparse.eye_array(N)
    )
    x = random(N, 2, dtype=dtype)
    options = {"memory": 50 * x.itemsize * N // WORLD.size, "cheap_products": True, "comm": WORLD}
    s = solve_by(distributed(A, rows), (A @ x)[rows], 1e-12, plan={"degree": 16}, **options)
    assert any(stage.degree and stage.kept for stage in s.stages)
    assert_same_everywhere(s.residuals)
    assert_close(whole(s.x), x, 1e-7)


@pytest.mark.parametrize("iteration", ["CG", "BiCGStab"])
def test_short_recurrences(rows, iteration):
    A, x = matrix(complex), random(N, dtype=complex)
    A = scipy.sparse.csr_array(A + A.conj().T) if iteration == "CG" else A
    given = distributed(A, rows), (A @ x)[rows], 1e-12, jacobi(rows)
    s = solve_by(*given, plan={"iteration": iteration}, comm=WORLD)
    assert s.converged
    assert_same_everywhere(s.residuals)
    assert_close(whole(s.x), x, 1e-10)


def test_earlier_solutions_give_the_start(rows):
    shifted = [matrix() - each * scipy.sparse.eye_array(N) for each in np.linspace(0, 0.1, 12)]
    solver, b = randgs.Solver(distributed(shifted[0], rows), comm=WORLD), random(N)
    for A in shifted:
        solver.update(distributed(A, rows))
        s = solver.solve(b[rows])
        assert_close(A @ whole(s.x), b, 1e-8)
        assert_same_everywhere([s.reused_digits, s.iterations])
    assert s.reused_digits > 6 and s.iterations < 8


@on_two
def test_a_hermitian_operator_is_recognized(rows):
    A, x = scipy.sparse.csr_array(grid(N, 1) + 1e-4 * scipy.sparse.eye_array(N)), random(N)
    s = randgs.solve(distributed(A, rows), (A @ x)[rows], 1e-12, memory=100 * x.nbytes, comm=WORLD)
    assert s.stages[-1].iteration == "CG"
    assert_close(whole(s.x), x, 1e-7)


@pytest.mark.parametrize(
    "problem", [penalized(12, 1e30), pore_network(5)], ids=["penalty", "pores"]
)
def test_solve_in_physical_units(problem):
    rows = block(len(problem.b))
    s = randgs.solve(distributed(problem.A, rows), problem.b[rows], comm=WORLD)
    assert s.converged and problem.error(whole(s.x)) < 1e-6
    assert_same_everywhere(np.array([s.backward_error, s.iterations]))


@pytest.mark.parametrize("solver", ["solve", "gmres"])
def test_ranks_whose_blocks_have_different_units(rows, solver):
    n, units = rows.stop - rows.start, 1e-15**RANK
    A, x = scipy.sparse.csr_array(matrix()[rows, rows]), random(N)[rows]
    if RANK == 1:
        A, x = (
            A @ scipy.sparse.diags_array(1e9 ** (np.arange(n) % 2)),
            x / 1e9 ** (np.arange(n) % 2),
        )
    result = getattr(randgs, solver)(units * A, units * (A @ x), rtol=1e-11, comm=WORLD)
    found, has_converged = (
        (result.x, result.converged) if solver == "solve" else (result[0], not result[1])
    )
    assert has_converged
    assert np.allclose(found, x, rtol=1e-5, atol=0)


def test_a_singular_system_is_named():
    A, rows = grid_laplacian(9, weights=0.3), block(9)
    s = randgs.solve(distributed(A, rows), np.arange(9.0)[rows], comm=WORLD)
    assert "singular" in s.message and abs(whole(s.best)).max() < 1e4


def test_solve_with_a_narrow_basis(rows):
    A, b = matrix(), random(N)
    options = {"method": "rgs", "basis_dtype": np.float32, "comm": WORLD}
    s = randgs.solve(distributed(A, rows), b[rows], 1e-11, jacobi(rows), **options)
    assert_close(A @ whole(s.x), b, 1e-11)


@pytest.mark.parametrize("method", ["rgs", "cgs-gram"])
def test_fewer_rows_than_steps(method):
    A, b, rows = random(3, 3), np.ones(3), block(3)
    s = randgs.solve(distributed(A, rows), b[rows], method=method, comm=WORLD)
    assert_close(whole(s.x), np.linalg.solve(A, b))


@pytest.mark.parametrize("method", ["rgs", "cgs-gram"])
def test_eigs(rows, method):
    A = matrix()
    values, vectors = randgs.eigs(distributed(A, rows), 3, method=method, comm=WORLD)
    assert_close(values, randgs.eigs(A, 3, method=method)[0])
    assert_close(A @ whole(vectors), whole(vectors) * values)
    assert_close(np.linalg.norm(whole(vectors), axis=0), np.ones(3))
    assert_same_everywhere(values)


def test_eigs_inverts_by_iteration(rows):
    mass = scipy.sparse.diags_array(1.0 + np.arange(N) % 2, format="csr")
    A = matrix()
    values, _ = randgs.eigs(distributed(A, rows), 1, mass[rows, rows], tol=1e-8, comm=WORLD)
    assert_close(values, randgs.eigs(A, 1, mass)[0], 1e-7)


# Memory


@on_two
@pytest.mark.parametrize(
    "name", ["gram_schmidt", "qr", "Basis", "arnoldi", "gmres", "solve", "eigs"]
)
def test_no_rank_holds_anything_of_length_n(name):
    """The first rank has nearly all rows. The second must stay below one byte per row of n."""
    n = 1_500_000
    rows = n - 100 if RANK == 0 else 100
    W, diagonal = np.ones((rows, 2), order="F"), 1.0 + np.arange(rows) % 2
    W[:, 1] = diagonal
    diagonal[0] = 9
    A = LinearOperator((rows, rows), lambda x: diagonal * x, dtype=float)
    call = {
        "gram_schmidt": lambda: randgs.gram_schmidt(W, comm=WORLD),
        "qr": lambda: randgs.qr(W, comm=WORLD),
        "Basis": lambda: randgs.Basis(rows, capacity=2, comm=WORLD).append(W[:, 0]),
        "arnoldi": lambda: randgs.arnoldi(A, W[:, 0], 2, comm=WORLD),
        "gmres": lambda: randgs.gmres(A, W[:, 0], restart=4, comm=WORLD),
        "solve": lambda: randgs.solve(A, W[:, 0], restart=4, comm=WORLD),
        "eigs": lambda: randgs.eigs(A, 1, ncv=4, tol=1e-6, comm=WORLD),
    }[name]
    call()  # loading a kernel takes memory too
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak > 8 * n if RANK == 0 else peak < n, f"{peak} bytes"


# Reductions


class Counting:
    """A communicator that counts every call but those that only ask for the rank or the size."""

    def __init__(self):
        self.calls = 0

    def __getattr__(self, name):
        self.calls += name not in ("Get_rank", "Get_size")
        return getattr(WORLD, name)


def calls_for_ten_more(run):
    """The collectives that columns 11 to 20 add. The set-up's cancel."""
    short, long = Counting(), Counting()
    run(10, short)
    run(20, long)
    return long.calls - short.calls


# Column j of MGS has j - 1 products and a norm. Arnoldi starts with one column more.
COUNTS = [("rgs", False, 20), ("rgs", None, 10), ("cgs-gram", None, 20), ("cgs2", None, 30)]


@pytest.mark.parametrize(
    ("method", "lagged", "count"), [*COUNTS, ("mgs", None, sum(range(11, 21)))]
)
def test_reductions_of_gram_schmidt(method, lagged, count):
    W = random(N, 20)[block(N)]

    def run(m, comm):
        randgs.gram_schmidt(W[:, :m], method, lagged=lagged, comm=comm)

    assert calls_for_ten_more(run) == count


@pytest.mark.parametrize(
    ("method", "lagged", "count"), [*COUNTS, ("mgs", None, sum(range(12, 22)))]
)
def test_reductions_of_arnoldi(method, lagged, count):
    A, b = distributed(matrix(), block(N)), random(N)[block(N)]

    def run(m, comm):
        randgs.arnoldi(A, b, m, method=method, lagged=lagged, comm=comm)

    assert calls_for_ten_more(run) == count


def test_reductions_of_the_other_drivers():
    W, A = random(N, 20)[block(N)], distributed(matrix(), block(N))

    def append(m, comm):
        basis = randgs.Basis(len(W), comm=comm)
        for w in W.T[:m]:
            basis.append(w)

    def gmres(m, comm):
        randgs.gmres(A, W[:, 0], rtol=0, restart=m, maxiter=1, method="rgs", comm=comm)

    def solve(m, comm):
        randgs.solve(A, W[:, 0], 0, max_iterations=m, method="rgs", comm=comm)

    assert calls_for_ten_more(append) == 20
    assert calls_for_ten_more(gmres) == calls_for_ten_more(solve) == 10
    assert calls_for_ten_more(lambda m, comm: randgs.qr(W[:, :m], comm=comm)) == 0  # one block


@on_two
def test_lagging_keeps_the_stability_of_figure_1():
    W = snapshots(20_000, 300)
    part, wide = W[block(len(W))], W.astype(float)

    def cond_and_error(method, lagged):
        options = {"sketch_size": 5000, "safeguard": False, "lagged": lagged, "comm": WORLD}
        f = randgs.gram_schmidt(part, method, **options)
        Q = whole(f.Q).astype(float)
        least, greatest = abs(np.linalg.eigvalsh(Q.T @ Q)[[0, -1]])
        return np.sqrt(greatest / least), np.linalg.norm(wide - Q @ f.R) / np.linalg.norm(wide)

    (plain, _), (lagged, error) = cond_and_error("rgs", False), cond_and_error("rgs", True)
    assert lagged <= min(2.5, 1.1 * plain)
    assert error < 1e-6
    assert cond_and_error("cgs", False)[0] > 1e3  # the matrix is hard at this size too


# Errors on one rank


def poisoned(array):
    array = array.copy()
    array[-1] = np.nan
    return array


def assert_in_step():
    """A rank that had left a collective out would meet the others in the wrong one."""
    assert WORLD.allgather(RANK) == list(range(SIZE))


@pytest.mark.parametrize("name", [*METHODS, "qr", "qr in place"])
def test_nan_in_a_matrix(rows, name):
    W = random(N, 5)
    W[-1, 3] = np.nan
    with pytest.raises(ValueError, match="column 3 holds NaN"):
        if name in METHODS:
            randgs.gram_schmidt(W[rows], name, comm=WORLD)
        else:
            randgs.qr(W[rows].copy(order="F"), name != "qr", comm=WORLD)
    assert_in_step()


def call(name, **changes):
    """A good call, but for the changes, which only the last rank makes."""
    rows = block(N)
    W, A = random(N, 4)[rows], distributed(matrix(), rows)
    arguments = {
        "gram_schmidt": {"W": W},
        "qr": {"W": W},
        "lstsq": {"a": W, "b": W[:, 0]},
        "svd": {"a": W, "full_matrices": False},
        "Basis": {"n": len(W)},
        "arnoldi": {"A": A, "b": W[:, 0], "m": 8},
        "gmres": {"A": A, "b": W[:, 0]},
        "solve": {"A": A, "b": W[:, 0]},
        "eigs": {"A": A, "k": 2},
    }[name]
    if RANK == SIZE - 1:
        for key, change in changes.items():
            arguments[key] = change(arguments[key]) if callable(change) else change
    return getattr(randgs, name)(**arguments, comm=WORLD)


DRIVERS = ["gram_schmidt", "qr", "Basis", "arnoldi", "gmres", "solve", "eigs"]
BAD = [
    *((name, "sketch", "unknown") for name in DRIVERS),
    *((name, "sketch_size", -1) for name in DRIVERS),
    *((name, "rng", "seed") for name in DRIVERS),
    *((name, "method", "unknown") for name in DRIVERS if name != "qr"),
    *((name, "b", poisoned) for name in ("arnoldi", "gmres", "solve")),
    *((name, "A", "text") for name in ("arnoldi", "gmres", "solve", "eigs")),
    ("gram_schmidt", "W", np.ravel),
    ("qr", "mode", "full"),
    ("lstsq", "b", np.ones(2)),
    ("lstsq", "lapack_driver", "unknown"),
    ("svd", "full_matrices", True),
    ("Basis", "n", -1),
    ("arnoldi", "m", 0),
    ("gmres", "rtol", -1),
    ("gmres", "x0", np.ones(2)),
    ("solve", "M", np.eye(2)),
    ("solve", "memory", 1),
    ("eigs", "which", "unknown"),
    ("eigs", "ncv", 3),
]


@pytest.mark.parametrize(("name", "key", "value"), BAD, ids=[f"{n}-{k}" for n, k, _ in BAD])
def test_bad_input_on_one_rank(name, key, value):
    with pytest.raises((TypeError, ValueError), match=f"(?i){key}|seed"):
        call(name, **{key: value})
    assert_in_step()


@on_several
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("gram_schmidt", "W", lambda W: W[:, :3]),
        ("gram_schmidt", "W", np.float32),
        ("gram_schmidt", "lagged", False),
        ("qr", "overwrite_a", True),
        ("qr", "pivoting", True),
        ("qr", "W", lambda W: W[None]),
        ("lstsq", "b", np.complex128),
        ("lstsq", "b", lambda b: b[:, None]),
        ("lstsq", "cond", 0.1),
        ("svd", "compute_uv", False),
        ("Basis", "capacity", 3),
        ("arnoldi", "m", 3),
        ("gmres", "rtol", 0.1),
        ("gmres", "b", np.complex128),
        ("solve", "restart", 3),
        ("eigs", "k", 1),
    ],
)
def test_ranks_that_disagree(name, key, value):
    with pytest.raises(ValueError, match="must be the same on all ranks"):
        call(name, **{key: value})
    assert_in_step()


@on_several
def test_certifying_sketches_that_disagree():
    f = call("gram_schmidt")
    with pytest.raises(ValueError, match="sketch must be the same on all ranks"):
        randgs.certify(f, sketch=randgs.SRHT(500, N, rng=RANK + 1))


def failing(fault, after):
    """A change of A: from some product on, `fault` is applied to the result."""

    def change(A):
        products = []

        def multiply(x):
            products.append(A @ x)
            return fault(products[-1]) if len(products) > after else products[-1]

        return LinearOperator(A.shape, multiply, dtype=A.dtype)

    return change


def throw(_):
    raise OSError("the disk is full")


@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize("name", ["arnoldi", "gmres", "solve", "eigs"])
def test_operator_that_fails_on_one_rank(name, after):
    with pytest.raises(OSError, match="the disk is full") as caught:
        call(name, A=failing(throw, after))
    assert RANK == SIZE - 1 or caught.value.__notes__ == [f"raised on rank {SIZE - 1}"]
    if name == "solve":
        assert call(name, A=failing(poisoned, after)).reason is randgs.Reason.NON_FINITE
    else:
        with pytest.raises(ValueError, match="NaN"):
            call(name, A=failing(poisoned, after))
    assert_in_step()


def test_callback_that_fails_on_one_rank():
    A, b = distributed(matrix(), block(N)), random(N)[block(N)]
    with pytest.raises(OSError, match="the disk is full"):
        randgs.gmres(A, b, callback=id if RANK else throw, callback_type="pr_norm", comm=WORLD)
    assert_in_step()


@pytest.mark.parametrize("kind", ["general", "Hermitian", "skew"])
def test_exponential(rows, kind):
    A, b = matrix(), random(N)
    A = {"general": -3 * A, "Hermitian": -(A + A.T), "skew": 2j * (A + A.T)}[kind]
    X = randgs.expm_multiply(distributed(A, rows), b[rows], 0, 2, 3, comm=WORLD)
    assert_close(whole(X.T).T, scipy.sparse.linalg.expm_multiply(A, b, 0, 2, 3))


def test_exponential_of_a_sparse_block_and_at_complex_times(rows):
    A, B = -matrix(), scipy.sparse.csr_array(random(N, 2))
    X = randgs.expm_multiply(distributed(A, rows), B[rows], comm=WORLD)
    assert_close(whole(X.toarray()), scipy.sparse.linalg.expm_multiply(A, B.toarray()))
    with pytest.raises(ValueError, match="times must be real"):
        randgs.expm_multiply(distributed(A, rows), B[rows], 0, 1j, 2, comm=WORLD)
