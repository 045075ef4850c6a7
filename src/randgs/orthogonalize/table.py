"""The table of processes. It names their classes, so that reading it loads no Numba."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["rgs", "block-rgs", "cgs-gram", "cgs2", "cgs", "mgs"]


@dataclass(frozen=True)
class ProcessKind:
    """What others may know of a process without starting one."""

    location: str  # of its class
    sketches: bool = False
    serves_arnoldi: bool = True  # a block process is another one when columns come singly
    measures_gram: bool = False  # which the restarts of an eigensolver need


PROCESSES: dict[str, ProcessKind] = {
    "rgs": ProcessKind("randgs.orthogonalize.rgs:Randomized", sketches=True, measures_gram=True),
    "block-rgs": ProcessKind(
        "randgs.orthogonalize.block_rgs:BlockRandomized", sketches=True, serves_arnoldi=False
    ),
    "cgs-gram": ProcessKind("randgs.orthogonalize.cgs_gram:ClassicalWithGram", measures_gram=True),
    "cgs2": ProcessKind("randgs.orthogonalize.cgs2:ClassicalTwice"),
    "cgs": ProcessKind("randgs.orthogonalize.cgs:Classical"),
    "mgs": ProcessKind("randgs.orthogonalize.mgs:Modified"),
}


def methods_that(*abilities: str) -> list[str]:
    """The names of the processes that have all these fields of `ProcessKind` set."""
    return [name for name, kind in PROCESSES.items() if all(vars(kind)[a] for a in abilities)]
