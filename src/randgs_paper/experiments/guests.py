"""Let the library's drivers run a process that is not one of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from randgs.orthogonalize.process import Process
from randgs.orthogonalize.table import PROCESSES, ProcessKind

_NAME = "guest"
start: Callable[..., Process] | None = None


@contextmanager
def hosted(process: Callable[..., Process]) -> Iterator[dict[str, Any]]:
    """Gives the options with which a driver makes its process by this call."""
    global start
    start, PROCESSES[_NAME] = process, ProcessKind(f"{__name__}:start")
    try:
        yield {"method": _NAME}
    finally:
        start = None
        del PROCESSES[_NAME]
