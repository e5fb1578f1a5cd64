"""Turns cells such as ``31.01.2024 13:05 CET`` into days and seconds."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
from dateutil.parser import parserinfo
from numpy.typing import NDArray

from swingbid.errors import InputError
from swingbid.readers.tables.table import Column

DAY_S = 86400
HOUR_S = 3600

_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    "BST": 1,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "AEST": 10,
    "AEDT": 11,
    "ACST": 9.5,
    "ACDT": 10.5,
    "NZST": 12,
    "NZDT": 13,
    **{f"{zone}ST": -4 - i for i, zone in enumerate("AECMP")},
    **{f"{zone}DT": -3 - i for i, zone in enumerate("AECMP")},
}
_NAMES = parserinfo()
_MONTH, _WEEKDAY = (
    "(?i:{})".format("|".join(name for names in table for name in names))
    for table in (_NAMES.MONTHS, _NAMES.WEEKDAYS)
)
_OFFSET = r"(?:UTC|GMT)?([-+])([01]?\d|2[0-4]):?([0-5]\d)?"
_CLOCK = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?:\s?([AaPp])\.?[Mm]\.?)?"
STAMP = re.compile(
    rf"""(?:{_WEEKDAY},?\s)?
    (?P<date>(?:\d{{4}}|\d\d?)(?P<mark>[-/.])\d\d?(?P=mark)(?:\d{{4}}|\d\d?)
      | \d{{1,4}}[-/.\s]{{0,2}}{_MONTH}[-/.,\s]{{0,2}}\d{{1,4}}
      | {_MONTH}[-/.\s]{{1,2}}\d\d?[-/,\s]{{1,2}}\d{{2,4}})?
    (?:(?(date)(?:[T\s,:_]|\s-)\s*+)(?P<clock>{_CLOCK})
      (?:\s?\(?(?P<zone>{_OFFSET}(?![-:\d])|[A-Z]{{1,4}})\)?)?)?
    (?:(?<=.)\s*+(?:[-–—/]|to|bis)\s*+(?P<end>(?=.*\d[-/.:\s]\d).+))?""",
    re.VERBOSE,
)
"""A date, a time of day or both, then any zone, and then any end of an interval."""

# Rarer spellings, and the usual one of each.
_DATE = rf"\d{{1,4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d{{1,4}}"
_SPELLINGS = (
    (re.compile(r"^(\d{1,4}\.) (\d\d?\.) "), r"\1\2"),  # 31. 1. 2024
    (re.compile(rf"^({_CLOCK}),? (?P<date>{_DATE})$"), r"\g<date> \1"),
    (re.compile(r"(?<= \d)[AB](?=:)|(?<= \d\d)[AB](?=:)"), ""),  # 2B:15, in the hour that repeats
    (re.compile(rf"^({_DATE} \d\d?)\.(\d\d)\.(?=\d\d)"), r"\1:\2:"),
    (re.compile(rf"^({_DATE} \d\d?)[.h](?=\d\d\b)"), r"\1:"),
    (re.compile(rf"^({_DATE}[ T]\d\d?)[*X]?(?=$|Z| [A-Za-z])"), r"\1:00"),
)

Seconds = NDArray[np.float64]


@dataclass(frozen=True)
class Moments:
    """One reading of a table's times, in seconds from some midnight.

    ``midnights`` has the dates which that may be the start of, and is empty if none is known.
    """

    column: Column
    seconds: Seconds
    midnights: tuple[date, ...] = ()
    zoned: bool = False


def stamp_in(cell: str) -> re.Match[str] | None:
    """Match a cell as a `STAMP`, however it is spelt."""
    if match := STAMP.fullmatch(cell):
        return match
    for rare, usual in _SPELLINGS:
        cell = rare.sub(usual, cell)
    return STAMP.fullmatch(cell)


def holds(column: Column, part: str) -> bool:
    """Say whether a column's first cell is a `STAMP` with a ``"date"``, or with a ``"clock"``."""
    match = stamp_in(column.cells[0])
    return bool(match and match[part])


def zone_s(text: str) -> float:
    """Return how far a zone is ahead of UTC, or NaN if that is not known."""
    if offset := re.fullmatch(_OFFSET, text):
        return float(offset[1] + "1") * (HOUR_S * int(offset[2]) + 60 * int(offset[3] or 0))
    return HOUR_S * _ZONE_HOURS.get(text, np.nan)


