"""Compiling in spite of `NUMBA_DISABLE_JIT`.

People set it to debug or cover their own functions. The kernels cannot run as Python.
"""

import contextlib
import threading
from collections.abc import Iterator

from numba.core import config
from numba.core.compiler_lock import global_compiler_lock


class _InOtherThreads:
    """True except in the thread that made it, as Numba has one setting for all threads."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def __bool__(self) -> bool:
        return threading.get_ident() != self._thread


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Let this thread compile. Numba consults the setting for its own helpers too."""
    if not config.DISABLE_JIT:
        yield
        return
    with global_compiler_lock:
        config.reload_config()  # or the compiler would, and undo the switch
        before = config.DISABLE_JIT
        try:
            config.DISABLE_JIT = before and _InOtherThreads()
            yield
        finally:
            config.DISABLE_JIT = before
