"""Matrix Market files of every format, field and symmetry."""

import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from randgs.io import assembly
from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.limit import Limit
from randgs.io.problem import Matrix
from randgs.io.text import quoted

BANNER = re.compile(r"^[^\w\n]{0,80}%[ \t]*Matrix ?Market\W+(?=matrix|vector)", re.I | re.M)
_BARE_BANNER = re.compile(r"^[^\w\n]{0,80}%[ \t]*MatrixMarket\b", re.I | re.M)
_CONTENT = re.compile(r"^[^\S\n]*[^%\s][^%\n]*", re.MULTILINE)
_BANNER_WORDS = {
    "object": ("matrix", "vector"),
    "format": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "complex", "pattern"),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}


def read(blocks: Iterator[str], name: str, limit: Limit) -> Matrix:
    """Read a file whose first block holds the banner."""
    banner, banner_line, rest = _read_banner(next(blocks))
    sizes, line, blocks = _next_content(itertools.chain([rest], blocks), banner_line + 1)
    if not sizes:
        raise MatrixFileError("is cut short: it ends before the line that gives its size")
    blocks, entry_line = itertools.chain([next(blocks).partition("\n")[2]], blocks), line + 1

    # Where the banner is silent, the sizes show the format, and the first entry the field.
    axes = 1 if banner.get("object") == "vector" else 2
    is_sparse = banner["format"] == "coordinate" if "format" in banner else len(sizes) > axes
    field = banner.get("field")
    if not field:
        entry, entry_line, blocks = _next_content(blocks, entry_line)
        numbers = len(entry) - axes if is_sparse else len(entry)
        field = {0: "pattern", 2: "complex"}.get(numbers, "real") if entry else "real"
    symmetry = banner.get("symmetry", "general")
    if field == "pattern" and not is_sparse:
        raise MatrixFileError("a dense array cannot be a pattern", banner_line)
    width = {"pattern": 0, "complex": 2}.get(field, 1)

    counts = _parse_sizes(sizes, axes, is_sparse, line)
    shape = (counts[0], math.prod(counts[1:axes]))
    assembly.check_square(shape, symmetry, line)
    if is_sparse:
        count = counts[-1]
        limit.check_sparse(
            shape, count if symmetry == "general" else 2 * count, 8 * (width or 1), line
        )
    else:
        count = _dense_count(shape, symmetry)
        limit.check_dense(shape, 8 * width, line)

    from randgs.io.entries import Layout, read_entries  # loads Numba, which no other format needs

    layout = Layout(counts[:axes] if is_sparse else (), width, whole="integer" in field)
    indices, parts = read_entries(blocks, layout, count, entry_line)
    values = assembly.as_scalars(parts)
    if not is_sparse:
        return assembly.from_dense_columns(values, shape, symmetry)
    rows, columns = indices if axes == 2 else (indices[0], np.zeros_like(indices[0]))
    may_be_symmetric = "symmetry" not in banner and shape[0] == shape[1]
    if may_be_symmetric and (rows > columns).any() != (rows < columns).any():
        warn_of_doubt(
            name,
            banner_line,
            "the banner names no symmetry, and the entries lie in one triangle. It was read as a "
            "triangular matrix. End the banner with 'general' or 'symmetric'",
        )
    return assembly.from_coordinates(rows, columns, values, shape, symmetry)


def _read_banner(block: str) -> tuple[dict[str, str], int, str]:
    """The banner's words by their roles, the number of its line, and the text after it."""
    match = BANNER.search(block) or _BARE_BANNER.search(block)
    if not match:
        raise MatrixFileError(
            "lacks a banner such as '%%MatrixMarket matrix coordinate real general'", 1
        )
    line = block.count("\n", 0, match.end()) + 1
    text, _, rest = block[match.end() :].partition("\n")
    words = text.partition("%")[0].lower().split()
    roles = {word: role for role, known in _BANNER_WORDS.items() for word in known}
    stated = {roles[word]: word for word in words if word in roles}
    unknown = [word for word in words if word not in roles]
    lacking = [role for role in _BANNER_WORDS if role not in stated]
    if unknown and lacking:
        known = ", ".join(word for word, role in roles.items() if role in lacking)
        raise MatrixFileError(
            f"the {' or '.join(lacking)} {quoted(unknown[0])} is none of {known}", line
        )
    if len(stated) != len(words):
        raise MatrixFileError(
            f"the banner must name one {', '.join(_BANNER_WORDS)}, not {quoted(' '.join(words))}",
            line,
        )
    return stated, line, rest


def _next_content(blocks: Iterator[str], line: int) -> tuple[list[str], int, Iterator[str]]:
    """The words of the next line that is no comment, its number, and the text from it on."""
    for block in blocks:
        match = _CONTENT.search(block)
        if match:
            line += block.count("\n", 0, match.start())
            return match[0].split(), line, itertools.chain([block[match.start() :]], blocks)
        line += block.count("\n")
    return [], line, blocks


def _parse_sizes(words: list[str], axes: int, is_sparse: bool, line: int) -> tuple[int, ...]:
    names = ["rows", "columns"][:axes] + (["entries"] if is_sparse else [])
    if len(words) != len(names) or not all(re.fullmatch(r"\+?[0-9]{1,40}", w) for w in words):
        raise MatrixFileError(
            f"expected the counts of {', '.join(names)}, but found {quoted(' '.join(words))}", line
        )
    return tuple(map(int, words))


def _dense_count(shape: tuple[int, int], symmetry: str) -> int:
    n, columns = shape
    if symmetry == "general":
        return n * columns
    return n * (n - 1 if symmetry == "skew-symmetric" else n + 1) // 2
