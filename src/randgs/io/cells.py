"""How a table's lines split into cells, and how its cells spell numbers."""

import csv
import re
from collections.abc import Iterable

from randgs.io.errors import MatrixFileError
from randgs.io.text import Line, parse_real, quoted

WHITESPACE = " "
Row = tuple[int, list[str]]

# A spreadsheet's error values start with the comment sign, but stand for a number.
MISSING = r"#(?:N/A|NV|DIV/0!|VALUE!|WERT!|REF!|NUM!|NAME\?|NULL!)|#{3,}[,;\t]\s*[-\d#]"
BROKEN_NUMBER = re.compile(rf"[+-]?[.,]?\d\S*|{MISSING}|n/?a|null|none|[?*-]+", re.IGNORECASE)
WHOLE = re.compile(r"[+-]?\d+")

_DELIMITERS = (";", "\t", "|", ",", WHITESPACE)
_COMPLEX = re.compile(r"(.*?[^ed+-])??([+-]?(?:[^+-]|(?<=[ed])[+-])*)[ij]", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    return [cell.strip() for cell in line.split(delimiter)]


def _ungrouped(cell: str) -> str:
    """Thousands separators are certain only before a decimal mark, as in 1,234.5."""
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell


def parse_cell(cell: str) -> complex | None:
    """A real or complex number such as 1.5, 1,5, (1+2j) or 1 - 2i; None for anything else."""
    cell = _ungrouped(cell).replace(",", ".")
    real = parse_real(cell)
    if real is not None:
        return real
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    match = len(cell) < 200 and _COMPLEX.fullmatch(re.sub(r" *([+-]) *", r"\1", cell))
    if not match or (match[1] and not match[2].startswith(("+", "-"))):
        return None
    real, imaginary = parse_real(match[1] or "0"), parse_real(match[2])
    return None if real is None or imaginary is None else complex(real, imaginary)


def numeric_share(cells: list[str]) -> float:
    """The share of the filled cells that are numbers."""
    filled = [cell for cell in cells[:100] if cell]
    return sum(parse_cell(cell) is not None for cell in filled) / max(len(filled), 1)


def choose_delimiter(sample: list[Line]) -> str:
    """The delimiter that finds the most numbers in the sample."""

    def score(delimiter: str) -> float:
        rows = (split(text[:4000], delimiter) for _, text in sample)
        # Whitespace also stands for a table of one column.
        return sum(numeric_share(row) for row in rows if len(row) > 1 or delimiter == WHITESPACE)

    return max(_DELIMITERS, key=score)


def check_decimal_mark(cells: Iterable[Line], delimiter: str) -> None:
    """Refuse a table in which a point or a comma might group thousands."""
    first: dict[str, Line] = {}
    certain = False
    for line, cell in cells:
        for mark in ".,":
            if mark in cell and mark in _ungrouped(cell):
                first.setdefault(mark, (line, cell))
                certain = certain or not _MAYBE_GROUPED.fullmatch(cell)
    if len(first) == 2:
        (_, earlier), (line, later) = sorted(first.values())
        raise MatrixFileError(
            f"{quoted(later)} and {quoted(earlier)} use different decimal marks. "
            "Save the table with one, and without thousands separators",
            line,
        )
    # Semicolons go with decimal commas, and every other delimiter with points.
    unusual = "." if delimiter == ";" else ","
    if unusual in first and not certain:
        line, cell = first[unusual]
        raise MatrixFileError(
            f"{quoted(cell)} is ambiguous: its {unusual!r} may mark decimals or thousands. "
            "Save the table with commas between cells, decimal points and no thousands separators",
            line,
        )
