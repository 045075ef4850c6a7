"""Timing solvers in a process of their own, since nothing else can stop a factorization."""

import contextlib
import math
import multiprocessing
import signal
import time
import traceback
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import numpy as np

from randgs.cli.contestants import ANY_PRECONDITIONER, Contestant
from randgs.cli.system import LoadedSystem
from randgs.kernels.runtime.notice import NOTICE

_MOST_RUNS, _ENOUGH_SECONDS = 5, 0.7  # less than the least cap
_STARTED = "started"


@dataclass(frozen=True, kw_only=True)
class Timing:
    """One line of a comparison. A solver that gave no x has NaN for a residual."""

    library: str
    method: str
    restart: int = 0
    seconds: float
    products: int = 0
    residual: float = math.nan
    basis_bytes: int = 0
    converged: bool = False
    x_error: float | None = None
    timed_out: bool = False
    died: str | None = None  # how, if its process did

    @property
    def name(self) -> str:
        return f"{self.library} {self.method}"


def timings(system: LoadedSystem, contestants: list[Contestant], cap: float) -> Iterator[Timing]:
    """One after another, each within `cap` seconds. A worker that is lost is replaced."""
    waiting = deque(contestants)
    while waiting:
        yield from _in_one_worker(system, waiting, cap)


def _in_one_worker(
    system: LoadedSystem, waiting: deque[Contestant], cap: float
) -> Iterator[Timing]:
    """Take contestants until one is late or dies. A `Pool` would wait for ever for the latter."""
    context = multiprocessing.get_context("spawn")
    pipe, its_end = context.Pipe()
    worker = context.Process(target=_work, args=(its_end,), daemon=True)
    with its_end:  # once only the worker holds it, the worker's death closes the pipe
        worker.start()
    start, message = time.perf_counter(), None
    try:
        pipe.send((system, waiting, NOTICE.is_said))
        while waiting and not isinstance(message, Exception):
            message, start = pipe.recv(), time.perf_counter()
            if isinstance(message, Timing):
                waiting.popleft()
                yield message
            elif message == _STARTED and not pipe.poll(cap):
                yield replace(_without_answer(waiting.popleft(), cap), timed_out=True)
                return
    except (EOFError, OSError):
        worker.join()
        row = _without_answer(waiting.popleft(), time.perf_counter() - start)
        yield replace(row, died=_cause_of_death(worker.exitcode or 0))
    finally:
        worker.kill()
        worker.join()
        pipe.close()
    if isinstance(message, Exception):
        raise message


def _work(pipe: Connection) -> None:
    """Send `_STARTED` and then a `Timing` for each contestant, or else an exception."""
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):  # the command has ended
        system, contestants, NOTICE.is_said = pipe.recv()
        NOTICE.needs_terminal = False
        np.seterr(all="ignore")
        try:
            system.load_kernels()
            for each in contestants:
                # Three steps, and no factorization, leave this method's compiling out of its time.
                if each.library == "randgs" and each.method != ANY_PRECONDITIONER:
                    each.solver(system, replace(each.options, max_iterations=3))
                pipe.send(_STARTED)
                pipe.send(_measure(system, each))
        except Exception as error:
            error.add_note(traceback.format_exc())
            pipe.send(error)


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"ended its process with status {status}"
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    hint = ", as happens when memory runs out" if name == "SIGKILL" else ""
    return f"was killed by {name}{hint}"


def _without_answer(each: Contestant, seconds: float) -> Timing:
    restart = each.options.restart or 0
    return Timing(library=each.library, method=each.method, restart=restart, seconds=seconds)


def _measure(system: LoadedSystem, each: Contestant) -> Timing:
    """The best of a few runs."""
    times: list[float] = []
    while len(times) < _MOST_RUNS and sum(times) + max(times, default=0) < _ENOUGH_SECONDS:
        start, answer = time.perf_counter(), None
        with contextlib.suppress(RuntimeError, ValueError, MemoryError):  # a singular matrix, NaN
            answer = each.solver(system, each.options)
        times.append(time.perf_counter() - start)
        if answer is None:
            return _without_answer(each, times[-1])
    assert answer
    residual, rtol = system.residual(answer.x), each.options.rtol
    return Timing(
        library=each.library,
        method=each.method,
        restart=answer.restart,
        seconds=min(times),
        products=answer.products,
        residual=residual,
        basis_bytes=answer.basis_bytes,
        converged=residual <= rtol and not system.hides_equations(answer.x, rtol),
        x_error=system.error(answer.x),
    )
