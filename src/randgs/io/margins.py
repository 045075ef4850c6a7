"""Columns at a table's sides that may not be data: empty ones, labels and row numbers."""

import re

import numpy as np

from randgs.io.cells import BROKEN_NUMBER, WHOLE, Row, parse_cell
from randgs.io.text import Line, quoted

_COUNTER = re.compile(r"|i|id|idx|index|n[or]\.?|rows?|level_\d+|unnamed: [\d.]+", re.IGNORECASE)


def names_an_index(header: list[str]) -> bool:
    return len(header) > 1 and header[0].lower() in ("", "index", "unnamed: 0")


def trim(rows: list[Row], header: list[str], lines: list[Line]) -> tuple[int, list[str]]:
    """Drop empty cells from the rows' ends. Return the first column of data, and the doubts."""
    start = min(next((i for i, cell in enumerate(row) if cell), 0) for _, row in rows)
    named = max((position + 1 for position, title in enumerate(header) if title), default=1)
    full_width = max(len(row) for _, row in rows)
    for _, row in rows:
        while len(row) > named and not row[-1]:
            row.pop()
    width = max(len(row) for _, row in rows)
    doubts = _doubt_empty(0, start) + _doubt_empty(width, full_width)
    if width - start < 2:
        return start, doubts
    firsts = [row[min(start, len(row) - 1)] for _, row in rows]
    if len(rows) > 1 and not any(map(_is_like_a_number, firsts)):
        if not header or any(re.search(r"\d[.,]\d", cell) for cell in firsts):
            doubts.append(
                f"column {start + 1} ({quoted(firsts[0])}, ...) was read as labels and left out. "
                "Delete it if it is no data"
            )
        return start + 1, doubts
    # R quotes its row names, and gives them no heading.
    quoted_names = len(header) == width - 1 and all(
        text.startswith('"') and text.count('"') == 2 for _, text in lines
    )
    if quoted_names or names_an_index(header[start:width]):
        numbers = np.array([parse_cell(cell) or 0 for cell in firsts])
        return start + 1, doubts + doubt_dropped_numbers(numbers, start)
    return start, doubts


def _is_like_a_number(cell: str) -> bool:
    return parse_cell(cell) is not None or bool(BROKEN_NUMBER.fullmatch(cell))


def _doubt_empty(start: int, stop: int) -> list[str]:
    if start == stop:
        return []
    which = f"column {stop} is empty and was"
    if stop - start > 1:
        which = f"columns {start + 1} to {stop} are empty and were"
    return [f"{which} left out. Write 0 for a zero, or delete the spare delimiters"]


def doubt_dropped_numbers(numbers: np.ndarray, column: int) -> list[str]:
    """An index holds whole numbers, each once. Other numbers may just have lost their heading."""
    if np.array_equal(numbers, numbers.round()) and len(np.unique(numbers)) == len(numbers):
        return []
    return [f"column {column + 1} was read as an index and left out. Name it if it is data"]


def doubt_first_column(
    table: np.ndarray, sample: list[list[str]], heading: str, column: int
) -> list[str]:
    """Whether the first column that was kept numbers the rows. `sample` is the first rows' text."""
    rows, width = table.shape
    first = table[:, 0]
    if min(rows, width) < 2 or not np.array_equal(first, first.real.round()):
        return []
    counts = first[0] in (0, 1) and np.array_equal(first, first[0] + np.arange(rows))
    unnamed = bool(_COUNTER.fullmatch(heading))
    whole = all(WHOLE.fullmatch(row[0]) for row in sample)
    # An index that was sorted or filtered still stands out beside decimals.
    apart = whole and not any(WHOLE.fullmatch(cell) for row in sample for cell in row[1:])
    apart = apart and first.real.min() >= 0 and len(np.unique(first)) == rows
    if width == rows + 1:  # square without it
        doubtful = counts or apart
    elif rows == 2:
        doubtful = unnamed and counts and apart and first[0] == 0
    else:
        doubtful = unnamed and ((counts and whole) or apart)
    if not doubtful:
        return []
    shown = ", ".join(f"{number:.0f}" for number in first.real[:3]) + (", ..." if rows > 3 else "")
    return [
        f"column {column + 1} ({shown}) was read as data, but may number the rows. "
        "If so, delete it or head it 'index'; pandas leaves it out with index=False"
    ]
