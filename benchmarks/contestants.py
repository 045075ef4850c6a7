"""The solvers of the race, as an expert would set them. Each runs in an interpreter that has it.

One is made for a `Problem`, is given each matrix by `use`, and solves from a start.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg as sla
from scipy.sparse.csgraph import reverse_cuthill_mckee
from stored import Problem

# PARDISO's settings for a saddle point: threaded dissection, refinement, scaling and matching.
_MATCHING = {1: 1, 2: 3, 8: 2, 10: 8, 11: 1, 13: 1, 21: 1}
_KSP_TYPES = {"CG": "cg", "BiCGStab": "bcgs", "BiCGStab(2)": "bcgsl", "GMRES": "gmres"}
_LONG_CYCLE = {
    "ksp_type": "gmres",
    "ksp_gmres_cgs_refinement_type": "refine_always",
    "ksp_gmres_restart": 200,
    "ksp_max_it": 200,
    "ksp_rtol": 1e-30,
}
_ILU_ALONE = {
    "ksp_type": "preonly",
    "pc_type": "ilu",
    "ksp_norm_type": "none",
    "ksp_initial_guess_nonzero": "false",
}


class Contestant:
    def __init__(self, problem: Problem, rtol: float, is_symmetric: bool, **options: Any) -> None:
        self.problem, self.rtol, self.options = problem, rtol, options
        self.is_symmetric, self.is_definite = is_symmetric, is_symmetric and problem.is_definite
        self.solver: Any = None

    def slowest(self, seconds: float) -> float:
        """Over its processes."""
        return seconds


class Randgs(Contestant):
    def use(self, A: Any) -> None:
        import randgs

        if self.solver:
            self.solver.update(A)
        else:
            modes = self.problem.modes
            self.solver = randgs.Solver(A, near_null_space=modes, rtol=self.rtol, **self.options)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        return self.solver.solve(b).x


class Spsolve(Contestant):
    def use(self, A: Any) -> None:
        self.A = A

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        if self.options["is_ours"]:
            import randgs

            return randgs.spsolve(self.A, b)
        return sla.spsolve(self.A.tocsc(), b)


class SciPyKrylov(Contestant):
    def use(self, A: Any) -> None:
        self.A, self.M = A, scipy.sparse.diags_array(1 / A.diagonal())
        if self.options["has_multigrid"]:
            import pyamg

            modes, A = self.problem.modes, scipy.sparse.csr_matrix(A)
            A = A.tobsr((3, 3)) if modes is not None and len(modes) % 3 == 0 else A
            symmetry = "symmetric" if self.is_symmetric else "nonsymmetric"
            self.M = pyamg.smoothed_aggregation_solver(
                A, modes, symmetry=symmetry
            ).aspreconditioner()

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        method = sla.cg if self.is_symmetric and b.dtype == float else sla.bicgstab
        return method(self.A, b, start, rtol=self.rtol, M=self.M, maxiter=10**6)[0]


class Cholmod(Contestant):
    def use(self, A: Any) -> None:
        from sksparse import cholmod

        A = scipy.sparse.csc_matrix(A.T)
        self.solver = self.solver or cholmod.analyze(A)
        self.solver.cholesky_inplace(A)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        return self.solver(b)


class Mumps(Contestant):
    def use(self, A: Any) -> None:
        import mumps

        is_analysed, self.solver = bool(self.solver), self.solver or mumps.Context()
        self.solver.set_matrix(scipy.sparse.coo_matrix(A), symmetric=self.is_symmetric)
        self.solver.factor(reuse_analysis=is_analysed)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        return self.solver.solve(b)


class Pardiso(Contestant):
    def use(self, A: Any) -> None:
        import pypardiso

        kind = 11
        if self.is_symmetric:  # it takes the upper triangle, with even its zero pivots stored
            kind, upper = 2 if self.is_definite else -2, scipy.sparse.triu(A, 1, "csr")
            A = upper + scipy.sparse.diags_array(A.diagonal() + 1e-300)
        self.A, self.solver = scipy.sparse.csr_matrix(A), pypardiso.PyPardisoSolver(kind)
        for number, value in self.options.get("iparm", {}).items():
            self.solver.set_iparm(number, value)
        self.solver.factorize(self.A)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        return self.solver.solve(self.A, b)


class Rslab(Contestant):
    def use(self, A: Any) -> None:
        import rslab

        if not self.solver:
            rslab.set_threads(0)
            self.solver = rslab.analyze(A, "ldlt" if self.is_symmetric else "lu")
        self.factors = None
        self.factors = self.solver.factor(A)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        return self.factors.solve(b)


class Petsc(Contestant):
    """Each rank takes a run of the reverse Cuthill-McKee order, which has few links to others.

    With `database`, those of PETSc's options define the solver, and the order is kept.
    """

    def use(self, A: Any) -> None:
        from petsc4py import PETSc

        modes, n = self.problem.modes, A.shape[0]
        size = 3 if modes is not None and n % 3 == 0 else 1
        if not self.solver:
            nodes = reverse_cuthill_mckee(A[::size][:, ::size] if size > 1 else A, True)
            self.order = (size * nodes[:, None] + np.arange(size)).ravel()
            is_grid = abs(A.indices[A.indptr[:-1]] - np.arange(n)).mean() < n / 40
            if is_grid or "database" in self.options:
                self.order = None
            self.x = PETSc.Vec().createMPI(n, bsize=size)
            self.own = slice(*self.x.getOwnershipRange())
        rows = A[self.own] if self.order is None else A[self.order[self.own]][:, self.order]
        arrays = rows.indptr.astype("i4"), rows.indices.astype("i4"), rows.data
        matrix = PETSc.Mat().createAIJ([self.x.getSizes()] * 2, bsize=size, csr=arrays)
        if modes is not None:
            vectors = [self._vector(each) for each in np.linalg.qr(modes)[0].T]
            matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors))
        name, self.solver = self.options.get("preconditioner", "none"), PETSc.KSP().create()
        if name == "ilu":
            PETSc.Options()["sub_pc_type"], name = "icc" if self.is_definite else "ilu", "bjacobi"
        self.solver.setOperators(matrix)
        self.solver.setType("cg" if self.is_definite else "bcgs")
        self.solver.getPC().setType(name)
        self.solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        self.solver.setTolerances(rtol=self.rtol, divtol=1e15, max_it=10**5)
        self.solver.setInitialGuessNonzero(True)
        for key, value in self.options.get("database", {}).items():
            PETSc.Options()[key] = value
        self.solver.setFromOptions()
        self.set_up_seconds = self._seconds_of(self.solver.setUp)

    def slowest(self, seconds: float) -> float:
        times = self.x.duplicate()
        times.set(seconds)
        return times.max()[1]

    def _seconds_of(self, call: Callable[..., Any], *arguments: Any) -> float:
        """PETSc's own time, without our copies."""
        self.x.comm.barrier()
        start = time.perf_counter()
        call(*arguments)
        return time.perf_counter() - start

    def _vector(self, whole: np.ndarray) -> Any:
        vector = self.x.duplicate()
        vector.array[:] = whole[self.own if self.order is None else self.order[self.own]]
        return vector

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        from petsc4py import PETSc

        x = self._vector(start)
        self.solve_seconds = self._seconds_of(self.solver.solve, self._vector(b), x)
        gather, whole = PETSc.Scatter.toAll(x)
        gather.scatter(x, whole)
        found = np.empty_like(b)
        found[slice(None) if self.order is None else self.order] = whole.array
        return found


