"""Text as people save it: any Unicode encoding, any line ends, any spelling of a number."""

import io
import json
import math
import re
from collections.abc import Generator, Iterable, Iterator
from typing import IO

from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.streams import peek

Line = tuple[int, str]  # with its number

BLOCK_LENGTH = 2**20
_LONGEST_LINE = 2**26
# Minus signs, no-break spaces (the last is that of the code pages) and invisible marks.
_LOOK_ALIKES = {
    "\u2212": "-",
    "\xa0": " ",
    "\u202f": " ",
    "\udca0": " ",
    "\ufeff": "",
    "\u200b": "",
}
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_START_OF_NUMBER = re.compile(r"[+-]?[\d.]+(?:[EeDd][+-]?\d*)?")
_MACHINE_WRITTEN = 10  # characters: people do not type numbers this long
_SCIENTIFIC_END = re.compile(r"\.\d{4,30}[EeDd][+-]\d{2,3}\)?$")


def blocks(stream: IO[bytes], name: str) -> Generator[str, None, None]:
    """Whole lines, many at a time, each ending in a line feed."""
    # Numbers are ASCII in every code page, so only the forms of Unicode need telling apart.
    encoding = json.detect_encoding(peek(stream, 4))
    recent = ""
    with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as reader:
        while block := reader.read(BLOCK_LENGTH) + reader.readline(_LONGEST_LINE):
            if len(block) == BLOCK_LENGTH + _LONGEST_LINE:
                raise MatrixFileError(f"has a line of more than {_LONGEST_LINE} characters")
            for sign, plain in _LOOK_ALIKES.items():
                block = block.replace(sign, plain)
            block = block.rstrip("\x1a")  # DOS ends a file with Ctrl-Z
            recent = (recent + block[-4096:])[-4096:]
            if not block.endswith("\n"):
                _check_last_number(recent, name)
                block += "\n"
            yield block


def numbered(blocks: Iterable[str], first: int = 1) -> Iterator[Line]:
    """The lines that are not blank."""
    lines = (line for block in blocks for line in block.split("\n")[:-1])
    return ((number, line) for number, line in enumerate(lines, first) if line.strip())


def _check_last_number(tail: str, name: str) -> None:
    """A file cut inside its last number still parses, but that number is unlike the others."""
    *earlier, last = (re.split(r"[\s,;]", line.strip())[-1] for line in tail.split("\n"))
    earlier = [word for word in earlier[-8:] if "." in word]
    if len(earlier) < 3 or not _START_OF_NUMBER.fullmatch(last):
        return
    doubt = (
        f"seems cut short inside its last number, {quoted(last)}. "
        "If it is whole, end it with a line break"
    )
    ends = [_SCIENTIFIC_END.search(word) for word in earlier]
    one_format = all(ends) and len({len(end[0]) for end in ends if end}) == 1
    if one_format and not _SCIENTIFIC_END.search(last):
        raise MatrixFileError(doubt)
    shortest = min(len(word.lstrip("+-")) for word in earlier)
    if shortest >= _MACHINE_WRITTEN and len(last.lstrip("+-")) < shortest - 1:
        warn_of_doubt(name, None, doubt)


def quoted(text: str) -> str:
    """A piece of a file, fit to show in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parse_real(word: str) -> float | None:
    """The number that all of `word` spells, or None."""
    match = _NUMBER.fullmatch(word)
    if not match:
        return float(word) if _NOT_FINITE.fullmatch(word) else None
    value = float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
    return value if math.isfinite(value) else None


def not_a_number(word: str, line: int | None = None) -> MatrixFileError:
    """The error for a word that `parse_real` does not take."""
    if _NUMBER.fullmatch(word):
        return MatrixFileError(f"{quoted(word)} is too large for double precision", line)
    if _NUMBER.fullmatch(word.replace(",", ".")):
        return MatrixFileError(f"{quoted(word)} has a comma where a point is needed", line)
    return MatrixFileError(f"{quoted(word)} is not a number", line)


def read_real(word: str, line: int | None = None) -> float:
    value = parse_real(word)
    if value is None:
        raise not_a_number(word, line)
    return value


def read_index(word: str, bound: int, line: int | None = None) -> int:
    """An index from 0, which the file counts from 1 to `bound`."""
    index = float(word) if word.isdecimal() else read_real(word, line)
    if not (index.is_integer() and 1 <= index <= bound):
        raise MatrixFileError(f"the index {quoted(word)} is not one of 1 to {bound}", line)
    return int(index) - 1
