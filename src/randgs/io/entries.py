"""The lines of a Matrix Market file that hold one entry each: its indices, then its value."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from randgs.io.errors import MatrixFileError
from randgs.io.limit import index_type
from randgs.io.scanner import scan
from randgs.io.text import quoted, read_index, read_real
from randgs.kernels.runtime.team import map_in_threads

_Entries = tuple[np.ndarray, np.ndarray]  # indices and values


@dataclass(frozen=True)
class Layout:
    """What each line holds."""

    bounds: tuple[int, ...]  # the largest value of each index, counted from 1
    values: int
    whole: bool  # whether values must be integers

    def empty(self, count: int) -> _Entries:
        indices = np.empty((len(self.bounds), count), index_type(*self.bounds))
        return indices, np.empty((count, self.values))


def read_entries(blocks: Iterable[str], layout: Layout, count: int, first_line: int) -> _Entries:
    """Exactly `count` entries: their indices from 0, one row per axis, and their values."""
    indices, values = layout.empty(count)
    filled = 0
    pieces = _as_bytes(blocks, first_line)
    with closing(map_in_threads(lambda piece: _parse_block(layout, *piece), pieces)) as parsed:
        for new_indices, new_values in parsed:
            end = filled + len(new_values)
            if end > count:
                raise MatrixFileError(f"holds more than the {count} entries that its header states")
            indices[:, filled:end], values[filled:end] = new_indices, new_values
            filled = end
    if filled < count:
        raise MatrixFileError(f"is cut short: it holds {filled} of {count} entries")
    return indices, values


def _as_bytes(blocks: Iterable[str], line: int) -> Iterator[tuple[str, np.ndarray, int, int]]:
    """Each block, a byte for each character, the number of its first line, and its lines."""
    for block in blocks:
        codes = np.frombuffer(block.encode("ascii", "replace"), np.uint8)
        lines = int(np.count_nonzero(codes == ord("\n")))
        yield block, codes, line, lines
        line += lines


def _parse_block(layout: Layout, block: str, codes: np.ndarray, line: int, lines: int) -> _Entries:
    indices, values = layout.empty(lines)
    bounds = np.array(layout.bounds, np.int64)
    start = count = 0
    while start < len(block):
        start, count = scan(codes, start, count, bounds, layout.whole, indices, values)
        end = block.find("\n", start) + 1 or len(block)
        words = block[start:end].partition("%")[0].split()
        if words:
            try:
                indices[:, count], values[count] = _parse_words(words, layout)
            except MatrixFileError as error:
                error.line = line + block.count("\n", 0, start)
                raise
            count += 1
        start = end
    return indices[:, :count], values[:count]


def _parse_words(words: list[str], layout: Layout) -> tuple[list[int], list[float]]:
    """Read a line of any form, or say what is wrong with it."""
    axes, width = len(layout.bounds), len(layout.bounds) + layout.values
    numbers = [read_real(word) for word in words[:width]]
    if len(words) != width:
        fault = "is cut short" if len(words) < width else "is too long"
        expected = "1 number" if width == 1 else f"{width} numbers"
        raise MatrixFileError(
            f"{quoted(' '.join(words))} {fault}: the header calls for {expected} on each line"
        )
    if layout.whole and not numbers[-1].is_integer():
        raise MatrixFileError(f"{quoted(words[-1])} is not an integer, as the header says it is")
    return list(map(read_index, words, layout.bounds)), numbers[axes:]