def read_stamps(column: Column, earlier: bool = False) -> list[Moments]:
    """Return a reading for each order of day, month and year that fits and gives other times.

    ``earlier`` takes whatever looks like a UTC offset for one, as releases up to 0.2 did.
    """
    dated, dates, clocks, zones, ended = holds(column, "date"), [], [], [], False
    clock_s, offset_s = cache(_clock_s), cache(zone_s)
    for row, cell in enumerate(column.cells):
        match = stamp_in(cell)
        if not (match and cell) or bool(match["date"]) != dated:
            raise _invalid(column, row, dated)
        dates.append(match["date"])
        clocks.append(clock_s(match["clock"] or "0:00"))
        zones.append(offset_s(match["zone"] or ""))
        ended |= bool(match["end"]) and not match["zone"]
    seconds, offsets = np.array(clocks), np.array(zones)
    if np.isnan(seconds).any():
        raise _invalid(column, int(np.isnan(seconds).argmax()), dated)
    zoned = ~np.isnan(offsets)
    if not earlier and (ended or _are_ends(seconds, -offsets)):
        zoned[:] = False
    # An export may name the zone only in the hour that comes twice.
    if zoned.any() and not zoned.all() and (zoned[0] or 2 * zoned.sum() >= len(zoned)):
        column.refuse(
            zoned != zoned[0], "and the first row must both have a UTC offset, or neither"
        )
    seconds = seconds - offsets if zoned.all() else seconds
    if not dated:
        return [Moments(column, seconds, (), bool(zoned.all()))]
    return [
        Moments(column, days * DAY_S + seconds, midnights, bool(zoned.all()))
        for days, midnights in _days(column, dates)
    ]


def _invalid(column: Column, row: int, dated: bool) -> InputError:
    what, example = ("date", "2024-01-31 13:05:00") if dated else ("time", "13:05:00")
    return column.error(row, f"is not a valid {what}; write it as {example}")


def _clock_s(text: str) -> float:
    match = re.fullmatch(_CLOCK, text)
    if not match or (match[4] and not 1 <= int(match[1]) <= 12):
        return np.nan
    hours = int(match[1]) % 12 + 12 * (match[4] in "Pp") if match[4] else int(match[1])
    return HOUR_S * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _are_ends(starts: Seconds, ends: Seconds) -> bool:
    """Say whether the -08:15 of ``08:00-08:15`` ends an interval.

    An end moves with its start. An offset has one value, or two if the clocks change.
    """
    if not (ends >= 0).all():
        return False
    count, lengths = len(np.unique(ends)), np.unique((ends - starts) % DAY_S)
    return count > 2 or (count == 2 and (len(lengths) == 1 or np.ptp(ends) != HOUR_S))


def _days(column: Column, dates: list[str]) -> list[tuple[Seconds, tuple[date, ...]]]:
    """Return each way to count the days from the first row, with the first dates that give it."""
    texts, firsts, places = np.unique(dates, return_index=True, return_inverse=True)
    found: dict[bytes, tuple[Seconds, tuple[date, ...]]] = {}
    failures = []
    for order in ("dmy", "mdy", "ymd"):
        ordinals = np.array([_ordinal(text, order) for text in texts.tolist()], dtype=float)
        if (ordinals == 0).any():
            failures.append(int(firsts[ordinals == 0].min()))
            continue
        first = ordinals[places[0]]
        days = ordinals[places] - first
        others = found.get(days.tobytes(), (days, ()))[1]
        found[days.tobytes()] = days, (*others, date.fromordinal(int(first)))
    if not found:
        raise _invalid(column, max(failures), dated=True)
    # Where a day is taken for a year of two digits, rows are years apart.
    likely = [each for each in found.values() if (np.abs(np.diff(each[0])) < 360).all()]
    return likely or list(found.values())


def full_year(year: int) -> int:
    """Return a year with its century, which two digits leave out."""
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def month_number(name: str) -> int | None:
    """Return the number of a month that has this English name."""
    number: int | None = _NAMES.month(name)
    return number


def _ordinal(text: str, order: str) -> int:
    """Return the number of a day, or 0 if there is none. ``order`` holds where the text allows."""
    tokens = re.findall(r"\d+|[^\W\d]+", text)
    if len(tokens[0]) == 4 and tokens[0].isdecimal():
        order = "ymd"
    elif tokens[0].isalpha():
        order = "mdy"
    elif "." in text or (tokens[1].isalpha() and (order == "mdy" or len(tokens[2]) == 4)):
        order = "dmy"
    year, month, day = (tokens[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return 0
    try:
        return date(full_year(int(year)), month_number(month) or int(month), int(day)).toordinal()
    except ValueError:
        return 0
