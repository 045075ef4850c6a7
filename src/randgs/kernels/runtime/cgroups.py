"""The CPU time that Linux's control groups grant this process, as in a container."""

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


def cpu_quota(root: Path) -> float:
    """The tightest quota of this process's group and those above it, in cores, or infinity."""
    return min(map(_quota, _folders(root)), default=math.inf)


def _quota(folder: Path) -> float:
    words = read(folder / "cpu.max").split() or [
        read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")
    ]
    try:
        quota, period = map(int, words)
    except ValueError:  # "max", or no such files
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _folders(root: Path) -> Iterator[Path]:
    groups = {}  # by the type of file system, which is the version
    for controllers, path in re.findall(r"(?m)^\d+:(.*?):(.*)", read(root / "proc/self/cgroup")):
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)

    mounts = read(root / "proc/self/mountinfo")
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)"
    for top, mount, kind, options in re.findall(pattern, mounts):
        if kind not in groups or (kind == "cgroup" and "cpu" not in options.split(",")):
            continue
        # A container may see only its own branch of the tree, mounted as if it were the whole.
        group, top = groups[kind], _unescape(top)
        inner = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        if ".." not in inner.parts:
            for each in (inner, *inner.parents):
                yield root / _unescape(mount).lstrip("/") / each


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
