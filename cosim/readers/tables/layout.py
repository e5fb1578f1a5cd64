"""Splits a text table into named columns, whatever its separator, title and header."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from swingbid.errors import InputError
from swingbid.readers.tables.stamps import stamp_in
from swingbid.readers.tables.table import MISSING, Column, Line, Table, is_value
from swingbid.readers.tables.units import UNIT_PATTERN
from swingbid.readers.text import decode

MAX_CELLS = 20_000_000
MAX_LINES = 2_000_000
MAX_LINE_CHARACTERS = 100_000

_SAMPLE_LINES = 50
_WRAPPED_LINES, _WRAPPED_CHARACTERS = 5, 2000
_EMPTY = re.compile(r"[\s,;|]*|[\s|+]*[-=]{3}[-=\s|+:]*")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_FULL_WIDTH = re.compile("[\uff0d-\uff1a]")  # figures and their marks, as typed in East Asia
_OPENS = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?:[,;\t]|$)')
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
_NUMBER_WITH_COMMA = re.compile(r"[-+−]?\d[\d.]*(?:,\d+)*(?:[eE][-+]?\d+)?(?: ?[^\d,\s]{1,2})?")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # A spreadsheet's #DIV/0! is a cell.
_SPOILT_NUMBER = re.compile(r"[\W\d]*\d[\W\d]*|\d+[.,]\d+\S*|\S+ \d+[.,]\d+|#[A-Z/0]+[!?]")
_PROSE = re.compile(r"\D*?(?:[^\W\d]{3}|```|\(c\)|©)|[A-Z] \d+ [a-z]{4}")
SUMMARY = re.compile(r"(grand |sub)?totals?|sum(me)?|mean|average|m(in|ax)(imum)?\b", re.IGNORECASE)
# Spaces do not split a date from its time, or a name or a number from its unit.
_WORD = re.compile(
    rf"""(?:"[^"]*"|(?:\d+[-/.]\d+[-/.]\d+\s(?=\d+:))?\S+)
    (?:\s(?:\([^()]*\)|\[[^\[\]]*\]|[AP]M|(?:in\s)?(?:{UNIT_PATTERN}))(?!\S))*""",
    re.VERBOSE,
)

_Row = tuple[int, list[str]]


def file_lines(data: bytes, name: str, wanted: object, notes: list[str]) -> list[Line]:
    """Return the lines that hold something, of a text or of the sheet with the column wanted."""
    if data.startswith(b"PK\x03\x04"):
        from swingbid.readers.tables.workbook import read_workbook

        return read_workbook(data, name, wanted, notes)
    text, assumed = decode(data, name)
    notes += assumed
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: the file has more than {MAX_LINES:,} lines; shorten it")
    plain = _COLOUR.sub("", text).replace("\xa0", " ")
    plain = _FULL_WIDTH.sub(lambda wide: chr(ord(wide[0]) - 0xFEE0), plain)
    lines = list(enumerate(plain.split("\n"), 1))
    for number, line in lines:
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{name}: line {number}: the line has more than {MAX_LINE_CHARACTERS:,} "
                "characters; put each sample on a line of its own"
            )
    return _unwrapped([line for line in lines if not _EMPTY.fullmatch(line[1])])


def _unwrapped(lines: list[Line]) -> list[Line]:
    """Join the lines of a row that has a line break within a quoted cell."""
    joined: list[Line] = []
    place = 0
    while place < len(lines):
        (number, line), place = lines[place], place + 1
        while len(line) < _WRAPPED_CHARACTERS and line.count('"') % 2 and _OPENS.search(line):
            rest = [text for _, text in lines[place : place + _WRAPPED_LINES]]
            end = next((i for i, text in enumerate(rest, 1) if '"' in text.replace('""', "")), 0)
            if not (end and _CLOSES.match(rest[end - 1])) or _COMMENT.match(line):
                break
            line, place = " ".join([line, *rest[:end]]), place + end
        joined.append((number, line))
    return joined


def read_table(lines: Sequence[Line], name: str, wanted: object, notes: list[str]) -> Table:
    """Split lines into columns. If a position past the first is ``wanted``, 1,5 is two values."""
    opening, closing = lines[:_SAMPLE_LINES], lines[-_SAMPLE_LINES:]
    comments = [(n, line.lstrip("# \t")) for n, line in lines if _COMMENT.match(line)]
    lines = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    declared = _DECLARED.fullmatch(lines[0][1]) if lines else None
    lines = lines[1:] if declared else lines
    if not any(character.isdigit() for _, line in lines for character in line):
        raise InputError(f"{name}: the file holds no numbers")
    several_columns = isinstance(wanted, int) and wanted > 1
    separator = declared[1] if declared else _separator(lines, comments, name, several_columns)

    rows = _rows(lines, separator, name)
    start, key = _first_data(rows, name)
    start = _below_late_header(rows, start, key)
    end = _footer(rows, start, key)
    above, body = rows[:start], rows[start:end]
    top, first = body[0]
    if above:
        if separator == " ":
            above[-1] = _spaced_names(lines[start - 1], len(first))
        header = _header(above, first, name)
    else:  # The last comment above the data may be the header.
        remarks = _rows([line for line in comments if line[0] < top][-1:], separator, name)
        header = next((cells for _, cells in remarks if len(cells) == len(first)), [])
    if len(above) > bool(header):
        notes.append(f"The text above line {top} of {name} was not read as data.")
    if end < len(rows):
        notes.append(f"The text below line {body[-1][0]} of {name} was not read as data.")
    body = [row for row in body if row[1] != header or row is body[0]]  # Files that were joined.
    if skipped := body[-1][0] - top + 1 - len(body):
        notes.append(f"Empty or comment lines skipped among the rows of {name}: {skipped}.")

    titles = header or [""] * len(first)
    if separator == " ":
        body = _with_gaps(body, lines, len(titles))
    _check_rows(body, len(titles), key, name)
    numbers = [number for number, _ in body]
    columns = [
        Column(name, i + 1, title, [cells[i] for _, cells in body], numbers, separator)
        for i, title in enumerate(titles)
    ]
    used = [column for column in columns if any(column.cells) or column.title]
    preamble = [line for line in opening if line[0] < top]
    return Table(name, used, preamble, [line for line in closing if line[0] > numbers[-1]])


def _separator(
    lines: Sequence[Line], comments: Sequence[Line], name: str, several_columns: bool
) -> str:
    """Return the character between cells, a space for any spaces, or nothing for one column."""
    sample = [line for _, line in lines[-_SAMPLE_LINES:] if any(map(str.isdigit, line))]
    sample = [line for line in sample if any(map(is_value, re.split(r'[\s,;|"]', line)))]
    bare = [_QUOTED.sub("q", line).strip() for line in sample]
    common = [mark for mark in ";\t|," if 2 * sum(mark in line for line in bare) > len(bare)]
    if common and common[0] != ",":
        return common[0]
    words = [_WORD.findall(line) for line in bare]
    spaces = " " if 2 * sum(len(cells) > 1 for cells in words) > len(words) else ""
    if not common:
        return spaces
    with_comma = [word for cells in words for word in cells if "," in word]
    if not all(_NUMBER_WITH_COMMA.fullmatch(word) and "." not in word for word in with_comma):
        return ","
    # Only the header can tell decimal commas from separators.
    starts = (is_value(line.split()[0]) or line in sample for _, line in lines)
    first = next(i for i, is_data in enumerate(starts) if is_data)
    number, row = lines[first]
    above = lines[:first] or [line for line in comments if line[0] < number]
    header = _QUOTED.sub("q", above[-1][1]) if above else ""
    if "," in header or (several_columns and not spaces):
        return ","
    one_column = header or not all("," in line for line in bare)
    if spaces or (one_column and not _counts_up(bare)):
        return spaces
    raise InputError(
        f"{name}: line {number}: the comma in {row.strip()[:40]!r} could be a decimal comma or a "
        "separator; add a header line that names each column, or write decimal points"
    )


def _counts_up(lines: Sequence[str]) -> bool:
    """Say whether what stands before the commas rises in equal steps, as an index would."""
    heads = [line.partition(",")[0] for line in lines]
    numbers = [int(head) for head in heads if head.isdecimal() and len(head) < 20]
    steps = {after - before for before, after in pairwise(numbers)}
    return len(numbers) > 2 and len(steps) == 1 and steps.pop() > 0


def _rows(lines: Sequence[Line], separator: str, name: str) -> list[_Row]:
    rows, count = [], 0
    for number, line in lines:
        if separator == " ":
            cells = _WORD.findall(line)
        elif separator and '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except (csv.Error, ValueError):
                raise InputError(f"{name}: line {number}: the quotes cannot be read") from None
        else:
            cells = line.split(separator) if separator else [line]
        count += len(cells)
        if count > MAX_CELLS:
            raise InputError(f"{name}: the file has more than {MAX_CELLS:,} cells; shorten it")
        rows.append((number, [cell.strip().strip("\"'").strip() for cell in cells]))
    return rows


def _first_data(rows: Sequence[_Row], name: str) -> tuple[int, int]:
    """Return the first row of data, and the first column that holds numbers or times."""
    firsts = [
        next((i for i, cell in enumerate(cells) if is_value(cell)), -1)
        for _, cells in rows[-_SAMPLE_LINES:]
    ]
    firsts = [i for i in reversed(firsts) if i >= 0]
    if not firsts:
        number, cells = rows[-1]
        raise InputError(
            f"{name}: line {number}: {' '.join(cells)[:40]!r} is not a row of numbers; "
            "save the table as CSV"
        )
    key = max(firsts, key=firsts.count)
    start = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells, key))
    # Rows of missing values just above it are data too.
    while start and _is_missing(rows[start - 1][1], key):
        start -= 1
    return start, key


def _below_late_header(rows: Sequence[_Row], start: int, key: int) -> int:
    """Return where the data start, if what looked like data is a title above the header."""
    sample = [cells for _, cells in rows[start:][-_SAMPLE_LINES:] if _is_data(cells, key)]
    if not sample:
        return start
    usual = sample[len(sample) * 3 // 4]
    numeric = {i for i, cell in enumerate(usual) if is_value(cell)}

    def heads(cells: list[str]) -> bool:
        named = [i for i in numeric & _shape(cells)[1] if not _is_data(cells, i)]
        return _shape(cells)[0] >= _shape(usual)[0] and 2 * len(named) > len(numeric)

    if start and heads(rows[start - 1][1]):
        return start
    for place, (_, cells) in enumerate(rows[start : start + _SAMPLE_LINES], start):
        if _shape(cells) == _shape(usual) and (place > 0 or len(numeric) < 2 or all(cells)):
            break
        if heads(cells) and place + 1 < len(rows):
            return place + 1 + (place + 2 < len(rows) and _is_units(rows[place + 1][1]))
    return start


def _shape(cells: list[str]) -> tuple[int, set[int]]:
    """Return the place of the last cell that is filled, and the places of those that are text."""
    filled = [(i, cell) for i, cell in enumerate(cells) if cell]
    texts = {i for i, cell in filled if not (is_value(cell) or cell.lower() in MISSING)}
    return (filled[-1][0] if filled else 0), texts


def _footer(rows: Sequence[_Row], start: int, key: int) -> int:
    """Return where the data end. What follows is a total, is set off, or is narrower."""
    end = len(rows)
    while end > start + 1 and (_is_summary(rows[end - 1][1]) or not _is_row(rows[end - 1][1], key)):
        end -= 1
    below = [cells for _, cells in rows[end:]]
    if not below or (len(below[0]) > 1 and _is_summary(below[0])):
        return end
    set_off = rows[end][0] > rows[end - 1][0] + 1 and not any(map(is_value, below[0][1:]))
    narrower = all(_shape(cells)[0] < _shape(rows[start][1])[0] for cells in below)
    worded = _PROSE.match(" ".join(below[0])) and not _is_data(below[0], key)
    return end if worded and (set_off or narrower) else len(rows)


def _is_summary(cells: list[str]) -> bool:
    """Say whether a row sums up others. With a time of its own, Total is only a zone's name."""
    return bool(SUMMARY.fullmatch(cells[0])) and not any(map(stamp_in, filter(None, cells)))


