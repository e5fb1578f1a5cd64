"""Reads the files of a run that an earlier release stored, and may have read wrongly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from swingbid.errors import InputError
from swingbid.plugins.attachments import Attachments

COUNT_NOTE = "Samples read from"
"""Starts a note on each profile and trace. A summary that has it is from a release after 0.2."""

_Read = TypeVar("_Read")


@dataclass
class EarlierFiles(Attachments):
    """The files of a run from a release up to 0.2. Copies share the set of those ``misread``.

    While ``opening``, each is read as it was then, so that the run verifies. After that, no
    scenario can be built on one that was misread.
    """

    opening: bool = True
    misread: set[str] = field(default_factory=set)


def read_as_stored(
    attached: Attachments,
    file: str,
    read: Callable[[bool], _Read],
    same: Callable[[_Read, _Read], bool],
) -> _Read:
    """Return ``read(False)``, or the earlier reading ``read(True)`` where a stored run needs it."""
    if not isinstance(attached, EarlierFiles):
        return read(False)
    if not attached.opening:
        if file in attached.misread:
            raise InputError(
                f"the release that made this run read {attached.read(file)[1]} wrongly, so its "
                "history cannot go on. Run the scenario again, and start from the new run"
            )
        return read(False)
    try:
        then = read(True)
    except InputError:
        return read(False)
    try:
        if same(now := read(False), then):
            return now
    except InputError:
        pass
    attached.misread.add(file)
    return then
