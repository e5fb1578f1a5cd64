"""Reads a PSS/E dyr file into the machines and governors of a case's units."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swingbid.errors import WARNING, InputError, some
from swingbid.readers.matpower.case import Case
from swingbid.readers.matpower.fields import read_fields
from swingbid.readers.psse.dispatch import NO_LIMIT_MW, Unit
from swingbid.readers.psse.models import GOVERNORS, MACHINES, Tgov1, read_values
from swingbid.readers.psse.records import Record, count, read_lines, split

_MOST_STRAIN = 0.7  # the sine of the angle between a rotor and its bus, at the unit's output

_INVERTER = re.compile(r"REGC|WT[34]G|PVGU|DERA")
# Families of models that do not bear on active power here. Any other model might be a governor.
_PASSED_OVER = re.compile(
    r"ES[ADSU]|EX|IEEE[TXV]|IEE[TX]|SEXS|SCRX|(AC|DC|ST)\d|URST|REX|BBSEX|CELIN|EMAC"  # exciters
    r"|PSS|STAB|IEEEST|IEE2ST|OSTB|PTIST|IVOST|BEPSST|SYSTAB"  # stabilisers
    r"|COMP|REMCMP|MNLEX|MAXEX|UEL|OEL|VTG[TD]|FRQ[TD]"  # compensators, limiters and relays
    r"|REEC|REPC|REAX|WT[34]E|WT[DPAT]|PVEU|PANEL|IRRAD"  # inverters' controls
    r"|\w{4}(BL|OW|ZN|AR|AL)(U\d)?$"  # loads
)


def read_dyr(
    data: bytes, name: str, units: Sequence[Unit], peaks_mw: Mapping[str, float]
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return the ``machine`` and ``governor`` tables of each unit that has any, and notes.

    A reactance is lowered where it could not carry its unit's output, or that in ``peaks_mw``.
    """
    lines, notes = read_lines(data, name)
    records = _join(list(_records(name, lines)), units, notes)
    tables, found = {}, defaultdict[tuple[str, str], list[Unit]](list)
    for unit in (live := [unit for unit in units if unit.live]):
        findings: list[tuple[str, str]] = []
        peak_mw = peaks_mw.get(unit.name, 0.0)
        peak_mw = max(abs(unit.output_mw), peak_mw if peak_mw < NO_LIMIT_MW else unit.base_mva)
        if table := _plant(unit, records.get(unit.name, []), peak_mw, findings):
            tables[unit.name] = table
        for finding in dict.fromkeys(findings):
            found[finding].append(unit)
    if not tables:
        raise InputError(
            f"{name}: no unit in service has a machine record that is read ({', '.join(MACHINES)});"
            " check that the file belongs to this case, and that records read: bus 'MODEL' id ... /"
        )
    return tables, notes + _describe(name, found, sum(unit.size_mw for unit in live))


def matpower_units(data: bytes, name: str, case: Case) -> list[Unit]:
    """Return every row of a MATPOWER case's generators, as a unit that a dyr file can name."""
    gen = read_fields(data, name)[0]["gen"]
    gen.refuse(gen.finite("MBASE") < 0, "MBASE", "a dyr file's values need a positive base")
    columns = (gen.finite(column).tolist() for column in ("GEN_BUS", "PG", "MBASE"))
    return [
        Unit(f"G{row}", int(bus), None, f"G{row}" in case.generators, mw, base or case.base_mva)
        for row, (bus, mw, base) in enumerate(zip(*columns, strict=True), 1)
    ]


