"""Reads profiles of load or generation."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from swingbid.errors import InputError
from swingbid.readers.tables.clock_changes import usual_step_s
from swingbid.readers.tables.layout import file_lines, read_table
from swingbid.readers.tables.table import Column, Table
from swingbid.readers.tables.time_columns import is_stamp, is_time, time_parts
from swingbid.readers.tables.times import (
    Timing,
    read_times,
    read_times_as_before,
    refuse_several_series,
)
from swingbid.readers.tables.units import (
    FRACTIONS,
    MEGAWATT_HOURS,
    MEGAWATTS,
    SECONDS,
    unit_said_of,
    units_in,
)

_SCALES = MEGAWATTS | FRACTIONS | MEGAWATT_HOURS
_UNITS = re.compile("units?|uom|einheit|unité", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"(?:(?<![^\W_])[x×] ?10[,0]*|10\^\d|'000|thousands?|millions?|[万萬千])\W{0,3}(?:of )?[kMG]?W",
    re.I,
)
_FEW_ROWS = 3  # Too few to show that empty cells come in a pattern.


@dataclass(frozen=True)
class Profile:
    """Values in MW, or plain numbers if ``unit`` is None, with their times if the file has any."""

    times_s: NDArray[np.float64] | None
    values: NDArray[np.float64]
    unit: Literal["MW"] | None
    notes: list[str]


def read_profile(
    data: bytes,
    name: str,
    column: str | int | None = None,
    unit: str | None = None,
    where: Mapping[str, str | float] | None = None,
    every_s: float | None = None,
    until_s: float = math.inf,
    earlier: bool = False,
) -> Profile:
    """Read a series of powers or factors from a table, or raise `InputError`.

    ``column`` is a name, or a position from 1. It is needed if there are several besides time.
    ``every_s`` takes the place of times that the file gives only in parts, and the profile then
    has none. A fault in rows that are not needed ``until_s`` only ends the profile there.
    ``earlier`` reads the file as releases up to 0.2 did.
    """
    notes: list[str] = []
    table = read_table(file_lines(data, name, column, notes), name, column, notes)
    table = table.where(where or {}, notes)
    chosen, parts = _choose(table, column, earlier, notes)
    values, units = chosen.numbers(notes, spoilt_as_missing=True)
    others = [each for each in table.columns if each is not chosen]
    if earlier:
        timing = read_times_as_before(others, notes)
    elif every_s and (parts or not any(map(is_time, others))):
        timing = _spaced(others, parts, len(values), every_s, notes)
    else:
        every_s, timing = None, read_times(others, parts, np.isnan(values), notes)
        if timing:
            refuse_several_series(timing, others)
    own_times = timing is not None and (earlier or not every_s)
    if timing is None:
        if others:
            notes.append(f"No column of {name} is named as a time, such as time (s).")
        timing = _evenly(np.arange(len(values)), every_s or 0.0)
    rows, times_s = _sound_rows(timing, own_times, chosen, values, until_s, notes)

    if not earlier and (multiple := _MULTIPLE.search(chosen.title)):
        raise InputError(
            f"{name}: {chosen} is in {multiple[0]}; convert it to kW, MW or GW, and name it so"
        )
    units = [each for each in units if each not in SECONDS]
    if not (units or unit):
        units = [] if earlier else _units_in_remarks(table, chosen, notes)
    scale, in_mw = _scale(chosen, units, unit, times_s, notes)
    return Profile(
        times_s if own_times else None, values[rows] * scale, "MW" if in_mw else None, notes
    )


def _choose(
    table: Table, column: str | int | None, earlier: bool, notes: list[str]
) -> tuple[Column, dict[str, Column]]:
    """Return the column of values, and the columns that hold parts of the time."""
    parts = {} if earlier else time_parts(table.columns)
    timed = {each.position for each in table.columns if is_time(each) or is_stamp(each)}
    taken = timed | {each.position for each in parts.values()}
    likely = [each for each in table.columns if each.position not in taken]
    chosen = table.choose(column, likely, notes)
    if chosen.position in timed:
        raise InputError(f"{table.file}: {chosen} holds times; set `column` to a column of values")
    if chosen.position in taken:  # A column named HE, say, may be a zone's load.
        parts = time_parts([each for each in table.columns if each is not chosen])
    return chosen, parts


def _spaced(
    columns: list[Column], parts: dict[str, Column], size: int, every_s: float, notes: list[str]
) -> Timing | None:
    """Space the rows evenly. Any times that can be read still say in which order they are."""
    try:
        timing = read_times(columns, parts, np.zeros(size, dtype=bool), [])
    except InputError:
        timing = None
    if timing:
        refuse_several_series(timing, columns)
    if not (timing or parts):
        return None
    notes.append(f"Rows of {columns[0].file} were taken {every_s:g} s apart, as `every` says.")
    return _evenly(timing.rows if timing else np.arange(size), every_s)


def _evenly(rows: NDArray[np.intp], every_s: float) -> Timing:
    return Timing(rows, np.arange(len(rows), dtype=np.float64) * every_s, [])


def _sound_rows(
    timing: Timing,
    timed: bool,
    chosen: Column,
    values: NDArray[np.float64],
    until_s: float,
    notes: list[str],
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the rows and the times before the first fault, or raise that if it is reached."""
    rows, times_s, doubts = timing
    filled = np.flatnonzero(~np.isnan(values[rows]))
    stride = filled[1] if len(filled) > _FEW_ROWS and timed and not doubts else 1
    if stride > 1 and np.array_equal(filled, np.arange(0, len(rows), stride)):
        notes.append(f"Only one row in {stride} of {chosen.file} has a value, and those were read.")
        rows, times_s = rows[filled], times_s[filled]
    if (gaps := np.isnan(values[rows])).any():
        row = rows[place := int(gaps.argmax())]
        cause = "is not a value; fill it in, since a profile cannot have gaps"
        if re.search(r"\d", chosen.cells[row]):
            cause = "is not a number; write it as 1234.5"
        elif chosen.file.lower().endswith(".xlsx") and gaps.all():
            cause = "is not a value; if it is a formula, open the workbook and save it again"
        doubts = [*doubts, (place, chosen.error(row, cause))]
    if not doubts:
        return rows, times_s
    place, error = min(doubts, key=lambda doubt: doubt[0])
    if place == 0 or until_s > times_s[place - 1] + 1e-9:
        raise error
    notes.append(f"The run ends before a fault that comes after {times_s[place - 1]:g} s: {error}.")
    return rows[:place], times_s[:place]


