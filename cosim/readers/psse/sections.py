"""Cuts a raw file into its header and its sections, which only their order tells apart."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

from swingbid.errors import InputError
from swingbid.readers.psse.records import Record, read_lines, split

VERSIONS = range(32, 36)

_FIRST = ("bus", "load", "shunt", "generator", "branch")
_LATER = (
    *("area", "two-terminal", "vsc", "correction", "multi-terminal", "multi-section", "zone"),
    *("transfer", "owner", "facts", "switched shunt", "gne", "induction"),
)
_SAVE_AGAIN = "versions 32 to 35 are read, so save the case as one of those"

Entry = list[Record]
"""The lines of one element, such as the four of a transformer."""


@dataclass(frozen=True)
class Sections:
    """A raw file. ``nominal_hz`` is None if the header does not give it."""

    version: int
    base_mva: float
    nominal_hz: float | None
    entries: dict[str, list[Entry]]

    def records(self, section: str) -> list[Record]:
        """Return the first line of each entry in a section."""
        return [entry[0] for entry in self.entries.get(section, [])]


def read_sections(data: bytes, name: str) -> tuple[Sections, list[str]]:
    """Return a raw file's sections, and notes."""
    lines, notes = read_lines(data, name)
    opening = list(islice(dropwhile(lambda line: not line[1].strip(), lines), 3))
    if not opening:
        raise InputError(f"{name}: the file is empty; save the case again as a raw file")
    header = split(name, *opening[0])[0]  # two lines of free text follow it
    if not header.is_number(0) or header.text(0) not in ("0", "1"):
        raise header.error("this is not the header of a PSS/E raw file, such as 0, 100.0, 33")
    if header.text(0) == "1":
        raise header.error("IC is 1, so this file only changes another case; save the whole case")
    named = re.search(r"PSS\S{0,5}E[- ](\d\d)\b", opening[0][1], re.IGNORECASE)
    version = header.whole(2, "the version", 0) or (int(named[1]) if named else 0)
    if version and version not in VERSIONS:
        raise header.error(f"this is version {version} of the raw format; {_SAVE_AGAIN}")

    records = _records(name, lines)
    entries = {section: _entries(records, section, name) for section in _FIRST}
    if not version:
        version = _version_by_layout(entries)
        notes.append(f"{name} gives no version, and is laid out as version {version}.")
    for section in ("switch",) * (version >= 34) + ("transformer", *_LATER):
        entries[section] = _entries(records, section, name)
    base_mva, nominal_hz = header.positive(1, "SBASE", 100.0), header.positive(5, "BASFRQ", 0.0)
    return Sections(version, base_mva, nominal_hz or None, entries), notes


def _records(name: str, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Yield the records from the first bus on. ``Q`` ends all the sections that are left."""
    # The system-wide section has settings of the solver, each of which begins with a word.
    lines = dropwhile(lambda line: not re.match(r"\s*([-+]?\d|Q\s*$)", line[1]), lines)
    for place, (number, line) in enumerate(lines):
        record = split(name, number, line)[0]
        if record.fields in (["Q"], ["q"]):
            yield from [Record(name, number, ["0"])] * (len(_FIRST + _LATER) + 2)
            return
        if any(record.fields) and (place or not _ends(record)):
            yield record


def _ends(record: Record) -> bool:
    return record.fields[:1] == ["0"]


def _entries(records: Iterator[Record], section: str, name: str) -> list[Entry]:
    """Return the entries up to the next 0. The file may end anywhere after its transformers."""
    entries: list[Entry] = []
    for first in records:
        if _ends(first):
            return entries
        entries.append([first, *islice(records, more := _further_lines(section, first))])
        if len(entries[-1]) <= more:
            raise first.error(f"the file ends within this {section} record; copy it again, whole")
    if section not in _LATER:
        cause = f"the file ends within its {section} data, with no 0 to close them"
        raise InputError(f"{name}: {cause}; copy it again, whole")
    return entries


def _further_lines(section: str, first: Record) -> int:
    if section == "transformer":
        return 4 if first.whole(2, "the transformer's third bus", 0) else 3
    if section == "multi-terminal":
        return sum(abs(first.whole(place, "a count of the DC grid", 0)) for place in (1, 2, 3))
    return 2 if section in ("two-terminal", "vsc") else 0


def _version_by_layout(entries: dict[str, list[Entry]]) -> int:
    """Tell the versions apart by their fields. 32 and 33 differ in nothing that is read."""
    for (bus,) in entries["bus"]:
        if len(bus.fields) == 11:  # with a shunt's GL and BL
            raise bus.error(f"this bus is laid out as in version 30 or earlier; {_SAVE_AGAIN}")
    if any(unit.text(8) == "0" and unit.number(9, "MBASE", 0) for (unit,) in entries["generator"]):
        return 35
    named = any(line.fields[6:7] > [""] and not line.is_number(6) for (line,) in entries["branch"])
    return 34 if named else 33
