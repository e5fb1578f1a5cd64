"""The plants in the compiled integrator: governors, inverters, stores and available power.

Power is per unit, energy is in per-unit seconds, and ω is in rad/s.
"""

import math
from typing import Any

import numpy as np

from swingbid.physics.compiled import compiled, record
from swingbid.physics.grid import Governor, Grid, Storage
from swingbid.physics.network import Vector

HOUR_S = 3600

# ``command`` is the newest order, ``wanted`` its mean over this step, and ``drive`` as much of
# that as the ramp limit allows. ``low`` and ``high`` are the limits now: for a ``bounded`` unit,
# what is left of ``least`` and ``most``. ``way`` is the efficiency into a store, or out of it.
UNIT = record(
    "node lagging inverter bounded",
    "low high ramp droop deadband t1 t2 t3 command wanted drive power energy "
    "valve lag base_valve base_lag stage_valve stage_lag first_power "
    "least most available available_rate stored capacity way",
)


def units_at_rest(grid: Grid, outputs_mw: Vector) -> Any:
    """Return the plants' records. What a plant lacks, a store or available power, is NaN."""
    units, base = np.zeros(len(grid.plants), UNIT), grid.network.base_mva
    units["node"], units["droop"] = grid.plant_nodes, grid.droop_pu
    for unit, plant in zip(units, grid.plants, strict=True):
        own = plant.governor or Governor(math.inf, 0, 0, 0)
        store = plant.storage or Storage(math.nan, math.nan, 1.0)
        unit["lagging"], unit["inverter"] = bool(plant.governor), plant.inverter
        unit["t1"], unit["t2"], unit["t3"] = own.t1_s, own.t2_s, own.t3_s
        unit["deadband"], unit["ramp"] = own.deadband_hz * math.tau, plant.ramp_mw_per_s / base
        unit["least"], unit["most"] = unit["low"], unit["high"] = np.divide(plant.reach_mw, base)
        unit["stored"] = store.initial_mwh * HOUR_S / base
        unit["capacity"] = store.capacity_mwh * HOUR_S / base
        unit["bounded"], unit["way"] = plant.bounded, math.sqrt(store.efficiency)
    for state in ("command", "drive", "power", "valve", "lag"):
        units[state] = outputs_mw / base
    units["available"] = math.nan
    return units


@compiled
def govern(unit: Any, omega: float, gd: float) -> float:
    """Solve the stage of TGOV1 or of an inverter at the speed ``omega``, and return the power."""
    if not unit.lagging:
        unit.power = unit.drive
    else:
        error = omega - min(max(omega, -unit.deadband), unit.deadband)
        aim = unit.drive - unit.droop * error
        aim = _within(unit, aim) if unit.inverter else aim
        valve = _within(unit, (unit.t1 * unit.base_valve + gd * aim) / (unit.t1 + gd))
        unit.stage_valve = valve
        unit.stage_lag = (unit.t3 * unit.base_lag + gd * valve) / (unit.t3 + gd)
        unit.power = unit.stage_lag + unit.t2 * (valve - unit.base_lag) / (unit.t3 + gd)
    if unit.bounded:
        unit.power = _within(unit, unit.power)
    return unit.power  # type: ignore[no-any-return]


@compiled
def bound(unit: Any, at: float, dt: float) -> None:
    """Set the limits ``at`` so many seconds into a step, in which a store must not run over."""
    unit.low, unit.high = unit.least, unit.most
    if unit.capacity > 0:
        unit.low = max(unit.low, (unit.stored - unit.capacity) / unit.way / dt)
        unit.high = min(unit.high, unit.stored * unit.way / dt)
    if not math.isnan(unit.available):
        unit.high = min(unit.high, max(unit.available + at * unit.available_rate, 0.0))
    unit.low = min(unit.low, unit.high)


@compiled
def cut_back(unit: Any, dt: float) -> None:
    """Bring a unit within the limits of the coming step. It does so at once, whatever its lags."""
    bound(unit, 0.0, dt)
    unit.valve, unit.lag = _within(unit, unit.valve), _within(unit, unit.lag)
    if unit.ramp < np.inf:  # it ramps on from where it is held
        unit.drive = _within(unit, unit.drive)


@compiled
def draw(unit: Any, first_s: float, second_s: float) -> None:
    """Let a step go by for a store and the available power, given the weights of its stages."""
    taken = first_s * _taken(unit, unit.first_power) + second_s * _taken(unit, unit.power)
    unit.stored -= taken
    if unit.stored <= 1e-12 * taken:
        unit.stored = 0.0
    elif unit.stored >= unit.capacity + 1e-12 * taken:
        unit.stored = unit.capacity
    if not math.isnan(unit.available):
        unit.available = max(unit.available + (first_s + second_s) * unit.available_rate, 0.0)
    bound(unit, 0.0, 1e-9)
    unit.power = _within(unit, unit.power)


@compiled
def _taken(unit: Any, power: float) -> float:
    """Return the rate at which a store's energy falls."""
    return power / unit.way if power > 0 else power * unit.way  # type: ignore[no-any-return]


@compiled
def _within(unit: Any, power: float) -> float:
    return min(max(power, unit.low), unit.high)
