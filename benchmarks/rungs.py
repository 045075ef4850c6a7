"""How near the automatic choice comes to the best method alone: rungs.py FILE ...

The files are stored systems, such as those that run.py leaves in build/systems. Without any, it
takes those of further.py, two flows in a cube, and one of each family of tests/families.
It prints a CSV table.
"""

import contextlib
import csv
import math
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import stored
from further import SYSTEMS
from numba.core import compiler_lock, event

import randgs
from randgs.linear import climb
from randgs.linear.facts import Facts
from randgs.linear.rung import Rung, first_rung
from randgs.linear.setup import Setup
from randgs.precondition import table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import families
from mesh_cases import staggered_flow

RECIPES = {
    "diagonal": table.JACOBI,
    "ILU(0)": table.ILU,
    "multigrid": table.MULTIGRID,
    "single LU": table.SINGLE_LU,
    "double LU": table.LU,
}
_LONGEST, _ENOUGH_SECONDS, _ROUNDS = 60, 0.35, 3
_FIRST_SEED, _FAMILY_ROWS = 96_000, 60_000
_COST_PER_SECOND = 1e10  # at the most. An alarm has to wait for SuperLU, so it is not even begun


class _Late(BaseException):
    pass


def _ring(*_: object) -> None:
    if not compiler_lock.global_compiler_lock.is_locked():
        raise _Late
    signal.setitimer(signal.ITIMER_REAL, 1)


def _seconds(problem: stored.Problem, cap: float) -> float:
    """The least of a few runs, leaving out those that load a kernel."""
    times: list[float] = []
    while sum(times) < _ENOUGH_SECONDS and len(times) < _ROUNDS:
        seconds = math.inf
        with event.install_recorder("numba:compiler_lock") as loads:
            with contextlib.suppress(_Late, ValueError, MemoryError):
                signal.setitimer(signal.ITIMER_REAL, cap)
                start = time.perf_counter()
                if (
                    not randgs.Solver(problem.A, near_null_space=problem.modes)
                    .solve(problem.b)
                    .failed
                ):
                    seconds = time.perf_counter() - start
            signal.setitimer(signal.ITIMER_REAL, 0)
        times += [] if loads.buffer else [seconds]
    return min(times)


def _alone(problem: stored.Problem, recipe: table.Recipe, cap: float) -> float:
    def only(facts: Facts) -> Iterator[Rung]:
        fill = facts.structure.symbolic.fill() if recipe.is_direct else None
        is_hopeless = fill and fill.cost(False) > _COST_PER_SECOND * (cap + 0.1)
        if not is_hopeless and (recipe is not table.SINGLE_LU or fill.kind == "supernodal"):
            yield first_rung(facts, recipe, "")

    with (
        mock.patch.object(climb, "ladder", only),
        mock.patch.object(Setup, "last_resorts", lambda *_, **__: iter(())),
        contextlib.suppress(StopIteration),
    ):
        return _seconds(problem, cap)
    return math.inf


def _of_family(seed: int) -> stored.Problem:
    system = families.case(seed, rows=_FAMILY_ROWS).systems[0]
    dtype = np.result_type(system.A.dtype, system.b, float)
    return stored.Problem(system.A.astype(dtype), system.b.astype(dtype))


def _cube_of_fluid(speed: float) -> stored.Problem:
    A = staggered_flow(26, speed)
    return stored.Problem(A, np.random.default_rng(0).normal(size=A.shape[0]))


def _default_paths() -> Iterator[Path]:
    yield from (stored.path_of(*each) for each in SYSTEMS.items())
    for name, speed in (("stokes_cube", 0.0), ("oseen_cube", 0.5)):
        yield stored.path_of(name, partial(_cube_of_fluid, speed))
    for seed in range(_FIRST_SEED, _FIRST_SEED + len(families.FAMILIES)):
        yield stored.path_of(f"{families.name_of(seed)}-{seed}", partial(_of_family, seed))


def main(paths: Iterable[Path]) -> None:
    signal.signal(signal.SIGALRM, _ring)
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["system", "rows", "automatic", *RECIPES, "automatic over best"])
    for path in paths:
        problem = stored.read(path)
        times = [_seconds(problem, _LONGEST)]
        for recipe in RECIPES.values():
            times.append(_alone(problem, recipe, 1.4 * min(*times, _LONGEST) + 0.01))
        shown = [f"{each:.3g}" if each < math.inf else "" for each in times]
        out.writerow([path.stem, len(problem.b), *shown, f"{times[0] / min(times):.2f}"])
        sys.stdout.flush()


if __name__ == "__main__":
    main([*map(Path, sys.argv[1:])] or _default_paths())
