"""Timing solvers in a process of their own, since nothing else can stop a factorization."""

import contextlib
import math
import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numba.core import event

from randgs.cli.contestants import ANY_PRECONDITIONER, Contestant
from randgs.cli.notice import NOTICE
from randgs.cli.system import LoadedSystem

_MOST_RUNS, _ENOUGH_SECONDS = 5, 0.7  # less than the least cap

_system: LoadedSystem  # in the worker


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

    @property
    def name(self) -> str:
        return f"{self.library} {self.method}"


def timings(system: LoadedSystem, contestants: list[Contestant], cap: float) -> Iterator[Timing]:
    """One after another, each within `cap` seconds."""
    waiting = list(contestants)
    while waiting:
        with multiprocessing.get_context("spawn").Pool(1) as worker:
            worker.apply(_take, (system, NOTICE.is_said))
            while waiting:
                each = waiting.pop(0)
                worker.apply(_warm_up, (each,))
                try:
                    yield worker.apply_async(_measure, (each,)).get(cap)
                except multiprocessing.TimeoutError:
                    yield replace(_without_answer(each, cap), timed_out=True)
                    break


def _without_answer(each: Contestant, seconds: float) -> Timing:
    restart = each.options.restart or 0
    return Timing(library=each.library, method=each.method, restart=restart, seconds=seconds)


def _take(system: LoadedSystem, was_noticed: bool) -> None:
    global _system
    _system, NOTICE.is_said = system, was_noticed
    event.register("numba:compile", NOTICE)
    np.seterr(all="ignore")
    system.load_kernels()


def _warm_up(each: Contestant) -> None:
    """Three steps, and no factorization, leave this method's compiling out of its time."""
    if each.library == "randgs" and each.method != ANY_PRECONDITIONER:
        each.solver(_system, replace(each.options, max_iterations=3))


def _measure(each: Contestant) -> Timing:
    """The best of a few runs."""
    times: list[float] = []
    while len(times) < _MOST_RUNS and sum(times) + max(times, default=0) < _ENOUGH_SECONDS:
        start, answer = time.perf_counter(), None
        with contextlib.suppress(RuntimeError, ValueError, MemoryError):  # a singular matrix, NaN
            answer = each.solver(_system, each.options)
        times.append(time.perf_counter() - start)
        if answer is None:
            return _without_answer(each, times[-1])
    assert answer
    residual = _system.residual(answer.x)
    return Timing(
        library=each.library,
        method=each.method,
        restart=answer.restart,
        seconds=min(times),
        products=answer.products,
        residual=residual,
        basis_bytes=answer.basis_bytes,
        converged=residual <= each.options.rtol,
        x_error=_system.error(answer.x),
    )
