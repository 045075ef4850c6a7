"""The race against the tools that an expert would pick, set-up included.

A peer from another environment is found through the setting that `CONTESTANTS` names.
"""

import functools
import math
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import models
import numpy as np
import stored
from contestants import CONTESTANTS
from harness import Row, mean
from solvers import MATRICES

import randgs
from randgs.direct.fill import estimate_fill
from randgs.graph.matching import structural_defect

_PEERS = [name for name in CONTESTANTS if not name.startswith("randgs")]
_DIRECT = ["CHOLMOD", "PARDISO", "PARDISO, matching", "MUMPS", "rslab", "SciPy `spsolve`"]
_ROUNDS, _SAMPLE_SECONDS = 3, 10
_EXTRAPOLATED = ", extrapolated"
_LONGEST = 20  # times our own time, for which a peer is given to finish
_NOT_FOR_SPSOLVE = ("quadratic", "rollers", "bricks", "social", "darcy")  # SciPy's turns are long
_FEWEST_ROWS = 2500


class Run(NamedTuple):
    seconds: float = math.inf
    residual: float = math.nan
    nbytes: float = math.nan


def _python(name: str) -> Path:
    return Path(os.environ.get(CONTESTANTS[name][2]) or sys.executable)


@functools.cache
def _is_installed(name: str) -> bool:
    test = f"import importlib.util as u; exit(not u.find_spec({CONTESTANTS[name][1]!r}))"
    return not subprocess.run([_python(name), "-c", test]).returncode


