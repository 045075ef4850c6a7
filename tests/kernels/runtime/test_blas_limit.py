"""BLAS is held to one thread during a product, and is afterwards as it was."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from randgs.kernels import tall
from randgs.kernels.runtime import blas_limit
from randgs.kernels.runtime.blas_limit import single_threaded_blas

# The steps are ordered by hand: the thread that enters first leaves first, and lives on.
ON_TWO_THREADS = """
import os, numpy as np
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from randgs.kernels.tall import over_tiles, single_threaded_blas as limit

def check(count):
    found = {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
    assert found == {count}, found

def enter(thread):
    held = limit()
    thread.submit(held.__enter__).result()
    return lambda: thread.submit(held.__exit__, None, None, None).result()

def check_in_child():
    if os.fork() == 0:
        try:
            check(2)
            with limit():
                check(1)
            check(2)
            leave = enter(ThreadPoolExecutor(1))
            leave()
            os._exit(0)
        finally:
            os._exit(1)
    assert os.wait()[1] == 0

first, second = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
before = threadpool_info()
leave_first, leave_second = enter(first), enter(second)
leave_first(), leave_second()
assert threadpool_info() == before

with threadpool_limits(2):  # OPENBLAS_NUM_THREADS cannot exceed the cores
    leave_first, leave_second = enter(first), enter(second)
    leave_first()
    second.submit(check, 1).result()
    leave_second()
    check(2)

    with threadpool_limits(3):
        check(3)
        with limit():
            with limit():
                check(1)
            check(1)
        check(3)
        leave = enter(first)
    leave()  # the program's own limit ended meanwhile
    check(2)

    try:
        over_tiles(np.empty((20_000, 64)), lambda rows: 1 / 0)
    except ZeroDivisionError:
        check(2)

    if hasattr(os, "fork"):
        leave = enter(first)
        check_in_child()
        with limit():
            check_in_child()
            check(1)
        leave()
        check(2)
"""


def test_the_installed_blas_is_restored_after_threads_nesting_errors_and_forks():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", ON_TWO_THREADS], env=environment, check=True, timeout=120)


class PerThread(threading.local):
    """A library in which a thread follows the process's count until it sets its own."""

    own = 0
    of_process = 4

    def get(self):
        return self.own or self.of_process

    def set(self, count):
        before, self.own = self.own, count
        return before


def install(monkeypatch, kind, state):
    library = SimpleNamespace(internal_api=kind, threading_layer="openmp", dynlib=SimpleNamespace())
    if kind == "mkl":
        library.dynlib.MKL_Set_Num_Threads_Local = state.set
    elif kind == "openblas":
        library.dynlib.omp_get_max_threads = state.get
        library.dynlib.omp_set_num_threads = state.set
    else:
        library.get_num_threads, library.set_num_threads = state.get, state.set
    monkeypatch.setattr(blas_limit, "_counts", lambda: [blas_limit._count_of(library)])
    return state


@pytest.mark.parametrize("kind", ["mkl", "openblas", "blis"])
def test_a_count_per_thread_is_limited_and_restored_in_each(monkeypatch, kind):
    state, held = install(monkeypatch, kind, PerThread()), single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        other.submit(state.set, 3).result()
        with single_threaded_blas():
            other.submit(held.__enter__).result()
            assert (state.get(), other.submit(state.get).result()) == (1, 1)
        assert (state.get(), other.submit(state.get).result()) == (4, 1)
        other.submit(held.__exit__, None, None, None).result()
        assert other.submit(state.get).result() == 3


def test_the_threads_that_take_tiles_are_limited_too(monkeypatch):
    state, seen = install(monkeypatch, "mkl", PerThread()), set()
    monkeypatch.setattr(tall, "thread_count", lambda: 2)
    main = threading.current_thread()
    tall.over_tiles(
        np.empty((20_000, 64)),
        lambda _: seen.add((threading.current_thread() is main, state.get())),
    )
    assert seen == {(False, 1)}


def test_mkl_still_follows_the_count_of_the_process(monkeypatch):
    state = install(monkeypatch, "mkl", PerThread())
    with single_threaded_blas():
        pass
    state.of_process = 7
    assert state.get() == 7


@pytest.mark.parametrize("struck", [1, 4], ids=["entering", "leaving"])
def test_an_interrupt_while_the_count_changes(monkeypatch, struck):
    class Interrupted(PerThread):
        def set(self, count):
            super().set(count)
            if count == struck:
                raise KeyboardInterrupt

    state = install(monkeypatch, "blis", Interrupted())
    with pytest.raises(KeyboardInterrupt), single_threaded_blas():
        pass
    assert state.get() == 4
    assert not blas_limit._holders
