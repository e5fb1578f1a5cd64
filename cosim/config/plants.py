"""Builds the physical grid: each generator's machine, governor, inverter and store."""

import re

import numpy as np

from swingbid.config.system import SHORT_LINE_PU, System
from swingbid.durations import SECOND
from swingbid.errors import some
from swingbid.physics import Governor, Grid, Machine, Plant, Storage, Vector
from swingbid.schema.generators import GeneratorTable, GovernorTable, InverterTable, MachineTable
from swingbid.schema.problems import Problems


def build_grid(system: System, outputs_mw: Vector, problems: Problems) -> Grid:
    """Return the physical grid. A unit without a real limit is rated from its starting output."""
    table, plants, stood_in = system.table, [], []
    fair_share_mw = float(np.abs(system.loads_mw).sum()) / len(system.generators)
    for (name, own), output_mw in zip(system.generators.items(), outputs_mw.tolist(), strict=True):
        machine = MachineTable() if own.machine is True else own.machine
        inverter = InverterTable() if own.inverter is True else own.inverter
        governor = _inverter(inverter) if inverter else _governor(own, output_mw)
        sizes = [abs(limit) for limit in (own.min_mw, own.max_mw) if not _placeholder(limit)]
        rated = (hardware := machine or inverter) and hardware.rating_mva
        if len(sizes) < 2:
            sizes += [2 * abs(output_mw), fair_share_mw]
            stood_in += [name] if (machine or governor) and not rated else []
        bus = system.positions[own.bus or 0]
        if own.governor and not (machine or table.buses[bus].m_pu or table.buses[bus].a_pu):
            cause = "a governor needs a machine, or m_pu or a_pu at its bus"
            problems.add(("generators", name, "governor"), cause)
        if governor and governor.t2_s and not governor.t3_s:
            problems.add(("generators", name, "governor"), "with t3 = 0, t2 must be 0 as well")
        if isinstance(given := own.governor, GovernorTable) and _crossed(given):
            cause = f"min_mw is {given.min_mw:g}, which is above max_mw, {given.max_mw:g}"
            problems.add(("generators", name, "governor"), cause)
        plant = Plant(
            bus,
            rated or max(1.1 * max(sizes), 1.0),
            own.min_mw,
            own.max_mw,
            own.ramp_mw_per_min / 60,
            _machine(machine) if machine else None,
            governor,
            inverter=bool(inverter),
            storage=_storage(own),
            intermittent=bool(own.available),
        )
        plants.append(plant)
    if stood_in:
        problems.notes.append(
            f"{some(stood_in)}: with no real limit, the rating is 1.1 times the larger of twice "
            "the starting output and an equal share of the load (machine.rating_mva)."
        )
    inertia, damping = np.array([(bus.m_pu, bus.a_pu) for bus in table.buses]).T
    machines = any(plant.machine for plant in plants)
    if table.load_damping_pu and not machines and (inertia.any() or damping.any()):
        problems.add(("grid", "load_damping_pu"), "this acts at machines, and there are none")
    load_damping_mw = (table.load_damping_pu or 0.0) * float(np.maximum(system.loads_mw, 0).sum())
    dampings = load_damping_mw, table.swing_damping_per_s or 0.0
    return Grid(system.network, table.nominal_hz, inertia, damping, tuple(plants), *dampings)


def _placeholder(limit_mw: float) -> bool:
    """Say whether a limit only means "unlimited": infinite, 100 GW or more, or such as 9999."""
    return abs(limit_mw) >= 1e5 or bool(re.fullmatch(r"9999+", str(int(abs(limit_mw)))))


def _crossed(table: GovernorTable) -> bool:
    return table.min_mw is not None and table.max_mw is not None and table.min_mw > table.max_mw


def _machine(table: MachineTable) -> Machine:
    return Machine(table.inertia_s, table.damping_pu, table.reactance_pu or SHORT_LINE_PU)


def _governor(own: GeneratorTable, output_mw: float) -> Governor | None:
    """Return a unit's governor. Its own limits are widened to hold the starting output."""
    if not (table := GovernorTable() if own.governor is True else own.governor):
        return None
    lags = (table.t1 / SECOND, table.t2 / SECOND, table.t3 / SECOND)
    low = None if table.min_mw is None else min(table.min_mw, output_mw)
    high = None if table.max_mw is None else max(table.max_mw, output_mw)
    return Governor(table.droop_pu, *lags, table.deadband_hz, low, high)


def _inverter(table: InverterTable) -> Governor:
    return Governor(table.droop_pu, table.lag / SECOND, 0.0, 0.0, table.deadband_hz)


def _storage(own: GeneratorTable) -> Storage | None:
    if not (table := own.storage):
        return None
    return Storage(table.energy_mwh, table.initial_share * table.energy_mwh, table.efficiency)