def _run(name: str, path: Path, work: str = "single", cap: float = 1e4) -> Run:
    launch, settings = [], {}
    if name.startswith("PETSc"):
        launch = [_python(name).with_name("mpiexec"), "-n", "2"]
        settings = {"OMP_NUM_THREADS": "1", "OMPI_MCA_btl": "self,sm", "OMPI_MCA_pml": "ob1"}
        settings |= dict.fromkeys(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"], "1")
        settings |= {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "PRTE_MCA_if_include": "lo"}
    sample = 1e4 if name == "randgs" or work.startswith("other") else _SAMPLE_SECONDS
    script = [Path(__file__).with_name("one_run.py"), name, path, work, str(cap), str(sample)]
    done = subprocess.run(
        [*launch, _python(name), *script], env=os.environ | settings, capture_output=True, text=True
    )
    lines = done.stdout.splitlines()
    return Run(*map(float, lines[0].split())) if lines and not done.returncode else Run()


def _suited(problem: stored.Problem) -> list[str]:
    """The likely winners first, since each peer is given only as long as the best before it."""
    A, is_real = problem.A, problem.A.dtype.kind == "f"
    has_pivots = is_real and A.diagonal().all()
    names = [name for name in _PEERS if has_pivots or name in _DIRECT]
    names = [name for name in names if problem.is_definite or name != "CHOLMOD"]
    names = [name for name in names if is_real or "PARDISO" not in name]
    names = [name for name in names if not problem.is_definite or "matching" not in name]
    is_solid = estimate_fill(A).multiplications > 2e4 * A.nnz
    return sorted(names, key=lambda name: (name in _DIRECT) == is_solid)


def _row(work: str, peer: str, ours: list[Run], theirs: list[Run], target: float | None) -> Row:
    ratios = [other.seconds / own.seconds for own, other in zip(ours, theirs, strict=False)]
    medians = (float(np.median([each.seconds for each in runs])) for runs in (ours, theirs))
    accuracy = f"residual {ours[0].residual:.2g} / {theirs[0].residual:.2g}"
    return Row(work, peer, *medians, ratios, target, accuracy)


def _against_best(
    title: str, path: Path, names: list[str], work: str = "single", target: float | None = None
) -> Row:
    ours = [_run("randgs", path, work)]
    best, winner = Run(_LONGEST * ours[0].seconds + 1 if work == "single" else 1e4), None
    for name in filter(_is_installed, names):
        cap = best.seconds if work == "single" else min(best.seconds, 8 * _SAMPLE_SECONDS)
        if (run := _run(name, path, work, cap)).seconds < best.seconds:
            best, winner = run, name
    if not winner:
        return Row(title, f"none within {best.seconds:.0f} s", ours[0].seconds, None, [])
    theirs = [best]
    for _ in range(_ROUNDS - 1 if work == "single" else 0):
        ours.append(_run("randgs", path))
        theirs.append(_run(winner, path, cap=10 * best.seconds + 1))
    return _row(title, winner + _EXTRAPOLATED * (work != "single"), ours, theirs, target)


def _race(kind: str, paths: Iterable[Path], target: float | None) -> Iterator[Row | str]:
    rows = []
    for path in paths:
        problem = stored.read(path)
        title = f"`Solver`, {path.stem}, n = {len(problem.b):,}"
        rows.append(_against_best(title, path, _suited(problem), target=0.8))
        yield rows[-1]
    yield mean(f"`Solver`, {kind}", "the best peer of each", rows, target)


def _mesh(name: str) -> Path:
    from meshes import SYSTEMS

    return stored.path_of(name, SYSTEMS[name])


def meshes() -> Iterator[Row | str]:
    from meshes import SYSTEMS

    yield from _race("meshes and graphs", map(_mesh, SYSTEMS), 2)
    if absent := [name for name in _PEERS if not _is_installed(name)]:
        yield f"These peers are not installed, and were skipped: {', '.join(absent)}."


def _with_random_x(A: Any) -> stored.Problem:
    A = A.astype(np.result_type(A.dtype, float))
    is_definite = A.dtype == float and (A.diagonal() > 0).all() and not (A != A.T).nnz
    return stored.Problem(A, A @ models.right_hand_side(A), is_definite=is_definite)


def real() -> Iterator[Row | str]:
    paths = {}
    for path in MATRICES:
        A, name = randgs.read_matrix(path), path.name.split(".")[0]
        is_regular = A.shape[0] == A.shape[1] >= _FEWEST_ROWS and not structural_defect(A)
        if is_regular:
            paths[name] = stored.path_of(name, functools.partial(_with_random_x, A))
    if paths:
        yield from _race("real matrices", paths.values(), 1.3)


def grids() -> Iterator[Row | str]:
    def problem(name: str) -> stored.Problem:
        return stored.Problem(A := models.MODELS[name](), models.right_hand_side(A).astype(A.dtype))

    paths = (stored.path_of(name, functools.partial(problem, name)) for name in models.MODELS)
    yield from _race("model grids", paths, None)


def spsolve() -> Iterator[Row | str]:
    from meshes import SYSTEMS

    late = []
    for name in (each for each in SYSTEMS if each not in _NOT_FOR_SPSOLVE):
        ours = _run("randgs `spsolve`", path := _mesh(name))
        theirs = _run("SciPy `spsolve`", path, cap=(cap := _LONGEST * ours.seconds / 2))
        if theirs.seconds < cap:
            yield _row(f"`spsolve`, {name}", "SciPy's", [ours], [theirs], 10)
        else:
            late.append(f"{name} ({ours.seconds:.2g} s)")
    if late:
        yield f"SciPy's `spsolve` did not finish in ten times ours on: {', '.join(late)}."


def sequences() -> Iterator[Row | str]:
    reservoir, multigrids = _mesh("reservoir"), ["PETSc hypre", "PETSc GAMG"]
    yield _against_best("100 frequencies", _mesh("steel"), ["MUMPS", "rslab"], "sweep", 25)
    yield (study := _against_best("100 parameters", reservoir, multigrids, "study", 6))
    own, fresh = Run(study.ours or math.inf), _run("randgs, no reuse", reservoir, "study")
    ratios = [fresh.seconds / own.seconds]
    yield Row(study.work, "`reuse=False`" + _EXTRAPOLATED, own.seconds, fresh.seconds, ratios, 3)
    yield _against_best("100 time steps", reservoir, [*multigrids, "CHOLMOD"], "transient", 5)
    yield _against_best(
        "100 steps of a moving source", reservoir, [*multigrids, "CHOLMOD"], "moving", 1
    )
    yield _against_best("10 Newton steps", reservoir, multigrids, "newton", 1)
    for title, work in (("right-hand sides", "other_loads"), ("matrices", "other_rocks")):
        own, fresh = (_run(name, reservoir, work) for name in ("randgs", "randgs, no reuse"))
        yield _row(f"20 unrelated {title}", "`reuse=False`", [own], [fresh], 1 / 1.1)


def vibration() -> Iterator[Row | str]:
    title, ours = "`eigsh`, 20 lowest modes of steel", _run("randgs", _mesh("steel"), "modes")
    for name in filter(_is_installed, ("CHOLMOD", "PARDISO", "SciPy `spsolve`")):
        theirs = _run(name, _mesh("steel"), "modes", cap := _LONGEST * ours.seconds / 2)
        if theirs.seconds > cap:
            factors = name.replace("`spsolve`", "`splu`")
            yield f"{title}: ARPACK over {factors} did not finish in {cap:.0f} s."
            continue
        gap = f"λ₂₀ differs by {abs(theirs.residual / ours.residual - 1):.0e}"
        ratios = [theirs.seconds / ours.seconds]
        yield Row(title, f"ARPACK over {name}", ours.seconds, theirs.seconds, ratios, 1, gap)


def scaling() -> Iterator[Row | str]:
    from meshes import membrane, reservoir

    for name, make, small, large in (
        ("reservoir", reservoir, (53, 70, 29), (114, 151, 62)),
        ("membrane", membrane, 0.0116, 0.00367),
    ):
        runs, rows = [], []
        for word, size in (("small", small), ("large", large)):
            path = stored.path_of(f"{name}-{word}", functools.partial(make, size))
            seconds = np.median([_run("randgs", path).seconds for _ in range(_ROUNDS)])
            runs.append(_run("randgs", path, "memory")._replace(seconds=seconds))
            rows.append(len(stored.read(path).b))
        yield (
            f"From {rows[0]:,} to {rows[1]:,} unknowns of {name}, multigrid takes "
            f"{runs[1].seconds / runs[0].seconds:.1f} times the time (target: 13) and "
            f"{runs[1].nbytes / runs[0].nbytes:.1f} times the memory (target: 11)."
        )
