"""The solvers that a user could pick instead, each run to a true residual under a time cap."""

import itertools
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as sla
from contestants import CONTESTANTS
from harness import FAILED, Peer, Timed

RTOL = 1e-8
_ATTEMPTS = 4  # a recurrence's own residual may end a solve too early
_SAMPLE_SECONDS = 10  # of a sequence, from which a peer's time is extrapolated
_NO_CAP = 1e4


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
        return FAILED

    return run


def interpreter(setting: str) -> Path:
    """The one that this environment variable names, or else ours."""
    return Path(os.environ.get(setting) or sys.executable)


@cache
def can_import(python: Path, package: str) -> bool:
    test = f"import importlib.util as u; exit(not u.find_spec({package!r}))"
    return not subprocess.run([python, "-c", test]).returncode


def is_installed(name: str) -> bool:
    return can_import(interpreter(CONTESTANTS[name].setting), CONTESTANTS[name].package)


def launch(python: Path, ranks: int, script: str, *arguments: object) -> Timed:
    """A script of this folder that prints "result" and two numbers, under MPI if it has `ranks`."""
    command, settings = [python, Path(__file__).with_name(script), *map(str, arguments)], {}
    if ranks:
        command = [python.with_name("mpiexec"), "-n", str(ranks), *command]
        settings = {"OMP_NUM_THREADS": "1", "OMPI_MCA_btl": "self,sm", "OMPI_MCA_pml": "ob1"}
        settings |= dict.fromkeys(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"], "1")
        settings |= {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "PRTE_MCA_if_include": "lo"}
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    found = re.search(r"^result (\S+) (\S+)$", done.stdout, re.MULTILINE)  # amid any warnings
    return Timed(*map(float, found.groups())) if found and not done.returncode else FAILED


def run_apart(name: str, path: Path, work: str = "single", cap: float = _NO_CAP) -> Timed:
    """One of `CONTESTANTS` on a stored system, through one_run.py, which explains `work`."""
    entry = CONTESTANTS[name]
    sample = _NO_CAP if name == "randgs" or work.startswith("other") else _SAMPLE_SECONDS
    python = interpreter(entry.setting)
    return launch(python, entry.ranks, "one_run.py", name, path, work, cap, sample)


def installed(names: Iterable[str], path: Path, work: str = "single") -> dict[str, Peer]:
    """`run_apart` for those of these peers that are installed."""
    return {name: partial(run_apart, name, path, work) for name in names if is_installed(name)}
