"""Numbers in Fortran's formats, such as (1X,8I9): where each field lies and how it is read."""

import itertools
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.text import Line, quoted, read_index, read_real

_LITERAL = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|(?<=[(,/]) *(\d{1,3}) *H""")
_INNERMOST_GROUP = re.compile(r"(\d*)\(([^()]*)\)")
_DESCRIPTOR = re.compile(
    r"(?P<scale>[+-]?\d{1,3})P|(?P<skip>\d{0,4})X|(?P<tab>T[LR]?)(?P<columns>\d{1,4})"
    r"|(?P<repeat>[1-9]\d{0,6})?(?:(?P<slash>/)|(?P<letter>E[SN]|[IEDFGQ])"
    r"(?P<width>\d{1,3})(?:\.(?P<decimals>\d{1,3})(?:E\d)?)?)"
    r"|B(?P<blanks>[NZ])|S[PS]?|R[UDZNCP]|DP|[,: ]|(?P<unknown>[^, ]+)"
)
_VALUE = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d+))?", re.IGNORECASE)
# With a point and an exponent, a number means the same in any format and shows where it ends.
_EXPLICIT = re.compile(r"[+-]?\d{0,9}\.\d+E[+-]\d\d(?![\d.])")
_MORE_NUMBERS = re.compile(r"\s*[-+.\d]")
_MOST_FIELDS = 200_000
_DEEPEST_GROUP = 20
_CARD_COLUMNS = 72  # punched cards are numbered beyond them


class Field(NamedTuple):
    start: int
    stop: int
    letter: str
    decimals: int  # implied, where the text has no point
    scale: int  # of kP, where the text has no exponent
    blanks_are_zeros: bool


class Format(NamedTuple):
    """The fields of each line: in the first pass through a format, and in those that follow."""

    first: list[list[Field]]
    later: list[list[Field]]

    def is_plain(self) -> bool:
        """Whether each field starts where the last one stops, and blanks mean nothing."""
        return all(
            field.start == stop and not field.blanks_are_zeros
            for fields in self.first + self.later
            for field, stop in zip(fields, [0, *(each.stop for each in fields)], strict=False)
        )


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
    """A format as lines of fields. The scale and the meaning of blanks outlast a pass."""
    flat = _written_out(text)
    passes: list[list[list[Field]]] = []
    scale, blanks_are_zeros, count = 0, False, 0
    # At its end a format starts a new line, at its last outermost group if it has one.
    for descriptors in (flat, flat.rpartition(" ")[2]):
        lines: list[list[Field]] = [[]]
        column = 0
        for token in _DESCRIPTOR.finditer(descriptors):
            repeat = int(token["repeat"] or 1)
            count += repeat
            if count > _MOST_FIELDS:
                raise _unusable(text, "has too many fields")
            if token["letter"]:
                width, decimals = int(token["width"]), int(token["decimals"] or 0)
                rules = token["letter"], decimals, scale, blanks_are_zeros
                for _ in range(repeat):
                    lines[-1].append(Field(column, column + width, *rules))
                    column += width
            elif token["skip"] is not None:
                column += int(token["skip"] or 1)
            elif token["tab"]:
                n = int(token["columns"])
                column = max({"T": n - 1, "TL": column - n, "TR": column + n}[token["tab"]], 0)
            elif token["scale"]:
                scale = int(token["scale"])
            elif token["blanks"]:
                blanks_are_zeros = token["blanks"] == "Z"
            elif token["slash"]:
                lines.append([])
                column = 0
            elif token["unknown"] == "*":
                raise _unusable(text, "does not say how many numbers a line holds")
            elif token["unknown"]:
                raise _unusable(text, f"has no descriptor for numbers at {quoted(token[0])}")
        passes.append([fields for fields in lines if fields])
    if not passes[1]:
        raise _unusable(text, "has no field for a number to repeat")
    return Format(*passes)


def _written_out(text: str) -> str:
    """The descriptors without brackets. A space stands before each outermost group."""
    flat = text.upper()
    # Text that the writer printed between the numbers only takes up columns.
    while literal := _LITERAL.search(flat):
        counted, quote = int(literal[1] or 0), literal[0][0]
        width = counted if literal[1] else len(literal[0][1:-1].replace(2 * quote, quote))
        flat = f"{flat[: literal.start()]},TR{width},{flat[literal.end() + counted :]}"
    flat = "".join(flat.split()) + ")" * (flat.count("(") - flat.count(")"))
    flat = flat[1:-1]
    while group := _INNERMOST_GROUP.search(flat):
        before, after, repeat = flat[: group.start()], flat[group.end() :], int(group[1] or 1)
        members = group[2].replace(" ", ",") + ","
        if before.count("(") >= _DEEPEST_GROUP:
            raise _unusable(text, "is nested too deeply")
        if len(flat) + repeat * len(members) > _MOST_FIELDS:
            raise _unusable(text, "has too many fields")
        flat = f"{before} {repeat * members}{after}"
    return flat


def _unusable(text: str, fault: str) -> MatrixFileError:
    return MatrixFileError(f"{quoted(text)} {fault}")


def read_indices(
    lines: Iterator[Line], form: Format, count: int, title: str, bound: int
) -> np.ndarray:
    """`count` indices from 0, which the file counts from 1 to `bound`."""
    indices, is_plain = array("q"), form.is_plain()
    for line, text, fields in _section(lines, form, count, title):
        words = text.split()
        if is_plain and len(words) == len(fields) and "".join(words).isdecimal():
            numbers = list(map(int, words))
            if min(numbers) >= 1 and max(numbers) <= bound:
                indices.extend(numbers)
                continue
        words, _ = _cut(text, fields, "", title, line)
        indices.extend(read_index(word, bound, line) + 1 for word in words)
    return np.asarray(indices) - 1


def read_values(
    lines: Iterator[Line], form: Format, count: int, title: str, file: str
) -> np.ndarray:
    """`count` values, with their implied decimal points and scale factors. A blank one is zero."""
    values, is_plain = array("d"), form.is_plain()
    by_fortran, warned = True, False  # lines off their columns come from another language
    for line, text, fields in _section(lines, form, count, title):
        spelled = text.upper().replace("D", "E")
        words = _EXPLICIT.findall(spelled)
        if is_plain and len(words) == len(fields) and "".join(words) == spelled.replace(" ", ""):
            by_fortran = by_fortran and len(text.rstrip()) == fields[-1].stop
            values.extend(map(float, words))
            continue
        words, in_columns = _cut(text, fields, "0", title, line)
        by_fortran = by_fortran and in_columns
        for word, field in zip(words, fields, strict=True):
            value, is_shifted = _value(word, field, by_fortran, line)
            values.append(value)
            if is_shifted and field.letter != "F" and not warned:
                warned = True
                warn_of_doubt(
                    file,
                    line,
                    f"{quoted(word)} was read as {value:.15g}, as Fortran reads it in this "
                    f"{field.letter} format. If that is wrong, give it a point and an exponent",
                )
    return np.asarray(values)


def _value(word: str, field: Field, by_fortran: bool, line: int) -> tuple[float, bool]:
    """The number, and whether an implied decimal point or a scale factor has changed it."""
    match = _VALUE.fullmatch(word)
    if not match:
        return read_real(word, line), False
    digits, exponent, shift = match[1], match[2] or match[3], 0
    if field.letter == "F" or (by_fortran and field.letter != "I"):
        shift = (0 if "." in digits else field.decimals) + (0 if exponent else field.scale)
    value = read_real(f"{digits}e{int(exponent or 0) - shift}", line)
    return value, bool(shift and value)


def next_line(lines: Iterator[Line], title: str) -> Line:
    line = next(lines, None)
    if line is None:
        raise MatrixFileError(f"is cut short: it ends in its {title}")
    return line


def _section(
    lines: Iterator[Line], form: Format, count: int, title: str
) -> Iterator[tuple[int, str, list[Field]]]:
    """The lines that hold `count` numbers, each with its fields."""
    records = itertools.chain(form.first, itertools.cycle(form.later))
    while count:
        fields = next(records)[:count]
        yield *next_line(lines, title), fields
        count -= len(fields)


def _cut(
    text: str, fields: list[Field], blank: str, title: str, line: int
) -> tuple[list[str], bool]:
    """A word for each field, and whether the line keeps to their columns. Some writers do not."""
    words, cells = text.split(), _by_columns(text, fields, blank)
    if len(words) == len(fields) and not any(field.blanks_are_zeros for field in fields):
        # As many words as fields may be chance: text outside the fields, or "1.5E 00-2.5E+00".
        columns = "".join(text[field.start : field.stop].lstrip() for field in fields)
        aligned = " " not in columns and len(text) >= max(field.stop for field in fields)
        mends = all(map(_VALUE.fullmatch, cells)) and not all(map(_VALUE.fullmatch, words))
        if not cells or not (aligned or mends):
            return words, words == cells
    if not cells:
        expected = f"expected {len(fields)} {title} on this line"
        raise MatrixFileError(f"is damaged or cut short: {expected}", line)
    return cells, True


def _by_columns(text: str, fields: list[Field], blank: str) -> list[str]:
    """The text of each field, with `blank` for an empty one. Nothing if the line does not fit."""
    cells = []
    for field in fields:
        cell = text[field.start : field.stop].lstrip()
        if len(text) < field.stop and (not cell or " " in cell.rstrip()):
            return []  # the line ends inside a field that needs it whole, which is likelier damage
        cells.append(cell.replace(" ", "0" if field.blanks_are_zeros else "") or blank)
    end = max(field.stop for field in fields)
    runs_on = _MORE_NUMBERS.match(text[end : _CARD_COLUMNS if end <= _CARD_COLUMNS else None])
    return cells if all(cells) and not runs_on else []
