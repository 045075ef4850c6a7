"""Matrix Market files of every format, field and symmetry."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from randgs.io import assembly
from randgs.io.entries import Layout, as_scalars, read_entries
from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.limit import Limit
from randgs.io.problem import Problem
from randgs.io.text import decode, quoted

BANNER = re.compile(rb"^[^\w\n]{0,80}%[ \t]*Matrix ?Market\W+(?=matrix|vector)", re.I | re.M)
_BARE_BANNER = re.compile(rb"^[^\w\n]{0,80}%[ \t]*MatrixMarket\b", re.I | re.M)
_CONTENT = re.compile(rb"^[ \t]*[^%\s].*\n", re.MULTILINE)
_NUMBERS_PER_VALUE = {
    "real": 1,
    "double": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}
_BANNER_WORDS = {
    "object": ("matrix", "vector"),
    "format": ("coordinate", "array"),
    "field": tuple(_NUMBERS_PER_VALUE),
    "symmetry": assembly.SYMMETRIES,
}


@dataclass(frozen=True)
class _Banner:
    """A word that the banner lacks is empty, or has the format's usual value."""

    object: str = "matrix"
    format: str = ""
    field: str = ""
    symmetry: str = "general"


def read(blocks: Iterator[bytes], name: str, limit: Limit) -> Problem:
    """Read a file whose first block holds the banner."""
    stated, banner_line, rest = _read_banner(next(blocks))
    sizes, line, rest = _next_content(itertools.chain([rest], blocks), banner_line)
    if not sizes:
        raise MatrixFileError("is cut short: it ends before the line that gives its size")
    banner, blocks = _completed(_Banner(**stated), sizes, itertools.chain([rest], blocks))
    if (banner.format, banner.field) == ("array", "pattern"):
        raise MatrixFileError("a dense array cannot be a pattern", banner_line)
    bounds, count = _parse_sizes(sizes, banner, line)
    shape = (bounds[0], math.prod(bounds[1:]))
    assembly.check_square(shape, banner.symmetry, line)

    width = _NUMBERS_PER_VALUE[banner.field]
    itemsize, sparse = 8 * max(width, 1), banner.format == "coordinate"
    if sparse:
        limit.check_sparse(
            shape, count * (1 if banner.symmetry == "general" else 2), itemsize, line
        )
    else:
        limit.check_dense(shape, itemsize, line)

    layout = Layout(bounds if sparse else (), width, whole="integer" in banner.field)
    indices, values = read_entries(blocks, layout, count, line + 1)
    if not sparse:
        return Problem(assembly.from_dense_columns(as_scalars(values), shape, banner.symmetry))
    columns = indices[1] if banner.object == "matrix" else np.zeros_like(indices[0])
    if "symmetry" not in stated and shape[0] == shape[1] and _is_one_triangle(indices[0], columns):
        warn_of_doubt(
            name,
            banner_line,
            "the banner names no symmetry, and the entries lie in one triangle. It was read as a "
            "triangular matrix. End the banner with 'general' or 'symmetric'",
        )
    return Problem(
        assembly.from_coordinates(indices[0], columns, as_scalars(values), shape, banner.symmetry)
    )


def _read_banner(block: bytes) -> tuple[dict[str, str], int, bytes]:
    """The banner's words by their roles, the number of its line, and the text after it."""
    match = BANNER.search(block) or _BARE_BANNER.search(block)
    if not match:
        raise MatrixFileError(
            "lacks a banner such as '%%MatrixMarket matrix coordinate real general'", 1
        )
    line, end = block.count(b"\n", 0, match.end()) + 1, block.index(b"\n", match.end())
    words = decode(block[match.end() : end].partition(b"%")[0]).lower().split()
    roles = {word: role for role, known in _BANNER_WORDS.items() for word in known}
    stated = {roles[word]: word for word in words if word in roles}
    unknown = [word for word in words if word not in roles]
    if unknown and (lacking := [role for role in _BANNER_WORDS if role not in stated]):
        known = ", ".join(word for word, role in roles.items() if role in lacking)
        raise MatrixFileError(
            f"the {' or '.join(lacking)} {quoted(unknown[0])} is none of {known}", line
        )
    if len(stated) != len(words):
        raise MatrixFileError(
            f"the banner must name one {', '.join(_BANNER_WORDS)}, not {quoted(' '.join(words))}",
            line,
        )
    return stated, line, block[end + 1 :]


def _completed(
    banner: _Banner, sizes: list[str], blocks: Iterator[bytes]
) -> tuple[_Banner, Iterator[bytes]]:
    """The line of sizes shows the format, and the first entry the field. No block is used up."""
    axes = 2 if banner.object == "matrix" else 1
    if not banner.format:
        banner = replace(banner, format="coordinate" if len(sizes) > axes else "array")
    if not banner.field:
        seen: list[bytes] = []
        entry: list[str] = []
        while not entry and (block := next(blocks, None)) is not None:
            seen.append(block)
            entry = _next_content(iter([block]), 0)[0]
        numbers = len(entry) - axes * (banner.format == "coordinate")
        field = {0: "pattern", 2: "complex"}.get(numbers, "real") if entry else "real"
        banner, blocks = replace(banner, field=field), itertools.chain(seen, blocks)
    return banner, blocks


def _is_one_triangle(rows: np.ndarray, columns: np.ndarray) -> bool:
    return bool((rows > columns).any() != (rows < columns).any())


def _next_content(blocks: Iterator[bytes], line: int) -> tuple[list[str], int, bytes]:
    """The words of the next line that is no comment, its number, and the rest of its block."""
    for block in blocks:
        for match in _CONTENT.finditer(block):
            if words := decode(match[0].partition(b"%")[0]).split():
                return words, line + block.count(b"\n", 0, match.end()), block[match.end() :]
        line += block.count(b"\n")
    return [], line, b""


def _parse_sizes(words: list[str], banner: _Banner, line: int) -> tuple[tuple[int, ...], int]:
    """The length of each axis, and the number of stored entries."""
    names = ["rows", "columns"] if banner.object == "matrix" else ["rows"]
    if banner.format == "coordinate":
        names.append("entries")
    if len(words) != len(names) or not all(re.fullmatch(r"\+?[0-9]{1,40}", w) for w in words):
        raise MatrixFileError(
            f"expected the counts of {', '.join(names)}, but found {quoted(' '.join(words))}", line
        )
    sizes = tuple(map(int, words))
    if banner.format == "coordinate":
        return sizes[:-1], sizes[-1]
    if banner.symmetry == "general":
        return sizes, math.prod(sizes)
    n = sizes[0]
    return sizes, n * (n - 1 if banner.symmetry == "skew-symmetric" else n + 1) // 2
