"""Reads the sheet of an .xlsx workbook as the lines of a CSV file, numbered by row."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import openpyxl

from swingbid.errors import InputError, some
from swingbid.readers.tables.table import Line, is_value
from swingbid.readers.tables.units import squeezed, without_unit

MAX_UNPACKED_BYTES = 100_000_000
MAX_PACKING = 100
MAX_ROWS = 2**20
MAX_CELLS = 3_000_000

_HEAD_ROWS = 50
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # In a number's format, this % does not multiply by 100.
_EXCEL_ZERO = datetime(1899, 12, 31)

_Row = tuple[int, list[str]]


def read_workbook(data: bytes, name: str, wanted: object, notes: list[str]) -> list[Line]:
    """Return the one visible sheet that has numbers or, among several, the column ``wanted``."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            _check_size(data, name)
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheet = _choose(book.worksheets, name, wanted)
            rows = list(_rows(sheet, name))
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError(
            f"{name}: this archive is not an .xlsx workbook, or is damaged; unpack it, or save the "
            "table as .xlsx or CSV"
        ) from None
    if len(book.worksheets) > 1:
        notes.append(f"The table of {name} is that of the sheet {sheet.title!r}.")
    width = max((len(cells) for _, cells in rows), default=0)
    _check_cells(width * len(rows), name)
    return [(0, "sep=,"), *((number, _line(cells, width)) for number, cells in rows)]


def _check_size(data: bytes, name: str) -> None:
    """zipfile unpacks no more of a part than the size that the archive states."""
    size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if size > min(MAX_UNPACKED_BYTES, MAX_PACKING * len(data)):
        raise InputError(
            f"{name}: the file unpacks to {size / 1e6:.3g} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:g} MB or {MAX_PACKING} times its size; save it as CSV"
        )


def _check_cells(count: int, name: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{name}: the sheet has more than {MAX_CELLS:,} cells; save it as CSV")


def _choose(sheets: list[Any], name: str, wanted: object) -> Any:
    heads = {
        sheet: [cell for _, cells in islice(_rows(sheet, name), _HEAD_ROWS) for cell in cells]
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }
    tables = [sheet for sheet, cells in heads.items() if any(map(is_value, cells))]
    named = [
        sheet
        for sheet in tables
        if isinstance(wanted, str)
        and any(squeezed(wanted) in (squeezed(cell), without_unit(cell)) for cell in heads[sheet])
    ]
    if not tables:
        raise InputError(f"{name}: the file holds no numbers")
    if len(found := named or tables) > 1:
        raise InputError(
            f"{name}: several sheets could be meant ({some([sheet.title for sheet in found])}); "
            "set `column` to a name that only one has, or hide the others"
        )
    return found[0]


def _rows(sheet: Any, name: str) -> Iterator[_Row]:
    """Yield the rows that hold something, without the empty cells at their ends."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        _check_cells(count := count + len(row), name)
        if number > MAX_ROWS:
            raise InputError(f"{name}: the sheet has more than {MAX_ROWS:,} rows; shorten it")
        cells = ["" if cell.value is None else _text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _text(cell: Any) -> str:
    """Write a cell as it is meant: a percentage with its sign, and a time to the millisecond."""
    value = cell.value
    if isinstance(value, datetime) and value.year <= 1900:  # 24:00 and later, with no date
        value -= _EXCEL_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in _LITERAL.sub("", cell.number_format):
        return f"{100 * value:.15g}%"
    return " ".join(str(value).split())


def _line(cells: list[str], width: int) -> str:
    quoted = (f'"{cell.replace(chr(34), chr(39))}"' if "," in cell else cell for cell in cells)
    return ",".join(quoted) + "," * (width - len(cells))
