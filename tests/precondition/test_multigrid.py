"""`multigrid`, and the sparse products that it is built from."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid, laplacian
from library_cases import gaussian
from mesh_cases import diffusion, elasticity, on_rollers, waves, with_fixed_rows, with_flow
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator, bicg, bicgstab, cg
from solver_cases import hubs

import randgs
from randgs.graph.ordering import block_size, nodes_of
from randgs.kernels.blocks.interleaved import InterleavedMatrix
from randgs.kernels.blocks.matrix import BlockMatrix, indices_of
from randgs.kernels.blocks.product import product
from randgs.precondition.multigrid.hierarchy import Multigrid
from randgs.rows.space import Space

pytestmark = pytest.mark.filterwarnings("error")


def random_blocks(height, width, tall, wide, dtype, seed):
    pattern = scipy.sparse.random_array((height, width), density=0.1, rng=seed, format="csr")
    values = gaussian((pattern.nnz, wide, tall), dtype, seed)
    return BlockMatrix(indices_of(pattern.indptr), indices_of(pattern.indices), values, width)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "sizes", [(1, 1, 1), (1, 1, 6), (6, 1, 6), (3, 3, 6), (1, 2, 1), (9, 5, 2)]
)
def test_block_products_against_dense_ones(sizes, dtype):
    A, B = random_blocks(270, 50, *sizes[:2], dtype, 0), random_blocks(50, 40, *sizes[1:], dtype, 1)
    a, b = A.to_scipy().toarray(), B.to_scipy().toarray()
    assert_allclose(product(A, B).to_scipy().toarray(), a @ b, atol=1e-12)
    assert_array_equal(A.adjoint().to_scipy().toarray(), a.conj().T)
    single, left, right = "F" if dtype is complex else "f", gaussian(len(a)), gaussian(len(b))
    x, (u, v, out) = gaussian(len(b), single), gaussian((3, len(a)), single)
    scaled = left[:, None] * a * right
    assert_allclose(A.scaled(left, right).to_scipy().toarray(), scaled)
    interleaved = InterleavedMatrix.of(A, left, right, np.dtype(single))
    interleaved.combine((2, 3, -1), x, u, v, out)
    assert_allclose(out, 2 * scaled @ x + 3 * u - v, atol=1e-4)
    interleaved.adjoint().combine((1, 0, 1), u, x, x, image := x.copy())
    assert_allclose(image, scaled.conj().T @ u + x, atol=1e-4)
    width = interleaved.rows.shape[1]
    X, U = gaussian((len(b), width), single, 1), gaussian((len(a), width), single, 2)
    X, U = map(np.ascontiguousarray, (X, U))
    expected = scaled @ X - U
    interleaved.combine((1, -1, 0), X, U, U, U)
    assert_allclose(U, expected, atol=1e-4)


def steps_of_cg(A, modes=None):
    x, steps = gaussian(A.shape[0]), []
    found, info = cg(A, A @ x, rtol=1e-10, M=randgs.multigrid(A, modes), callback=steps.append)
    assert info == 0
    assert_allclose(found, x, atol=1e-4)
    return len(steps)


@pytest.mark.parametrize(
    ("make", "sides", "most"),
    [
        (lambda side: (diffusion(side),), (40, 180), 22),
        (lambda side: (diffusion(side, contrast=1e4),), (40, 180), 30),
        (lambda side: (grid(side, 3),), (12, 36), 18),
        (elasticity, (30, 125), 35),
    ],
    ids=["plane", "inclusions", "cube", "elasticity"],
)
def test_steps_hardly_grow_with_twenty_times_the_unknowns(make, sides, most):
    small, large = (steps_of_cg(*make(side)) for side in sides)
    assert large <= min(most, 1.7 * small)


def test_other_graphs():
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(70, 70))
    assert steps_of_cg(scipy.sparse.kronsum(line, 1e-4 * line)) < 25
    assert steps_of_cg(hubs()) < 30
    assert steps_of_cg(scipy.sparse.diags_array(np.arange(1.0, 500))) < 4
    assert steps_of_cg(grid(3, 2).toarray()) < 4


def test_a_graph_of_small_diameter_does_not_fill_up():
    ends = np.random.default_rng(0).integers(20_000, size=(2, 100_000))
    links = scipy.sparse.csr_array((np.ones(100_000), ends), (20_000, 20_000))
    A = laplacian(links + links.T) + 1e-3 * scipy.sparse.eye_array(20_000)
    assert Multigrid(scipy.sparse.csr_array(A), A.diagonal()).nbytes < 4 * A.data.nbytes
    assert steps_of_cg(A) < 20


def test_rigid_modes_serve_in_any_order_of_the_unknowns():
    A, modes = elasticity(10, 3)
    order = np.random.default_rng(0).permutation(len(modes))
    assert steps_of_cg(A[order][:, order], modes[order]) < 2 * steps_of_cg(A, modes) < 100


def test_the_block_size_is_found():
    sizes = [block_size(A) for A in (diffusion(31), grid(12, 3), elasticity(31)[0])]
    assert [*sizes, block_size(elasticity(10, 3)[0])] == [1, 1, 2, 3]


@pytest.mark.parametrize("shape", [(40, 2), (12, 3), (125, 2)], ids=str)
def test_nodes_that_lack_a_direction_cost_no_more_steps(shape):
    (A, modes), (whole, all_modes) = on_rollers(*shape), elasticity(*shape)
    size, slots = nodes_of(A)
    assert size == shape[1] and slots[-1] // size == len(all_modes) // size - 1
    assert nodes_of(whole) == (size, None)
    assert steps_of_cg(A, modes) <= 1.2 * steps_of_cg(whole, all_modes)
    assert steps_of_cg(A) <= 1.2 * steps_of_cg(whole)


def test_it_is_symmetric_and_definite_and_draws_no_global_random_numbers():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    dense = randgs.multigrid(A := diffusion(25, contrast=100)) @ np.eye(A.shape[0])
    assert_allclose(dense, dense.T, atol=1e-5 * dense.max())
    values = np.linalg.eigvals(dense @ A.toarray()).real
    assert 0.2 < values.min() < values.max() < 1.001
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("kind", ["flow", "complex", "padded"])
def test_bicg_gets_the_true_adjoint(kind):
    A = with_flow(on_rollers(20)[0], 0.01) if kind == "padded" else with_flow(diffusion(28), 0.1)
    if kind == "complex":
        A = A + scipy.sparse.diags_array(0.3j * np.linspace(0, 1, A.shape[0]))
    M, identity = randgs.multigrid(A), np.eye(A.shape[0])
    dense = M @ identity
    assert abs(dense - dense.conj().T).max() > 1e-3 * abs(dense).max()
    assert_allclose(M.H @ identity, dense.conj().T, atol=1e-5 * abs(dense).max())
    found, info = bicg(A, A @ (x := gaussian(A.shape[0])), rtol=1e-9, M=M, maxiter=80)
    assert info == 0
    assert_allclose(found, x, atol=1e-5)


def test_a_padded_cycle_takes_blocks():
    A = on_rollers(20)[0]
    cycle = Multigrid(A, A.diagonal()).bind(Space(A.shape[0]), A.dtype)
    vectors = gaussian((11, A.shape[0]))
    outs = np.array(cycle.apply_block(vectors))
    assert cycle.has_blocks and nodes_of(A)[1] is not None
    assert_allclose(outs, list(map(cycle, vectors)), atol=1e-5 * abs(outs).max())


@pytest.mark.parametrize("build", [randgs.multigrid, randgs.ilu0])
@pytest.mark.parametrize("A", [np.zeros((0, 0)), scipy.sparse.csr_array((0, 0))])
def test_an_empty_matrix_gives_an_empty_operator(A, build):
    M = build(A)
    assert M.shape == (0, 0) and (M @ np.zeros(0)).shape == (M.H @ np.zeros(0)).shape == (0,)


def test_threads_may_share_it():
    M, vectors = randgs.multigrid(diffusion(180)), gaussian((8, 180 * 179))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(M.matvec, vectors)), [M @ each for each in vectors])


@pytest.mark.parametrize(
    ("A", "modes", "error", "message"),
    [
        (aslinearoperator(np.eye(3)), None, TypeError, "needs the entries"),
        (np.ones((2, 3)), None, ValueError, "square"),
        (np.diag([1, np.nan]), None, ValueError, "NaN"),
        (np.diag([1, 0, 1]), None, ValueError, "row 1 of A"),
        (waves(60, 3000), None, ValueError, "far from definite"),
        (np.eye(3), np.ones((2, 3)), ValueError, "must have 3 rows"),
        (np.eye(3), [1, np.inf, 1], ValueError, "near_null_space holds NaN"),
        (np.eye(3), np.eye(3, 4), ValueError, "column 3 of near_null_space"),
        (np.eye(3), 1j * np.ones(3), ValueError, "complex, but A is real"),
    ],
)
def test_bad_input(A, modes, error, message):
    with pytest.raises(error, match=message):
        randgs.multigrid(A, modes)


def test_without_pyamg(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)
    with pytest.raises(ValueError, match="needs the package pyamg"):
        randgs.multigrid(grid(20, 2))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_blocks_from_unsorted_rows_with_duplicates_and_empty_slots(size, dtype):
    rng, n = np.random.default_rng(size), 90
    arrays = gaussian(7 * n, dtype), rng.integers(n, size=7 * n), 7 * np.arange(n + 1)
    A, (left, right) = scipy.sparse.csr_array(arrays, (n, n)), gaussian((2, n))
    firsts = size * np.arange(n // 2)  # each node has the last slot, and one more
    slots = np.column_stack(
        [firsts + rng.integers(size - 1, size=n // 2), firsts + size - 1]
    ).ravel()
    A.indices[A.indptr[:-1]] = np.arange(n)
    expected = np.eye(size * n // 2, dtype=dtype)
    expected[np.ix_(slots, slots)] = left[:, None] * A.toarray() * right
    blocks = BlockMatrix.of(A).in_blocks(slots[-1] // size + 1, size, slots, left, right)
    assert_allclose(blocks.to_scipy().toarray(), expected, atol=1e-14)


@pytest.mark.usefixtures("without_bands")
@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_chosen_for_a_normalized_laplacian_but_not_for_waves(sign):
    links = scipy.sparse.triu(-grid(24, 3), 1, "csr")
    links.data = np.random.default_rng(0).uniform(0.1, 1, links.nnz)
    roots = (links + links.T).sum(axis=1) ** -0.5
    eye, x = scipy.sparse.eye_array(24**3), gaussian(24**3)
    A = sign * (eye - 0.9999 * (links + links.T) * roots[:, None] * roots)
    s = randgs.solve(A, A @ x, M="auto")
    assert s.stages[0].preconditioner == "multigrid" and s.iterations < 30
    assert_allclose(s.x, x, atol=1e-6)
    assert "multigrid" not in randgs.Solver(sign * (grid(24, 3) - 0.2 * eye)).plan


@pytest.mark.usefixtures("without_bands")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_flow", [False, True])
def test_it_is_chosen_for_a_scattered_asymmetry_but_not_for_a_flow(is_flow, seed):
    """Both walks lean as much on each link. That of the flow leans the same way on all."""
    rng, links = np.random.default_rng(seed), scipy.sparse.triu(-grid(24 + seed, 3), 1, "csr")
    lean = links.copy()
    lean.data *= 0.3 if is_flow else rng.choice([-0.3, 0.3], lean.nnz)
    rates = links + links.T + lean - lean.T
    A = scipy.sparse.diags_array(1.0001 * rates.sum(axis=1)) - rates
    s = randgs.solve(A, A @ (x := gaussian(A.shape[0])), M="auto")
    assert_allclose(s.x, x, atol=1e-5)
    assert (s.stages[0].preconditioner == "multigrid") != is_flow
    assert is_flow or s.iterations < 40


def _over_its_diagonal(A):
    return scipy.sparse.diags_array(1 / A.diagonal()) @ A


@pytest.mark.usefixtures("without_bands")
@pytest.mark.parametrize(
    "spoil",
    [
        _over_its_diagonal,
        lambda A: _over_its_diagonal(A).T,
        lambda A: (1 + 1j) * _over_its_diagonal(A),
        lambda A: scipy.sparse.diags_array(1e4 ** gaussian(A.shape[0]).clip(-1, 1)) @ A,
        with_fixed_rows,
        lambda A: with_fixed_rows(1e11 * A),
        lambda A: with_fixed_rows(_over_its_diagonal(A)),
    ],
    ids=["rows", "columns", "complex", "units", "fixed", "fixed and stiff", "fixed and rows"],
)
def test_scaled_rows_or_columns_and_fixed_values_take_few_steps(spoil):
    A = scipy.sparse.csr_array(spoil(diffusion(22, 3, contrast=1e4)))
    x, stored = gaussian(A.shape[0]), A.indices.copy()
    s = randgs.solve(A, A @ x, M="auto")
    assert_allclose(s.x, x, atol=1e-5)
    assert s.stages[0].preconditioner == "multigrid" and s.stages[0].iterations < 45
    assert s.iterations < 90
    y, info = bicgstab(A, A @ x, rtol=1e-12, maxiter=45, M=(M := randgs.multigrid(A)))
    assert info == 0
    assert_allclose(y, x, atol=1e-5)
    assert_allclose(np.vdot(x, M @ y), np.vdot(M.H @ x, y), rtol=1e-2)
    assert_array_equal(A.indices, stored)
