"""Works out when each row of a profile holds, and from which row on that is in doubt."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingbid.errors import InputError
from swingbid.readers.tables.clock_changes import clock_jumps_s, never_happened, usual_step_s
from swingbid.readers.tables.stamps import DAY_S, HOUR_S, Moments, Seconds, holds, read_stamps
from swingbid.readers.tables.table import Column, is_value
from swingbid.readers.tables.time_columns import all_moments, is_time, joined, time_elapsed
from swingbid.readers.tables.units import SECONDS

_UNIX_TIME_S = 1e8  # Later than any run, and earlier than any measurement.
_OF_THE_RECORD = re.compile("publish|updat|creat|issue|receiv|changed", re.IGNORECASE)
_OF_THE_END = re.compile(r"end(?!ar)|\b(?:to|bis|until)\b", re.IGNORECASE)

Doubt = tuple[int, InputError]
"""How many rows, in the order of time, come before a fault, and what that fault is."""


class Timing(NamedTuple):
    """The table's ``rows`` from 0, oldest first, with their times."""

    rows: NDArray[np.intp]
    times_s: Seconds
    doubts: list[Doubt]


def read_times(
    columns: Sequence[Column], parts: dict[str, Column], blank: NDArray[np.bool_], notes: list[str]
) -> Timing | None:
    """Return the times that some of the columns give, if any do. ``blank`` rows have no value."""
    named = [column for column in columns if is_time(column)]
    elapsed = time_elapsed(columns) if len(columns) > 1 else None
    readings = [] if elapsed else sorted(all_moments(columns, parts, notes), key=_rank)
    if not readings:
        if not (elapsed := elapsed or next(iter(named), None)):
            return None
        if len(named) > 1:
            notes.append(f"The times of {elapsed.file} are those of {elapsed}.")
        return _elapsed(elapsed, notes)
    best, *others = (each for each in readings if _rank(each) == _rank(readings[0]))
    column, lag_s = best.column, 2 * HOUR_S + DAY_S * bool(parts)
    timing = _stamped(best, blank, lag_s, notes)
    for other in others:
        rows, times_s, _ = _stamped(other, blank, lag_s, [])
        size = min(len(rows), len(timing.rows))
        differs = (rows[:size] != timing.rows[:size]) | (times_s[:size] != timing.times_s[:size])
        if differs.any():
            cause = "could be day/month or month/day; write dates as 2024-01-31"
            if other.column.position != column.position:
                cause = f"and {other.column} give different times; delete one of the two"
            place = int(differs.argmax())
            timing.doubts.append((place, column.error(timing.rows[place], cause)))
    if len({each.column.position for each in readings}) > 1:
        notes.append(f"The times of {column.file} are those of {column}.")
    return timing


def read_times_as_before(columns: Sequence[Column], notes: list[str]) -> Timing | None:
    """Return the times as releases up to 0.2 read them: from one column, and as they stand."""
    named = [column for column in columns if is_time(column)]
    dates = [column for column in named if holds(column, "date")]
    clocks = [column for column in named if holds(column, "clock") and column not in dates]
    if not (dates or clocks):
        return _elapsed(named[0], notes) if named else None
    apart = dates and clocks and not holds(dates[0], "clock")
    column = joined(dates[0], clocks[0]) if apart else (dates or clocks)[0]
    moments = replace(read_stamps(column, earlier=True)[0], zoned=True)
    return _stamped(moments, np.zeros(len(column.cells), dtype=bool), 0, notes)


def refuse_several_series(timing: Timing, columns: Sequence[Column]) -> None:
    """Refuse a table in which each time has a row for each zone, say."""
    times_s, size = timing.times_s, len(timing.rows)
    values, counts = np.unique(times_s, return_counts=True)
    if 3 * len(values) > 2 * size:
        return
    twins = timing.rows[times_s == values[counts.argmax()]]
    keys = [
        column
        for column in columns
        if len({column.cells[row] for row in twins}) > 1 and 3 * len({*column.cells}) <= 2 * size
    ]
    if keys:
        key = min(keys, key=lambda column: is_value(column.cells[0]))
        title = key.title or str(key.position)
        name = title if re.fullmatch(r"[\w-]+", title, re.ASCII) else f'"{title}"'
        other = ". If it gives the time of day, name it Hour, Minute or Period"
        raise InputError(
            f"{key.file}: each time has several rows, which differ in {key} ({key.listed()}); "
            f'choose one, as in where = {{ {name[:60]} = "{key.cells[0][:40]}" }}'
            + other
            * is_value(key.cells[0])
        )


def _rank(moments: Moments) -> tuple[bool, ...]:
    """Prefer times that tell rows apart, then those in a known zone, then intervals' starts."""
    title, repeats = moments.column.title, 3 * len(np.unique(moments.seconds))
    coarse = repeats <= 2 * len(moments.seconds)
    aside, end = (bool(pattern.search(title)) for pattern in (_OF_THE_RECORD, _OF_THE_END))
    return coarse, aside, not moments.zoned, end


