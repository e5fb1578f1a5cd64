"""Reads a PSS/E raw file into the live buses, lines and generators of its DC model."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

from swingbid.errors import InputError, some
from swingbid.readers.matpower.case import Case
from swingbid.readers.matpower.extras import EXTRAS, check_extras
from swingbid.readers.psse import dispatch
from swingbid.readers.psse.branches import Bus, bus_at, read_branches, read_buses
from swingbid.readers.psse.dispatch import NO_LIMIT_MW, PRICE, Unit
from swingbid.readers.psse.records import Record, count
from swingbid.readers.psse.sections import Sections, read_sections

# By the name that `grid.ignore` takes: sections, and the fields that are not 0 in service, by place
# with their defaults.
_NOT_MODELLED = {
    "dcline": {"two-terminal": {1: 0}, "vsc": {1: 1}},
    "dcgrid": {"multi-terminal": {4: 0}},
    "tcsc": {"facts": {2: 0, 3: 1}},
}
_PASSED_OVER = {
    "correction": "Transformers' impedance correction tables are not applied.",
    "gne": "GNE devices were left out.",
    "induction": "Induction machines were left out.",
}


@dataclass(frozen=True)
class RawCase(Case):
    """A case with what only a raw file gives.

    ``units`` includes those out of service. ``load_mw`` is the total before losses are added.
    """

    nominal_hz: float | None
    units: list[Unit]
    load_mw: float


def read_raw(
    data: bytes,
    name: str,
    ignore: Collection[str] = (),
    own_costs: Collection[str] | Literal["all"] = (),
) -> RawCase:
    """Read the content of a raw file, or raise `InputError` with the line and the cause.

    ``ignore`` names what to leave out instead of refusing it. The units that are not in
    ``own_costs`` get costs under which the file's dispatch is the optimum.
    """
    raw, notes = read_sections(data, name)
    buses = read_buses(raw)
    count(notes, "Isolated buses (type 4) left out", sum(not bus.live for bus in buses.values()))
    loads = _loads(raw, buses)
    units, generators = _generators(raw, buses, notes)
    if not (live := [unit for unit in units if unit.live]):
        raise InputError(f"{name}: no generator is in service; a case needs at least one")
    lines = read_branches(raw, buses, notes)
    _check_not_modelled(raw, ignore, notes)
    loads = {number: loads.get(number, 0.0) for number, bus in buses.items() if bus.live}

    used = {unit.bus for unit in live} | {bus for bus, mw in loads.items() if mw}
    islands = dispatch.network_of(raw.base_mva, list(loads), lines).islands()
    dead = {bus for island in islands if used.isdisjoint(island) for bus in island}
    count(notes, "Buses with no path to any load or generator left out", len(dead))
    lines = [line for line in lines if line["from"] not in dead]
    load_mw = sum(loads.values())
    loads = dispatch.with_losses({b: mw for b, mw in loads.items() if b not in dead}, live, notes)

    if unpriced := [unit for unit in live if own_costs != "all" and unit.name not in own_costs]:
        for unit in unpriced:
            generators[unit.name]["cost"] = unit.cost()
        notes.append(
            f"A raw file has no costs, so those of {some([unit.name for unit in unpriced])} are "
            f"assumed: quadratic, with a marginal cost of {PRICE:g} $/MWh at the file's output. "
            "Prices and profits mean little until you give real ones."
        )
        dispatch.lift_exceeded_ratings(raw.base_mva, loads, lines, live, notes)
    areas: dict[int, list[int]] = {}
    for bus in sorted(loads, key=lambda bus: buses[bus].area):
        areas.setdefault(buses[bus].area, []).append(bus)
    listed = [{"id": bus, "load_mw": mw} for bus, mw in loads.items()]
    own = raw.nominal_hz, units, load_mw
    return RawCase(raw.base_mva, listed, lines, generators, notes, areas, *own)


def _loads(raw: Sections, buses: dict[int, Bus]) -> dict[int, float]:
    """Return what each bus's loads and shunts draw at its voltage in the file."""
    loads = dict.fromkeys(buses, 0.0)
    for record in raw.records("load"):
        bus = bus_at(record, 0, buses)
        if record.code(2, "the load's status"):
            for power, (place, part) in enumerate(((5, "PL"), (7, "IP"), (9, "YP"))):
                loads[bus] += record.number(place, part, 0.0) * buses[bus].voltage_pu ** power
            if raw.version >= 34 and record.whole(16, "DGENF", 0):
                loads[bus] -= record.number(14, "DGENP", 0.0)
    for record in raw.records("shunt"):
        bus = bus_at(record, 0, buses)
        if record.code(2, "the shunt's status"):
            loads[bus] += record.number(3, "GL", 0.0) * buses[bus].voltage_pu ** 2
    return loads


