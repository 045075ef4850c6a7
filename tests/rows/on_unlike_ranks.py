"""What two ranks run under test_ranks.py, the second with the arithmetic of an older processor."""

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import cycle, grid
from library_cases import factorization_error, loss_of_orthogonality
from rank_cases import (
    METHODS,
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
from solver_cases import solve_by

import randgs

both_methods = pytest.mark.parametrize("method", ["rgs", "cgs-gram"])
ROWS = block(N)


def singular(dtype):
    W = np.vander(np.linspace(0, 1, 20_000), 40)
    return (W * np.exp(1j * W[:, -2:-1]) if dtype is complex else W).astype(dtype)


def test_the_ranks_do_round_differently():
    first, second = WORLD.allgather(np.linalg.qr(random(200, 40), "r"))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_qr(dtype, overwrite):
    W = singular(dtype)
    Q, R = randgs.qr(W[block(len(W))].copy(order="F"), overwrite, comm=WORLD)
    assert_same_everywhere(R)
    assert factorization_error(W, whole(Q), R) < 100 * np.finfo(dtype).eps
    assert loss_of_orthogonality(whole(Q)) < 100 * np.finfo(dtype).eps


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_what_stands_on_qr(dtype):
    W, tolerance = singular(dtype)[::4], 100 * np.finfo(dtype).eps
    rows, b = block(len(W)), W.sum(axis=1)
    Q, R, P = randgs.qr(W[rows], pivoting=True, comm=WORLD)
    U, s, Vh = randgs.svd(W[rows], False, comm=WORLD)
    deficient = randgs.lstsq(W[rows], b[rows], comm=WORLD)
    for shared in (R, P, s, Vh, *deficient, *randgs.lstsq(W[rows, -4:], b[rows], comm=WORLD)):
        assert_same_everywhere(shared)
    assert factorization_error(W[:, P], whole(Q), R) < tolerance
    assert max(loss_of_orthogonality(whole(each)) for each in (Q, U)) < tolerance
    assert_close(whole(U) * s @ Vh, W, tolerance)
    assert_close(W @ deficient[0], b, tolerance)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        {"least_squares": "richardson"},
        {"least_squares": "mgs"},
        {"sketch_size": "adaptive"},
        {"sketch": "gaussian"},
    ],
    ids=str,
)
def test_gram_schmidt(options, dtype):
    W = singular(dtype)[::5]
    f = randgs.gram_schmidt(W[block(len(W))], comm=WORLD, **options)
    for shared in (f.R, f.S, f.delta, f.delta_tilde, f.certificate):
        assert_same_everywhere(shared)
    assert factorization_error(W, whole(f.Q), f.R) < 1e-13


@both_methods
@pytest.mark.parametrize("dtype", [float, complex])
def test_arnoldi_and_solve(dtype, method):
    A, b = matrix(dtype), random(N)
    Q, H = randgs.arnoldi(distributed(A, ROWS), b[ROWS], 60, method=method, comm=WORLD)
    assert_same_everywhere(H)
    assert_close(whole(Q) @ H, A @ whole(Q)[:, :-1], 1e-13)
    options = {"M": jacobi(ROWS), "restart": 5, "method": method, "comm": WORLD}
    s = randgs.solve(distributed(A, ROWS), b[ROWS], 1e-13, **options)
    assert_same_everywhere(s.residuals)
    assert_close(A @ whole(s.x), b, 1e-13)


@pytest.mark.parametrize(
    ("plan", "dtype"),
    [({"degree": 16}, float), ({"degree": 16}, complex), ({"iteration": "CG"}, float)],
)
def test_solve_with_a_polynomial_and_deflation_or_without_a_basis(plan, dtype):
    A = scipy.sparse.csr_array(
        grid(N, 1) + (1e-4 + 1e-5j if dtype is complex else 1e-4) * scipy.sparse.eye_array(N)
    )
    x = random(N, 2, dtype=dtype)
    options = {"memory": 50 * x.itemsize * N // WORLD.size, "cheap_products": True, "comm": WORLD}
    s = solve_by(distributed(A, ROWS), (A @ x)[ROWS], 1e-12, plan=plan, **options)
    assert any(stage.degree and stage.kept for stage in s.stages) == ("degree" in plan)
    assert_same_everywhere(s.residuals)
    assert_close(whole(s.x), x, 1e-7)


@both_methods
@pytest.mark.parametrize(
    "A",
    [
        cycle(100),
        cycle(100) + scipy.sparse.diags_array(1e20 * (np.arange(100) == 70)),
        cycle(100) + scipy.sparse.diags_array(1j * np.linspace(0, 1, 100) ** 2),
    ],
    ids=["copies", "penalty", "complex"],
)
def test_eigs(A, method):
    A, options = A.tocsr(), {"which": "SR", "method": method}
    values, vectors = randgs.eigs(distributed(A, block(100)), 5, comm=WORLD, **options)
    assert_same_everywhere(values)
    assert_close(values, randgs.eigs(A, 5, **options)[0], 1e-9)
    assert np.linalg.cond(whole(vectors)) < 100
