"""Lines in a Fortran format, cut into fields and respelled as ordinary numbers."""

import bisect
import itertools
import re
from collections.abc import Iterator

from randgs.io.errors import MatrixFileError, warn_of_doubt
from randgs.io.fortran_format import Field, Format, Record
from randgs.io.text import decode, quoted

Lines = Iterator[tuple[int, bytes]]

_CARD_COLUMNS = 72  # punched cards are numbered beyond them
_BATCH_FIELDS = 50_000
_COMMENT = ord("%")  # to the parser that gets the fields
_NUMBER = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d+))?", re.IGNORECASE)
_START_OF_NUMBER = re.compile(rb"\s*[-+.\d]")
_ONE_SPELLING = bytes.maketrans(b"eDdQq+", b"EEEEE-")


class _Card:
    """Cuts lines into the fields of one record."""

    def __init__(self, fields: Record) -> None:
        self.fields, self.count = fields, len(fields)
        self.columns = [field.columns for field in fields]
        stops = [part.stop for part in self.columns]
        self.end = max(stops)
        self.scaled = any(field.scale for field in fields)
        self.blanks_count = any(field.blanks_are_zeros for field in fields)
        self.gapless = [part.start for part in self.columns] == [0, *stops[:-1]]

    def words(self, line: bytes) -> list[bytes] | None:
        """One word per field, since some writers ignore the widths that they state."""
        words = line.split()
        if len(words) != self.count or self.blanks_count:
            return None
        if self.gapless and len(line.rstrip()) <= self.end:
            return words
        # A word may be text outside the fields, which leaves the decision to the columns.
        aligned = b" " not in b"".join(line[part].lstrip() for part in self.columns)
        return None if aligned and len(line) >= self.end and not self._runs_on(line) else words

    def cells(self, line: bytes, blank: bytes) -> list[bytes] | None:
        """The fields by their columns, with `blank` for an empty one. None if they do not fit."""
        cells = [line[part].strip() for part in self.columns]
        if self.blanks_count or not all(cells) or b" " in b"".join(cells):
            cells = [_without_blanks(line, field, blank) for field in self.fields]
        return cells if all(cells) and not self._runs_on(line) else None

    def _runs_on(self, line: bytes) -> bool:
        stop = _CARD_COLUMNS if self.end <= _CARD_COLUMNS else None
        return bool(_START_OF_NUMBER.match(line[self.end : stop]))


def _without_blanks(line: bytes, field: Field, blank: bytes) -> bytes:
    """Empty where the line ends inside a field that needs it whole, which is likelier damage."""
    cell = line[field.columns].lstrip()
    if len(line) < field.columns.stop and (not cell or b" " in cell.rstrip()):
        return b""
    return cell.replace(b" ", b"0" if field.blanks_are_zeros else b"") or blank


class Section:
    """`count` fields in one format, from the start of a line."""

    def __init__(self, lines: Lines, form: Format, count: int, title: str, file: str) -> None:
        self._lines, self._form, self._count = lines, form, count
        self._title, self._file = title, file
        self._line_numbers: list[int] = []
        self._line_ends: list[int] = []
        self._off_columns = self._warned = False

    def line_of(self, position: int) -> int:
        return self._line_numbers[bisect.bisect_right(self._line_ends, position)]

    def indices(self) -> Iterator[bytes]:
        """Blocks of text with one field to a line."""
        return (block for block, _, _ in self._batches(b""))

    def values(self) -> Iterator[bytes]:
        """The same for values, of which a blank one is zero."""
        for block, cards, texts in self._batches(b"0"):
            yield block if _is_ordinary(block, set(cards)) else self._by_the_rules(cards, texts)

    def _batches(self, blank: bytes) -> Iterator[tuple[bytes, list[_Card], list[bytes]]]:
        """Each block, with the lines that it was cut from and their cards."""
        deck = itertools.chain(
            map(_Card, self._form.first), itertools.cycle(map(_Card, self._form.later))
        )
        done = 0
        while done < self._count:
            fields, cards, texts = [], [], []
            goal = min(done + _BATCH_FIELDS, self._count)
            while done < goal:
                card = next(deck)
                if card.count > self._count - done:
                    card = _Card(card.fields[: self._count - done])
                line, text = next_line(self._lines, self._title)
                row = card.words(text) or card.cells(text, blank)
                if not row or (_COMMENT in text and _COMMENT in b"".join(row)):
                    expected = f"expected {card.count} {self._title} on this line"
                    raise MatrixFileError(f"is damaged or cut short: {expected}", line)
                fields += row
                cards.append(card)
                texts.append(text)
                done += card.count
                self._line_numbers.append(line)
                self._line_ends.append(done)
            yield b"\n".join(fields) + b"\n", cards, texts

    def _by_the_rules(self, cards: list[_Card], texts: list[bytes]) -> bytes:
        rows = []
        for card, text in zip(cards, texts, strict=True):
            words, cells = card.words(text), card.cells(text, b"0")
            # As many words as fields may be chance, as in "1.5E 00-2.5E+00".
            mends = words != cells and _are_numbers(cells) and not _are_numbers(words)
            rows.append((cells if mends else words or cells) or [])
            self._off_columns = self._off_columns or rows[-1] != cells
        respelled = map(self._respelled, rows, cards, self._line_numbers[-len(rows) :])
        return b"\n".join(itertools.chain.from_iterable(respelled)) + b"\n"

    def _respelled(self, row: list[bytes], card: _Card, line: int) -> list[bytes]:
        return [self._number(*pair, line) for pair in zip(row, card.fields, strict=True)]

    def _number(self, word: bytes, field: Field, line: int) -> bytes:
        """Spell out the implied decimal point, the scale factor and the exponent's letter."""
        if field.letter == "I" or not (match := _NUMBER.fullmatch(word)):
            return word
        digits, exponent = match[1], match[2] or match[3]
        shift = (0 if b"." in digits else field.decimals) + (0 if exponent else field.scale)
        if shift and field.letter != "F" and self._off_columns:
            shift = 0  # no Fortran program wrote these lines, so they mean what they say
        number = b"%se%d" % (digits, int(exponent or 0) - shift)
        if shift and field.letter != "F" and not self._warned and float(digits):
            self._warned = True
            warn_of_doubt(
                self._file,
                line,
                f"{quoted(decode(word))} was read as {float(number):.15g}, as Fortran reads it in "
                f"this {field.letter} format. If that is wrong, give it a point and an exponent",
            )
        return number


def next_line(lines: Lines, title: str) -> tuple[int, bytes]:
    if (found := next(lines, None)) is None:
        raise MatrixFileError(f"is cut short: it ends in its {title}")
    return found


def _are_numbers(row: list[bytes] | None) -> bool:
    return row is not None and all(map(_NUMBER.fullmatch, row))


def _is_ordinary(block: bytes, cards: set[_Card]) -> bool:
    """Whether Fortran's rules change no number. Counting is far quicker than looking at each."""
    if all(field.letter == "I" for card in cards for field in card.fields):
        return True
    text, count = b"\n" + block.translate(_ONE_SPELLING), block.count(b"\n")
    return (
        text.count(b".") == count
        and text.count(b"-") == text.count(b"\n-") + text.count(b"E-")
        and (text.count(b"E") == count or not any(card.scaled for card in cards))
    )
