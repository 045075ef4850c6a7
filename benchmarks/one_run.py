"""One contestant in a process of its own: one_run.py NAME FILE WORK CAP SAMPLE.

It prints "result", the seconds and one more figure, unless it has failed or is later than CAP.
WORK is one of these:

- A sequence's name. The figure is the worst residual. After SAMPLE seconds, the rest of the
  sequence is extrapolated from the later half.
- "set-up" or "solve", to time only that call of PETSc. The figure is the residual, whatever its
  size.
- "memory", for one solve. The figure is the peak of its arrays' bytes.
- "modes", for the 20 lowest eigenvalues. The figure is the last of them.
"""

import signal
import sys
import time
import tracemalloc
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg as sla
import sequences
import stored
from contestants import CONTESTANTS

name, path, work = sys.argv[1:4]
cap, sample = map(float, sys.argv[4:6])
problem, rtol = stored.read(path), 1e-7 if work == "sweep" else 1e-8
is_symmetric = bool(abs(problem.A - problem.A.T).max() <= 1e-12 * abs(problem.A).max())
is_symmetric &= work != "newton"
problem.is_definite &= work != "sweep"


def made(for_problem: stored.Problem) -> Any:
    return CONTESTANTS[name].make(for_problem, rtol, is_symmetric)


def warm_up() -> None:
    """Load the libraries, and for randgs the kernels that a first call would read from disk."""
    side = 180 if name.startswith("randgs") else 30
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    dtype = complex if work == "sweep" else problem.A.dtype
    grid = scipy.sparse.csr_array(scipy.sparse.kronsum(line, line), dtype=dtype)
    b = np.ones(side**2, dtype)
    for shift in (0, 0.1) if name.startswith("randgs") else (0,):
        A = scipy.sparse.csr_array(grid - shift * scipy.sparse.eye_array(side**2))
        contestant = made(stored.Problem(A, b, is_definite=True))
        for k in range(1 if work == "single" else 3):
            contestant.use(scipy.sparse.csr_array(A + 1e-4 * k * scipy.sparse.eye_array(side**2)))
            contestant.solve(b, 0 * b)
    if name.startswith("randgs"):
        from randgs.cli.warm_up import warm_up_solves

        uneven = scipy.sparse.diags_array(1e9 ** (np.arange(side**2) % 2)) @ grid
        contestant = made(stored.Problem(uneven, b))
        contestant.use(scipy.sparse.csr_array(uneven.T))
        contestant.solve(b, 0 * b)
        # A scattered solid, some of whose nodes are held in place.
        order, held = np.random.default_rng(0).permutation(side**2), scipy.sparse.eye_array(9)
        solid = scipy.sparse.kron(grid[order][:, order], np.eye(3) + 0.1)
        solid = scipy.sparse.csr_array(scipy.sparse.block_diag([solid, held]))
        solid.indices, solid.indptr = solid.indices.astype("i4"), solid.indptr.astype("i4")
        modes = np.tile(np.eye(3), (side**2 + 3, 1))
        modes = np.hstack([modes, modes * np.r_[order, 0, 0, 0].repeat(3)[:, None]])
        for given in (modes, None) if problem.modes is not None else (None,):
            contestant = made(
                stored.Problem(solid, load := np.ones(len(modes), dtype), modes=given)
            )
            contestant.use(solid)
            contestant.solve(load, 0 * load)
        for call in warm_up_solves(120, dtype, np.int32):
            call(b[: 120**2], 1e-12)


def timed(left: float, call: Any, *arguments: Any, **options: Any) -> tuple[Any, float]:
    signal.setitimer(signal.ITIMER_REAL, max(left, 1e-3))  # which also ends compiled code
    start = time.perf_counter()
    result = call(*arguments, **options)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    return result, seconds


def run_part() -> tuple[float, float]:
    contestant, A, b = made(problem), problem.A, problem.b
    contestant.use(A)
    times = []
    while sum(times) < 0.1:  # a short solve is repeated
        x, _ = timed(cap, contestant.solve, b, 0 * b)
        times.append(contestant.slowest(contestant.solve_seconds))
    seconds = contestant.slowest(contestant.set_up_seconds) if work == "set-up" else np.mean(times)
    return seconds, np.linalg.norm(b - A @ x) / np.linalg.norm(b)


def run_sequence() -> tuple[float, float]:
    contestant, systems = made(problem), getattr(sequences, work)(problem)
    length = sequences.LENGTHS.get(work, 100)
    times, worst, x, A = [], 0.0, None, None
    while len(times) < length and (sum(times) < sample or len(times) < 3):
        new, b = systems.send(x)
        seconds = 0.0
        if new is not None:
            A = new
            _, seconds = timed(cap - sum(times), contestant.use, A)
        start = 0 * b if x is None or work == "newton" else x
        x, solving = timed(cap - sum(times) - seconds, contestant.solve, b, start)
        if not stored.Problem(A, b).is_solved_by(x, rtol):
            sys.exit()
        times.append(contestant.slowest(seconds + solving))
        worst = max(worst, np.linalg.norm(b - A @ x) / np.linalg.norm(b))
    return sum(times) + (length - len(times)) * np.mean(times[len(times) // 2 :]), worst


def lowest_modes() -> np.ndarray:
    A, options = problem.A, {"k": 20, "M": problem.mass, "sigma": 0}
    if name == "randgs":
        import randgs

        return randgs.eigsh(A, **options)[0]
    if name != "SciPy `spsolve`":
        inverse = made(problem)
        inverse.use(A)
        options["OPinv"] = sla.LinearOperator(A.shape, lambda b: inverse.solve(b, b), dtype=float)
    return sla.eigsh(A, **options)[0]


warm_up()
if work == "memory":
    work = "single"
    tracemalloc.start()
    seconds, _ = run_sequence()
    figure = tracemalloc.get_traced_memory()[1]
elif work == "modes":
    values, seconds = timed(cap, lowest_modes)
    figure = values[-1]
elif work in ("set-up", "solve"):
    seconds, figure = run_part()
else:
    seconds, figure = run_sequence()
sys.stdout.write(f"result {seconds} {figure}\n")  # in one piece, since each rank writes it