def _records(name: str, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
    """Yield the records, each of which runs over any number of lines up to a ``/``."""
    record = None
    for number, line in lines:
        if line.lstrip().startswith(("#", "!")):  # comments, as other programs take them
            continue
        part, ends = split(name, number, line)
        if record and any(part.fields):  # a comma may lead the line that it continues
            record.fields.extend(part.fields[part.fields[0] == "" :])
        elif any(part.fields):
            record = part
        if record and ends:
            for place in range(2, len(record.fields)):
                if record.text(place) in MACHINES or record.text(place) in GOVERNORS:
                    raise record.error(f"this runs on into a {record.text(place)}; end it with /")
            yield record
            record = None
    if record and record.fields not in (["0"], ["Q"]):
        raise record.error("the file ends within this record; end it with /, or copy it again")


def _model(record: Record) -> str:
    """Return a record's model, which for a user's own follows the id."""
    name = record.text(3 if record.text(1) == "USRMDL" else 1)
    return name if re.fullmatch(r"[\w-]{1,20}", name) else repr(name[:20])


def _join(
    records: list[Record], units: Sequence[Unit], notes: list[str]
) -> dict[str, list[Record]]:
    """Return the records that may matter, by the name of their unit in service."""
    by_bus = defaultdict[int, dict[str, list[Record]]](dict)
    passed = set()
    for record in records:
        model = _model(record)
        known = model in MACHINES or model in GOVERNORS
        if known or (record.text(0).isdecimal() and not _PASSED_OVER.match(model)):
            at_bus = by_bus[abs(record.whole(0, "the bus"))]
            at_bus.setdefault(record.text(2, "1"), []).append(record)
        else:
            passed.add(model)
    if passed:
        notes.append(f"Passed over, as no machine or governor: {', '.join(sorted(passed)[:40])}.")

    rows = defaultdict[int, list[Unit]](list)
    for unit in units:
        rows[unit.bus].append(unit)
    joined, idle = dict[str, list[Record]](), 0
    for bus, own in rows.items():
        for unit, by_order in zip(own, _ids_by_order(own, list(by_bus[bus])), strict=True):
            found = by_bus[bus].pop(unit.id or by_order, [])
            idle += 0 if unit.live else len(found)
            joined |= {unit.name: found} if unit.live and found else {}
    count(notes, "Records of units that are out of service passed over", idle)
    if strays := [record for ids in by_bus.values() for own in ids.values() for record in own]:
        places = some([f"{_model(record)} on line {record.line}" for record in strays])
        notes.append(f"These records are for no unit of the case, and were passed over: {places}.")
    return joined


def _ids_by_order(units: list[Unit], ids: list[str]) -> list[str]:
    """Deal a bus's ids to its units. Too few for all are for those that are in service."""
    if set(ids) <= set(rows := [str(row) for row in range(1, len(units) + 1)]):
        return rows
    left = iter(ids)
    return [next(left, "") if unit.live or len(ids) >= len(units) else "" for unit in units]


def _plant(
    unit: Unit, records: list[Record], peak_mw: float, findings: list[tuple[str, str]]
) -> dict[str, Any]:
    """Return a unit's tables. ``findings`` gains what there is to say of it, with the model."""
    machines = [record for record in records if _model(record) in MACHINES]
    governors = [record for record in records if _model(record) in GOVERNORS]
    others = [model for model in map(_model, records) if model not in MACHINES | GOVERNORS]
    findings += [("inverter" if _INVERTER.match(model) else "unknown", model) for model in others]
    findings += [("repeated", "")] * (len(machines) > 1 or len(governors) > 1)
    if not machines:
        findings += [] if any(map(_INVERTER.match, others)) else [("no machine", "")]
        return {}
    record = machines[-1]
    values = read_values(record, MACHINES[_model(record)])
    if not values.H:
        raise record.error("H is 0, an infinite bus, which is not modelled; give a large H instead")
    findings.append(("machine", _model(record)))
    machine = {"inertia_s": values.H, "damping_pu": values.D, "rating_mva": unit.base_mva}
    if (x_pu := getattr(values, "Xd1", unit.source_pu)) is None:
        findings.append(("no reactance", ""))
    x_pu = max((0.25 if x_pu is None else x_pu) + unit.step_up_pu, 0.0)
    if x_pu * peak_mw > _MOST_STRAIN * unit.base_mva:
        x_pu = _MOST_STRAIN * unit.base_mva / peak_mw
        findings.append(("capped", ""))
    machine["reactance_pu"] = x_pu
    findings += [] if governors else [("no governor", "")]
    if not governors or not (governor := _governor(unit, governors[-1], findings)):
        return {"machine": machine}
    machine["damping_pu"] += governor.damping
    lags = {key: f"{getattr(governor, key):.9f} s" for key in ("t1", "t2", "t3")}
    limits = {"min_mw": governor.low * unit.base_mva, "max_mw": governor.high * unit.base_mva}
    return {"machine": machine, "governor": {"droop_pu": governor.droop, **lags, **limits}}


def _governor(unit: Unit, record: Record, findings: list[tuple[str, str]]) -> Tgov1 | None:
    names, mapping = GOVERNORS[model := _model(record)]
    values = read_values(record, names)
    if not (governor := mapping(values, unit.output_mw / unit.base_mva, unit.base_mva)):
        findings.append(("no governor", f"{model} with no gain"))
        return None
    if not governor.droop:
        findings.append(("unknown", f"{model} with no droop"))
        return None
    if governor.low > governor.high:
        limits = f"{governor.low:g}, is above its upper one, {governor.high:g}"
        raise record.error(f"{model}'s lower limit, {limits}; check the order of its values")
    findings.append(("governor", model))
    findings += [("compound", "")] * bool(getattr(values, "bus2", 0))
    return governor.proper()


_NOTES = {
    "machine": "Machines from {file}, each as a rotor behind its transient reactance: {which}.",
    "governor": "Governors from {file}, each as a TGOV1: {which}.",
    "no governor": "Machines with no governor: {which}.",
    "inverter": "Inverters, which have no inertia and no governor: {which}.",
    "no machine": "Units with no machine that is read, and so no inertia or governor: {which}.",
    "no reactance": "GENCLS takes its reactance from a raw file, so 0.25 stands in for {which}.",
    "capped": "The reactance could not carry the unit's output, and was lowered for {which}.",
    "compound": "A cross-compound IEEEG1 drives only its first machine: {which}.",
    "repeated": "Of several machine or governor records, the last is used for {which}.",
    "unknown": WARNING + "{file} has models that were not understood, and were left out: {which}.",
}


def _describe(name: str, found: dict[tuple[str, str], list[Unit]], total_mw: float) -> list[str]:
    """Return a note for each kind of finding, with each model's units and share of capacity."""
    parts = defaultdict[str, list[str]](list)
    for (kind, model), units in sorted(found.items()):
        share = f"{100 * sum(unit.size_mw for unit in units) / total_mw:.3g}% of capacity"
        names = some([unit.name for unit in units])
        parts[kind].append(f"{model} at {names} ({share})" if model else f"{names} ({share})")
    notes = _NOTES.items()
    return [note.format(file=name, which="; ".join(parts[k][:40])) for k, note in notes if parts[k]]
