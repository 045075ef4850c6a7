"""Run the PETSc example, and hold its results against PETSc's own GMRES and a closed form."""

import runpy
from pathlib import Path

import numpy as np
from petsc4py import PETSc

import randgs

example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "with_petsc.py"))
A, M, b, x, comm, solution = (example[name] for name in ("A", "M", "b", "x", "comm", "solution"))
assert comm.size == 2


def residual(rows):
    vector = b.duplicate()
    vector.array[:] = rows
    return (b - A * vector).norm() / b.norm()


assert solution.converged
assert residual(solution.x) <= 1e-10
assert (b.array == 1).all()

ksp, theirs = PETSc.KSP().create(), b.duplicate()
ksp.setPC(M)
ksp.setType("gmres")
ksp.setGMRESRestart(200)
ksp.setPCSide(PETSc.PC.Side.RIGHT)
ksp.setTolerances(rtol=1e-10)
ksp.solve(b, theirs)
assert abs(ksp.getIterationNumber() - solution.iterations) <= 1
assert (theirs - x).norm() <= 1e-8 * x.norm()

largest = 4 + 2 * (1 + np.sqrt(1.05 * 0.95)) * np.cos(np.pi / (example["side"] + 1))
assert abs(example["values"][0] - largest) < 1e-10

rows, info = randgs.gmres(A, b.array, rtol=1e-9, M=M, comm=comm)
assert info == 0
assert residual(rows) <= 1e-9

rotated = randgs.solve(A, (1 + 2j) * b.array, 1e-10, M, comm=comm)  # a real PETSc, a complex b
assert residual((rotated.x / (1 + 2j)).real) <= 1e-9

try:
    randgs.solve(A, b.array[comm.rank :], comm=comm)
except ValueError as error:
    assert "does not fit" in str(error)
else:
    raise AssertionError("a short b on the second rank went unnoticed")

PETSc.Sys.Print(
    f"passed with PETSc {PETSc.Sys.getVersion()} and NumPy {np.__version__}: "
    f"{solution.iterations} steps, and {ksp.getIterationNumber()} in PETSc's GMRES"
)
