"""Singular systems are called singular, and SuperLU neither crashes nor leaks."""

import gc
import re

import numpy as np
import pytest
import scipy.sparse
from library_cases import DTYPES, convection_diffusion, gaussian, real_matrix
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import aslinearoperator
from unit_cases import grid_laplacian

import randgs
from randgs import originals
from randgs.graph.matching import structural_defect

pytestmark = pytest.mark.filterwarnings("error")
SPRINGS = np.array([[0.3, -0.3, 0], [-0.3, 1, -0.7], [0, -0.7, 0.7]])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("M", [None, "auto"])
@pytest.mark.parametrize("form", [np.array, csr_array, aslinearoperator])
def test_no_solution(form, M, dtype):
    A, b = form(SPRINGS.astype(dtype)), np.array([0, 1, 0], dtype)
    s = randgs.solve(A, b, M=M)
    assert (s.converged, s.reason, "singular" in s.message) == (False, "breakdown", True)
    assert s.residual == pytest.approx(3**-0.5, rel=0.06)
    x, info = randgs.gmres(A, b)
    assert info > 0
    assert max(abs(x).max(), abs(s.best).max()) < 100


def test_seeded_floating_networks_never_converge():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 12)
        floating = grid_laplacian(n, weights=rng.integers(1, 10, n - 1) / 10)
        A = csr_array(scipy.sparse.block_diag([floating, convection_diffusion(2)][: 1 + seed % 2]))
        b = rng.integers(1, 4, A.shape[0]) * 1.0
        for M in (None, "auto"):
            s = randgs.solve(A, b, M=M)
            assert (s.converged, "singular" in s.message) == (False, True), (seed, M)
            assert abs(s.best).max() < 1e5, (seed, M)
        assert randgs.gmres(A, b)[1] > 0, seed


@pytest.mark.parametrize("M", [None, "auto", "ilu0", "lu"])
@pytest.mark.parametrize("share", [1e-6, 1e-10])
def test_an_almost_consistent_system_gets_the_least_squares_answer(share, M):
    A, b = grid_laplacian(25, 25), gaussian(625)
    b -= b.mean()
    s = randgs.solve(A, b + share * np.linalg.norm(b) / 25, M=M)
    assert s.converged == (share < 1e-8)
    assert s.converged or "singular" in s.message
    assert s.residual < max(1e-8, 1.06 * share)
    expected = np.linalg.lstsq(A.toarray(), b, rcond=1e-10)[0]
    assert np.ptp(s.best - expected) < 1e-3
    assert abs(s.best).max() < 3 * abs(expected).max()


@pytest.mark.parametrize("seed", [4, 40, 7])
def test_a_structurally_singular_matrix_names_an_unmatched_row(seed, capfd):
    A = scipy.sparse.random_array((16, 16), density=3 / 16, rng=seed, format="csr")
    for M in (None, "auto"):
        s = randgs.solve(A, np.ones(16), M=M)
        row = int(re.search(r"singular: row (\d+)", s.message)[1])
        assert structural_rank(A[np.arange(16) != row]) == structural_rank(A) < 16
    for M in ("lu", "spilu"):
        with pytest.raises(ValueError, match=r"structurally singular: row \d+"):
            randgs.solve(A, np.ones(16), M=M)
    assert capfd.readouterr() == ("", "")


def test_a_matrix_on_which_scipys_matching_never_ends():
    assert "105 more" in structural_defect(real_matrix("larger/coater2.mat"))


@pytest.mark.parametrize("M", ["lu", "spilu"])
@pytest.mark.parametrize(
    "error",
    [MemoryError(), SystemError("invalid arguments"), RuntimeError("SUPERLU_MALLOC fails for buf")],
)
def test_superlu_out_of_memory_or_indices(M, error, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(originals, "splu", fail)
    monkeypatch.setattr(originals, "spilu", fail)
    A = convection_diffusion(5)
    with pytest.raises(ValueError, match="out of memory, or of its 32-bit indices, on 25 rows"):
        randgs.solve(A, np.ones(25), M=M)
    assert randgs.solve(A, np.ones(25), M="auto").converged


@pytest.mark.thorough
@pytest.mark.parametrize("M", [None, "auto", "ilu0", "spilu", "lu"])
@pytest.mark.parametrize("decades", [0, 6])
def test_a_solve_leaves_nothing_for_the_garbage_collector(M, decades):
    A = scipy.sparse.diags_array(np.logspace(0, decades, 3600)) @ convection_diffusion(60)
    randgs.solve(A, b := gaussian(3600), M=M)
    gc.freeze()  # so that only new objects count
    gc.disable()
    try:
        randgs.solve(A, b, M=M)
        assert gc.collect() == 0
    finally:
        gc.enable()
        gc.unfreeze()
