"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from randgs.io import assembly, fortran
from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.fortran import Format, next_line, read_indices, read_values
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem
from randgs.io.text import Line, numbered, quoted

# The lines of counts and of the type. The title above them may be anything, or missing.
HEADER = re.compile(
    r"^(?P<cards>(?:[ \t]*\d+(?!\d)){4,5})\s*\n[ \t]*(?P<type>[rcipq][suhzr][ae])"
    r"(?P<sizes>(?:[ \t]+\d{1,40}){3,4})[ \t]*\n",
    re.IGNORECASE | re.MULTILINE,
)
_RHS_HEADER = re.compile(
    r"\s*(?P<storage>[FM])(?P<extras>[A-Z ]{0,2})"
    r"\s+(?P<columns>\d{1,40})(?:\s+(?P<count>\d{1,40}))?"
)
_SYMMETRY = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}


@dataclass(frozen=True)
class _Body:
    """The lines below the header, read section by section."""

    lines: Iterator[Line]
    file: str
    pointer_format: Format
    index_format: Format
    width: int  # numbers per value

    def sparse(
        self, form: Format | None, shape: tuple[int, int], count: int, symmetry: str
    ) -> Matrix:
        """Without a format for the values it is a pattern."""
        pointers = read_indices(
            self.lines, self.pointer_format, shape[1] + 1, "pointers", count + 1
        )
        if pointers[-1] != count:
            raise MatrixFileError(f"states {count} entries, but its pointers count {pointers[-1]}")
        rows = read_indices(self.lines, self.index_format, count, "row indices", shape[0])
        values = self.dense(form, (count, 1), "values").ravel() if form else np.ones(count)
        return assembly.from_columns(pointers, rows, values, shape, symmetry)

    def dense(self, form: Format, shape: tuple[int, int], title: str) -> np.ndarray:
        parts = read_values(self.lines, form, shape[0] * shape[1] * self.width, title, self.file)
        return assembly.as_scalars(parts.reshape(-1, self.width)).reshape(shape, order="F")


def read(blocks: Iterator[str], name: str, limit: Limit) -> Problem:
    """Read a file whose first block holds the header."""
    first = next(blocks)
    header = HEADER.search(first)
    if not header:
        raise MatrixFileError(
            "lacks a Harwell-Boeing header: a title, four or five line counts, and a type such "
            "as RUA with the counts of rows, columns and entries"
        )
    line = first.count("\n", 0, header.end())
    field, structure, storage = list(header["type"].lower())
    if storage == "e":
        raise MatrixFileError("holds unassembled finite elements; assemble them first", line)
    rows, columns, count = map(int, header["sizes"].split()[:3])
    symmetry = _SYMMETRY.get(structure, "general")
    has_values, width = field not in "pq", 2 if field == "c" else 1
    assembly.check_square((rows, columns), symmetry, line)
    whole_count = count if symmetry == "general" else 2 * count
    limit.check_sparse((rows, columns), whole_count, 8 * width, line)

    lines = numbered(itertools.chain([first[header.end() :]], blocks), line + 1)
    has_rhs = any(map(int, header["cards"].split()[4:]))
    formats = _read_formats(lines, 3 if has_values else 2, has_rhs)
    rhs_header = next_line(lines, "header") if has_rhs else None
    body = _Body(lines, name, formats[0], formats[1], width)
    matrix = body.sparse(formats[2] if has_values else None, (rows, columns), count, symmetry)
    if rhs_header:
        return Problem(matrix, *_read_vectors(body, rhs_header, formats[-1], rows, limit))
    for line, text in lines:
        if re.fullmatch(r"[\d\s.EeDd+-]+", text):
            raise MatrixFileError(f"holds more than the {count} entries that it states", line)
    return Problem(matrix)


def _read_formats(lines: Iterator[Line], for_matrix: int, has_rhs: bool) -> list[Format]:
    line, text = next_line(lines, "header")
    found, needed = fortran.find_formats(text), for_matrix + has_rhs
    try:
        if len(found) < needed:
            raise MatrixFileError(f"found {quoted(' '.join(text.split()))}")
        # A pattern may state a format for the values that it lacks.
        for_rhs = found[:4][-1:] if has_rhs else []
        return [fortran.parse(each) for each in found[:for_matrix] + for_rhs]
    except MatrixFileError as error:
        raise MatrixFileError(
            f"expected {needed} Fortran formats such as (10I8) or (1P,4E20.12), but {error.cause}",
            line,
        ) from None


def _read_vectors(
    body: _Body, header: Line, form: Format, rows: int, limit: Limit
) -> tuple[Matrix, Matrix | None]:
    """Full (F) or sparse (M) right-hand sides, and the solutions (X) after the guesses (G)."""
    line, text = header
    match = _RHS_HEADER.match(text.upper())
    if not match:
        raise MatrixFileError("expected the right-hand sides' type (F or M) and count", line)
    shape, count = (rows, int(match["columns"])), int(match["count"] or 0)
    if match["storage"] == "M":
        limit.check_sparse(shape, count, 8 * body.width, line)
        rhs = body.sparse(form, shape, count, "general")
    else:
        limit.check_dense(shape, 8 * body.width, line)
        rhs = body.dense(form, shape, "right-hand sides")
    if "X" not in match["extras"]:
        return rhs, None
    try:
        limit.check_dense(shape, 8 * body.width, line)
        if "G" in match["extras"]:
            body.dense(form, shape, "starting guesses")
        return rhs, body.dense(form, shape, "solutions")
    except MatrixFileError as error:
        warn_of_doubt(body.file, error.line, f"{error.cause}. Its solutions were left out")
        return rhs, None
