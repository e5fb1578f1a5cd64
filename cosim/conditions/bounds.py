"""The limits of units that change during a run: the power available, and the output of stores."""

from dataclasses import dataclass

import numpy as np

from swingbid.agents.costs import Cost, within
from swingbid.conditions.demand import Curve
from swingbid.durations import SECOND
from swingbid.physics import Vector


@dataclass(frozen=True)
class Bounds:
    """``available`` has profiles in MW, and ``stores`` the starting outputs, by unit's position."""

    units: int
    available: dict[int, Curve]
    stores: dict[int, float]

    def __bool__(self) -> bool:
        return bool(self.available or self.stores)

    def available_mw(self, time_ns: int) -> Vector:
        """Return each unit's available power, or NaN if it has no profile."""
        mw = np.full(self.units, np.nan)
        for unit, curve in self.available.items():
            mw[unit] = np.interp(time_ns / SECOND, curve.times_s, curve.values)
        return mw

    def moves_after(self, now_ns: int) -> bool:
        """Say whether some available power goes on changing after ``now_ns``."""
        return any(now_ns < curve.times_s[-1] * SECOND for curve in self.available.values())

    def costs(
        self, costs: tuple[Cost, ...], time_ns: int, outputs_mw: Vector | None = None
    ) -> tuple[Cost, ...]:
        """Return the costs over the ranges that the central optimum has at an instant.

        What a store should do depends on the future, so its output is taken as given: as in
        ``outputs_mw``, or else as at the start.
        """
        bounded, available_mw = list(costs), self.available_mw(time_ns).tolist()
        for unit in self.available:
            high = available_mw[unit]
            bounded[unit] = within(costs[unit], min(costs[unit].min_mw, high), high)
        for unit, start_mw in self.stores.items():
            mw = start_mw if outputs_mw is None else float(outputs_mw[unit])
            bounded[unit] = within(costs[unit], mw, mw)
        return tuple(bounded)