class Entry(NamedTuple):
    make: Callable[..., Contestant]
    package: str
    setting: str = ""  # which may name an interpreter that has the package
    ranks: int = 0  # of MPI


def _petsc(ranks: int = 2, **options: Any) -> Entry:
    return Entry(partial(Petsc, **options), "petsc4py", "PETSC_PYTHON", ranks)


# The peers of `Solver`.
EXPERTS = {
    "CHOLMOD": Entry(Cholmod, "sksparse", "DIRECT_PYTHON"),
    "PARDISO": Entry(Pardiso, "pypardiso", "PARDISO_PYTHON"),
    "PARDISO, matching": Entry(partial(Pardiso, iparm=_MATCHING), "pypardiso", "PARDISO_PYTHON"),
    "MUMPS": Entry(Mumps, "mumps", "DIRECT_PYTHON"),
    "rslab": Entry(Rslab, "rslab"),
    "PETSc ILU": _petsc(preconditioner="ilu"),
    "PETSc GAMG": _petsc(preconditioner="gamg"),
    "PETSc hypre": _petsc(preconditioner="hypre"),
    "PyAMG": Entry(partial(SciPyKrylov, has_multigrid=True), "pyamg"),
    "SciPy, Jacobi": Entry(partial(SciPyKrylov, has_multigrid=False), "scipy"),
    "SciPy `spsolve`": Entry(partial(Spsolve, is_ours=False), "scipy"),
}
# Unpreconditioned. They aim a little lower, since they know only their recurrence's residual.
PETSC_KRYLOV = {
    f"PETSc {name}": _petsc(database={"ksp_type": kind, "ksp_rtol": 0.9e-8})
    for name, kind in _KSP_TYPES.items()
}
CONTESTANTS = {
    "randgs": Entry(Randgs, "randgs"),
    "randgs, no reuse": Entry(partial(Randgs, reuse=False), "randgs"),
    "randgs `spsolve`": Entry(partial(Spsolve, is_ours=True), "randgs"),
    **EXPERTS,
    **PETSC_KRYLOV,
    "PETSc CGS2, two ranks": _petsc(database=_LONG_CYCLE),
    # On two ranks PETSc would factor two diagonal blocks, which is another preconditioner.
    "PETSc ILU(0)": _petsc(ranks=1, database=_ILU_ALONE),
}
