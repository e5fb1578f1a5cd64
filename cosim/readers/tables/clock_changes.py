"""Takes the changes to and from summer time out of local times that give no UTC offset."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from swingbid.readers.tables.stamps import HOUR_S, Seconds

# Between them, these change their clocks at the local times at which most power markets do.
_ZONES = (
    *("America/New_York", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki"),
)


def usual_step_s(seconds: Seconds) -> float:
    """Return the median of the steps forward, or NaN if there is none."""
    steps = np.diff(seconds).round(6)
    forward = np.sort(steps[steps > 0])
    return float(forward[(len(forward) - 1) // 2]) if len(forward) else np.nan


def clock_jumps_s(seconds: Seconds, midnights: Sequence[date], lag_s: float) -> Seconds:
    """Return by how much the clocks were put forward just before each row.

    That is where a step is one hour off the usual one, at a time when some zone made that change.
    The step may come up to ``lag_s`` after the change.
    """
    excess = np.diff(seconds, prepend=np.nan).round(6) - usual_step_s(seconds)
    jumps = np.zeros(len(seconds))
    for row in np.flatnonzero(np.abs(excess) == HOUR_S):
        start, end = sorted(seconds[row - 1 : row + 1])
        if excess[row] in _changes_s(midnights, start - lag_s, end + 2 * HOUR_S):
            jumps[row] = excess[row]
    return jumps


def never_happened(
    seconds: Seconds, midnights: Sequence[date], blank: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return the ``blank`` rows that fill just the hour which the clocks skip in spring."""
    skipped, step_s = np.zeros(len(seconds), dtype=bool), usual_step_s(seconds)
    for first, end in np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2):
        start_s = seconds[first]
        if (end - first) * step_s == HOUR_S:
            skipped[first:end] = HOUR_S in _changes_s(midnights, start_s - 1, start_s + HOUR_S)
    return skipped


def _changes_s(midnights: Sequence[date], start_s: float, end_s: float) -> set[float]:
    """Return by how much each zone's clocks are put forward between two local times."""
    changes = set()
    for day in midnights:
        for zone in _ZONES:
            midnight = datetime.combine(day, time(), ZoneInfo(zone))
            with suppress(OverflowError):
                start, end = (midnight + timedelta(seconds=s) for s in (start_s, end_s))
                changes.add(end.timestamp() - start.timestamp() - (end_s - start_s))
    return {-round(change) for change in changes}