def _is_row(cells: list[str], key: int) -> bool:
    """Say whether a row is one of the table's, even if its value is missing or misspelt."""
    if key >= len(cells):
        return _is_figure(cells[0])
    missing = cells[key].lower() in MISSING and (cells[key] != "" or not cells[0])
    if missing or any(map(_is_figure, cells[: key + 1])):
        return True
    return cells[key][:1].isdigit() and any(map(stamp_in, filter(None, cells[:key])))  # as 02X


def _is_figure(cell: str) -> bool:
    """Say whether a cell is a number or a time, which may have a month's or a zone's name."""
    return is_value(cell) or bool((stamp := stamp_in(cell)) and stamp["clock"])


def _is_data(cells: list[str], key: int) -> bool:
    if key >= len(cells) or (key == 0 and cells == ["", *map(str, range(len(cells) - 1))]):
        return False  # The latter is how pandas heads columns that have no names.
    if cells[key].lower() in MISSING:
        return any(map(is_value, cells))
    return _is_figure(cells[key]) or _SPOILT_NUMBER.fullmatch(cells[key][:100]) is not None


def _is_missing(cells: list[str], key: int) -> bool:
    if key >= len(cells) or _is_units(cells):
        return False
    return cells[key].lower() in MISSING and (cells[key] != "" or key > 0 or len(cells) == 1)


