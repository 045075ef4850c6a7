"""One solver of exp(A) b in a process of its own: flow_run.py NAME FILE CAP.

It prints "result", the seconds and the relative error, unless it is wrong or later than CAP.
"""

import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg as sla
import stored

_WORST_ERROR, _TOLERANCE = 1e-10, 1e-11


def _ours(A: Any, b: np.ndarray) -> np.ndarray:
    import randgs

    return randgs.expm_multiply(A, b)


def _quspin(A: Any, b: np.ndarray) -> np.ndarray:
    from parallel_sparse_tools import expm_multiply_parallel_core as core

    return core.ExpmMultiplyParallel(scipy.sparse.csr_matrix(A)).dot(b)


def _slepc(method: str, A: Any, b: np.ndarray) -> np.ndarray:
    from petsc4py import PETSc
    from slepc4py import SLEPc

    start = PETSc.Vec().createMPI(len(b))
    own = slice(*start.getOwnershipRange())
    start.array[:], rows, x = b[own], A[own], start.duplicate()
    solver, arrays = SLEPc.MFN().create(), (rows.indptr, rows.indices, rows.data)
    solver.setOperator(PETSc.Mat().createAIJ([start.getSizes()] * 2, csr=arrays))
    solver.getFN().setType(SLEPc.FN.Type.EXP)
    solver.setType(method)
    solver.setTolerances(_TOLERANCE, 10**5)
    solver.solve(start, x)
    gather, whole = PETSc.Scatter.toAll(x)
    gather.scatter(x, whole)
    return whole.array.copy()


class Entry(NamedTuple):
    """`setting` names the variable that holds its interpreter."""

    solve: Callable[[Any, np.ndarray], np.ndarray]
    package: str
    setting: str = ""
    ranks: int = 0


_LONG = {"rtol": _TOLERANCE, "restart_every_m": 30, "max_restarts": 300}
SOLVERS = {
    "randgs": Entry(_ours, "randgs"),
    "SLEPc Expokit": Entry(partial(_slepc, "expokit"), "slepc4py", "PETSC_PYTHON", 2),
    "SLEPc Krylov": Entry(partial(_slepc, "krylov"), "slepc4py", "PETSC_PYTHON", 2),
    "QuSpin": Entry(_quspin, "parallel_sparse_tools", "QUSPIN_PYTHON"),
    "SciPy": Entry(sla.expm_multiply, "scipy"),
    "SciPy, Krylov": Entry(
        lambda A, b: sla.funm_multiply_krylov(scipy.linalg.expm, A, b, **_LONG), "scipy"
    ),
}


def main(name: str, path: str, cap: str) -> None:
    solve, problem = SOLVERS[name].solve, stored.read(path)
    solve(problem.A * (0.5 if name == "randgs" else 0.01), problem.b)  # ours loads its kernels
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    start = time.perf_counter()
    x = solve(problem.A, problem.b)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    truth = np.load(Path(path).with_suffix(".npy"))
    if (error := np.linalg.norm(x - truth) / np.linalg.norm(truth)) <= _WORST_ERROR:
        sys.stdout.write(f"result {seconds} {error}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
