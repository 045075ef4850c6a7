"""How much more memory this process can get. Compiled code may abort where it gets none."""

import math
import sys
from pathlib import Path

import psutil

from randgs.kernels.runtime.cgroups import memory_limit

_SURELY_THERE = 2**28  # bytes of physical memory. Asking would slow a task that needs so few


def address_room() -> float:
    """The bytes that `ulimit -v` and `ulimit -d` leave. Only Linux enforces them."""
    if sys.platform != "linux":
        return math.inf
    process, room = psutil.Process(), math.inf
    for kind, used in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        limit, _ = process.rlimit(kind)
        if limit != psutil.RLIM_INFINITY:
            room = min(room, limit - getattr(process.memory_info(), used))
    return room


def room_for(nbytes: float, root: Path = Path("/")) -> float:
    """So many bytes, or the fewer that the limits, the control group and the machine leave."""
    room = min(nbytes, address_room())
    if room <= _SURELY_THERE or sys.platform == "darwin":  # which adds swap space as it needs it
        return room
    free = psutil.virtual_memory().available
    if free < room:
        free += psutil.swap_memory().free
    return min(room, free, memory_limit(root) - psutil.Process().memory_info().rss)
