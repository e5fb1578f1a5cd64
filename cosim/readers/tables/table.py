"""A table and its columns: which one to read, and its cells as numbers that have one meaning."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from swingbid.errors import InputError, some
from swingbid.readers.tables.units import UNIT_PATTERN, squeezed, units_in, without_unit

Line = tuple[int, str]
"""A line of a file, after its number from 1."""

MISSING = frozenset(
    {"", "-", "*", "nan", "na", "n/a", "#n/a", "null", "none", "lost", "loss", "timeout"}
)
"""The ways of writing that there is no value, in lower case."""

_VALUE = re.compile(
    rf"[-+−(]?(?:[.,]?\d[-+−\d.,:/'’\seETZ)]*+(?:{UNIT_PATTERN}|[AP]M|UTC)?|inf(?:inity)?)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    rf"""([-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?
    | [-+]?[1-9][0-9]{{0,2}}([.,'’\s])[0-9]{{3}}(?:\2[0-9]{{3}})*(?:(?!\2)[.,][0-9]+)?)
    \s?({UNIT_PATTERN})?""",
    re.VERBOSE,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_value(cell: str) -> bool:
    """Say whether a cell is meant as a number, a time or a date, even if it is misspelt."""
    return _VALUE.fullmatch(cell) is not None


@dataclass(frozen=True)
class Column:
    """A column of a text table. ``position`` counts from 1, and ``title`` may be empty."""

    file: str
    position: int
    title: str
    cells: Sequence[str]
    lines: Sequence[int]
    separator: str

    def __str__(self) -> str:
        return f"column {self.title[:60]!r}" if self.title else f"column {self.position}"

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names the line of a row (from 0) and quotes its cell."""
        cell = self.cells[row][:40]
        return InputError(f"{self.file}: line {self.lines[row]}: {cell!r} in {self} {cause}")

    def refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        """Raise for the first row that is ``wrong``."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause)

    def listed(self) -> str:
        """Return some of the column's distinct cells, for a message."""
        return some([cell[:40] for cell in dict.fromkeys(self.cells)])

    def numbers(
        self, notes: list[str], spoilt_as_missing: bool = False
    ) -> tuple[NDArray[np.float64], list[str]]:
        """Return the values, NaN where one is missing, and the units of the title and cells."""
        texts: list[str] = []
        marks: dict[str, int] = {}  # The first row that shows each to be the decimal mark.
        suffix = None
        for row, cell in enumerate(self.cells):
            match = _NUMBER.fullmatch(cell.replace("−", "-"))
            if not match:
                if not spoilt_as_missing and cell.lower() not in MISSING:
                    raise self.error(row, "is not a number; write it as 1234.5")
                texts.append("nan")
                continue
            text, separator, unit = match.groups("")
            if suffix not in (None, unit):
                raise self.error(row, "has another unit than the rows above; use one throughout")
            suffix = unit
            if separator:
                text = text.replace(separator, "")
            if separator in (",", "."):
                marks.setdefault("." if separator == "," else ",", row)
            elif (mark := "," if "," in text else ".") not in marks and mark in text:
                marks |= {} if _EITHER.fullmatch(match[1]) else {mark: row}
            texts.append(text)
        thousands = "," if self._decimal_mark(texts, marks, notes) == "." else "."
        values = np.array([text.replace(thousands, "").replace(",", ".") for text in texts], float)
        self.refuse(np.abs(values) > 1e100, "is too large; correct it")
        return values, list(dict.fromkeys(units_in(self.title) + units_in(suffix or "")))

    def _decimal_mark(self, texts: Sequence[str], marks: dict[str, int], notes: list[str]) -> str:
        if len(marks) > 1:
            cause = "mixes commas and points with the rows above; write 1234.5"
            raise self.error(max(marks.values()), cause)
        # Semicolons come from the countries where a point separates thousands.
        doubtful = ",." if self.separator == ";" else ","
        for row, text in enumerate(() if marks else texts):
            if any(mark in text for mark in doubtful):
                raise self.error(
                    row,
                    "could have a decimal mark or a thousands separator; save the file with commas "
                    "between cells, decimal points and no thousands separators",
                )
        if "," in marks:
            notes.append(f"The commas in {self} of {self.file} were read as decimal commas.")
        elif any("," in cell for cell in self.cells):
            notes.append(f"The commas in {self} of {self.file} were taken to separate thousands.")
        return next(iter(marks), ".")


@dataclass(frozen=True)
class Table:
    """The columns of a file, and the lines of text above and below its data."""

    file: str
    columns: list[Column]
    preamble: list[Line]
    footer: list[Line]

    def choose(self, wanted: str | int | None, likely: list[Column], notes: list[str]) -> Column:
        """Return the column that is wanted or, if none is, the only likely one that has numbers."""
        if wanted is None:
            found = [each for each in likely if any(map(is_value, each.cells))] or likely
            cause = "it is not clear which column to read"
        elif isinstance(wanted, int):
            found = [each for each in self.columns if each.position == wanted]
            cause = f"there are no values in a column {wanted}"
        else:
            found = self._named(wanted)
            cause = f"there is {'more than one' if found else 'no'} column {wanted!r}"
        if len(found) != 1:
            raise self._error(f"{cause}; set `column` to a name or a position")
        if wanted is None and len(self.columns) > 1:
            notes.append(f"The values of {self.file} are those of {found[0]}.")
        return found[0]

    def where(self, wanted: Mapping[str, str | float], notes: list[str]) -> "Table":
        """Return the rows that have these cells, without the columns that chose them."""
        table = self
        for title, value in wanted.items():
            found = table._named(title) or [c for c in table.columns if str(c.position) == title]
            if len(found) != 1:
                count = "more than one" if found else "no"
                raise table._error(f"there is {count} column {title!r}; correct `where`")
            key, cells = found[0], set(found[0].cells)
            same = {cell for cell in cells if _plain(cell) == _plain(value)}
            if not (rows := [row for row, cell in enumerate(key.cells) if cell in same]):
                raise InputError(
                    f"{self.file}: no row has {value!r} in {key}; correct `where` ({key.listed()})"
                )
            lines = [key.lines[row] for row in rows]
            columns = [
                replace(column, cells=[column.cells[row] for row in rows], lines=lines)
                for column in table.columns
                if column is not key
            ]
            table = replace(table, columns=columns)
            notes.append(f"Rows of {self.file} with {value} in {key}: {len(rows)}.")
        return table

    def _named(self, wanted: str) -> list[Column]:
        return (
            [each for each in self.columns if each.title == wanted]
            or [each for each in self.columns if squeezed(each.title) == squeezed(wanted)]
            or [each for each in self.columns if without_unit(each.title) == squeezed(wanted)]
        )

    def _error(self, cause: str) -> InputError:
        listed = ", ".join(f"{one.position} {one.title[:60]}".strip() for one in self.columns[:30])
        return InputError(f"{self.file}: {cause} ({listed})")


def _plain(cell: str | float) -> str | float:
    """Return a cell in a form for comparing, in which 7 is 7.0 and Hill is HILL."""
    try:
        return float(cell)
    except ValueError:
        return unicodedata.normalize("NFKC", str(cell)).strip(" .").casefold()
