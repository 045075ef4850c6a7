"""NumPy in the place of kernels, for a call that is too short to be worth compiling for.

A function that stands in for SciPy's does about its first 50 ms of work so. That work is counted
and not timed, so a call gives the same result whatever has been compiled before.
"""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from randgs.kernels.runtime.blas_limit import single_threaded_blas

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ALLOWANCE, _CALL = 6e7, 5000  # entries, of about a nanosecond each
_LARGEST = 1e6  # entries of one pass. No call with a larger one is short
UNTHREADED = 2000  # entries, up to which no BLAS starts its threads
_BEYOND_SCIPY = {"comm", "method", "basis_dtype", "sketch", "sketch_size"}

_left: ContextVar[float] = ContextVar("plain work left", default=0.0)


class ShortCall:
    """Within it, kernels give way to their plain forms until the allowance is used up."""

    def __init__(self, is_allowed: bool = True) -> None:
        self._allowance = _ALLOWANCE * is_allowed

    def __enter__(self) -> None:
        self._token = _left.set(self._allowance)

    def __exit__(self, *_: object) -> None:
        _left.reset(self._token)


def is_short() -> bool:
    """Whether the present call may still turn out short."""
    return _left.get() > 0


def may_be_short(function: _Function) -> _Function:
    """Run it as a `ShortCall`, unless it is given an argument that SciPy's function lacks."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with ShortCall(not options.keys() & _BEYOND_SCIPY):
            return function(*arguments, **options)

    return cast(_Function, call)


def with_plain_form(
    plain: Callable[..., Any], entries: Callable[..., float], has_blas: bool = False
) -> Callable[[_Function], _Function]:
    """Both functions take the arguments of the decorated one."""
    silent = np.errstate(all="ignore")(plain)  # as kernels are

    def decorate(compiled: Any) -> Any:
        @functools.wraps(compiled, updated=())
        def either(*arguments: Any) -> Any:
            left = _left.get()
            if left <= 0:
                return compiled(*arguments)
            size = entries(*arguments)
            _left.set(left - size - _CALL if size <= _LARGEST else 0.0)
            if size > _LARGEST:
                return compiled(*arguments)
            if not has_blas or size <= UNTHREADED:
                return silent(*arguments)
            with single_threaded_blas():
                return silent(*arguments)

        return either

    return decorate
