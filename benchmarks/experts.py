"""The race against the tools that an expert would pick, set-up included.

A peer from another environment is found through the setting that `CONTESTANTS` names.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import models
import numpy as np
import stored
from contestants import EXPERTS
from harness import Row, Timed, against_best, compare, mean, race
from peers import installed, is_installed, run_apart
from solvers import MATRICES

import randgs
from randgs.direct.fill import estimate_fill
from randgs.graph.matching import structural_defect

_DIRECT = ["CHOLMOD", "PARDISO", "PARDISO, matching", "MUMPS", "rslab", "SciPy `spsolve`"]
_LONGEST_SAMPLE = 80  # seconds, for a peer's part of a sequence
_EXTRAPOLATED = ", extrapolated"
_LONGEST = 20  # times our own time, for which a peer is given to finish
_NOT_FOR_SPSOLVE = ("quadratic", "rollers", "bricks", "social", "darcy")  # SciPy's turns are long
_FEWEST_ROWS = 2500


def _suited(problem: stored.Problem) -> list[str]:
    """The likely winners first, since each peer is given only as long as the best before it."""
    A, is_real = problem.A, problem.A.dtype.kind == "f"
    has_pivots = is_real and A.diagonal().all()
    names = [name for name in EXPERTS if has_pivots or name in _DIRECT]
    names = [name for name in names if problem.is_definite or name != "CHOLMOD"]
    names = [name for name in names if is_real or "PARDISO" not in name]
    names = [name for name in names if not problem.is_definite or "matching" not in name]
    is_solid = estimate_fill(A).multiplications > 2e4 * A.nnz
    return sorted(names, key=lambda name: (name in _DIRECT) == is_solid)


def _race(kind: str, paths: Iterable[Path]) -> Iterator[Row | str]:
    rows = []
    for path in paths:
        problem = stored.read(path)
        title = f"`Solver`, {path.stem}, n = {len(problem.b):,}"
        ours, peers = partial(run_apart, "randgs", path), installed(_suited(problem), path)
        rows.append(against_best(title, ours, peers, lambda own: _LONGEST * own + 1))
        yield rows[-1]
    yield mean(f"`Solver`, {kind}", "the best peer of each", rows)


def _mesh(name: str) -> Path:
    from meshes import SYSTEMS

    return stored.path_of(name, SYSTEMS[name])


def meshes() -> Iterator[Row | str]:
    from meshes import SYSTEMS

    yield from _race("meshes and graphs", map(_mesh, SYSTEMS))
    absent = [name for name in EXPERTS if not is_installed(name)]
    if absent:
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
            paths[name] = stored.path_of(name, partial(_with_random_x, A))
    if paths:
        yield from _race("real matrices", paths.values())


def stored_model(name: str) -> Path:
    def problem() -> stored.Problem:
        A = models.MODELS[name]()
        return stored.Problem(A, models.right_hand_side(A).astype(A.dtype))

    return stored.path_of(name, problem)


def grids() -> Iterator[Row | str]:
    yield from _race("model grids", map(stored_model, models.MODELS))


def spsolve() -> Iterator[Row | str]:
    from meshes import SYSTEMS

    late = []
    for name in (each for each in SYSTEMS if each not in _NOT_FOR_SPSOLVE):
        ours = partial(run_apart, "randgs `spsolve`", _mesh(name))
        peers = {"SciPy's": partial(run_apart, "SciPy `spsolve`", _mesh(name), "single")}
        row = against_best(f"`spsolve`, {name}", ours, peers, lambda own: 10 * own, rounds=1)
        if row.ratios:
            yield row
        else:
            late.append(f"{name} ({row.ours:.2g} s)")
    if late:
        yield f"SciPy's `spsolve` did not finish in ten times ours on: {', '.join(late)}."


def _sequence(title: str, path: Path, names: list[str], work: str) -> Row:
    def sampled(name: str, cap: float) -> Timed:
        return run_apart(name, path, work, min(cap, _LONGEST_SAMPLE))

    peers = {name + _EXTRAPOLATED: partial(sampled, name) for name in filter(is_installed, names)}
    ours = partial(run_apart, "randgs", path, work)
    return against_best(title, ours, peers, lambda _: math.inf, rounds=1)


def sequences() -> Iterator[Row | str]:
    reservoir, multigrids = _mesh("reservoir"), ["PETSc hypre", "PETSc GAMG"]
    yield _sequence("100 frequencies", _mesh("steel"), ["MUMPS", "rslab"], "sweep")
    study = _sequence("100 parameters", reservoir, multigrids, "study")
    yield study
    fresh = run_apart("randgs, no reuse", reservoir, "study").seconds
    yield Row(study.work, "`reuse=False`" + _EXTRAPOLATED, study.ours, fresh, [fresh / study.ours])
    yield _sequence("100 time steps", reservoir, [*multigrids, "CHOLMOD"], "transient")
    yield _sequence("100 steps of a moving source", reservoir, [*multigrids, "CHOLMOD"], "moving")
    yield _sequence("10 Newton steps", reservoir, multigrids, "newton")
    for title, work in (("right-hand sides", "other_loads"), ("matrices", "other_rocks")):
        both = {
            "randgs": partial(run_apart, "randgs", reservoir, work),
            "`reuse=False`": partial(run_apart, "randgs, no reuse", reservoir, work),
        }
        results = race(both, float, rounds=1)
        yield compare(f"20 unrelated {title}", results, "`reuse=False`", "residual")


def vibration() -> Iterator[Row | str]:
    title, ours = "`eigsh`, 20 lowest modes of steel", run_apart("randgs", _mesh("steel"), "modes")
    cap = 10 * ours.seconds
    for name in filter(is_installed, ("CHOLMOD", "PARDISO", "SciPy `spsolve`")):
        theirs = run_apart(name, _mesh("steel"), "modes", cap)
        if theirs.seconds > cap:
            factors = name.replace("`spsolve`", "`splu`")
            yield f"{title}: ARPACK over {factors} did not finish in {cap:.0f} s."
            continue
        gap = f"λ₂₀ differs by {abs(theirs.value / ours.value - 1):.0e}"
        ratios = [theirs.seconds / ours.seconds]
        yield Row(title, f"ARPACK over {name}", ours.seconds, theirs.seconds, ratios, gap)


def scaling() -> Iterator[Row | str]:
    from meshes import membrane, reservoir

    for name, make, small, large in (
        ("reservoir", reservoir, (53, 70, 29), (114, 151, 62)),
        ("membrane", membrane, 0.0116, 0.00367),
    ):
        seconds, nbytes, rows = [], [], []
        for word, size in (("small", small), ("large", large)):
            path = stored.path_of(f"{name}-{word}", partial(make, size))
            seconds.append(race({"": partial(run_apart, "randgs", path)}, rounds=3)[""].median)
            nbytes.append(run_apart("randgs", path, "memory").value)
            rows.append(len(stored.read(path).b))
        yield (
            f"From {rows[0]:,} to {rows[1]:,} unknowns of {name}, multigrid takes "
            f"{seconds[1] / seconds[0]:.1f} times the time and "
            f"{nbytes[1] / nbytes[0]:.1f} times the memory."
        )
