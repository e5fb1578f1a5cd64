"""The plant data that generators register with the ISO. They hold no costs."""

from math import tau

import numpy as np

from swingbid.agents.messages import Measurement
from swingbid.physics import Flags, Governor, Grid, Storage, Vector


class Plants:
    """How the plants answer frequency, as ``market.plants``. Arrays are by generator.

    ``lag_s`` is how far a plant's output trails its setpoint: t1 + t3 − t2 of its governor, or the
    lag of its inverter. ``capacity_mwh`` and ``efficiency`` are NaN for one that stores nothing.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._mw_per_hz = grid, tau * grid.network.base_mva
        governors = [plant.governor or Governor(np.inf, 0, 0, 0) for plant in grid.plants]
        self.droop_mw_per_hz = grid.droop_pu * self._mw_per_hz
        self.deadband_hz = np.array([own.deadband_hz for own in governors], float)
        self.lag_s = np.array([own.t1_s + own.t3_s - own.t2_s for own in governors], float)
        self._reach_mw = grid.reach_mw()
        stores = [plant.storage or Storage(np.nan, np.nan, np.nan) for plant in grid.plants]
        self.capacity_mwh = np.array([own.capacity_mwh for own in stores])
        self.efficiency = np.array([own.efficiency for own in stores])
        for shared in (own for own in vars(self).values() if isinstance(own, np.ndarray)):
            shared.setflags(write=False)
        self._known: dict[bytes, tuple[float, float]] = {}

    def inertia_mws_per_hz(self, in_service: Flags) -> float:
        """Return the whole grid's inertia, with these units in service."""
        return self._totals(in_service)[0]

    def damping_mw_per_hz(self, in_service: Flags) -> float:
        """Return the whole grid's damping, the loads' included, with these units in service."""
        return self._totals(in_service)[1]

    def _reach(self, measurement: Measurement, seconds: float) -> tuple[Vector, Vector]:
        """Return the limits within which the plants answer frequency."""
        low, high = self._reach_mw
        bounded = measurement.energy_mwh.size
        return self._bounded(low, high, measurement, seconds) if bounded else (low, high)

    def _bounded(
        self, low: Vector, high: Vector, measurement: Measurement, seconds: float
    ) -> tuple[Vector, Vector]:
        """Return what is left of these limits by what is available, and what stores can keep up."""
        energy_mwh = np.clip(measurement.energy_mwh, 0.0, self.capacity_mwh)
        way, hours = np.sqrt(self.efficiency), seconds / 3600
        most = np.fmin(np.maximum(measurement.available_mw, 0.0), energy_mwh * way / hours)
        least = (energy_mwh - self.capacity_mwh) / way / hours
        return np.fmin(np.fmax(low, least), most), np.fmin(np.fmax(high, least), most)

    def _totals(self, in_service: Flags) -> tuple[float, float]:
        if (key := in_service.tobytes()) not in self._known:
            inertia, damping = self._grid.inertia_pu(in_service), self._grid.damping_pu(in_service)
            self._known[key] = inertia.sum() * self._mw_per_hz, damping.sum() * self._mw_per_hz
        return self._known[key]
