"""The memory that Linux's control groups grant this process, as in a container."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def read(path: Path) -> str:
    """A file of the kernel's, or nothing where this system lacks or hides it."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def memory_limit(root: Path) -> float:
    """The tightest limit of this process's group and those above it, in bytes, or infinity."""
    return min(map(_memory_limit, _folders(root)), default=math.inf)


def _memory_limit(folder: Path) -> float:
    limits = [read(folder / name).strip() for name in ("memory.max", "memory.limit_in_bytes")]
    # Version 1 also tells the limit of groups above those that a container can see.
    limits += re.findall(r"(?m)^hierarchical_memory_limit (\d+)", read(folder / "memory.stat"))
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


def _folders(root: Path) -> Iterator[Path]:
    groups = {}  # by the type of file system, which is the version
    for controllers, path in re.findall(r"(?m)^\d+:(.*?):(.*)", read(root / "proc/self/cgroup")):
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)

    mounts = read(root / "proc/self/mountinfo")
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)"
    for top, mount, kind, options in re.findall(pattern, mounts):
        if kind not in groups or (kind == "cgroup" and "memory" not in options.split(",")):
            continue
        # A container may see only its own branch of the tree, mounted as if it were the whole.
        group, top = groups[kind], _unescape(top)
        inner = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        if ".." not in inner.parts:
            for each in (inner, *inner.parents):
                yield root / _unescape(mount).lstrip("/") / each


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
