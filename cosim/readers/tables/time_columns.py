"""Finds the columns that say when a row holds, and puts those that belong together into one."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from swingbid.errors import InputError
from swingbid.readers.tables.stamps import (
    DAY_S,
    HOUR_S,
    STAMP,
    Moments,
    Seconds,
    full_year,
    holds,
    month_number,
    read_stamps,
    zone_s,
)
from swingbid.readers.tables.table import Column
from swingbid.readers.tables.units import SECONDS, squeezed, units_in, without_unit, words

_TIME_WORDS = frozenset({"time", "timestamp", "datetime", "date", "elapsed", "zeit", "temps"})
_DATE_NAMES = ("data", "datum", "fecha")
_OF = "(?:opr|operating|delivery|settlement|trading|trade|local|utc)?"
_PARTS = {
    "year": ("year|yr|jahr|ann[eé]e", 9999),
    "month": ("month|mon?|monat|mois", 12),
    "day": ("day(?:of(?:month|year))?|dy|doy|tag|jour", 366),
    "hour": (
        "(?:hours?|hr|stunde|heure)(?:end(?:ing)?|beginning|ofday)?(?:[a-z]{1,3}t)?|h[eb]?"
        "|h?ora|uur|godzina",
        25,
    ),
    "minute": ("minutes?|min", 59),
    "second": ("seconds?|secs?|s", 59),
    "period": ("(?:periodo?|interval|timeblock)(?:id|number)?", 1500),
}
"""The names of the columns that hold one part of a time, and the largest value of each."""
_PART_S = {"hour": HOUR_S, "minute": 60, "second": 1}
_PERIODS_A_DAY = (24, 48, 96, 288)
_MARKED_HOUR = re.compile(r"(?:HE? ?)?(\d\d?)(?:[*XABab]| ?- ?\d\d?)?")  # HE01, 02X or 00 - 01
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T:\s_]?(\d\d):?(\d\d):?(\d\d)?(Z?))?")


def is_time(column: Column) -> bool:
    """Say whether a column holds times, by its name or by cells that are all in figures."""
    if re.fullmatch(r"[-+\d\s.,:/TZUCAPMapm]+", first := column.cells[0]) and STAMP.fullmatch(
        first
    ):
        return True
    name, units = without_unit(column.title), set(units_in(column.title))
    if units - SECONDS.keys():
        return False
    return name == "t" or bool(_TIME_WORDS & {*words(column.title)}) or (bool(units) and not name)


def time_elapsed(columns: Sequence[Column]) -> Column | None:
    """Return a column such as ``time (s)`` that only rises, and so needs no Hour or Day with it."""
    named = [column for column in columns if is_time(column)]
    if any(is_stamp(column) and len(set(column.cells)) > 1 for column in named):
        return None
    dated = any(holds(column, "date") for column in columns)
    for column in named:
        units = units_in(column.title)
        if units and without_unit(column.title) and not (dated and SECONDS[units[0]] == HOUR_S):
            with suppress(InputError):
                if (np.diff(column.numbers([])[0]) > 0).all():
                    return column
    return None


def is_stamp(column: Column) -> bool:
    """Say whether a column holds dates or times of day."""
    return holds(column, "date") or holds(column, "clock")


def time_parts(columns: Sequence[Column]) -> dict[str, Column]:
    """Return the columns such as Year, Hour and Period, if together they tell the time."""
    found: dict[str, Column] = {}
    dates = [column for column in columns if holds(column, "date") or _is_compact(column)]
    names = [_part_name(column) for column in columns]
    for part, (pattern, largest) in _PARTS.items():
        for name, column in zip(names, columns, strict=True):
            if re.fullmatch(f"{_OF}(?:{pattern})", name) and not (name == "min" and "max" in names):
                with suppress(InputError):
                    values = _values(column)
                    whole = part in ("hour", "second") or not (values % 1).any()
                    if whole and ((values >= 0) & (values <= largest)).all():
                        found.setdefault(part, column)
    if "hour" in found and (_values(found["hour"]) % 1).any():
        found.pop("minute", None)
    for part, larger in (("minute", "hour"), ("second", "minute")):
        # With a date, a minute means nothing unless its hour is known.
        if larger not in found and (dates or "day" in found):
            found.pop(part, None)
    if period := found.pop("period", None):
        # It divides a day or an hour only if that has several rows. It may be a tariff's.
        wholes = set(zip(*(column.cells for column in (*dates, *found.values())), strict=True))
        divides = 3 * len(wholes) <= 2 * len(period.cells) and len(set(period.cells)) > 1
        found |= {"period": period} if divides and "minute" not in found else {}
    if len(found) + len(dates) > 1 and time_elapsed(columns):
        return {}
    of_day = [column for part, column in found.items() if part in (*_PART_S, "period")]
    if dates:
        return found
    if "day" in found:
        elapsed = any(is_time(column) and not is_stamp(column) for column in columns)
        return found if of_day or not elapsed else {}
    # Alone, a column that is named Hour holds the time elapsed, and Hour Ending does not.
    return found if len(of_day) > 1 or ("hour" in found and not is_time(found["hour"])) else {}


def _part_name(column: Column) -> str:
    """Return a column's name for comparing. ``time (min)`` is named for its unit."""
    units = units_in(column.title)
    name = squeezed(re.sub(r"[(\[](?:h|min|s|[-\d]+)[)\]]", "", column.title))
    return units[0] if len(units) == 1 and is_time(column) else name


