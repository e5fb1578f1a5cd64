"""The keys that name a profile in a file, wherever a scenario takes one."""

from swingbid.durations import Interval
from swingbid.schema.table import Table


class ProfileFile(Table):
    file: str
    column: str | int | None = None
    every: Interval | None = None
