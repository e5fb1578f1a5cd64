"""A raw file's buses, and the lines that its branches, switches and transformers make."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from swingbid.readers.psse.records import Record, count
from swingbid.readers.psse.sections import Entry, Sections

_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by a three-winding transformer's status


class Bus(NamedTuple):
    """A bus, with its base voltage and its voltage in the file's power flow."""

    live: bool
    area: int
    base_kv: float = 0.0
    voltage_pu: float = 1.0


class _Branch(NamedTuple):
    start: int
    end: int
    closed: bool
    x_pu: float
    rating_mva: float
    shift_deg: float = 0.0


def read_buses(raw: Sections) -> dict[int, Bus]:
    """Return all the buses, by number."""
    buses: dict[int, Bus] = {}
    for record in raw.records("bus"):
        if (number := record.whole(0, "the bus's number")) in buses or number < 1:
            raise record.error(f"the bus's number is {number}; each needs its own, from 1 up")
        buses[number] = Bus(
            record.code(3, "the bus's IDE", (1, 2, 3, 4)) != 4,
            abs(record.whole(4, "the bus's AREA", 1)),
            record.positive(2, "the bus's BASKV", 0.0),
            record.positive(7, "the bus's VM", 1.0),
        )
    return buses


def bus_at(record: Record, place: int, buses: dict[int, Bus]) -> int:
    """Return the bus that a field names. A minus sign only marks the metered end."""
    if (number := abs(record.whole(place, "the bus"))) not in buses:
        raise record.error(f"there is no bus {number}; add it to the bus data, or correct this")
    return number


def read_branches(raw: Sections, buses: dict[int, Bus], notes: list[str]) -> list[dict[str, Any]]:
    """Return the lines in service, numbered in the file's order. Star points join ``buses``."""
    rating, status = (7, 23) if raw.version >= 34 else (6, 13)
    branches = [
        _Branch(
            *_ends(record, buses),
            record.code(status, "the branch's status") == 1,
            record.number(4, "the branch's X"),
            record.positive(rating, "the branch's first rating", 0.0),
        )
        for record in raw.records("branch")
    ]
    branches += [
        _Branch(
            *_ends(record, buses),
            record.code(16, "the switch's status", (0, 1, 2)) > 0,
            record.number(3, "the switch's X", 1e-4),
            record.positive(4, "the switch's first rating", 0.0),
        )
        for record in raw.records("switch")
    ]
    last, stars = max(buses, default=0), dict[int, Bus]()
    for entry in raw.entries["transformer"]:
        if len(entry) == 4:
            branches.append(_two_windings(entry, buses, raw.base_mva))
        else:
            star = last + len(stars) + 1
            windings = list(_three_windings(entry, star, buses, raw.base_mva))
            live = any(own.closed and buses[own.start].live for own in windings)
            stars[star] = Bus(live, buses[windings[0].start].area)
            branches += windings
    buses |= stars
    lines = [
        {"id": row, "from": own.start, "to": own.end, "x_pu": own.x_pu, "shift_deg": own.shift_deg}
        | ({"limit_mw": own.rating_mva} if own.rating_mva else {})
        for row, own in enumerate(branches, 1)
        if own.closed and buses[own.start].live and buses[own.end].live
    ]
    count(notes, f"Three-winding transformers, with star buses from {last + 1} up", len(stars))
    count(notes, "Branches open, or at an isolated bus, left out", len(branches) - len(lines))
    short, free = sum(not own["x_pu"] for own in lines), sum("limit_mw" not in own for own in lines)
    count(notes, "Branches of zero reactance taken as very short lines", short)
    count(notes, "Branches with no rating taken as unlimited", free)
    return lines


def _ends(record: Record, buses: dict[int, Bus]) -> tuple[int, int]:
    start, end = bus_at(record, 0, buses), bus_at(record, 1, buses)
    if start == end:
        raise record.error(f"this joins bus {start} to itself; correct it, or remove it")
    return start, end


def _two_windings(entry: Entry, buses: dict[int, Bus], base_mva: float) -> _Branch:
    """The reactance lies between two ideal transformers, so both ratios multiply it."""
    head, impedances, first, second = entry
    start, end = _ends(head, buses)
    ratios = _ratio(head, first, buses[start]) * _ratio(head, second, buses[end])
    closed = head.code(11, "the transformer's status") == 1
    x_pu = _reactance(head, impedances, 0, base_mva) * ratios
    return _Branch(start, end, closed, x_pu, *_rating_and_shift(first))


def _three_windings(
    entry: Entry, star: int, buses: dict[int, Bus], base_mva: float
) -> Iterator[_Branch]:
    """Yield the arms of the star that has the reactances measured between pairs of windings."""
    head, impedances, *windings = entry
    status = head.code(11, "the transformer's status", range(5))
    pairs = [_reactance(head, impedances, place, base_mva) for place in (0, 3, 6)]
    for arm, winding in enumerate(windings):
        bus, closed = bus_at(head, arm, buses), status > 0 and _WINDING_OUT.get(status) != arm
        x_pu = round(sum(pairs) / 2 - pairs[(arm + 1) % 3], 12)  # so that rounding leaves a zero
        x_pu *= _ratio(head, winding, buses[bus])
        yield _Branch(bus, star, closed, x_pu, *_rating_and_shift(winding))


def _rating_and_shift(winding: Record) -> tuple[float, float]:
    return winding.positive(3, "the winding's first rating", 0.0), winding.number(2, "ANG", 0.0)


def _reactance(head: Record, impedances: Record, place: int, base_mva: float) -> float:
    """Return a pair of windings' reactance on the system's base, from the units that CZ sets."""
    units, x_pu = head.code(5, "CZ", (1, 2, 3)), impedances.number(place + 1, "the windings' X")
    if units == 1:
        return x_pu
    own_mva = impedances.positive(place + 2, "the windings' SBASE", base_mva)
    if units == 3:  # the load loss in watts, and the size of the impedance
        r_pu = impedances.number(place, "the windings' load loss", 0.0) / 1e6 / own_mva
        if abs(r_pu) > x_pu:
            raise impedances.error("with CZ = 3, this load loss needs a larger impedance; check CZ")
        x_pu = math.sqrt(x_pu**2 - r_pu**2)
    return x_pu * base_mva / own_mva


def _ratio(head: Record, winding: Record, bus: Bus) -> float:
    """Return a winding's voltage per unit of its bus's base, from the units that CW sets."""
    units = head.code(4, "CW", (1, 2, 3))
    ratio = winding.positive(0, "WINDV", bus.base_kv if units == 2 else 1.0)
    unit_kv = 1.0 if units == 2 else winding.positive(1, "NOMV", 0.0) if units == 3 else 0.0
    if unit_kv and not bus.base_kv:
        raise winding.error(f"with CW = {units}, the winding's bus needs a BASKV; give it one")
    return ratio * unit_kv / bus.base_kv if unit_kv else ratio
