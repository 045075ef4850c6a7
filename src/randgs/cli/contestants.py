"""The solvers that `compare` races."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from randgs import originals
from randgs.cli.system import LoadedSystem, SolveOptions
from randgs.graph.matching import structural_defect
from randgs.operators.symmetry import asymmetry
from randgs.operators.system import make_system
from randgs.orthogonalize.table import methods_that

ANY_PRECONDITIONER = 'M="auto"'
_SCIPY_RESTART = 20
# The products in one of its iterations, and the vectors that it holds.
_OTHER_KRYLOV = {"bicgstab": (2, 8), "gcrotmk": (20, 80), "lgmres": (30, 40), "cg": (1, 5)}
_ATTEMPTS = 3  # a recurrence's own residual can end a solve too early


class Answer(NamedTuple):
    x: np.ndarray
    products: int
    basis_bytes: int
    restart: int = 0


@dataclass(frozen=True)
class Contestant:
    library: str
    method: str
    solver: Callable[[LoadedSystem, SolveOptions], Answer]
    options: SolveOptions


def contestants(system: LoadedSystem, given: SolveOptions, usual_steps: int) -> list[Contestant]:
    """Restarted GMRES gets `usual_steps` unless a limit is given. The others have only time."""
    restart = (
        given.restart or system.solve(replace(given, max_iterations=0), method="cgs-gram").restart
    )
    plain = replace(given, restart=restart, max_iterations=given.max_iterations or usual_steps)
    single = np.dtype("F" if np.result_type(system.A.dtype, system.b).kind == "c" else "f")
    listed = [
        Contestant("randgs", "auto", _randgs, given),
        *(
            Contestant("randgs", method, partial(_randgs, method=method), plain)
            for method in methods_that("serves_arnoldi")
        ),
        Contestant("randgs", f"auto, {single} basis", partial(_randgs, basis_dtype=single), given),
        Contestant("SciPy", "gmres", _gmres, plain),
    ]
    default = min(_SCIPY_RESTART, len(system.b))
    if restart != default:
        shorter = replace(plain, restart=default)
        listed.append(Contestant("SciPy", "gmres, its default", _gmres, shorter))
    is_hermitian = not asymmetry(make_system(system.A, system.b).A, None).adjoint
    others = [name for name in _OTHER_KRYLOV if is_hermitian or name != "cg"]
    listed += [Contestant("SciPy", name, partial(_krylov, name), given) for name in others]
    if given.max_iterations is None:  # steps do not bound a factorization
        listed.append(Contestant("randgs", ANY_PRECONDITIONER, partial(_randgs, M="auto"), given))
        if not structural_defect(system.A):  # which would crash it
            listed.append(Contestant("SciPy", "splu", _splu, given))
    return listed


def _randgs(system: LoadedSystem, options: SolveOptions, **others: Any) -> Answer:
    solution = system.solve(options, **others)
    return Answer(solution.best, solution.products, solution.basis_bytes, solution.restart)


class _CountingOperator(scipy.sparse.linalg.LinearOperator):
    def __init__(self, A: Any) -> None:
        super().__init__(A.dtype, A.shape)
        self._A, self.products = A, 0

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        self.products += 1
        return self._A @ x


def _gmres(system: LoadedSystem, options: SolveOptions) -> Answer:
    A, residuals = _CountingOperator(system.A), list[float]()
    # In the "legacy" mode maxiter counts steps, as our limit does, and not cycles.
    x, _ = originals.gmres(
        A,
        system.b,
        M=system.M,
        rtol=options.rtol,
        restart=options.restart,
        maxiter=options.max_iterations,
        callback=residuals.append,
        callback_type="legacy",
    )
    # It reserves a whole cycle, but memory is only taken for the vectors that it fills.
    vectors = min(len(residuals), options.restart or math.inf) + 1
    return Answer(x, A.products, int(vectors * x.nbytes), options.restart or 0)


def _krylov(name: str, system: LoadedSystem, options: SolveOptions) -> Answer:
    A, x, limit = _CountingOperator(system.A), np.zeros_like(system.b), options.max_iterations
    products, vectors = _OTHER_KRYLOV[name]
    solver = getattr(scipy.sparse.linalg, name)
    for _ in range(_ATTEMPTS):
        iterations = 10 * len(x) if limit is None else (limit - A.products) // products
        if iterations < 1:
            break
        x, info = solver(A, system.b, x, M=system.M, rtol=options.rtol, maxiter=iterations)
        if info != 0 or system.residual(x) <= options.rtol:
            break
    return Answer(x, A.products, vectors * x.nbytes)


def _splu(system: LoadedSystem, options: SolveOptions) -> Answer:
    dtype = np.result_type(system.A.dtype, system.b)
    factors = originals.splu(scipy.sparse.csc_array(system.A, dtype=dtype))
    return Answer(factors.solve(system.b), 0, factors.nnz * (dtype.itemsize + 4))