def _is_units(cells: list[str]) -> bool:
    """Say whether a row gives the units of the header above it, with a dash for none."""
    units = [cell.strip("()[]") for cell in cells]
    named = any(re.fullmatch(UNIT_PATTERN, unit) for unit in units)
    return named or (len(units) > 1 and set(units) <= {"", "-", "$", "€", "£"})


def _spaced_names(line: Line, width: int) -> _Row:
    """Split a header at spaces, in the first way that gives each column one name."""
    number, text = line
    ways = (_WORD.findall(text), re.split(r"\s{2,}", text.strip()), text.split())
    names = next((way for way in ways if len(way) == width), ways[0])
    return number, [title.strip('"') for title in names]


def _header(above: Sequence[_Row], first: list[str], name: str) -> list[str]:
    """Return the names of the columns, or nothing if the text above the data is only a title."""
    number, cells = above[-1]
    if len(above) > 1 and len(above[-2][1]) == len(cells) and _is_units(cells):
        units = [cell.strip("()[]-") for cell in cells]
        pairs = zip(above[-2][1], units, strict=True)
        return [f"{title} ({unit})" if unit else title for title, unit in pairs]
    if any(cells[1:]) or not any(first[1:]):
        return cells
    if any(any(cells[1:]) for _, cells in above):
        raise InputError(
            f"{name}: line {number}: text stands between the header and the data; "
            "delete it, or start it with #"
        )
    return []


def _with_gaps(body: list[_Row], lines: Sequence[Line], width: int) -> list[_Row]:
    """Where single spaces separate the cells, take two in a row for an empty cell."""
    texts = dict(lines)
    full = [texts[number].strip() for number, cells in body if len(cells) == width]
    if not full or any("  " in text for text in full):
        return body
    gapped = {n: texts[n].strip().split(" ") for n, cells in body if len(cells) < width}
    return [(n, gapped[n] if len(gapped.get(n, ())) == width else cells) for n, cells in body]


def _check_rows(body: Sequence[_Row], width: int, key: int, name: str) -> None:
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{name}: line {number}: the row has {len(cells)} cells but the table has {width} "
                "columns; look for a missing cell, a comma in a number, a space in a column's "
                "name, or a title that should start with #"
            )
        cell = cells[min(key, width - 1)]
        if _is_summary(cells) or not (cell.lower() in MISSING or _is_row(cells, key)):
            raise InputError(
                f"{name}: line {number}: {(cell or cells[0])[:40]!r} is not a number or a time; "
                "correct the line, or start it with # if it is not data"
            )
