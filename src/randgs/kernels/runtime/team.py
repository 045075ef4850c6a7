"""The worker threads that help kernels.

Numba's own pools are either unsafe under `fork` or unsafe when two Python threads call at once,
and they spin against OpenBLAS's. These workers start at the first large job, give way to other
threads while they look for work, and sleep a millisecond or so after the last job.
"""

import atexit
import functools
import os
import threading

import numpy as np

from randgs.kernels.runtime.cores import setting, usable_cores
from randgs.kernels.runtime.tasks import BOARD_SIZE, IN_USE, MAX_PARTS, serve

_PATIENCE = 4000  # looks for work before sleeping: long enough to bridge the Python of one step
_SMALLEST_SHARED_BYTES = 200_000  # below this, handing over costs more than it saves
_MOST_THREADS = MAX_PARTS // 2

_ALONE = np.zeros(BOARD_SIZE, np.int64)
_ALONE[IN_USE] = 1


@functools.cache
def thread_count() -> int:
    """`OMP_NUM_THREADS`, or else this process's share of the cores."""
    return min(setting("OMP_NUM_THREADS") or usable_cores(), _MOST_THREADS)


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
        for index in range(1, thread_count()):
            worker = threading.Thread(target=self._work, args=(index,), name="randgs", daemon=True)
            try:
                worker.start()
            except RuntimeError:  # no more threads to be had: the caller does their parts
                return
            self._workers.append(worker)

    def _work(self, index: int) -> None:
        while not self._dismissed:
            serve(self.board, index, thread_count(), _PATIENCE)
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