def _elapsed(column: Column, notes: list[str]) -> Timing:
    if not is_value(column.cells[0]) and column.cells[0]:
        raise column.error(0, "is not a known form of time; write it as 2024-01-31 13:05:00")
    values, units = column.numbers(notes)
    column.refuse(~(values >= 0), "must be a time that is not negative")
    units = units or [
        u for u in ("s", "ms") if (abs(values * SECONDS[u] - 2e9) < 1e9).all()
    ]  # Unix
    if len(units) != 1 or units[0] not in SECONDS:
        raise InputError(
            f"{column.file}: the unit of the times in {column} is not clear; "
            "name the column like time (s), time (min) or time (h) or, if these are a "
            "spreadsheet's dates, format them as dates"
        )
    if SECONDS[units[0]] != 1:
        notes.append(f"Times in {column.file} were converted from {units[0]} to s.")
    rows = _oldest_first(column, values, notes)
    times_s = values[rows] * SECONDS[units[0]]
    if times_s[0] > _UNIX_TIME_S:
        times_s = _from_first_row(column, rows, times_s, notes)
    elif times_s[0] > 0:
        notes.append(f"The first value of {column.file} holds until {times_s[0]:g} s, its time.")
    return Timing(rows, times_s, _disorder(column, rows, times_s))


def _stamped(moments: Moments, blank: NDArray[np.bool_], lag_s: float, notes: list[str]) -> Timing:
    column, seconds = moments.column, moments.seconds
    bare = all(re.fullmatch(r"\d+:\d+", cell) for cell in column.cells)
    if bare and re.search(r"(?<!:)\bmm?:ss", column.title.lower()):
        seconds = seconds / 60
    elif bare:
        notes.append(f"Times in {column.file} were read as hours:minutes.")
    if moments.midnights:
        seconds = _with_days_ended(column, seconds, notes)
    else:
        seconds = _past_midnight(seconds)
    # With no dates, 23:00 and then 0:00 may be either way round.
    unclear = not moments.midnights and len(seconds) < 3
    rows = np.arange(len(seconds)) if unclear else _oldest_first(column, seconds, notes)
    jumps_s = np.zeros(len(rows))
    if not moments.zoned:
        rows = rows[~never_happened(seconds[rows], moments.midnights, blank[rows]) | blank.all()]
        jumps_s = clock_jumps_s(seconds[rows], moments.midnights, lag_s)
    for place in np.flatnonzero(jumps_s)[:4]:
        notes.append(
            f"The clocks were taken to go {'forward' if jumps_s[place] > 0 else 'back'} an hour "
            f"before line {column.lines[rows[place]]} of {column.file}. If they did not, put UTC "
            "in the name of its time column."
        )
    times_s = _from_first_row(column, rows, seconds[rows] - jumps_s.cumsum(), notes)
    steps_s, usual_s = np.diff(times_s).round(6), usual_step_s(times_s)
    if (long := steps_s > 1.5 * usual_s).any() and (steps_s == usual_s).mean() > 0.5:
        notes.append(
            f"Rows of {column.file} are {usual_s:g} s apart, but some are missing, first before "
            f"line {column.lines[rows[long.argmax() + 1]]}. The values there are interpolated."
        )
    return Timing(rows, times_s, _disorder(column, rows, times_s))


def _past_midnight(seconds: Seconds) -> Seconds:
    """Go on counting where times of day, for a day at most, pass midnight in their usual step."""
    passes = np.diff(seconds, prepend=np.nan) + DAY_S == usual_step_s(seconds)
    counted: Seconds = seconds + DAY_S * passes.cumsum()
    return counted if np.ptp(counted) <= DAY_S else seconds


def _with_days_ended(column: Column, seconds: Seconds, notes: list[str]) -> Seconds:
    """Take 00:00 for 24:00 where it follows the day's other rows, under the same date."""
    for order in (slice(None), slice(None, None, -1)):
        own = seconds[order]
        step_s = usual_step_s(own)
        ends = np.diff(own, prepend=np.nan) == step_s - DAY_S
        if ends.any() and step_s < DAY_S / 2 and (np.diff(own + DAY_S * ends) > -HOUR_S).all():
            notes.append(f"A midnight that ends a date's rows in {column.file} was read as 24:00.")
            return np.where(ends[order], seconds + DAY_S, seconds)
    return seconds


def _oldest_first(column: Column, seconds: Seconds, notes: list[str]) -> NDArray[np.intp]:
    """Reverse rows that are newest first. Sort others only if that leaves no hole and no repeat."""
    rows, steps = np.arange(len(seconds)), np.diff(seconds)
    if not (steps < 0).any():
        return rows
    in_order = np.diff(np.sort(seconds)).round(6)
    if (steps > 0).any() and in_order[0] > 0 and not np.ptp(in_order):
        notes.append(f"The rows of {column.file} were sorted by time.")
        return np.argsort(seconds)
    if (steps < 0).sum() <= (steps > 0).sum():
        return rows
    notes.append(f"The rows of {column.file} are newest first, and were read from the last.")
    return rows[::-1]


def _from_first_row(
    column: Column, rows: NDArray[np.intp], seconds: Seconds, notes: list[str]
) -> Seconds:
    notes.append(f"Times in {column.file} count from its first row, {column.cells[rows[0]]}.")
    return np.round(seconds - float(seconds[0]), 6)


def _disorder(column: Column, rows: NDArray[np.intp], times_s: Seconds) -> list[Doubt]:
    """The rows are sound up to the first one that some later row does not come after."""
    earliest_later = np.minimum.accumulate(times_s[::-1])[::-1][1:]
    if not (overtaken := times_s[:-1] >= earliest_later).any():
        return []
    cause = (
        "is not later than the row before it; sort the rows, drop repeats, and give dates and UTC "
        "offsets if the times pass midnight or a change of the clocks"
    )
    row = rows[(np.diff(times_s) <= 0).argmax() + 1]
    return [(int(overtaken.argmax()), column.error(row, cause))]
