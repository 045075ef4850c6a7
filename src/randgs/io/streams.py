"""Compressed files as plain streams that cannot grow past the limit."""

import bz2
import gzip
import io
import lzma
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from randgs.io.limit import Limit

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
STEP_BYTES = 2**22
# Real matrices pack 3 to 30-fold. What packs far better gets only a share of the limit, since it
# states no size, and unpacking gigabytes just to refuse them would take many seconds.
_PLAUSIBLE_GROWTH = 200
_IMPLAUSIBLE_SHARE = 32


def peek(stream: IO[bytes], count: int) -> bytes:
    """The first bytes of a stream, which stays at its start."""
    head = stream.read(count)
    stream.seek(0)
    return head


def unpacked(stream: IO[bytes], limit: Limit) -> IO[bytes] | None:
    """The content of a gzip, bzip2 or xz stream; None for any other stream."""
    head = peek(stream, 6)
    for magic, unpack in _UNPACKERS.items():
        if head.startswith(magic):
            return cast(IO[bytes], _Bounded(unpack(stream), limit, packed=stream))
    return None


def bounded(stream: IO[bytes], limit: Limit) -> IO[bytes]:
    """The same stream, which refuses to be read past the limit."""
    return cast(IO[bytes], _Bounded(stream, limit))


def read_to_end(stream: IO[bytes]) -> None:
    """Checksums are only compared at the end of a stream."""
    while stream.read(STEP_BYTES):
        pass


class _Bounded(io.BufferedIOBase):
    def __init__(self, stream: IO[bytes], limit: Limit, packed: IO[bytes] | None = None) -> None:
        self._stream, self._limit, self._packed = stream, limit, packed

    def _check_size(self, position: int) -> None:
        if position > self._limit.max_bytes:
            raise self._limit.refusal("unpacks to more than")

    def _step(self, size: int) -> bytes:
        data = self._stream.read(min(size, STEP_BYTES))
        position = self.tell()
        self._check_size(position)
        implausible = self._packed and position > _PLAUSIBLE_GROWTH * self._packed.tell()
        if implausible and position > self._limit.max_bytes / _IMPLAUSIBLE_SHARE:
            raise self._limit.refusal(
                f"grows over {_PLAUSIBLE_GROWTH}-fold as it unpacks, "
                f"to more than 1/{_IMPLAUSIBLE_SHARE} of"
            )
        return data

    def _steps_until(self, position: int) -> Iterator[bytes]:
        while self.tell() < position:
            data = self._step(position - self.tell())
            if not data:
                return
            yield data

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(self._steps_until(sys.maxsize))
        if size > STEP_BYTES:
            self._check_size(self.tell() + size)
        return b"".join(self._steps_until(self.tell() + size))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = {io.SEEK_SET: offset, io.SEEK_CUR: self.tell() + offset}.get(whence, sys.maxsize)
        # A compressed stream moves forward by unpacking, which must be watched like any reading.
        for _ in self._steps_until(target):
            pass
        return self._stream.seek(self.tell() + offset if whence == io.SEEK_END else target)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def read1(self, size: int | None = -1) -> bytes:
        return self.read(size)

    def seekable(self) -> bool:
        return True
