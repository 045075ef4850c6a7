"""The collection's index, which gives each matrix's id, name and size."""

import csv
import difflib
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from randgs.io.errors import MatrixFileError, UnknownMatrix
from randgs.io.transfer import NotServed, cache_folder, download, mirror_url

_FILE = "ssstats.csv"
_COLUMNS = 12  # the group, the name, three sizes, and properties


class Entry(NamedTuple):
    id: int
    name: str  # GROUP/NAME
    shape: tuple[int, int]
    nonzeros: int


def _read_csv(path: Path) -> list[Entry]:
    try:
        count, _date, *lines = path.read_text("utf-8").strip().splitlines()
        if int(count) != len(lines):
            raise ValueError(f"it lists {len(lines)} of {count} matrices")
        entries = []
        for number, row in enumerate(csv.reader(lines), 1):
            if len(row) < _COLUMNS:
                raise ValueError(f"its line for matrix {number} is incomplete")
            rows, columns, nonzeros = map(int, row[2:5])
            entries.append(Entry(number, "/".join(row[:2]), (rows, columns), nonzeros))
        return entries
    except (ValueError, csv.Error) as error:
        raise MatrixFileError("is not the collection's index, or is cut short") from error


def stored_index() -> list[Entry]:
    with suppress(OSError, MatrixFileError):
        return _read_csv(cache_folder() / _FILE)
    return []


def fresh_index() -> list[Entry]:
    """From the server, or from ssgetpy's own copy if the collection's site withholds it."""
    try:
        download(f"files/{_FILE}", cache_folder() / _FILE, _read_csv)
    except NotServed:
        entries = [] if mirror_url() else _search_with_ssgetpy()
        if not entries:
            raise
        return entries
    return stored_index()


def _search_with_ssgetpy() -> list[Entry]:
    """Importing it may call the collection's site with no time-out, so that must have answered."""
    with suppress(OSError, LookupError, ValueError, StopIteration, csv.Error, sqlite3.Error):
        import ssgetpy

        # All of them, since its search by name also matches parts of names.
        found = ssgetpy.search(limit=-1)
        return [Entry(m.id, f"{m.group}/{m.name}", (m.rows, m.cols), m.nnz) for m in found]
    return []


def find(text: str, index: list[Entry]) -> Entry | None:
    """The entry of this id or whole name. Letter case only matters where it tells two apart."""
    if text.isdecimal():
        return next((entry for entry in index if entry.id == int(text)), None)
    alike = [entry for entry in index if f"/{entry.name}".lower().endswith(f"/{text}".lower())]
    found = [entry for entry in alike if entry.name.endswith(text)] or alike
    if len(found) > 1:
        names = " or ".join(entry.name for entry in found)
        raise UnknownMatrix(f"several matrices are called {text!r}: say {names}")
    return found[0] if found else None


def unknown(text: str, index: list[Entry]) -> UnknownMatrix:
    """The error for a name that the index lacks, with the nearest ones."""
    names = {entry.name.partition("/")[2].lower(): entry.name for entry in index}
    near = difflib.get_close_matches(text.rpartition("/")[2].lower(), names)
    hint = f". Did you mean {' or '.join(names[name] for name in near)}?" if near else ""
    return UnknownMatrix(f"the SuiteSparse collection has no matrix {text!r}{hint}")
