"""PETSc as a peer, in its own interpreter: petsc_peer.py TASK FOLDER CAP.

It prints the seconds, and the relative residual.
"""

import sys
import time
from pathlib import Path

import numpy as np
from petsc4py import PETSc

task, folder, cap = sys.argv[1], Path(sys.argv[2]), float(sys.argv[3])
starts, columns, values, rhs = (
    np.load(folder / f"{name}.npy") for name in ("indptr", "indices", "data", "b")
)
b = PETSc.Vec().createMPI(len(rhs))
first, last = b.getOwnershipRange()
b.array[:] = rhs[first:last]
own = slice(starts[first], starts[last])
rows = (starts[first : last + 1] - starts[first], columns[own], values[own])
A = PETSc.Mat().createAIJ([(last - first, len(rhs))] * 2, csr=rows)
x = b.duplicate()


def gmres() -> float:
    PETSc.Options()["ksp_gmres_cgs_refinement_type"] = f"refine_{task.removeprefix('gmres-')}"
    solver = PETSc.KSP().create()
    solver.setOperators(A)
    solver.setType("gmres")
    solver.setGMRESRestart(200)
    solver.getPC().setType("none")
    solver.setTolerances(rtol=1e-30, max_it=200)
    solver.setFromOptions()
    PETSc.COMM_WORLD.barrier()
    start = time.perf_counter()
    solver.solve(b, x)
    return time.perf_counter() - start


def to_the_answer() -> float:
    """Without a preconditioner. A short run first turns the cap into a number of steps."""
    solver = PETSc.KSP().create()
    solver.setOperators(A)
    solver.setType(task.removeprefix("solve-"))
    solver.getPC().setType("none")

    def run(steps: int) -> float:
        solver.setTolerances(rtol=0.9e-8, divtol=1e300, max_it=steps)
        PETSc.COMM_WORLD.barrier()
        start = time.perf_counter()
        solver.solve(b, x)
        return time.perf_counter() - start

    steps = b.duplicate()
    steps.set(30 * cap / run(30))
    seconds = run(int(1.2 * steps.max()[1]) + 30)
    return seconds if (b - A * x).norm() <= 1e-8 * b.norm() else float("inf")


def ilu() -> float:
    preconditioner = PETSc.PC().create()
    preconditioner.setOperators(A)
    preconditioner.setType("ilu")
    start = time.perf_counter()
    preconditioner.setUp()
    factored = time.perf_counter()
    for _ in range(20):
        preconditioner.apply(b, x)
    return factored - start if task == "ilu-factor" else (time.perf_counter() - factored) / 20


seconds = {"gmres": gmres, "solve": to_the_answer, "ilu": ilu}[task.partition("-")[0]]()
PETSc.Sys.Print(seconds, (b - A * x).norm() / b.norm())
