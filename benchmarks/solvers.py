"""Benchmarks of `gmres` as a replacement of SciPy's, and of ILU(0)."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import models
import numpy as np
import peers
import scipy.sparse
import scipy.sparse.linalg
import stored
from harness import Row, compare, mean, race

import randgs
from randgs_paper.problems import stand_in

MATRICES: list[Path] = []  # real matrices, from the command line


def convection_diffusion(rows: int, columns: int | None = None) -> Any:
    return models.drift(0.05, rows, columns or rows)


def residual(A: Any, b: np.ndarray, result: Any) -> float:
    if isinstance(result, float):  # a peer in another process has measured its own
        return result
    x = result[0] if isinstance(result, tuple) else result
    return peers.residual(A, b, x)


def long_cycle() -> Iterator[Row | str]:
    A = convection_diffusion(700)
    b, one_cycle = np.ones(A.shape[0]), {"restart": 200, "maxiter": 1}
    contestants = {
        "randgs": partial(randgs.gmres, A, b, **one_cycle),
        "narrow": partial(randgs.gmres, A, b, basis_dtype=np.float32, **one_cycle),
        "SciPy": partial(scipy.sparse.linalg.gmres, A, b, **one_cycle),
    }
    for name in ("randgs", "narrow"):
        contestants[name](restart=5, method="rgs")
    petsc = "PETSc CGS2, two ranks"
    if peers.is_installed(petsc):
        path = stored.path_of("long-cycle", partial(stored.Problem, A, b))
        contestants[petsc] = partial(peers.run_apart, petsc, path, "solve")
    results = race(contestants, partial(residual, A, b), rounds=3)
    work = "`gmres`, one cycle of 200 steps, 700 × 700 grid"
    for peer in ("SciPy", petsc):
        yield compare(work, results, peer, "residual")
    yield compare("The same with a float32 basis", results, "SciPy", "residual", "narrow")


def _against_scipy(A: Any, b: np.ndarray, **options: Any) -> dict[str, Callable[[], Any]]:
    solvers = {"randgs": randgs.gmres, "SciPy": scipy.sparse.linalg.gmres}
    randgs.gmres(A, b, **options | {"maxiter": 1})
    return {name: partial(solver, A, b, **options) for name, solver in solvers.items()}


def short_cycle() -> Iterator[Row | str]:
    for shape in ((25, 40), (100, 100), (250, 400), (1000, 1000)):
        A = convection_diffusion(*shape)
        b = np.ones(A.shape[0])
        results = race(_against_scipy(A, b, maxiter=3), partial(residual, A, b), rounds=5)
        yield compare(
            f"`gmres`, three default cycles, n = {len(b):,}", results, "SciPy", "residual"
        )


def _systems() -> Iterator[tuple[str, Any, Any]]:
    named = {
        path.name.split(".")[0]: path for path in reversed(MATRICES) if path.parent.name != "larger"
    }
    for name in [*sorted(named), "the SiO2 stand-in"]:
        A = randgs.read_matrix(named[name]) if name in named else stand_in.matrix()
        yield name, A, None
        try:
            yield f"{name} with ILU(0)", A, randgs.ilu0(A)
        except ValueError:  # a zero pivot
            continue


def real_matrices() -> Iterator[Row | str]:
    rows, unsolved, lost, products = [], [], [], []
    for name, A, M in _systems():
        b, options = A @ np.ones(A.shape[0]), {"rtol": 1e-8, "restart": 100, "M": M}
        options["maxiter"] = 60 if A.nnz < 10**5 else 12 if A.nnz < 10**6 else 4
        steps: list[list[float]] = [[], []]
        contestants = _against_scipy(A, b, **options)
        infos = [
            solver(callback=seen.append, callback_type="pr_norm")[1]
            for solver, seen in zip(contestants.values(), steps, strict=True)
        ]
        if any(infos):
            (unsolved if infos[1] else lost).append(name)
            continue
        products.append(len(steps[0]) / len(steps[1]))
        rows.append(compare(name, race(contestants, partial(residual, A, b)), "SciPy"))
    work = "`gmres`, restart 100, to 1e-8"
    slowest = min(rows, key=lambda row: statistics.median(row.ratios))
    yield mean(f"{work}, {len(rows)} systems", "SciPy", rows)
    yield replace(slowest, work=f"{work}, worst: {slowest.work}")
    each = ", ".join(f"{row.work} {statistics.median(row.ratios):.1f}" for row in rows)
    yield (
        f"{work}, with b = A·1 and the same `ilu0` for both: {each}. randgs takes "
        f"{statistics.geometric_mean(products):.3f} times SciPy's steps. "
        f"Solved by SciPy alone: {', '.join(lost) or 'none'}. Left out, because SciPy does not "
        f"converge in 60 cycles (12 from 10⁵ nonzeros, 4 from 10⁶): "
        f"{', '.join(unsolved) or 'none'}."
    )


def ilu0() -> Iterator[Row | str]:
    A = stand_in.matrix()
    b = A @ np.ones(A.shape[0])
    factors = {"randgs": partial(randgs.ilu0, A)}
    if find_spec("ilupp"):
        import ilupp

        factors["ilupp"] = partial(ilupp.ILU0Preconditioner, scipy.sparse.csr_matrix(A))
    solves = {name: partial(factor().matvec, b) for name, factor in factors.items()}
    solves["randgs"]()
    if peers.is_installed("PETSc ILU(0)"):
        path = stored.path_of("stand-in", partial(stored.Problem, A, b))
        factors["PETSc"] = partial(peers.run_apart, "PETSc ILU(0)", path, "set-up")
        solves["PETSc"] = partial(peers.run_apart, "PETSc ILU(0)", path, "solve")
    factored = race(factors, rounds=2)
    solved = race(solves, partial(residual, A, b), rounds=2)
    for peer in ("ilupp", "PETSc"):
        yield compare("`ilu0` of the SiO2 stand-in, factor", factored, peer)
        yield compare("`ilu0` of the SiO2 stand-in, solve", solved, peer, "residual")


def start_up() -> Iterator[Row | str]:
    code = (
        "import numpy, scipy.sparse, randgs\n"
        "A = scipy.sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(1000, 1000))\n"
        "assert randgs.gmres(A, numpy.ones(1000))[1] == 0"
    )
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(4):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            seconds.append(time.perf_counter() - start)
    yield (
        f"Starting Python, `import randgs` and a small solve take "
        f"{statistics.median(seconds[1:]):.2f} s, "
        f"and {seconds[0]:.1f} s the first time ever, which compiles."
    )
