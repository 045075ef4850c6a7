"""Shift-and-invert on supernodal factors, whose inertia proves that no value is missing."""

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid
from mesh_cases import diffusion, masses
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh

import randgs
from randgs.eigen.inertia import Inertia

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.usefixtures("without_bands", "without_arpack"),
]
LINE = 2 - 2 * np.cos(np.pi * np.arange(1, 15) / 15)
CUBE = np.sort(LINE + LINE[:, None] + LINE[:, None, None], axis=None)  # with up to six copies


@pytest.fixture
def verdicts(monkeypatch):
    given, confirms = [], Inertia.confirms
    monkeypatch.setattr(Inertia, "confirms", lambda *a: given.append(confirms(*a)) or given[-1])
    return given


@pytest.mark.parametrize(("sigma", "which"), [(0, "LM"), (300, "LM"), (300, "LA"), (300, "SA")])
def test_distinct_values_are_proved_complete(sigma, which, verdicts):
    A, M = diffusion(60), masses(60)
    values = randgs.eigsh(A, 8, M, sigma, which)[0]
    assert_allclose(values, eigsh(A, 8, M, sigma, which)[0], rtol=1e-10)
    assert verdicts == [True]


@pytest.mark.parametrize("sigma", [0, 0.5, CUBE[1]])
@pytest.mark.parametrize("count", [2, 7, 17])
def test_no_copy_is_missed(count, sigma):
    values = randgs.eigsh(grid(14, 3), count, sigma=sigma, tol=1e-6)[0]
    assert_allclose(np.sort(abs(values - sigma)), np.sort(abs(CUBE - sigma))[:count], atol=1e-6)


def test_a_part_that_the_start_lacks_fails_the_count_and_is_found(verdicts):
    A = scipy.sparse.block_diag([diffusion(60), 1.1 * diffusion(60)], format="csr")
    values = randgs.eigsh(A, 4, sigma=0, v0=np.repeat([1.0, 0], A.shape[0] // 2))[0]
    lowest = eigsh(diffusion(60), 4, sigma=0)[0]
    assert_allclose(values, np.sort([*lowest, *1.1 * lowest])[:4], rtol=1e-10)
    assert verdicts == [False]