def _units_in_remarks(table: Table, chosen: Column, notes: list[str]) -> list[str]:
    """Return the unit that a comment or another column gives. Refuse one that may be for any."""
    for other in table.columns:
        cells = {cell.casefold() for cell in other.cells} if _UNITS.fullmatch(other.title) else ()
        if cells and all(cell in _SCALES for cell in cells):
            notes.append(f"The unit of {chosen} is that in {other} of {chosen.file}.")
            return sorted(cells)
    for number, line in (*table.preamble, *table.footer):
        if (unit := unit_said_of(chosen.title, line)) and unit not in SECONDS:
            notes.append(f"The unit of {chosen} is that on line {number} of {chosen.file}.")
            return [unit]
    named = {unit for each in table.columns for unit in units_in(each.title)}
    for number, line in table.preamble:
        if (set(units_in(line)) - named) & {*MEGAWATTS, "%"}:
            raise InputError(
                f"{chosen.file}: line {number}: a unit stands here, but not in the name of "
                f'{chosen}; set `unit`, as in unit = "kW", or to "pu" for plain numbers'
            )
    return []


def _scale(
    chosen: Column,
    found: list[str],
    given: str | None,
    times_s: NDArray[np.float64],
    notes: list[str],
) -> tuple[float, bool]:
    """Return the factor that gives MW or fractions, and whether it is MW."""
    name, units = chosen.file, [*found, given.casefold()] if given else found
    if not units:
        notes.append(f"The values in {name} have no unit of power, and are plain numbers.")
        return 1.0, False
    unit, scale = units[-1], _SCALES.get(units[-1])
    meanings = {(_SCALES.get(each), each in FRACTIONS, each in MEGAWATTS) for each in units}
    if given and len(meanings) > 1:
        raise InputError(
            f"{name}: {chosen} is said to be in both {' and '.join(found)} and {given}; "
            "correct `unit` or the file"
        )
    if len(meanings) > 1 or scale is None or (unit in MEGAWATT_HOURS and not given):
        way = "convert it to kW, MW, GW or %, and put that in its name"
        if unit in MEGAWATT_HOURS:
            way = f'if it is the energy in each row\'s interval, set unit = "{_spelt(unit)}"'
        raise InputError(f"{name}: {chosen} is not in one unit of active power; {way}")
    if unit in MEGAWATT_HOURS:
        step_s = usual_step_s(times_s)
        if not (step_s > 0 and np.allclose(np.diff(times_s), step_s)):
            raise InputError(
                f"{name}: {chosen} holds energies, which need rows at equal steps of time; "
                "convert it to MW"
            )
        scale *= 3600 / step_s
    if scale != 1:
        target = "fractions" if unit in FRACTIONS else "MW"
        notes.append(f"The values in {name} were multiplied by {scale:g} to give {target}.")
    return scale, unit not in FRACTIONS


def _spelt(energy_unit: str) -> str:
    return energy_unit.upper().replace("H", "h").replace("K", "k")
