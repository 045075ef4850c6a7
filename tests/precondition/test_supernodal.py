"""What we rely on in rslab: its sizes, its inertia, and its behaviour under fork and Ctrl-C."""

import math
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from eigen_cases import grid
from mesh_cases import waves
from solver_cases import diagonal

from randgs.precondition.direct.superlu import TooLargeError
from randgs.precondition.direct.symbolic import Symbolic

pytestmark = pytest.mark.usefixtures("without_bands")


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_the_analysis_bounds_the_factors_before_they_are_made(is_symmetric):
    symbolic = Symbolic(A := waves(60), is_symmetric)
    estimate, exact = symbolic.fill(), symbolic.fill(is_exact=True)
    factors = symbolic.factor(A.dtype, math.inf)
    assert factors.factors.entries <= exact.entries < 3 * estimate.entries < 9 * exact.entries
    with pytest.raises(TooLargeError, match="more than memory"):
        symbolic.factor(A.dtype, factors.nbytes)


@pytest.mark.parametrize("shift", [-1, 0.1, 3.3, 9])
def test_negative_pivots_count_eigenvalues(shift):
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 51) / 51)
    factors = Symbolic(grid(50, 2) - diagonal(np.full(2500, shift)), True).factor(
        np.dtype("d"), 1e9
    )
    assert factors.factors.negative_pivots == (line + line[:, None] < shift).sum()


def test_multipliers_with_many_links_hardly_add_fill_and_still_get_pivots():
    links = scipy.sparse.triu(grid(16, 3), 1, "coo")  # flows along these balance at each node
    nodes = scipy.sparse.eye_array(16**3, format="csc")
    A, B = scipy.sparse.eye_array(links.nnz), (nodes[:, links.row] - nodes[:, links.col])[1:]
    entries = []
    for corner in (None, -100 * nodes[1:, 1:]):
        saddle = scipy.sparse.block_array([[A, B.T], [B, corner]], format="csr")
        factors = Symbolic(saddle, True).factor(A.dtype, math.inf)
        np.testing.assert_allclose(factors.solve(saddle.sum(axis=1)), 1, atol=1e-9)
        assert factors.factors.negative_pivots == B.shape[0]
        entries.append(factors.factors.entries)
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
from randgs.precondition.direct import supernodal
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
    command = [sys.executable, "-c", START + program]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
