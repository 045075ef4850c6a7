"""The adjoint and the block product of every kind of operator, against dense matrices."""

import numpy as np
import pytest
import scipy.sparse
from library_cases import convection_diffusion, gaussian
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator, splu

import randgs
from randgs.direct import lu, supernodal
from randgs.direct.symbolic import Symbolic
from randgs.operators.composed import Reindexed, Scaled
from randgs.operators.conversion import as_inverse, as_operator
from randgs.rows.space import Space

LEFT, RIGHT, PLACES = np.linspace(1, 2, 36), np.logspace(-1, 1, 36), np.arange(36)[::-1]
KINDS = {
    "sparse": lambda A: (as_operator("A", A), A),
    "dense": lambda A: (as_operator("A", A.toarray()), A),
    "operator": lambda A: (as_operator("A", aslinearoperator(A)), A),
    "splu": lambda A: (as_inverse("M", splu(A.tocsc())), np.linalg.inv(A.toarray())),
    "scaled": lambda A: (Scaled(as_operator("A", A), LEFT, RIGHT), LEFT[:, None] * A * RIGHT),
    "reindexed": lambda A: (Reindexed(as_operator("A", A), PLACES, 36), A[PLACES][:, PLACES]),
}


@pytest.mark.parametrize("dtypes", [(float, float), (float, complex), (complex, complex)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_operator(kind, dtypes):
    operator, matrix = KINDS[kind](scipy.sparse.csr_array(convection_diffusion(6, dtypes[0])))
    vectors = gaussian((3, 36), dtypes[1])
    operator.bind(Space(36), vectors.dtype)
    assert_allclose(operator.apply_block(vectors), (matrix @ vectors.T).T, atol=1e-12)
    assert_allclose(operator.H(vectors[0]), matrix.conj().T @ vectors[0], atol=1e-12)
    assert_allclose(operator.H.H(vectors[0]), matrix @ vectors[0], atol=1e-12)


def test_a_bare_function_has_no_adjoint():
    with pytest.raises(TypeError, match="adjoint"):
        as_operator("A", np.cumsum).adjoint()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("kind", ["dense", "SuperLU", "LU", "LDLᵀ"])
def test_factors_solve_with_trans(kind, dtype, without_bands):
    A = scipy.sparse.csr_array(convection_diffusion(46 if kind.startswith("L") else 6, dtype))
    A = A + A.T if kind == "LDLᵀ" else A
    symbolic = Symbolic(A, kind == "LDLᵀ") if kind.startswith("L") else None
    factors = lu.factor(A.toarray() if kind == "dense" else A, symbolic=symbolic)
    assert factors.has_blocks == bool(symbolic)
    for shape in ((), (1,), (4,)):
        x = gaussian((A.shape[0], *shape), complex)
        for trans, matrix in (("N", A), ("T", A.T), ("H", A.conj().T)):
            assert_allclose(factors.solve(matrix @ x, trans), x, atol=1e-9)


def test_factorized_factors_once_for_all_three(monkeypatch, without_bands):
    calls, factor = [], supernodal.Analysis.factor
    monkeypatch.setattr(supernodal.Analysis, "factor", lambda *a: calls.append(a) or factor(*a))
    units = scipy.sparse.diags_array(np.logspace(-6, 6, 3600))
    A, x = (units @ convection_diffusion(60, complex)).tocsc(), gaussian(3600, complex)
    solve = randgs.factorized(A)
    assert_allclose(solve(A @ x), x, atol=1e-10)
    for trans, matrix in (("T", A.T), ("H", A.conj().T)):
        assert_allclose(units @ solve(matrix @ (x / units.diagonal()), trans), x, atol=1e-10)
    assert len(calls) == 1
