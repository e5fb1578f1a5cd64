"""How the time and the memory to read a profile grow from a month of five-minute rows to a year.

Each figure is per row, so 1 means in proportion.
"""

import io
import sys
import tracemalloc
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import openpyxl
from timing import best_times, report

from swingbid.readers.tables.profile import read_profile

STEP = timedelta(minutes=5)
DAYS = {"month": 31, "year": 365}


def rows(days: int) -> list[tuple[datetime, float]]:
    """Return local times with no offset, so that a year has both changes of the clocks."""
    start, zone = datetime(2023, 1, 1, 5, tzinfo=UTC), ZoneInfo("America/New_York")
    times = ((start + row * STEP).astimezone(zone) for row in range(288 * days))
    return [(time.replace(tzinfo=None), 1000 + row % 997 / 4) for row, time in enumerate(times)]


def text(header: str, form: str, days: int) -> bytes:
    lines = (form.format(time=time, end=time + STEP, mw=mw) for time, mw in rows(days))
    return "\n".join([header, *lines]).encode()


def workbook(days: int) -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "MW"), *rows(days)]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


SHAPES = {
    "timestamps": (partial(text, "time,MW", "{time},{mw}"), None),
    "intervals": (
        partial(text, "time;MW", "{time:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M};{mw}"),
        None,
    ),
    "times in parts": (
        partial(text, "Year,Month,Day,Hour,Minute,MW", "{time:%Y,%m,%d,%H,%M},{mw}"),
        None,
    ),
    "two zones": (
        partial(text, "time,zone,MW", "{time:%m/%d/%Y %H:%M},A,{mw}\n{time:%m/%d/%Y %H:%M},B,0"),
        {"zone": "A"},
    ),
    "workbook": (workbook, None),
}


def peak_bytes(read, days: int) -> int:
    tracemalloc.start()
    profile = read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if profile.times_s.tolist() != [300 * row for row in range(288 * days)]:
        raise SystemExit("the times were misread")
    return peak


def scaling(shape: str) -> list[bool]:
    make, where = SHAPES[shape]
    reads = {
        span: partial(read_profile, make(days), span, where=where) for span, days in DAYS.items()
    }
    # The best of short runs is luckier than that of long ones, so the month is read twelve times.
    months = {"month": lambda: [reads["month"]() for _ in range(12)]}
    times = best_times(reads | months, repeats=3)
    times["month"] /= 12
    memory = {span: peak_bytes(read, DAYS[span]) for span, read in reads.items()}
    print(f"{shape}: a year takes {times['year']:.1f} s and {memory['year'] / 1e6:.0f} MB")
    longer = DAYS["year"] / DAYS["month"]
    return [
        report(
            f"{shape}: {what}, year against month", own["year"] / own["month"] / longer, at_most=1.5
        )
        for what, own in (("time per row", times), ("memory per row", memory))
    ]


if __name__ == "__main__":
    results = [holds for shape in SHAPES for holds in scaling(shape)]
    sys.exit(not all(results))
