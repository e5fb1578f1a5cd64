"""The conventional market: a least-cost dispatch on offers, with regulation in between."""

from typing import Annotated, Any

import numpy as np

from swingbid.agents.agc import Regulated
from swingbid.agents.clearing import Dispatch
from swingbid.agents.costs import Segment
from swingbid.agents.least_cost import LeastCost
from swingbid.agents.messages import Measurement
from swingbid.agents.offers import Offer, segments
from swingbid.agents.parameters import DURATION, NEVER
from swingbid.physics import Vector

_NUDGE = 1e-4  # in $/MWh
_FAR = 100  # times the load and the ratings; it stands in for no limit


class Auction(Regulated):
    """Clears offers at least cost within unit, ramp and line limits, and regulates in between.

    It dispatches every ``dispatch_interval``, by default in every round, and always for the
    measured load, so that regulation never enters a price. A single price offers the unit's whole
    range, and units that tie share by range.
    """

    dispatch_interval: Annotated[float, DURATION, NEVER] = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.dispatch = Dispatch(self.market)
        self.__cleared_on: object = None

    def _redispatch(self, bids: Vector, measurement: Measurement) -> None:
        market, held = self.market, self.market.held
        heard = held.bid_rounds >= 0
        if not heard.any():
            return
        elapsed_s = self.rounds_since_dispatch * market.period_s
        interval_s = min(elapsed_s, max(self.dispatch_interval, market.period_s))
        low, high = market.limits(self.base_mw, measurement.in_service, interval_s)
        far_mw = _FAR * float(np.abs(measurement.bus_load_mw).sum() + market.rating_mva.sum())
        floor, ceiling = np.minimum(-far_mw, high), np.maximum(far_mw, low)
        low, high = np.maximum(low, floor), np.minimum(high, ceiling)
        arrays = low, high, heard, measurement.bus_load_mw, measurement.lines_in_service
        inputs = held.offers, *(own.tobytes() for own in arrays)
        if inputs != self.__cleared_on:
            units = held.offers, low.tolist(), high.tolist(), self.base_mw.tolist(), heard.tolist()
            solve = LeastCost([_pieces(*unit) for unit in zip(*units, strict=True)]).solve
            self.__result = self.dispatch.clear(solve, low, high, measurement, 0.0)
            self.__cleared_on = inputs
        # On average the load changed half-way between the dispatches.
        ki: Any = self.areas.each(self.ki) if market.areas else self.ki
        followed = 1 - np.exp(-ki * (elapsed_s - market.period_s) / 2)
        self._hand_over(self.__result, measurement, followed if market.areas else float(followed))


def _pieces(
    bid: float | Offer, low: float, high: float, base_mw: float, heard: bool
) -> list[Segment]:
    """Return what a unit offers within its limits. Until it is heard from, it prefers to stay."""
    if isinstance(bid, Offer):
        return segments(bid, low, high)
    if heard:
        return [Segment(low, high, bid, 0.0)]
    mw = min(max(base_mw, low), high)
    return [Segment(low, mw, bid - _NUDGE, 0.0), Segment(mw, high, bid + _NUDGE, 0.0)]
