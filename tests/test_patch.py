"""`patch_scipy`, and the promise that a small call compiles nothing."""

import io
import os
import subprocess
import sys
import types

import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse.linalg
from library_cases import convection_diffusion, gaussian
from numba.core import event
from numpy.testing import assert_allclose, assert_array_equal

import randgs
from randgs import originals
from randgs.kernels.runtime.notice import CompilingNotice

SPARSE = ["splu", "spsolve", "factorized", "gmres", "eigs", "eigsh", "expm_multiply"]
PLACES = [(scipy.sparse.linalg, name) for name in SPARSE]
PLACES += [(scipy.linalg, name) for name in ("qr", "lstsq", "svd")]
PLACES += [(sys.modules[scipy.integrate.BDF.__module__], "splu")]


def patched():
    return {getattr(module, name) is not getattr(originals, name) for module, name in PLACES}


def test_it_lasts_until_the_last_patch_is_undone():
    first, second = randgs.patch_scipy(), randgs.patch_scipy()
    first.undo()
    first.undo()
    assert patched() == {True}
    second.undo()
    assert patched() == {False}


def test_an_error_in_the_block_undoes_it():
    with pytest.raises(ZeroDivisionError), randgs.patch_scipy():
        raise ZeroDivisionError
    assert patched() == {False}


PROGRAM = """
from scipy.sparse.linalg import splu
from randgs import spsolve

def wrapped(function):
    class Solver:
        def function(self):
            return function
    return Solver

Solver = wrapped(splu)
"""


@pytest.mark.parametrize("is_imported_first", [True, False])
def test_it_reaches_imported_names_and_leaves_none_behind(is_imported_first, monkeypatch):
    monkeypatch.setitem(sys.modules, "program", program := types.ModuleType("program"))
    if is_imported_first:
        exec(PROGRAM, vars(program))
    with randgs.patch_scipy():
        if not is_imported_first:
            exec(PROGRAM, vars(program))
        assert program.splu.func is program.Solver().function().func is randgs.splu
    assert program.splu is program.Solver().function() is originals.splu
    assert program.spsolve is randgs.spsolve


@pytest.mark.usefixtures("sketched")
def test_qr_keeps_scipys_default():
    W = gaussian((300, 4))
    with randgs.patch_scipy():
        Q, R = scipy.linalg.qr(W)
        thin = scipy.linalg.qr(W, mode="economic")
    assert_array_equal(Q, scipy.linalg.qr(W)[0])
    assert R.shape == W.shape and thin[0].shape == W.shape
    assert_allclose(thin[0] @ thin[1], W, atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("restart", [10, 80])
def test_numpy_and_the_kernels_take_the_same_steps(dtype, restart):
    """An argument that SciPy lacks turns the kernels on."""
    A, b = convection_diffusion(25, dtype), gaussian(625, dtype)
    calls = [{}, {"comm": None}]
    plain, compiled = (randgs.gmres(A, b, restart=restart, maxiter=2, **k)[0] for k in calls)
    assert_allclose(plain, compiled, rtol=1e-9)


SMALL_CALLS = """
import numpy as np, scipy.linalg as la, scipy.sparse as sp, scipy.sparse.linalg as sla, randgs
from numba.core import event

with randgs.patch_scipy(), event.install_recorder("numba:compile") as compiled:
    for side, shift in [(4, 1), (10, 1j), (24, 1)]:
        line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
        K = sp.kronsum(line, 1.3 * line, format="csc")
        A, b = (K + shift * sp.eye_array(side**2) + 0.1 * sp.triu(K)).tocsc(), np.ones(side**2)
        for x in (sla.spsolve(A, b), sla.splu(A).solve(b), sla.gmres(A, b, rtol=1e-9)[0]):
            assert np.allclose(A @ x, b)
        sla.eigs(A, 2), sla.eigsh(K, 2), sla.eigsh(K, 2, sigma=0), sla.expm_multiply(-A, b)
        if hasattr(sla, "funm_multiply_krylov"):
            sla.funm_multiply_krylov(la.expm, -A, b)
        W = np.vander(np.linspace(0, 1, len(b)), 4)
        la.qr(W, mode="economic"), la.svd(W, False), la.lstsq(W, b)
names = {each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer}
assert not names, names
"""


def test_small_calls_compile_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SMALL_CALLS]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_is_told_once_of_compiling(is_terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.isatty, notice = lambda: is_terminal, CompilingNotice()
    for function in (randgs.splu, randgs.spsolve):
        data = {"dispatcher": types.SimpleNamespace(py_func=function)}
        notice.on_start(event.Event("numba:compile", event.EventStatus.START, data))
    assert stream.getvalue().count("compiling") == is_terminal
