"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from randgs.io import assembly, fortran_format
from randgs.io.entries import Layout, as_scalars, read_entries
from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.fortran_fields import Lines, Section, next_line
from randgs.io.fortran_format import Format
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem
from randgs.io.text import decode, quoted

# The lines of counts and of the type. The title above them may be anything, or missing.
HEADER = re.compile(
    rb"^(?P<cards>(?:[ \t]*\d+(?!\d)){4,5})\s*\n[ \t]*(?P<type>[rcipq][suhzr][ae])"
    rb"(?P<sizes>(?:[ \t]+\d{1,40}){3,4})[ \t]*\n",
    re.IGNORECASE | re.MULTILINE,
)
_RHS_HEADER = re.compile(
    rb"\s*(?P<storage>[FM])(?P<extras>[A-Z ]{0,2})"
    rb"\s+(?P<columns>\d{1,40})(?:\s+(?P<count>\d{1,40}))?"
)
_NUMBERS_PER_VALUE = {"r": 1, "i": 1, "c": 2, "p": 0, "q": 0}
_SYMMETRY = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}


@dataclass(frozen=True)
class _Body:
    """The lines below the header, read section by section."""

    lines: Lines
    file: str
    pointer_format: Format
    index_format: Format
    width: int  # numbers per value

    def sparse(
        self, form: Format | None, shape: tuple[int, int], count: int, symmetry: str
    ) -> Matrix:
        """Without a format for the values it is a pattern."""
        pointers = self._indices(self.pointer_format, shape[1] + 1, count + 1, "pointers")
        if pointers[-1] != count:
            raise MatrixFileError(f"states {count} entries, but its pointers count {pointers[-1]}")
        rows = self._indices(self.index_format, count, shape[0], "row indices")
        values = self._values(form, count, "values") if form else np.ones(count)
        return assembly.from_columns(pointers, rows, values, shape, symmetry)

    def dense(self, form: Format, shape: tuple[int, int], title: str) -> np.ndarray:
        return self._values(form, shape[0] * shape[1], title).reshape(shape, order="F")

    def _indices(self, form: Format, count: int, bound: int, title: str) -> np.ndarray:
        section = Section(self.lines, form, count, title, self.file)
        return _parse(section, section.indices(), Layout((bound,), 0), count)[0][0]

    def _values(self, form: Format, count: int, title: str) -> np.ndarray:
        section = Section(self.lines, form, count * self.width, title, self.file)
        values = _parse(section, section.values(), Layout(), count * self.width)[1]
        return as_scalars(values.reshape(count, self.width))


def read(blocks: Iterator[bytes], name: str, limit: Limit) -> Problem:
    """Read a file whose first block holds the header."""
    first = next(blocks)
    header = HEADER.search(first)
    if not header:
        raise MatrixFileError(
            "lacks a Harwell-Boeing header: a title, four or five line counts, and a type such "
            "as RUA with the counts of rows, columns and entries"
        )
    line = first.count(b"\n", 0, header.end())
    field, structure, storage = list(header["type"].decode().lower())
    if storage == "e":
        raise MatrixFileError("holds unassembled finite elements; assemble them first", line)
    rows, columns, count = map(int, header["sizes"].split()[:3])
    symmetry, width = _SYMMETRY.get(structure, "general"), _NUMBERS_PER_VALUE[field]
    assembly.check_square((rows, columns), symmetry, line)
    whole_count = count * (1 if symmetry == "general" else 2)
    limit.check_sparse((rows, columns), whole_count, 8 * max(width, 1), line)

    lines = _numbered(itertools.chain([first[header.end() :]], blocks), line + 1)
    has_rhs = any(map(int, header["cards"].split()[4:]))
    formats = _read_formats(lines, 2 + (width > 0), has_rhs)
    rhs_header = next_line(lines, "header") if has_rhs else None
    body = _Body(lines, name, formats[0], formats[1], max(width, 1))
    matrix = body.sparse(formats[2] if width else None, (rows, columns), count, symmetry)
    if rhs_header:
        return Problem(matrix, *_read_vectors(body, rhs_header, formats[-1], rows, limit))
    for line, text in lines:
        if re.fullmatch(rb"[\d\s.EeDd+-]+", text):
            raise MatrixFileError(f"holds more than the {count} entries that it states", line)
    return Problem(matrix)


def _numbered(blocks: Iterator[bytes], first: int) -> Lines:
    lines = itertools.chain.from_iterable(block.split(b"\n")[:-1] for block in blocks)
    for number, line in enumerate(lines, first):
        text = line if line.isascii() else decode(line).encode()
        if text.strip():
            yield number, text


def _read_formats(lines: Lines, for_matrix: int, has_rhs: bool) -> list[Format]:
    line, text = next_line(lines, "header")
    found, needed = fortran_format.find_formats(decode(text)), for_matrix + has_rhs
    try:
        if len(found) < needed:
            raise MatrixFileError(f"found {quoted(' '.join(decode(text).split()))}")
        # A pattern may state a format for the values that it lacks.
        used = found[:for_matrix] + found[:4][-1:] * has_rhs
        return [fortran_format.parse(each) for each in used]
    except MatrixFileError as error:
        raise MatrixFileError(
            f"expected {needed} Fortran formats such as (10I8) or (1P,4E20.12), but {error.cause}",
            line,
        ) from None


def _parse(
    section: Section, blocks: Iterator[bytes], layout: Layout, count: int
) -> tuple[np.ndarray, np.ndarray]:
    try:
        return read_entries(blocks, layout, count, first_line=-count)
    except MatrixFileError as error:
        # Fields were numbered below zero, to tell them from the file's own lines.
        if error.line is not None and error.line < 0:
            error.line = section.line_of(error.line + count)
        raise


def _read_vectors(
    body: _Body, header: tuple[int, bytes], form: Format, rows: int, limit: Limit
) -> tuple[Matrix, Matrix | None]:
    """Full (F) or sparse (M) right-hand sides, and the solutions (X) after the guesses (G)."""
    line, text = header
    if not (match := _RHS_HEADER.match(text.upper())):
        raise MatrixFileError("expected the right-hand sides' type (F or M) and count", line)
    shape, count = (rows, int(match["columns"])), int(match["count"] or 0)
    if match["storage"] == b"M":
        limit.check_sparse(shape, count, 8 * body.width, line)
        rhs = body.sparse(form, shape, count, "general")
    else:
        limit.check_dense(shape, 8 * body.width, line)
        rhs = body.dense(form, shape, "right-hand sides")
    if b"X" not in match["extras"]:
        return rhs, None
    try:
        limit.check_dense(shape, 8 * body.width, line)
        if b"G" in match["extras"]:
            body.dense(form, shape, "starting guesses")
        return rhs, body.dense(form, shape, "solutions")
    except MatrixFileError as error:
        warn_of_doubt(body.file, error.line, f"{error.cause}. Its solutions were left out")
        return rhs, None