def all_moments(
    columns: Sequence[Column], parts: dict[str, Column], notes: list[str]
) -> list[Moments]:
    """Return every reading of the dates and times of day. Raise only if there is none."""
    columns = [_spelt_out(column) for column in columns]
    dates = [column for column in columns if holds(column, "date")]
    clocks = [column for column in columns if is_stamp(column) and not holds(column, "date")]
    if dates and not clocks:
        clocks = [_with_colons(column) for column in columns if _is_military(column)]
    if clocks or parts:  # A date may stand only in its first row, as in merged cells.
        dates = [_filled_down(column) for column in dates]
    sources: Sequence[Column | None] = dates or ([None] if "day" in parts else clocks or [None])
    found: list[Moments] = []
    errors = []
    for source in sources:
        try:
            found += _unbroken(list(_moments(source, clocks, parts, notes)), notes)
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    return [_zoned(moments, columns) for moments in found]


def _unbroken(readings: list[Moments], notes: list[str]) -> list[Moments]:
    """Where rows run on through midnight, the next date is the next day and not the next month."""
    whole = [own for own in readings if (np.diff(np.sort(own.seconds)) < DAY_S / 2).all()]
    if len(whole) != 1 or len(readings) == 1:
        return readings
    column, first = whole[0].column, whole[0].midnights[0]
    notes.append(
        f"The first date of {column.file} was read as {first}, since its days then follow on."
    )
    return whole


def joined(*columns: Column) -> Column:
    """Return the first column, with the cells of the others after its own."""
    rows = zip(*(column.cells for column in columns), strict=True)
    return replace(columns[0], cells=[" ".join(row) for row in rows])


def _moments(
    source: Column | None, clocks: list[Column], parts: dict[str, Column], notes: list[str]
) -> Iterator[Moments]:
    """Yield the readings of one column, or of the parts, with any time of day that is apart."""
    if source:
        readings = read_stamps(source)
        if not holds(source, "date") or (readings[0].seconds % DAY_S).any():
            yield from readings
            return
    else:
        readings = [_calendar(parts)] if parts else []
    for days in readings:
        if clocks:
            clock = next((c for c in clocks if c.position > days.column.position), clocks[0])
            within, shown = read_stamps(clock)[0], [clock]
            days = replace(days, zoned=within.zoned)
            within_s = within.seconds
        else:
            shown = [parts[part] for part in (*_PART_S, "period") if part in parts]
            within_s = _time_of_day_s(parts, days, notes)
        column = joined(days.column, *(each for each in shown if each is not days.column))
        yield replace(days, column=column, seconds=days.seconds + within_s)


def _calendar(parts: dict[str, Column]) -> Moments:
    """Return the start of each row's day, from the columns of its year, month and day."""
    if "day" not in parts:
        first = next(parts[part] for part in _PART_S if part in parts)
        return Moments(first, np.zeros(len(first.cells)))
    column = joined(*(parts[part] for part in ("year", "month", "day") if part in parts))
    days = _values(parts["day"])
    months = _values(parts["month"]) if "month" in parts else np.ones(len(days))
    typical = 2000 if ((months == 2) & (days == 29)).any() else 2001
    years = _values(parts["year"]) if "year" in parts else np.full(len(days), typical)
    years = np.vectorize(full_year)(years)
    starts = ((years - 1970) * 12 + months - 1).astype("timedelta64[M]") + np.datetime64("1970-01")
    dates = starts + (days - 1).astype("timedelta64[D]")
    if "month" in parts:
        column.refuse((dates.astype(starts.dtype) != starts) | (months < 1), "is not a valid date")
    known = (dates[0].item(),) if "year" in parts else ()
    midnights = tuple(day for day in known if isinstance(day, date))
    return Moments(column, (dates - dates[0]).astype(float) * DAY_S, midnights)


