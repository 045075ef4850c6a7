"""Holding BLAS to one thread for a while.

threadpoolctl finds the libraries, but its own limits do not suit concurrent callers. Version 3.8
lets only the thread that first set OpenBLAS's count set it again, and silently ignores all others.
Whether a limit on MKL or OpenMP covers the thread or the process depends on its version.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController


class _Count(NamedTuple):
    """One library's number of threads."""

    get: Callable[[], int | None]
    set: Callable[[int], object]
    is_shared: bool = False  # known to hold for the whole process


_Saved = list[tuple[_Count, int]]

_lock = threading.RLock()
_holders: dict[int, _Saved] = {}  # what each thread inside the limit restores itself
_shared: _Saved = []  # what the last one to leave restores


def _count_of(library: Any) -> _Count:
    native = library.dynlib
    if library.internal_api == "mkl" and hasattr(native, "MKL_Set_Num_Threads_Local"):
        swap = native.MKL_Set_Num_Threads_Local

        def own_setting() -> int:
            # 0 means "as the process". Restoring the number in effect would cut that tie.
            setting = swap(1)
            swap(setting)
            return setting

        return _Count(own_setting, swap)
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp" and hasattr(native, "omp_set_num_threads"):
            return _Count(native.omp_get_max_threads, native.omp_set_num_threads)
        for name in library.check_symbols:  # the getter, with each prefix and suffix in use
            if "_get_num_threads" in name and hasattr(native, name):
                return _Count(native[name], native[name.replace("_get_", "_set_")], is_shared=True)
    return _Count(library.get_num_threads, library.set_num_threads)


@functools.cache
def _counts() -> list[_Count]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    # FlexiBLAS passes its setting on to one of the others, which must be saved before that.
    libraries = sorted(libraries, key=lambda library: library.internal_api == "flexiblas")
    return [_count_of(library) for library in libraries]


def _hold(thread: int) -> None:
    counts = _counts()
    with _lock:
        is_first = not _holders
        own = _holders[thread] = []
        for count in counts:
            before = count.get() if is_first or not count.is_shared else None
            if before is not None and before != 1:
                (_shared if count.is_shared else own).append((count, before))
                count.set(1)


def _restore(saved: _Saved) -> None:
    while saved:
        count, before = saved[-1]
        if count.get() == 1:  # else the program has set another since
            count.set(before)
        saved.pop()


def _release(thread: int) -> None:
    """May be repeated, wherever it or `_hold` was interrupted."""
    with _lock:
        _restore(_holders.get(thread, []))
        _holders.pop(thread, None)
        if not _holders:
            _restore(_shared)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS's own threads asleep, so that they do not spin against the kernels' threads.

    Some libraries count per thread, so each thread that calls BLAS must enter this itself.
    """
    thread = threading.get_ident()
    if thread in _holders:
        yield
        return
    try:
        _hold(thread)
        yield
        _release(thread)
    except BaseException:  # not `finally`: an interrupt may strike in the release itself
        _release(thread)
        raise


def _release_in_child() -> None:
    thread = threading.get_ident()
    for gone in _holders.keys() - {thread}:
        del _holders[gone]
    _release(thread)  # a forked worker never returns to the `with` that it was started in
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_release_in_child
    )
