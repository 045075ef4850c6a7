"""Inverse iteration's systems, on which the residual is rounding noise."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from library_cases import relative_residual
from scipy.sparse.linalg import LinearOperator, spilu

import randgs


def damped_cavity(levels, photons):
    """The Lindblad generator of a driven oscillator in a warm bath, less a tiny shift."""
    a, one = (
        scipy.sparse.diags_array(np.sqrt(np.arange(1.0, levels)), offsets=1),
        scipy.sparse.eye_array(levels),
    )
    kron, H = scipy.sparse.kron, a.T @ a + 0.1 * (a + a.T)
    L = -1j * (kron(one, H) - kron(H.T, one))
    for jump in (np.sqrt(0.1 * (1 + photons)) * a, np.sqrt(0.1 * photons) * a.T):
        loss = jump.T @ jump
        L = L + kron(jump, jump) - (kron(one, loss) + kron(loss.T, one)) / 2
    return scipy.sparse.csc_array(L - 1e-15 * scipy.sparse.eye_array(levels**2))


@pytest.mark.parametrize("rtol", [0.5, 0.1])
def test_converges_about_as_often_as_scipy(rtol):
    ours = theirs = 0
    for photons in np.linspace(0.2, 2, 12):
        A, b = damped_cavity(8, photons), np.ones(64, complex)
        M = LinearOperator(A.shape, spilu(A).solve, dtype=complex)
        x, info = randgs.gmres(A, b, M=M, rtol=rtol, maxiter=200)
        assert info != 0 or relative_residual(A, x, b) < 3 * rtol  # A x rounds at that level
        ours += info == 0
        theirs += scipy.sparse.linalg.gmres(A, b, M=M, rtol=rtol, maxiter=200)[1] == 0
    assert ours >= theirs - 2
    assert ours >= 6
