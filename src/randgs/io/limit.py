"""The bound on what a file may claim or unpack to."""

import math
import os
import re
from dataclasses import dataclass

import numpy as np

from randgs.io.errors import LimitExceeded

DEFAULT_MAX_BYTES = 4 * 2**30
_PREFIXES = "KMGTPE"


def format_bytes(count: float) -> str:
    """Write a size as people read it, such as 1.5 GiB."""
    power = 0
    while count >= 1000 and power < len(_PREFIXES):
        count, power = count / 1024, power + 1
    return f"{count:.3g} {_PREFIXES[power - 1]}iB" if power else f"{count:.0f} B"


def index_type(*sizes: int) -> np.dtype:
    return np.dtype(np.int32 if max(sizes, default=0) < 2**31 else np.int64)


def _parse_bytes(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*(?:E\+?\d\d?)?) *([KMGT]?)(?:I?B)?", text.strip().upper())
    if not match or float(match[1]) == 0:
        raise ValueError(f"RANDGS_MAX_BYTES must be a size such as 16G or 500M, not {text!r}")
    return int(float(match[1]) * 1024 ** (_PREFIXES.index(match[2]) + 1 if match[2] else 0))


@dataclass(frozen=True)
class Limit:
    """Checks a claimed size before any memory is taken for it."""

    max_bytes: float

    @classmethod
    def choose(cls, max_bytes: float | None) -> "Limit":
        """The argument if given, else RANDGS_MAX_BYTES, else the default."""
        if max_bytes is None:
            setting = os.environ.get("RANDGS_MAX_BYTES")
            return cls(_parse_bytes(setting) if setting else DEFAULT_MAX_BYTES)
        if not max_bytes > 0:
            raise ValueError(f"max_bytes must be positive, not {max_bytes}")
        return cls(max_bytes)

    def refusal(self, cause: str, line: int | None = None) -> LimitExceeded:
        """The error for `cause`, with the way to lift the limit."""
        return LimitExceeded(
            f"{cause} the limit of {format_bytes(self.max_bytes)}. "
            "If the file is sound, raise max_bytes or RANDGS_MAX_BYTES",
            line,
        )

    def check(self, needed: int, what: str, line: int | None = None) -> None:
        if needed > self.max_bytes:
            raise self.refusal(f"{what} needs {format_bytes(needed)}, more than", line)

    def check_dense(self, shape: tuple[int, ...], itemsize: int, line: int | None = None) -> None:
        needed = itemsize * math.prod(max(length, 1) for length in shape)
        self.check(needed, f"a dense {' x '.join(map(str, shape))} array", line)

    def check_sparse(
        self, shape: tuple[int, ...], entries: int, itemsize: int, line: int | None = None
    ) -> None:
        index_size = index_type(*shape, entries).itemsize
        needed = entries * (itemsize + index_size) + max(shape) * index_size
        self.check(needed, f"a {' x '.join(map(str, shape))} matrix with {entries} entries", line)
