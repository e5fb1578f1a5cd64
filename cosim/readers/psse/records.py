"""The free format of PSS/E's files: fields between commas or blanks, and ``/`` to end them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from swingbid.errors import InputError
from swingbid.limits import MAX_MAGNITUDE
from swingbid.readers.text import decode

MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 10_000

# The second form is a name with an apostrophe in it, as in 'O'HARE'.
_TOKEN = re.compile(r"""'[^']*'(?![^\W\d])|'.*?'(?![^\s,/])|"[^"]*"|[^\s,/'"]+|\S""")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([ED][-+]?[0-9]+)?")
_TYPESET = str.maketrans("\u2018\u2019\u201c\u201d\u2212", "''\"\"-")


@dataclass(frozen=True, slots=True)
class Record:
    """Fields as they were written, with any quotes. One that is left empty takes its default."""

    file: str
    line: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        """Return an error that names this place."""
        return InputError(f"{self.file}: line {self.line}: {cause}")

    def text(self, place: int, default: str = "") -> str:
        """Return a field in capitals, without its quotes and padding."""
        field = self.fields[place] if place < len(self.fields) else ""
        return field.strip("'\"").strip().upper() or default

    def is_number(self, place: int) -> bool:
        """Say whether a field is a number, and not in quotes."""
        return place < len(self.fields) and bool(_NUMBER.fullmatch(self.fields[place].upper()))

    def number(self, place: int, what: str, default: float | None = None) -> float:
        """Return the number in a field, which an error calls ``what``."""
        if not (text := self.text(place)):
            if default is None:
                raise self.error(f"{what} is missing; give it as field {place + 1}")
            return default
        if not _NUMBER.fullmatch(text):
            raise self.error(f"{what} is {text[:30]!r}; field {place + 1} must be a number")
        value = float(text.replace("D", "E"))
        if value and not 1e-30 <= abs(value) <= MAX_MAGNITUDE:
            limits = f"1e-30 to {MAX_MAGNITUDE:g}"
            raise self.error(
                f"{what} is {value:g}, which is outside the limits of {limits} in size"
            )
        return value

    def positive(self, place: int, what: str, default: float) -> float:
        """Return a base or a ratio, for which 0 also stands for the default."""
        if (value := self.number(place, what, 0.0)) < 0:
            raise self.error(f"{what} is {value:g}; it must be positive")
        return value or default

    def whole(self, place: int, what: str, default: int | None = None) -> int:
        """Return the whole number in a field."""
        if (value := self.number(place, what, default)) != int(value):
            raise self.error(f"{what} is {value:g}; field {place + 1} must be a whole number")
        return int(value)

    def code(self, place: int, what: str, known: Collection[int] = (0, 1)) -> int:
        """Return a status or a like code, which is 1 by default."""
        if (value := self.whole(place, what, 1)) not in known:
            codes = ", ".join(map(str, known))
            raise self.error(f"{what} is {value}; field {place + 1} must be one of {codes}")
        return value


def read_lines(data: bytes, name: str) -> tuple[Iterator[tuple[int, str]], list[str]]:
    """Return the numbered lines of a file but for its ``@!`` comments, and notes."""
    text, notes = decode(data, name)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: the file is past the limit of {MAX_LINES:,} lines")
    lines = enumerate(text.translate(_TYPESET).split("\n"), 1)
    return ((number, line) for number, line in lines if not line.lstrip().startswith("@!")), notes


def split(name: str, number: int, line: str) -> tuple[Record, bool]:
    """Return the fields of a line, and whether a ``/`` ends them."""
    record, after_field = Record(name, number, []), False
    if len(line) > MAX_LINE_LENGTH:
        raise record.error(f"this line is past the limit of {MAX_LINE_LENGTH:,} characters")
    for match in _TOKEN.finditer(line):
        if (token := match[0]) == "/":
            return record, True
        if token in ("'", '"'):
            raise record.error("a quote is opened and not closed; close it on this line")
        if token != "," or not after_field:
            record.fields.append(token.strip(","))
        after_field = token != ","
    return record, False


def count(notes: list[str], what: str, number: int) -> None:
    """Note how many there are of something, if there are any."""
    if number:
        notes.append(f"{what}: {number}.")
