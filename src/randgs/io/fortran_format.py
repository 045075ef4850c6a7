"""Fortran's format specifications, such as (1X,8I9): where each field lies and how it is read."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from randgs.io.errors import MatrixFileError
from randgs.io.text import quoted

_LITERAL = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|(?<=[(,/]) *(\d{1,3}) *H""")
_DESCRIPTOR = re.compile(
    r"(?P<scale>[+-]?\d{1,3})P|(?P<skip>\d{0,4})X|(?P<tab>T[LR]?)(?P<columns>\d{1,4})"
    r"|(?P<repeat>[1-9]\d{0,6}|\*(?=\())?(?:(?P<mark>[(/])|(?P<letter>E[SN]|[IEDFGQ])"
    r"(?P<width>\d{1,3})(?:\.(?P<decimals>\d{1,3})(?:E\d)?)?)"
    r"|B(?P<blanks>[NZ])|\)|S[PS]?|R[UDZNCP]|DP|[,:]"
)
_MOST_STEPS = 200_000
_DEEPEST_GROUP = 20


class Field(NamedTuple):
    columns: slice
    letter: str
    decimals: int  # implied, where the text has no point
    scale: int  # of kP, where the text has no exponent
    blanks_are_zeros: bool


Record = tuple[Field, ...]  # the fields of one line
_Item = tuple[re.Match[str], "list[_Item]"]  # a descriptor, and the members if it opens a group


@dataclass(frozen=True)
class Format:
    """The lines of the first pass through a format, and those that then repeat."""

    first: list[Record]
    later: list[Record]


def find_formats(line: str) -> list[str]:
    """The formats on a line. One that fills its columns may have lost its last bracket."""
    found: list[str] = []
    depth = 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|\)\s*\(|.""", line):
        if piece[0] == ")" and piece[-1] == "(":
            if depth:
                found[-1] += ")"
            piece, depth = "(", 0
        if piece == "(" and not depth:
            found.append("")
        if depth or piece == "(":
            found[-1] += piece
            depth += (piece == "(") - (piece == ")")
    return found


def parse(text: str) -> Format:
    tokens = _descriptors(text)
    next(tokens)
    items = _group(tokens, text)
    # At its end a format starts a new line, at its last outermost group if it has one.
    groups = [at for at, (token, _) in enumerate(items) if token["mark"] == "("]
    cursor = _Cursor(text)
    first, later = cursor.one_pass(items), cursor.one_pass(items[groups[-1] if groups else 0 :])
    if not later:
        raise _unusable(text, "has no field for a number to repeat")
    return Format(first, later)


def _unusable(text: str, fault: str) -> MatrixFileError:
    return MatrixFileError(f"{quoted(text)} {fault}")


def _descriptors(text: str) -> Iterator[re.Match[str]]:
    rest = text.upper()
    # Text that the writer printed between the numbers only takes up columns.
    while literal := _LITERAL.search(rest):
        counted, quote = int(literal[1] or 0), literal[0][0]
        width = counted if literal[1] else len(literal[0][1:-1].replace(2 * quote, quote))
        rest = f"{rest[: literal.start()]},TR{width},{rest[literal.end() + counted :]}"
    rest, at = "".join(rest.split()), 0
    while at < len(rest):
        if not (token := _DESCRIPTOR.match(rest, at)):
            raise _unusable(text, f"has no descriptor for numbers at {quoted(rest[at:])}")
        yield token
        at = token.end()


def _group(tokens: Iterator[re.Match[str]], text: str, depth: int = 0) -> list[_Item]:
    if depth > _DEEPEST_GROUP:
        raise _unusable(text, "is nested too deeply")
    return [
        (token, _group(tokens, text, depth + 1) if token["mark"] == "(" else [])
        for token in itertools.takewhile(lambda token: token[0] != ")", tokens)
    ]


@dataclass
class _Cursor:
    """Walks through a format. The scale and the meaning of blanks outlast a pass."""

    text: str
    column: int = 0
    scale: int = 0
    blanks_are_zeros: bool = False
    steps: int = 0
    lines: list[list[Field]] = field(default_factory=list)

    def one_pass(self, items: list[_Item]) -> list[Record]:
        self.lines, self.column = [[]], 0
        self._walk(items)
        return [tuple(line) for line in self.lines if line]

    def _walk(self, items: list[_Item]) -> None:
        for token, members in items:
            if token["repeat"] == "*":
                raise _unusable(self.text, "does not say how many numbers a line holds")
            for _ in range(int(token["repeat"] or 1)):
                self.steps += 1
                if self.steps > _MOST_STEPS:
                    raise _unusable(self.text, "has too many fields")
                self._take(token)
                self._walk(members)

    def _take(self, token: re.Match[str]) -> None:
        if token["letter"]:
            columns = slice(self.column, self.column + int(token["width"]))
            real = token["letter"] != "I"
            numbers = int(token["decimals"] or 0) * real, self.scale * real
            self.lines[-1].append(Field(columns, token["letter"], *numbers, self.blanks_are_zeros))
            self.column = columns.stop
        elif token["skip"] is not None:
            self.column += int(token["skip"] or 1)
        elif token["tab"]:
            n = int(token["columns"])
            moved = {"T": n - 1, "TL": self.column - n, "TR": self.column + n}
            self.column = max(moved[token["tab"]], 0)
        elif token["scale"]:
            self.scale = int(token["scale"])
        elif token["blanks"]:
            self.blanks_are_zeros = token["blanks"] == "Z"
        elif token["mark"] == "/":
            self.lines.append([])
            self.column = 0
