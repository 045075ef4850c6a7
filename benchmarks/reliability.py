"""Count right, refused, late and silently wrong answers on the families of tests/families.

    python benchmarks/reliability.py --cases 3000 --jobs 2 --out reliability.csv

A case is one seed's sequence of systems. Times are CPU times, without Numba's compilation.
It needs a system that can fork.
"""

import argparse
import csv
import itertools
import math
import multiprocessing
import signal
import sys
import time
import warnings
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg
from numba.core import event
from threadpoolctl import threadpool_limits

import randgs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import families
from families import System

VERDICTS = ("silently wrong", "late", "refused", "right", "no truth")  # the worst comes first
_SOLVED = ("converged", "rounding")
_LATE_SECONDS, _LATE_FACTOR = 1, 20  # times SciPy's time
_KILLED_FACTOR = 4  # times the limit of lateness
_REFERENCE_SECONDS = 120  # for SciPy, and for a case's truth
_IDLE_FACTOR = 30  # of the clock's time over the CPU's, which ends a deadlock
_TIMERS = (-signal.SIGPROF, -signal.SIGALRM)  # as exit codes

Maker = Callable[[int], families.Case]  # from a seed


@dataclass(frozen=True)
class Row:
    """One way's attempt at one system. Until it ends, it counts as killed."""

    seed: int
    family: str
    way: str
    system: int = 0
    rows: int = 0
    entries: int = 0
    columns: int = 1
    dtype: str = ""
    verdict: str = "late"
    error: float = math.nan
    seconds: float = math.nan
    reason: str = "killed"
    iterations: int | None = None
    estimate: float = math.nan
    is_worse_than_scipy: bool = False
    misses_rtol: bool = False


@dataclass(frozen=True)
class Answer:
    x: np.ndarray | None
    is_refused: bool = False
    reason: str = ""
    iterations: int | None = None
    estimate: float = math.nan


class Sequence:
    """A `Solver` that goes on from one system to the next, or a new one for each."""

    def __init__(self, is_reused: bool) -> None:
        self._is_reused = is_reused
        self._A: Any = None

    def __call__(self, system: System) -> Answer:
        if self._A is None or not self._is_reused:
            self._solver = randgs.Solver(system.A, rtol=system.rtol)
        elif system.A is not self._A:
            self._solver.update(system.A)
        self._A = system.A
        s = self._solver.solve(system.b)
        x = s.best if hasattr(s, "best") else s.x
        estimate = getattr(s, "error", None)
        estimate = math.nan if estimate is None else float(np.max(estimate))
        return Answer(x, s.reason not in _SOLVED, str(s.reason), s.iterations, estimate)


class Factorized:
    """Factors each matrix once."""

    _A: Any = None

    def __call__(self, system: System) -> Answer:
        if system.A is not self._A:
            self._solve, self._A = randgs.factorized(system.A.tocsc()), system.A
        return Answer(self._solve(system.b))


def _direct(spsolve: Callable[..., np.ndarray]) -> Callable[[System], Answer]:
    return lambda system: Answer(spsolve(system.A.tocsc(), system.b))


# Each gives the function that answers the systems of one case.
WAYS: dict[str, Callable[[], Callable[[System], Answer]]] = {
    "scipy": partial(_direct, scipy.sparse.linalg.spsolve),
    "spsolve": partial(_direct, randgs.spsolve),
    "factorized": Factorized,
    "reuse": partial(Sequence, is_reused=True),
    "fresh": partial(Sequence, is_reused=False),
}
_DIRECT, _ITERATIVE = ("spsolve", "factorized"), ("reuse", "fresh")


class Stopwatch(event.Listener):
    """The CPU time of a call. A signal ends the process at the limit, even in compiled code."""

    def __init__(self) -> None:
        self.seconds, self._depth = 0.0, 0

    def _run(self) -> None:
        self._start = time.process_time()
        left = max(self._limit - self.seconds, 0.01)
        signal.setitimer(signal.ITIMER_PROF, left)
        signal.setitimer(signal.ITIMER_REAL, _IDLE_FACTOR * left)

    def _pause(self) -> None:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.setitimer(signal.ITIMER_REAL, 0)
        self.seconds += time.process_time() - self._start

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._pause()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._run()

    @contextmanager
    def running(self, limit: float) -> Iterator["Stopwatch"]:
        self._limit = limit
        with event.install_listener("numba:compiler_lock", self):
            self._run()
            try:
                yield self
            finally:
                self._pause()


