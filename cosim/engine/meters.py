"""The meters: what they read of the grid, with their biases and their noise."""

from typing import Any

import numpy as np

from swingbid.agents import Measurement
from swingbid.agents.areas import Areas
from swingbid.agents.messages import NONE
from swingbid.conditions.state import Conditions, MeterErrors
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.kinds import MEASUREMENT
from swingbid.kinds.readings import parted
from swingbid.physics import Vector
from swingbid.physics.network import frozen
from swingbid.streams import stream


class Meters:
    """``read`` makes the ``readings`` of each measurement link, by its owner."""

    def __init__(self, scenario: Scenario, conditions: Conditions) -> None:
        self._seed, self._conditions, market = scenario.document.seed, conditions, scenario.market
        self._apart = scenario.links.selected(MEASUREMENT.name)[1:]
        self._areas = Areas(market) if market.areas else None
        self._lines = list(map(market.network.line_ids.index, scenario.document.iso.metered_lines))
        self.reads_flows = bool(market.areas or self._lines)
        self.readings: dict[int | str | None, Any] = {}
        self._errors: MeterErrors | None = None
        self._loads_of: tuple[Vector | None, float] = None, 1.0
        self._exports_mw = self._flows_mw = self._available_mw = self._stored_mwh = NONE
        self._plants, self._bounded = scenario.grid.plants, scenario.grid.bounded

    def read(
        self,
        round: int,
        now_ns: int,
        hz: Vector,
        mw: Vector,
        flows_mw: Vector,
        bounds: tuple[Vector, Vector],
    ) -> None:
        """Measure these true frequencies, outputs, flows, available powers and stored energies."""
        conditions, gain, self._true = self._conditions, 1.0, (hz, mw)
        if self._bounded:
            self._available_mw, self._stored_mwh = map(frozen, bounds)
        if errors := conditions.meters:
            if errors is not self._errors:
                self._errors, self._noise = errors, stream(self._seed, f"meters {errors.since_ns}")
            noise = self._noise.standard_normal(len(hz) + 1)
            hz = errors.frequency_bias_hz + errors.frequency_noise_hz * noise[1:] + hz
            gain += errors.load_bias + errors.load_noise * float(noise[0])
        if self._loads_of[0] is not conditions.loads_mw or self._loads_of[1] != gain:
            self._loads_of, loads_mw = (conditions.loads_mw, gain), gain * conditions.loads_mw
            self._load_mw, self._loads_mw = float(loads_mw.sum()), frozen(loads_mw)
        if self.reads_flows:
            self._exports_mw = frozen(self._areas.exports_mw(flows_mw)) if self._areas else NONE
            self._flows_mw = frozen(flows_mw[self._lines])
        self.readings[None] = whole = Measurement(
            round,
            now_ns / SECOND,
            frozen(hz),
            frozen(mw),
            conditions.running,
            self._load_mw,
            self._loads_mw,
            conditions.lines_in_service,
            self._exports_mw,
            self._flows_mw,
            self._available_mw,
            self._stored_mwh,
        )
        if self._apart:
            self.readings = parted(whole, self._apart)

    def at_plant(self, unit: int) -> tuple[float, ...] | None:
        """Return what a unit sees of itself, with no error: as many of the fields as it has."""
        (hz, mw), plant = self._true, self._plants[unit]
        seen: tuple[float, ...] = hz.item(unit), mw.item(unit)
        if plant.bounded:
            seen += plant.state(self._available_mw.item(unit), self._stored_mwh.item(unit))
        return seen if self._conditions.running[unit] else None


def at_rest(scenario: Scenario) -> dict[int | str | None, Any]:
    """Return what the meters read at the start, by the owner of each link."""
    meters, start, flows_mw = Meters(scenario, scenario.conditions(-1)), scenario.start, NONE
    if meters.reads_flows:
        angles = scenario.grid.starting_angles(start.outputs_mw, start.loads_mw)
        flows_mw = scenario.grid.network.flows_mw(angles)
    stored_mwh = [plant.initial_mwh for plant in scenario.grid.plants]
    bounds = scenario.system.bounds.available_mw(0), np.array(stored_mwh)
    meters.read(-1, 0, np.zeros(len(start.outputs_mw)), start.outputs_mw, flows_mw, bounds)
    return meters.readings
