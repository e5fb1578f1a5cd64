"""Reads a MATPOWER case into the live buses, lines and generators of its DC model."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from swingbid.limits import MAX_MAGNITUDE
from swingbid.readers.matpower.columns import CONSTANTS
from swingbid.readers.matpower.costs import read_costs
from swingbid.readers.matpower.extras import check_extras
from swingbid.readers.matpower.fields import Field, read_fields

_UNLIMITED_MW = 1e10  # From here on MATPOWER does not enforce a rating.
_PLACEHOLDER_MW = 100.0

_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Case:
    """The elements in service, in the file's order, under the keys that a scenario uses.

    A line's ``id`` and the number in a generator's name are rows of the file's tables, from 1.
    ``notes`` say what was converted, dropped or defaulted. ``areas`` has the buses in each.
    """

    base_mva: float
    buses: list[dict[str, Any]]
    lines: list[dict[str, Any]]
    generators: dict[str, dict[str, Any]]
    notes: list[str]
    areas: dict[int, list[int]]


@np.errstate(all="ignore")
def read_case(
    data: bytes,
    name: str,
    ignore: Collection[str] = (),
    own_costs: Collection[str] | Literal["all"] = (),
    with_areas: bool = False,
) -> Case:
    """Read the content of an .m or .mat file, or raise `InputError` with the place and the cause.

    ``ignore`` names what to leave out instead of refusing it, such as ``"dcline"``. A unit in
    ``own_costs`` whose cost in the file cannot be used is returned without a cost. The areas are
    read only ``with_areas``, since many files leave that column unkempt.
    """
    fields, notes = read_fields(data, name)
    if "version" in fields:
        _check_version(fields["version"])
    base, bus, gen = fields["baseMVA"], fields["bus"], fields["gen"]
    if base.table.size != 1 or not 0 < base.table.item() < np.inf:
        raise base.error("it must be one positive number, such as 100")
    notes += check_extras(fields, ignore)
    buses = _buses(bus, notes)
    lines = _lines(fields["branch"], bus, notes)
    rows, generators = _generators(gen, bus, notes)
    if "gencost" in fields and not fields["gencost"].empty:
        costs, cost_notes = read_costs(fields["gencost"], rows, len(gen.table), own_costs)
        notes += cost_notes
        for unit, cost in costs.items():
            generators[unit]["cost"] = cost
    else:
        notes.append("The file has no costs.")
    areas = _areas(bus) if with_areas else {}
    return Case(base.table.item(), buses, lines, generators, notes, areas)


def _areas(bus: Field) -> dict[int, list[int]]:
    live, numbers = _live_buses(bus), bus["BUS_AREA"]
    whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    bus.refuse(live & ~whole, "BUS_AREA", "it must be a whole number that is not negative")
    ids = bus["BUS_I"].astype(int)
    return {int(own): ids[live & (numbers == own)].tolist() for own in np.unique(numbers[live])}


def _check_version(field: Field) -> None:
    value = field.variable.value
    version = value.item() if isinstance(value, np.ndarray) and value.size == 1 else str(value)
    if version not in (1, 2, "1", "2"):
        raise field.error(f"only versions 1 and 2 of the format are known, not {version}")


def _count(notes: list[str], what: str, which: _Mask) -> None:
    if which.any():
        notes.append(f"{what}: {which.sum()}.")


def _live_buses(bus: Field) -> _Mask:
    return np.not_equal(bus["BUS_TYPE"], CONSTANTS["NONE"])


def _buses(bus: Field, notes: list[str]) -> list[dict[str, Any]]:
    ids = bus["BUS_I"]
    whole = (ids >= 0) & (ids < 2**53) & (ids == np.floor(ids))
    bus.refuse(~whole, "BUS_I", "it must be a whole number that is not negative")
    repeated = np.ones(len(ids), dtype=bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    bus.refuse(repeated, "BUS_I", "an earlier bus has that number, and each needs its own")
    # Some files leave the type as 0, which is harmless: only type 4 matters to the DC model.
    bus.refuse(~np.isin(bus["BUS_TYPE"], range(5)), "BUS_TYPE", "it must be 1, 2, 3 or 4")
    live = _live_buses(bus)
    if not live.any():
        raise bus.error("there is no bus in service; a case needs at least one")
    load = bus.finite("PD", live) + bus.finite("GS", live)
    bus.refuse(live & np.isinf(load), "PD", "with GS it is too large")
    _count(notes, "Isolated buses (type 4) left out", ~live)
    _count(notes, "Buses whose shunt conductance is counted as load", live & (bus["GS"] != 0))
    return [{"id": int(ids[row]), "load_mw": float(load[row])} for row in np.flatnonzero(live)]


def _connected(field: Field, column: str, in_service: _Mask, bus: Field) -> _Mask:
    """Return the rows in service whose ``column`` names a live bus."""
    unknown = in_service & ~np.isin(field[column], bus["BUS_I"])
    field.refuse(unknown, column, "it must be the number of a bus in the bus table")
    return in_service & np.isin(field[column], bus["BUS_I"][_live_buses(bus)])


def _lines(branch: Field, bus: Field, notes: list[str]) -> list[dict[str, Any]]:
    status = branch["BR_STATUS"]
    branch.refuse(~np.isin(status, (0, 1)), "BR_STATUS", "it must be 0 or 1")
    live = _connected(branch, "F_BUS", status == 1, bus)
    live &= _connected(branch, "T_BUS", status == 1, bus)
    _count(notes, "Branches out of service, or at an isolated bus, left out", ~live)
    loops = live & (branch["F_BUS"] == branch["T_BUS"])
    _count(notes, "Branches from a bus to itself left out", loops)
    live &= ~loops
    tap, rating = branch.finite("TAP", live), branch["RATE_A"]
    x = branch.finite("BR_X", live) * np.where(tap == 0, 1, tap)
    branch.refuse(live & np.isinf(x), "BR_X", "times TAP it is too large")
    branch.refuse(live & (rating < 0), "RATE_A", "it must be positive, or 0 for no limit")
    limited = (rating > 0) & (rating < _UNLIMITED_MW)
    _count(notes, "Branches whose reactance was multiplied by a tap", live & ~np.isin(tap, (0, 1)))
    _count(notes, "Branches of zero reactance taken as very short lines", live & (x == 0))
    _count(notes, "Branches with no rating taken as unlimited", live & ~limited)
    if live.any() and (rating[live] == _PLACEHOLDER_MW).all():
        notes.append(
            f"Every branch is rated {_PLACEHOLDER_MW:g} MW, the placeholder that pandapower "
            "exports for a network without costs. If these are not the real limits, correct "
            "RATE_A, or set it to 0 for no limit."
        )
    if branch.table.shape[1] >= CONSTANTS["ANGMAX"]:
        angles = np.abs([branch["ANGMIN"], branch["ANGMAX"]])
        bounded = ((angles > 0) & (angles < 360)).any(axis=0)
        _count(notes, "Branches whose angle-difference limits are not enforced", live & bounded)
    start, end, shift = branch["F_BUS"], branch["T_BUS"], branch.finite("SHIFT", live)
    return [
        {"id": row + 1, "from": int(start[row]), "to": int(end[row])}
        | {"x_pu": float(x[row]), "shift_deg": float(shift[row])}
        | ({"limit_mw": float(rating[row])} if limited[row] else {})
        for row in np.flatnonzero(live).tolist()
    ]


def _generators(
    gen: Field, bus: Field, notes: list[str]
) -> tuple[dict[str, int], dict[str, dict[str, Any]]]:
    """Return the row and the description of each live generator, by name."""
    live = _connected(gen, "GEN_BUS", gen.finite("GEN_STATUS") > 0, bus)
    _count(notes, "Generators out of service, or at an isolated bus, left out", ~live)
    at, low, high = gen["GEN_BUS"], gen["PMIN"], gen["PMAX"]
    gen.refuse(live & ~(high > -np.inf), "PMAX", "it must be a number, or Inf")
    gen.refuse(live & ~(low < np.inf), "PMIN", "it must be a number, or -Inf")
    gen.refuse(live & (low > high), "PMIN", "it must not be above PMAX")
    low = np.where(low < -MAX_MAGNITUDE, -np.inf, low)  # Some tools write 1e20 for no limit.
    high = np.where(high > MAX_MAGNITUDE, np.inf, high)
    rows = {f"G{row + 1}": row for row in np.flatnonzero(live).tolist()}
    return rows, {
        unit: {"bus": int(at[row]), "min_mw": float(low[row]), "max_mw": float(high[row])}
        for unit, row in rows.items()
    }