def _answer(solve: Callable[[System], Answer], system: System) -> Answer:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = solve(system)
        except Exception as error:
            return Answer(None, True, f"{type(error).__name__}: {error}"[:100])
    if any(issubclass(each.category, scipy.sparse.linalg.MatrixRankWarning) for each in caught):
        return replace(answer, is_refused=True, reason="MatrixRankWarning")
    return answer


def _verdict(system: System, answer: Answer, error: float, is_late: bool) -> str:
    if not answer.is_refused and error > system.most_error:
        return "silently wrong"
    if is_late:
        return "late"
    if system.x is None:
        return "no truth"
    return "refused" if answer.is_refused else "right"


def _attempt(row: Row, solve: Callable[[System], Answer], system: System, peer: Row | None) -> Row:
    """`peer` is SciPy's attempt."""
    is_timed = peer is not None and math.isfinite(peer.seconds)
    allowed = _LATE_SECONDS + _LATE_FACTOR * peer.seconds if is_timed else math.inf
    limit = _KILLED_FACTOR * allowed if is_timed else _REFERENCE_SECONDS
    with Stopwatch().running(limit) as watch:
        answer = _answer(solve, system)
    error = math.nan if answer.x is None else system.error(answer.x)
    noise = 1000 * float(np.finfo(system.A.dtype).eps)
    return replace(
        row,
        verdict=_verdict(system, answer, error, watch.seconds > allowed),
        error=error,
        seconds=watch.seconds,
        reason=answer.reason,
        iterations=answer.iterations,
        estimate=answer.estimate,
        is_worse_than_scipy=row.way in _DIRECT and error > noise and error > 10 * peer.error,
        misses_rtol=row.way in _ITERATIVE and not answer.is_refused and error > 100 * system.rtol,
    )


@dataclass
class Task:
    """A case, and the attempts that have ended. After a kill, a new worker does the rest."""

    seed: int
    done: dict[tuple[str, int], Row] = field(default_factory=dict)


def _run_case(task: Task, ways: list[str], make: Maker, pipe: Connection) -> None:
    """Sends each row twice: as killed before its attempt, and with the outcome after it."""
    blank = Row(task.seed, families.name_of(task.seed), "truth", verdict="no truth")
    pipe.send(blank)
    with Stopwatch().running(_REFERENCE_SECONDS):
        case = make(task.seed)
        systems = [*case.systems, *([case.block] if case.block else [])]
        for system in systems:
            _ = system.x
    for way in ways:
        solve = WAYS[way]()
        for index, system in enumerate(systems):
            if (way, index) in task.done:
                continue
            A, columns = system.A, system.b.size // len(system.b)
            row = Row(case.seed, case.name, way, index, A.shape[0], A.nnz, columns, A.dtype.name)
            pipe.send(row)
            row = _attempt(row, solve, system, task.done.get(("scipy", index)))
            task.done[way, index] = row
            pipe.send(row)


def _work(ways: list[str], make: Maker, pipe: Connection) -> None:
    while task := pipe.recv():
        _run_case(task, ways, make, pipe)
        pipe.send(None)


def _warm_up(ways: list[str]) -> None:
    """Imports and the commonest kernels, which all workers then inherit."""
    names = list(families.FAMILIES)
    for name in ("heat_steps", "convection", "helmholtz", "float32_smoothing"):
        for rows, way in itertools.product((100, 2500), ways):
            solve = WAYS[way]()
            for system in families.case(names.index(name), rows=rows).systems[:2]:
                _answer(solve, system)


class Worker:
    def __init__(self, ways: list[str], make: Maker) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self.process = context.Process(target=_work, args=(ways, make, theirs), daemon=True)
        self.process.start()
        theirs.close()

    def begin(self, task: Task) -> None:
        self.task = task
        self.pipe.send(task)

    def is_finished(self) -> bool:
        """Takes one message. Raises `EOFError` if the process has died."""
        if (row := self.pipe.recv()) is not None:
            self._last = row
            if row.way != "truth":
                self.task.done[row.way, row.system] = row
        return row is None

    def bury(self) -> bool:
        """Records how the last attempt ended, and says whether the case can go on."""
        self.process.join()
        row, code = self._last, self.process.exitcode
        if code not in _TIMERS:
            verdict = "no truth" if row.way == "truth" else "refused"
            row = replace(row, verdict=verdict, reason=f"crashed with exit code {code}")
        self.task.done[row.way, row.system] = row
        return row.way != "truth"


