"""Dense matrices and vectors as CSV or plain text."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from randgs.io import cells, margins
from randgs.io.cells import BROKEN_NUMBER, MISSING, WHITESPACE, WHOLE, Row
from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.limit import Limit
from randgs.io.text import Line, not_a_number, numbered, quoted

_SKIPPED = re.compile(rf"[\s,;|]*$|\s*(?!{MISSING})(?:[#%!]|//)")
_DELIMITER_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+(?:[eE][+-]?\d+)?")
_ENTRY_LIST = re.compile(r"(?:i j|rows? col\w*) \w+", re.IGNORECASE)
_SAMPLE_LINES = 20


def read(blocks: Iterator[str], name: str, limit: Limit) -> np.ndarray:
    """A matrix, or a vector if the table has one row or one column."""
    lines = _content_lines(blocks, limit)
    hint = _DELIMITER_HINT.fullmatch(lines[0][1]) if lines else None
    if hint:
        delimiter, lines = hint[1], lines[1:]
    else:
        delimiter = _find_delimiter(lines, name)
    header, lines = _split_off_header(lines, delimiter, name)
    if _ENTRY_LIST.fullmatch(" ".join(header).strip()):
        raise MatrixFileError(
            "lists rows, columns and values, and is no dense table. Save it as Matrix Market"
        )
    if not header:
        header, lines = _split_off_column_numbers(lines, delimiter, name)
    limit.check_dense((len(lines), len(cells.split(lines[0][1], delimiter))), 8)
    table = _read_plain(lines, delimiter)
    if table is None:
        rows = [(number, cells.split(text, delimiter)) for number, text in lines]
        start, doubts = margins.trim(rows, header, lines)
        table = _read_cells(rows, delimiter, start)
    else:
        start = int(margins.names_an_index(header[: table.shape[1]]))
        doubts = margins.doubt_dropped_numbers(table[:, 0], 0) if start else []
        table = table[:, start:]
    sample = [cells.split(text, delimiter)[start:] for _, text in lines[:_SAMPLE_LINES]]
    heading = header[start] if len(header) >= start + table.shape[1] else ""
    for doubt in doubts + margins.doubt_first_column(table, sample, heading, start):
        warn_of_doubt(name, None, doubt)
    return table.ravel() if 1 in table.shape else table


def _content_lines(blocks: Iterator[str], limit: Limit) -> list[Line]:
    lines, size = [], 0
    for number, text in numbered(blocks):
        size += len(text) + 150  # the cost of a line as Python objects
        limit.check(size, "its text")
        if "\0" in text:
            raise MatrixFileError("is damaged, or a binary file of no known matrix format", number)
        if not _SKIPPED.match(text):
            lines.append((number, text.partition(" # ")[0].partition(" % ")[0]))
    return lines


def _find_delimiter(lines: list[Line], name: str) -> str:
    """In lines such as 1,5 the comma is either a delimiter or a decimal mark."""
    sample = lines[-_SAMPLE_LINES:]
    numeric = [(n, text.strip()) for n, text in lines[:1000] if re.match(r"\s*[+-]?\d", text)]
    pairs = [(number, text) for number, text in numeric if "," in text]
    if not pairs or not all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", t) for _, t in numeric):
        return cells.choose_delimiter(sample)
    if lines[0][0] < numeric[0][0] and "," in lines[0][1]:
        return ","
    if any(re.search(r",0\d|^-0,", text) for _, text in pairs):
        return ";"
    line, text = pairs[0]
    fix = "Start the file with the line 'sep=;' for decimal commas, or 'sep=,' for two columns"
    if len(pairs) < len(numeric):
        raise MatrixFileError(f"{quoted(text)} is one number or two in uneven rows. {fix}", line)
    if len(pairs) != 2:
        warn_of_doubt(name, line, f"{quoted(text)} was read as two columns. {fix}")
    return ","


def _split_off_header(lines: list[Line], delimiter: str, name: str) -> tuple[list[str], list[Line]]:
    """The cells of the last heading, and the lines from the first row of numbers on."""
    header: list[str] = []
    width = len(cells.split(lines[-1][1], delimiter)) if lines else 0
    gap = None  # the line of an empty row below the last heading; one empty cell is saved as ""
    for position, (number, text) in enumerate(lines):
        row = cells.split(text, delimiter)
        if header and not any(row):
            gap = number
            continue
        if not _is_heading(row, width):
            if gap:
                warn_of_doubt(name, gap, "the empty row was left out. Write 0 if it is a zero")
            return header, lines[position:]
        if any(_DECIMAL.fullmatch(word) for cell in row for word in cell.split()):
            warn_of_doubt(
                name, number, f"{quoted(text)} was read as a heading. Start it with # if it is"
            )
        header, gap = row, None
    raise MatrixFileError("holds no rows of numbers")


def _is_heading(row: list[str], width: int) -> bool:
    """Words head a table. A row of numbers with a fault in it must not pass for them."""
    filled = [cell for cell in row if cell]
    if not filled:
        return False
    if not row[0] and filled == [str(column) for column in range(width - 1)]:
        return True  # pandas numbers its columns, and leaves the cell above its index empty
    numeric = [
        cells.parse_cell(cell) is not None or bool(BROKEN_NUMBER.fullmatch(cell)) for cell in filled
    ]
    if not all(numeric) and cells.numeric_share(filled) == 0:
        return True
    if len(row) != width:
        return not numeric[0] and (not all(numeric[1:]) or len(row) < 3)
    return not numeric[0] and 2 * sum(numeric) < len(numeric)


def _split_off_column_numbers(
    lines: list[Line], delimiter: str, name: str
) -> tuple[list[str], list[Line]]:
    """pandas heads unnamed columns with 0, 1, 2, ..., which could as well be the first row."""
    first, *others = (cells.split(text, delimiter) for _, text in lines[:_SAMPLE_LINES])
    counts = first == [str(column) for column in range(len(first))]
    if not counts or not others or len(lines) == len(first):
        return [], lines
    whole = any(WHOLE.fullmatch(cell) for row in others for cell in row)
    row = quoted(lines[0][1])
    if not whole and len(first) > 1:
        warn_of_doubt(
            name, lines[0][0], f"{row} was read as column numbers. Write 0.0 if it is data"
        )
        return first, lines[1:]
    if not whole or len(lines) == len(first) + 1 > 3:
        warn_of_doubt(
            name, lines[0][0], f"{row} was read as data. Delete it if it numbers the columns"
        )
    return [], lines


def _read_plain(lines: list[Line], delimiter: str) -> np.ndarray | None:
    """NumPy's much faster reader, for tables of nothing but finite real numbers."""
    marks = ".,".replace(delimiter, "")
    marked = [line for mark in marks for line in _first_with(mark, lines)]
    sample = [(n, cell) for n, text in marked for cell in cells.split(text, delimiter)]
    try:
        cells.check_decimal_mark(sample, delimiter)
        table = np.loadtxt(
            (text.replace(",", ".") if "," in marks else text for _, text in lines),
            delimiter=None if delimiter == WHITESPACE else delimiter,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    return table if np.isfinite(table).all() else None


def _first_with(mark: str, lines: list[Line]) -> Iterator[Line]:
    return islice((line for line in lines if mark in line[1]), _SAMPLE_LINES)


def _read_cells(rows: list[Row], delimiter: str, start: int) -> np.ndarray:
    """The cells from column `start` on."""
    rows = [(number, row[start:]) for number, row in rows]
    first_line, width = rows[0][0], len(rows[0][1])
    values = []
    for line, row in rows:
        numbers = [cells.parse_cell(cell) for cell in row]
        if None in numbers:
            column = numbers.index(None)
            if not row[column]:
                raise MatrixFileError(
                    f"column {start + column + 1} is empty. Write 0 for a zero", line
                )
            raise not_a_number(row[column], line)
        if len(row) != width:
            raise MatrixFileError(
                f"has {len(row)} values where line {first_line} has {width}: "
                "a row is cut short or has an empty cell",
                line,
            )
        values.append(np.array(numbers))
    cells.check_decimal_mark(((line, cell) for line, row in rows for cell in row), delimiter)
    return np.array(values)