def _generators(
    raw: Sections, buses: dict[int, Bus], notes: list[str]
) -> tuple[list[Unit], dict[str, dict[str, Any]]]:
    """Return all the units, and the bus and limits of each that is in service."""
    units: dict[tuple[int, str | None], Unit] = {}
    generators, widened, at = {}, [], 9 if raw.version >= 35 else 8
    for row, record in enumerate(raw.records("generator"), 1):
        unit = Unit(
            f"G{row}",
            bus := bus_at(record, 0, buses),
            record.text(1, "1"),
            record.code(at + 6, "the generator's status") == 1 and buses[bus].live,
            record.number(2, "PG", 0.0),
            record.positive(at, "MBASE", raw.base_mva),
            record.number(at + 2, "ZX", 1.0),
            record.number(at + 4, "XT", 0.0),
        )
        if units.setdefault((bus, unit.id), unit) is not unit:
            raise record.error(f"bus {bus} has a generator {unit.id!r} already; give it another id")
        if unit.live:
            low, high = _limits(record, at + 8, unit.output_mw)
            widened += [] if low <= unit.output_mw <= high else [unit.name]
            limits = {"min_mw": min(low, unit.output_mw), "max_mw": max(high, unit.output_mw)}
            generators[unit.name] = {"bus": bus, **limits}
    left_out = len(units) - len(generators)
    count(notes, "Generators out of service, or at an isolated bus, left out", left_out)
    unlimited = sum(math.isinf(own["max_mw"]) for own in generators.values())
    count(notes, "Generators whose PT of 9999 is taken as no limit", unlimited)
    if widened:
        notes.append(f"The limits of {some(widened)} are widened to take in the file's output.")
    return list(units.values()), generators


def _limits(record: Record, place: int, output_mw: float) -> tuple[float, float]:
    """Return PB and PT. A unit with no lower limit may not consume, unless it does in the file."""
    high = record.number(place, "PT", NO_LIMIT_MW)
    low = record.number(place + 1, "PB", -NO_LIMIT_MW)
    if low > high:
        raise record.error(f"PB is {low:g} and PT is {high:g}; PB must not be above PT")
    low = min(output_mw, 0.0) if low <= -NO_LIMIT_MW else low
    return low, math.inf if int(high) == NO_LIMIT_MW else high


def _check_not_modelled(raw: Sections, ignore: Collection[str], notes: list[str]) -> None:
    """Refuse what carries power between buses and is not modelled, unless it is to be ignored."""
    check_extras({}, ignore)
    found = {
        key: record
        for key, sections in _NOT_MODELLED.items()
        for section, flags in sections.items()
        for record in reversed(raw.records(section))
        if all(record.whole(place, f"the {section} mode", usual) for place, usual in flags.items())
    }
    keys = ", ".join(f'"{key}"' for key in EXTRAS if key in found or key in ignore)
    for key, record in found.items():
        if key not in ignore:
            advice = f"to leave them out, set grid.ignore = [{keys}] in the scenario"
            raise record.error(f"{EXTRAS[key].what} are not modelled; {advice}")
        notes.append(f"The {EXTRAS[key].what} were left out, as grid.ignore asks.")
    notes += [note for section, note in _PASSED_OVER.items() if raw.entries[section]]
