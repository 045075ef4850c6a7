"""Launches of real MPI ranks. The checks themselves are in the files on_*.py."""

import importlib.util
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
MPIEXEC = Path(sys.executable).with_name("mpiexec")
PYTEST = ["-m", "pytest", "-xq", "--tb=short", "--assert=plain", "-p", "no:cacheprovider"]
SECONDS = 500  # enough to compile the kernels too
SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    "MPIEXEC_TIMEOUT": str(SECONDS),  # mpiexec then ends its ranks, which a kill would leave behind
    # A waiting rank soon sleeps, since there may be more ranks than cores.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
    "UCX_TLS": "self,sm",
    "FI_TCP_IFACE": "lo",
    "FI_SOCKETS_IFACE": "lo",
}

pytestmark = pytest.mark.skipif(
    not MPIEXEC.exists() or importlib.util.find_spec("mpi4py") is None,
    reason="needs the packages mpi4py and mpich",
)


def launch(ranks, *arguments, last_rank=None):
    """`-m mpi4py` aborts all ranks when one of them fails. `last_rank` has settings of its own."""
    loopback = ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"]
    program = [sys.executable, "-m", "mpi4py", *arguments]
    groups = ["-n", str(ranks - bool(last_rank)), *program]
    if last_rank:
        settings = [word for setting in last_rank.items() for word in ("-env", *setting)]
        groups += [":", *settings, "-n", "1", *program]
    done = subprocess.run(
        [MPIEXEC, *loopback, *groups],
        env=os.environ | SETTINGS,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=SECONDS + 30,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])  # in the first, each kernel compiles only once
def test_library(ranks):
    output = launch(ranks, *PYTEST, HERE / "on_ranks.py")
    assert output.count(" passed") == ranks


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names a processor of that family")
def test_ranks_that_round_differently():
    older = {
        "OPENBLAS_CORETYPE": "Sandybridge",
        "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX2 FMA3",
    }
    output = launch(2, *PYTEST, HERE / "on_unlike_ranks.py", last_rank=older)
    assert output.count(" passed") == 2


def test_matrix_free_example():
    output = launch(3, CHECKOUT / "examples" / "matrix_free.py")
    assert output.startswith("converged")
    assert float(output.split()[-1]) < 1e-6
