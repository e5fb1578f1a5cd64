"""The limits of units that change during a run: the power available, and the output of stores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swingbid.agents.costs import Cost, within
from swingbid.conditions.demand import Curve
from swingbid.durations import SECOND
from swingbid.physics import Indices, Vector


@dataclass(frozen=True)
class Bounds:
    """``available`` has profiles in MW, and ``stores`` the starting outputs, by unit's position."""

    units: int
    available: dict[int, Curve]
    stores: dict[int, float]

    def __bool__(self) -> bool:
        return bool(self.available or self.stores)

    def available_mw(self, time_ns: int | Indices) -> Vector:
        """Return each unit's available power, or NaN with no profile, in a row for each time."""
        mw = np.full((*np.shape(time_ns), self.units), np.nan)
        for unit, curve in self.available.items():
            mw[..., unit] = np.interp(time_ns / SECOND, curve.times_s, curve.values)
        return mw

    @cached_property
    def moves_until_ns(self) -> float:
        """The time until which some available power changes."""
        return max((own.still_from_s * SECOND for own in self.available.values()), default=0.0)

    def limits_mw(
        self, costs: tuple[Cost, ...], time_ns: int | Indices, outputs_mw: Vector | None = None
    ) -> tuple[Vector, Vector]:
        """Return the units' ranges in the central optimum, at an instant or in a row for each.

        What a store should do depends on the future, so its output is taken as given: as in
        ``outputs_mw``, or else as at the start.
        """
        high = np.fmin([cost.max_mw for cost in costs], self.available_mw(time_ns))
        low = np.minimum([cost.min_mw for cost in costs], high)
        for unit, mw in self.stores.items():
            low[..., unit] = high[..., unit] = mw if outputs_mw is None else outputs_mw[..., unit]
        return low, high

    def costs(
        self, costs: tuple[Cost, ...], time_ns: int, outputs_mw: Vector | None = None
    ) -> tuple[Cost, ...]:
        """Return the costs over those ranges."""
        low, high = self.limits_mw(costs, time_ns, outputs_mw)
        return tuple(map(within, costs, low.tolist(), high.tolist())) if self else costs
