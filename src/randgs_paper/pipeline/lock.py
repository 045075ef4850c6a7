"""One run per folder. Snakemake's own lock outlives a kill; the system's ends with its process."""

import contextlib
import os
import sys
from pathlib import Path


def take_over(folder: Path) -> None:
    """Hold the folder until this process ends."""
    if sys.platform == "win32":
        return
    import fcntl

    descriptor = os.open(folder / ".snakemake" / "randgs.lock", os.O_WRONLY | os.O_CREAT)
    with contextlib.suppress(OSError):  # some cluster file systems have no locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit("Error: Another run is working in this folder. Wait, or pass --directory.")
