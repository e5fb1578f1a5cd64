"""Reads the profile that a table of a scenario names."""

import math

import numpy as np

from swingbid.conditions.demand import Curve
from swingbid.config.earlier import COUNT_NOTE, read_as_stored
from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.physics import Vector
from swingbid.plugins.attachments import Attachments
from swingbid.schema.keys import Key
from swingbid.schema.problems import Problems
from swingbid.schema.profiles import ProfileFile


def read_curve(
    key: Key,
    table: ProfileFile,
    attached: Attachments,
    problems: Problems,
    until_ns: float = math.inf,
) -> Curve | None:
    """Return the profile of the table at ``key``, or note a problem.

    ``until_ns`` is how much of it the run needs. The file may have gaps after that.
    """
    from swingbid.readers.tables.profile import Profile, read_profile

    every_s, until_s = (table.every or 0) / SECOND, until_ns / SECOND

    def read(earlier: bool) -> Profile:
        keys = table.column, table.unit, table.where, every_s
        return read_profile(data, name, *keys, until_s, earlier)

    def curve(profile: Profile) -> Curve:
        rows: Vector = np.arange(len(profile.values), dtype=float) * every_s
        times_s = rows if profile.times_s is None else profile.times_s
        return Curve(times_s, profile.values, profile.unit == "MW")

    def same(*both: Profile) -> bool:
        timed = {profile.times_s is None for profile in both}
        return len(timed) == 1 and _agree(curve(both[0]), curve(both[1]), until_s)

    try:
        data, name = attached.read(table.file)
        profile = read_as_stored(attached, table.file, read, same)
    except InputError as error:
        problems.add((*key, "file"), str(error))
        return None
    problems.notes += [*profile.notes, f"{COUNT_NOTE} {name}: {len(profile.values)}."]
    if (profile.times_s is None) == (table.every is None):
        cause = "the file has its own times; leave every out"
        way = 'the file has no times; give the time between its rows, as in every = "1 s"'
        problems.add(key, cause if table.every else way)
    return curve(profile)


def _agree(one: Curve, other: Curve, until_s: float) -> bool:
    times_s = np.minimum(np.union1d(one.times_s, other.times_s), until_s)
    values = [np.interp(times_s, own.times_s, own.values) for own in (one, other)]
    return one.in_mw == other.in_mw and np.array_equal(values[0], values[1])
