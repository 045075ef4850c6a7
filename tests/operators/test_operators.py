"""Nothing from outside is trusted: not an operator's manners, and not a matrix's indices."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from library_cases import DTYPES, convection_diffusion, eps, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, spilu, splu

import randgs

pytestmark = pytest.mark.filterwarnings("error")
DIAGONAL = np.arange(1.0, 31)


def overwriting(diagonal):
    return LinearOperator(
        (30, 30), lambda x: np.multiply(x.ravel(), diagonal, out=x.ravel()), dtype=float
    )


@pytest.mark.parametrize("flexible", [False, True])
def test_preconditioner_that_overwrites_its_argument(flexible):
    A, b = np.diag(DIAGONAL), np.ones(30)
    factors = scipy.linalg.lu_factor(A)

    def M(r):
        return scipy.linalg.lu_solve(factors, r, overwrite_b=True)

    s = randgs.solve(A, b, M=M, flexible=flexible)
    assert s.stages[0].iterations == 1
    assert_allclose(s.x, 1 / DIAGONAL)
    assert_array_equal(b, 1)


@pytest.mark.parametrize("side", ["left", "right"])
def test_matrix_that_overwrites_its_argument(side):
    A, M, b, x0 = overwriting(DIAGONAL), overwriting(DIAGONAL**-0.5), np.ones(30), np.ones(30)
    x, info = randgs.gmres(A, b, x0, M=M, side=side, rtol=1e-12)
    assert info == 0
    assert_allclose(x, 1 / DIAGONAL)
    Q, H = randgs.arnoldi(A, b, 5)
    assert_allclose(DIAGONAL[:, None] * Q[:, :5], Q @ H, atol=1e-12)
    assert_array_equal([b, x0], 1)


def test_operator_that_reuses_its_result():
    buffer = np.empty(30)
    s = randgs.solve(lambda x: np.multiply(x, DIAGONAL, out=buffer), np.ones(30), 1e-12)
    assert_allclose(s.x, 1 / DIAGONAL)


@pytest.mark.parametrize("factor", [splu, spilu])
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("b_type", [np.float32, complex])
def test_factorization_as_preconditioner(factor, dtype, b_type):
    A, b = convection_diffusion(8, dtype), gaussian(64, b_type)
    rtol = 1000 * max(eps(dtype), eps(b_type))
    s = randgs.solve(A, b, rtol, factor(A.tocsc()))
    assert s.converged
    assert s.iterations <= 4
    assert_allclose(s.x, np.linalg.solve(A.toarray(), b), atol=100 * rtol)


def symmetric():
    return scipy.sparse.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(30, 30))


# Each takes a sparse matrix, and returns numbers that depend on all of it.
USES = {
    "solve": lambda A: randgs.solve(A, DIAGONAL, 1e-13).x,
    "M": lambda A: randgs.gmres(np.diag(DIAGONAL), DIAGONAL, M=A, maxiter=1, restart=2)[0],
    "eigs": lambda A: randgs.eigs(A, 2, sigma=0)[0],
    "ilu0": lambda A: randgs.ilu0(A) @ DIAGONAL,
    "inner_product": lambda A: randgs.qr(gaussian((30, 3)), inner_product=A)[1],
    "sketch": lambda A: randgs.gram_schmidt(gaussian((30, 3)), sketch=A).R,
}
every_use = pytest.mark.parametrize("use", USES)


@every_use
@pytest.mark.parametrize("kind", [">i4", ">i8", "i2", "u4", "strided"])
@pytest.mark.parametrize("layout", ["csr", "csc", "bsr"])
def test_index_arrays_of_any_type(layout, kind, use):
    A = symmetric().asformat(layout)
    for name in ("indices", "indptr"):
        plain = getattr(A, name)
        setattr(A, name, np.repeat(plain, 2)[::2] if kind == "strided" else plain.astype(kind))
    A.data = A.data.astype(">f8")
    assert_allclose(USES[use](A), USES[use](symmetric()), atol=1e-12)
    assert A.data.dtype == ">f8"


def damaged(layout, name, position, value):
    A = symmetric().asformat(layout)
    getattr(A, name)[position] = value
    return A


@every_use
@pytest.mark.parametrize(
    "damage",
    [
        *((layout, "indices", 5, bad) for layout in ("csr", "csc", "bsr") for bad in (-1, 30)),
        ("csr", "indices", -1, 2**31 - 1),
        ("csr", "indptr", 3, 10**6),
        ("csr", "indptr", -1, 10**6),
        ("csc", "indptr", 0, -4),
        ("coo", "row", 2, 10**6),
        ("coo", "col", 2, -7),
        ("lil", "rows", 0, [0, 99]),
        ("lil", "rows", 0, [0, 1, 2, 3, 4]),
    ],
    ids=str,
)
def test_indices_out_of_range(damage, use):
    with pytest.raises(ValueError, match="not a valid sparse matrix"):
        USES[use](damaged(*damage))


def unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


@pytest.mark.parametrize("change", [lambda a: a.astype(">f8"), unaligned])
def test_dense_arrays_in_any_storage(change):
    A, W = symmetric().toarray(), gaussian((300, 5))
    assert_allclose(
        randgs.solve(change(A), change(DIAGONAL), 1e-13).x, np.linalg.solve(A, DIAGONAL)
    )
    assert_allclose(randgs.eigs(change(A), 1, v0=change(DIAGONAL))[0], np.linalg.eigvalsh(A)[-1])
    for method in ("rgs", "block-rgs", "cgs-gram"):
        f = randgs.gram_schmidt(change(W.T).T, method)
        assert_allclose(f.Q @ f.R, W, atol=1e-13)
    Q, R = randgs.qr(change(W.T).T, overwrite_a=True, sketch_size=64)
    assert_allclose(Q @ R, W, atol=1e-13)
