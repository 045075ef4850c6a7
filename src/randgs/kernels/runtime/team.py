"""The worker threads that help kernels.

Numba's own pools are either unsafe under `fork` or unsafe when two Python threads call at once,
and they spin against OpenBLAS's. These workers start at the first large job, give way to other
threads while they look for work, and sleep a millisecond or so after the last job.
"""

import atexit
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from randgs.kernels.runtime.cores import setting, usable_cores
from randgs.kernels.runtime.tasks import BOARD_SIZE, IN_USE, MAX_PARTS, serve

_IDLE_LOOKS = 4000  # for work, before sleeping: long enough to bridge the Python of one step
_SMALLEST_SHARED_BYTES = 200_000  # below this, handing over costs more than it saves
_MOST_THREADS = MAX_PARTS // 2

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ALONE = np.zeros(BOARD_SIZE, np.int64)
_ALONE[IN_USE] = 1


@functools.cache
def thread_count() -> int:
    """`OMP_NUM_THREADS`, or else this process's share of the cores."""
    return min(setting("OMP_NUM_THREADS") or usable_cores(), _MOST_THREADS)


def _start_threads(work: Callable[[int], None], indices: range) -> list[threading.Thread]:
    """A thread for each index, or as many as can be had. The caller must manage with none."""
    threads: list[threading.Thread] = []
    main = threading.main_thread()
    if main.ident == threading.get_ident() and not main.is_alive():
        return threads  # in `atexit` or later, where a thread may never run or never be stopped
    for index in indices:
        thread = threading.Thread(target=work, args=(index,), name="randgs", daemon=True)
        try:
            thread.start()
        except RuntimeError:
            break
        threads.append(thread)
    return threads


def _fulfil(future: Future[_Result], work: Callable[..., _Result], *arguments: Any) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)


def map_in_threads(
    work: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Generator[_Result, None, None]:
    """`map`, with threads that work a few items ahead. Closing it waits for them.

    A `ThreadPoolExecutor` would refuse all work once the main thread has ended.
    """
    jobs: SimpleQueue[Any] = SimpleQueue()

    def take_jobs(_: int) -> None:
        for future, item in iter(jobs.get, None):
            _fulfil(future, work, item)

    pending: deque[Future[_Result]] = deque()
    threads = _start_threads(take_jobs, range(thread_count()))
    if not threads:
        yield from map(work, items)
        return
    try:
        for item in items:
            pending.append(Future())
            jobs.put((pending[-1], item))
            if len(pending) > 2 * len(threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        for _ in threads:
            jobs.put(None)
        for thread in threads:
            thread.join()


def interruptibly(work: Callable[[], _Result], cancel: Callable[[], None]) -> _Result:
    """Run a long compiled call in a thread, so that Ctrl-C is seen and can `cancel` it."""
    future: Future[_Result] = Future()
    threads: list[threading.Thread] = []
    try:
        threads = _start_threads(lambda _: _fulfil(future, work), range(1))
        return future.result() if threads else work()
    finally:
        cancel()
        if not future.cancel():
            future.exception()  # waits, since the work must not outlive the interpreter
        for thread in threads:
            thread.join()


class _Team:
    def __init__(self) -> None:
        self.board = np.zeros(BOARD_SIZE, np.int64)
        self.needs_waking = True
        self._alarm = threading.Condition()
        self._workers: list[threading.Thread] = []
        self._dismissed = False

    def wake(self) -> None:
        with self._alarm:
            self.needs_waking = False
            if not self._workers and not self._dismissed and thread_count() > 1:
                self._hire()
            self._alarm.notify_all()

    def _hire(self) -> None:
        serve(self.board, 0, 1, 0)  # compile here, not in a thread that exit would wait for
        self._workers = _start_threads(self._work, range(1, thread_count()))

    def _work(self, index: int) -> None:
        while not self._dismissed:
            serve(self.board, index, thread_count(), _IDLE_LOOKS)
            with self._alarm:
                self.needs_waking = True
                if not self._dismissed:
                    self._alarm.wait()

    def dismiss(self) -> None:
        with self._alarm:
            self._dismissed = True
            self._alarm.notify_all()
        for worker in self._workers:
            worker.join()


_team = _Team()


def board_for(work_bytes: int) -> np.ndarray:
    """The board for a job that moves this many bytes."""
    if work_bytes < _SMALLEST_SHARED_BYTES:
        return _ALONE
    team = _team
    if team.needs_waking:
        team.wake()
    return team.board


def _replace_team() -> None:
    global _team
    _team = _Team()


def _retire_team() -> None:
    retiring = _team
    _replace_team()
    retiring.dismiss()


# A worker must not be in compiled code when the interpreter frees it, and none survives a fork.
atexit.register(_retire_team)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_retire_team, after_in_child=_replace_team)
    os.register_at_fork(after_in_child=thread_count.cache_clear)  # a child may get other cores