def run(seeds: list[int], ways: list[str], jobs: int, make: Maker) -> Iterator[list[Row]]:
    """The rows of each case, as it ends."""
    tasks, idle = deque(map(Task, seeds)), []
    busy: dict[Any, Worker] = {}
    while tasks or busy:
        while tasks and len(busy) < jobs:
            worker = idle.pop() if idle else Worker(ways, make)
            worker.begin(tasks.popleft())
            busy[worker.pipe] = worker
        for pipe in wait(list(busy)):
            worker = busy[pipe]
            try:
                if not worker.is_finished():
                    continue
                idle.append(busy.pop(pipe))
            except EOFError:
                if busy.pop(pipe).bury():
                    tasks.appendleft(worker.task)
                    continue
            yield list(worker.task.done.values())
    for worker in idle:
        with suppress(BrokenPipeError):
            worker.pipe.send(None)
        worker.process.join()


def _print_counts(title: str, groups: dict[str, list[list[Row]]]) -> None:
    """A group of rows has the verdict of its worst."""
    order = ("right", "refused", "late", "silently wrong", "no truth")
    titles = (*order, "worse than SciPy", "over 100 rtol")
    print(f"\n{title:12}" + "".join(f"  {each}" for each in titles))
    for way, members in groups.items():
        worst = Counter(min((row.verdict for row in each), key=VERDICTS.index) for each in members)
        counts = [worst[verdict] for verdict in order]
        counts.append(sum(any(row.is_worse_than_scipy for row in each) for each in members))
        counts.append(sum(any(row.misses_rtol for row in each) for each in members))
        cells = (f"{n:{len(each) + 2}}" for n, each in zip(counts, titles, strict=True))
        print(f"{way:12}" + "".join(cells))


def _faults(row: Row, peer: Row) -> Iterator[str]:
    if row.reason.startswith("crashed"):
        yield "crashed"
    elif row.verdict in ("silently wrong", "late"):
        yield row.verdict
    elif row.verdict == "refused" and peer.verdict == "right":
        yield "refused where SciPy is right"
    if row.is_worse_than_scipy:
        yield "worse than SciPy"
    if row.misses_rtol and row.verdict == "right":
        yield "right, but over 100 rtol"


def report(rows: list[Row], ways: list[str]) -> None:
    rows = sorted(rows, key=lambda row: row.seed)
    of_way = {way: [row for row in rows if row.way == way] for way in ways}
    _print_counts("By systems", {way: [[row] for row in of_way[way]] for way in ways})
    cases = {way: itertools.groupby(of_way[way], lambda row: row.seed) for way in ways}
    _print_counts("By cases", {way: [list(each) for _, each in cases[way]] for way in ways})
    seconds = {way: np.nansum([row.seconds for row in of_way[way]]) for way in ways}
    print("\nCPU seconds:", ", ".join(f"{way} {total:.1f}" for way, total in seconds.items()))
    peers = {(row.seed, row.system): row for row in of_way["scipy"]}
    seeds: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for row in rows:
        if row.way == "truth":
            seeds["not generated"][row.family].add(row.seed)
        elif row.way != "scipy":
            for fault in _faults(row, peers[row.seed, row.system]):
                seeds[f"{row.way}, {fault}"][row.family].add(row.seed)
    for title, by_family in sorted(seeds.items()):
        print(f"\n{title}:")
        for family, each in sorted(by_family.items()):
            print(f"  {family}:", *sorted(each))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=len(families.FAMILIES))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True, help="a CSV file of all attempts")
    parser.add_argument("--family", choices=families.FAMILIES, help="take only this one's seeds")
    parser.add_argument("--rows", type=int, help="about this size, instead of a seeded one")
    parser.add_argument("--most-rows", type=int, default=math.inf)
    parser.add_argument(
        "--ways",
        nargs="+",
        choices=WAYS,
        default=[*_DIRECT, "reuse"],
        help="SciPy always runs; 'fresh' is a new Solver for each system",
    )
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    ways = list(dict.fromkeys(["scipy", *arguments.ways]))
    seeds = itertools.count(arguments.first)
    chosen = (seed for seed in seeds if arguments.family in (None, families.name_of(seed)))
    seeds = list(itertools.islice(chosen, arguments.cases))
    make = partial(families.case, most_rows=arguments.most_rows, rows=arguments.rows)
    rows: list[Row] = []
    with threadpool_limits(1), arguments.out.open("w", newline="") as file:
        _warm_up(ways)
        table = csv.DictWriter(file, [each.name for each in fields(Row)])
        table.writeheader()
        for ended in run(seeds, ways, arguments.jobs, make):
            rows += ended
            table.writerows(map(asdict, ended))
            file.flush()
    report(rows, ways)


if __name__ == "__main__":
    main()