def _time_of_day_s(parts: dict[str, Column], days: Moments, notes: list[str]) -> Seconds:
    seconds = np.zeros(len(days.seconds))
    for part in (part for part in _PART_S if part in parts):
        values = _values(parts[part])
        seconds += (_with_repeat(values) if part == "hour" else values) * _PART_S[part]
    if not (column := parts.get("period")):
        return seconds
    periods = _values(column)
    count = periods.max() + (periods.min() == 0)
    if "hour" in parts:
        lengths = [HOUR_S / count] if 60 % count == 0 else []
    else:  # A day on which the clocks go back has an hour more.
        lengths = [DAY_S / n for n in _PERIODS_A_DAY if count in (n, n * 25 / 24)]
    if not lengths or not np.ptp(days.seconds + seconds):
        raise InputError(
            f"{column.file}: the length of the periods in {column} is not clear; give it, as in "
            'every = "30 min"'
        )
    notes.append(f"The periods in {column} of {column.file} were read as {lengths[0]:g} s long.")
    seconds += periods * lengths[0]
    return seconds


def _with_repeat(hours: Seconds) -> Seconds:
    """Give an hour 25 that stands between hours 2 and 3, say, the number of the one it repeats."""
    hours = hours.copy()
    for first, end in np.flatnonzero(np.diff(hours == 25, prepend=False, append=False)).reshape(
        -1, 2
    ):
        if first and end < len(hours) and abs(hours[first - 1] - hours[end]) == 1:
            hours[first:end] = min(hours[first - 1], hours[end])
    return hours


def _values(column: Column) -> Seconds:
    """Return the numbers in a column that has few distinct cells."""
    cells = list(dict.fromkeys(column.cells))
    plain = [
        hour[1] if (hour := _MARKED_HOUR.fullmatch(cell)) else str(month_number(cell) or cell)
        for cell in cells
    ]
    values = dict(zip(cells, replace(column, cells=plain).numbers([])[0].tolist(), strict=True))
    return np.array([values[cell] for cell in column.cells])


def _filled_down(column: Column) -> Column:
    above = ""
    return replace(column, cells=[above := cell or above for cell in column.cells])


def _is_military(column: Column) -> bool:
    """Say whether a column has a day's times as 0030 or 100, up to 2300 or later."""
    if not re.fullmatch(f"{_OF}(?:time|hhmm|{_PARTS['hour'][0]})", squeezed(column.title)):
        return False
    cells = set(column.cells)
    clocks = all(re.fullmatch(r"0|[0-2]?\d?[0-5]\d", cell) for cell in cells)
    return clocks and 2300 <= max(map(int, cells)) <= 2400


def _with_colons(column: Column) -> Column:
    return replace(column, cells=["{}:{:02}".format(*divmod(int(c), 100)) for c in column.cells])


def _is_compact(column: Column) -> bool:
    """Say whether a column that is named as a time holds dates such as ``20240131``."""
    first = column.cells[0]
    named = (is_time(column) or squeezed(column.title) in _DATE_NAMES) and not units_in(
        column.title
    )
    return bool(named and _COMPACT.fullmatch(first) and first.startswith(("19", "20")))


def _spelt_out(column: Column) -> Column:
    """Write ``20240131:1305`` as ``2024-01-31 13:05``."""
    if not _is_compact(column):
        return column

    def spelt(match: re.Match[str]) -> str:
        return "{}-{}-{} {}:{}:{}".format(*match.groups("00")[:6]) + (match[7] or "")

    return replace(column, cells=[_COMPACT.sub(spelt, cell, count=1) for cell in column.cells])


def _zoned(moments: Moments, columns: Sequence[Column]) -> Moments:
    """Apply a column of zones or offsets, if there is one that changes."""
    title = moments.column.title.lower()
    seasonal = re.search(r"(utc|gmt)[-+\d: ]*/ ?([bi]st|utc|gmt)", title)
    if moments.zoned or (re.search("utc|gmt", title) and not seasonal):
        return replace(moments, zoned=True)
    for column in columns:
        first = column.cells[0]
        named = first.isalpha() or ":" in first or "offset" in column.title.lower()
        if named and not np.isnan(zone_s(first)):
            zones = {cell: zone_s(cell) for cell in set(column.cells)}
            if len(zones) > 1 and not np.isnan([*zones.values()]).any():
                offsets_s = np.array([zones[cell] for cell in column.cells])
                return replace(moments, seconds=moments.seconds - offsets_s, zoned=True)
    return moments
