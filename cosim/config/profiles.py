"""Reads the profile that a table of a scenario names."""

import numpy as np

from swingbid.conditions.demand import Curve
from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.physics import Vector
from swingbid.plugins.attachments import Attachments
from swingbid.schema.keys import Key
from swingbid.schema.problems import Problems
from swingbid.schema.profiles import ProfileFile


def read_curve(
    key: Key, table: ProfileFile, attached: Attachments, problems: Problems
) -> Curve | None:
    """Return the profile of the table at ``key``, or note a problem."""
    from swingbid.readers.tables.profile import read_profile

    try:
        profile = read_profile(*attached.read(table.file), table.column)
    except InputError as error:
        problems.add((*key, "file"), str(error))
        return None
    problems.notes += profile.notes
    if (profile.times_s is None) == (table.every is None):
        cause = "the file has its own times; leave every out"
        way = 'the file has no times; give the time between its rows, as in every = "1 s"'
        problems.add(key, cause if table.every else way)
    rows: Vector = np.arange(len(profile.values), dtype=float) * ((table.every or 0) / SECOND)
    times_s = rows if profile.times_s is None else profile.times_s
    return Curve(times_s, profile.values, profile.unit == "MW")
