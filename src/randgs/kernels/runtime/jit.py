"""The three ways a function is compiled here."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from randgs.kernels.runtime.disk_cache import cache_on_disk
from randgs.kernels.runtime.jit_switch import jit_enabled
from randgs.kernels.runtime.notice import NOTICE

# No fastmath: it would remove checks for NaN. Kernels allocate nothing, so they can do without
# Numba's reference counts, whose atomic updates would make the threads wait for each other.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_REVISION = hashlib.sha256(_SOURCES).hexdigest()[:8]

event.register("numba:compile", NOTICE)


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    with jit_enabled():
        return numba.njit(**options, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba notices a change only in the function's own file, not in the helpers it inlines.
    function.__qualname__ += f"_{_REVISION}"
    dispatcher = _dispatcher(function)
    dispatcher.compile = jit_enabled()(dispatcher.compile)  # which compiles its helpers too
    cache_on_disk(dispatcher)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return _dispatcher(function, no_cpython_wrapper=True)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers, so that constant arguments fold away."""
    return _dispatcher(function, no_cpython_wrapper=True, forceinline=True)
