"""The solvers that a user could pick instead, each run to a true residual under a time cap."""

import itertools
import math
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from harness import Timed

RTOL = 1e-8
_ATTEMPTS = 4  # a recurrence's own residual may end a solve too early


def _minres(A: Any, b: np.ndarray, x: Any, rtol: float, callback: Any, **options: Any) -> tuple:
    """Its own test is relative to ‖A‖ ‖x‖, so every tenth step looks at the true residual."""
    steps, found = itertools.count(1), []

    def look(x: np.ndarray) -> None:
        callback(x)
        if next(steps) % 10 == 0 and residual(A, b, x) <= rtol:
            found.append(x)
            raise StopIteration

    try:
        return sla.minres(A, b, x, rtol=0, callback=look, **options)
    except StopIteration:
        return found[0], 0


KRYLOV = {
    "cg": sla.cg,
    "minres": _minres,
    "bicgstab": sla.bicgstab,
    "gcrotmk": sla.gcrotmk,
    "lgmres": sla.lgmres,
    "gmres(20)": partial(sla.gmres, callback_type="pr_norm"),
    "gmres(100)": partial(sla.gmres, restart=100, callback_type="pr_norm"),
}

# Is given a cap in seconds. Its time is infinite if it does not get to the answer within that.
Peer = Callable[[float], Timed]
_FAILED = Timed(math.inf, None)


def residual(A: Any, b: np.ndarray, x: np.ndarray) -> float:
    return float(np.linalg.norm(b - A @ x) / np.linalg.norm(b))


def is_hermitian(A: Any) -> bool:
    return abs(A - A.conj().T).max() <= 1e-12 * abs(A).max()


def krylov_for(A: Any) -> list[str]:
    """The names of those that suit A."""
    return [name for name in KRYLOV if name not in ("cg", "minres") or is_hermitian(A)]


def iterative(name: str, A: Any, b: np.ndarray, make_m: Callable[[Any], Any] | None) -> Peer:
    """One of SciPy's, with the time to make its preconditioner."""

    def run(cap: float) -> Timed:
        def stop_at_cap(_: object) -> None:
            if time.perf_counter() - start > cap:
                raise TimeoutError

        start, x = time.perf_counter(), None
        try:
            M = make_m and make_m(A)
            for _ in range(_ATTEMPTS):
                with np.errstate(all="ignore"):
                    x, _ = KRYLOV[name](
                        A, b, x, rtol=RTOL, M=M, maxiter=10**9, callback=stop_at_cap
                    )
                    seconds, reached = time.perf_counter() - start, residual(A, b, x)
                if reached <= RTOL:
                    return Timed(seconds, reached)
        except (TimeoutError, ValueError, RuntimeError):  # the last two: a zero pivot, or NaN
            pass
        return _FAILED

    return run


def petsc(folder: str, A: Any, b: np.ndarray) -> Callable[..., Timed] | None:
    """Runs a task of petsc_peer.py, by Debian's petsc4py for the system's Python and Open MPI."""
    homes = sorted(Path("/usr/lib/petscdir").glob("*/*-real"))
    if not homes or not shutil.which("mpiexec.openmpi"):
        return None
    arrays = {"indptr": A.indptr.astype("i4"), "indices": A.indices.astype("i4"), "data": A.data}
    for name, array in (arrays | {"b": b}).items():
        np.save(Path(folder, name), array)
    environment = os.environ | {"PETSC_DIR": str(homes[-1]), "OMP_NUM_THREADS": "1"}
    launch = ["mpiexec.openmpi", "--oversubscribe", "--mca", "btl", "self,vader"]
    launch += ["--allow-run-as-root"] * (os.geteuid() == 0)

    def run(task: str, ranks: int, cap: float = math.inf) -> Timed:
        script = str(Path(__file__).with_name("petsc_peer.py"))
        command = [*launch, "-n", str(ranks), "/usr/bin/python3", script, task, folder, str(cap)]
        printed = subprocess.check_output(command, env=environment, text=True)
        return Timed(*map(float, printed.split()))

    return run
