"""A market mechanism of one's own, in which every generator is paid one price.

swingbid run examples/uniform_price.toml
"""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.optimize import brentq

from swingbid.agents import IsoAgent, Measurement, Vector


class UniformPrice(IsoAgent):
    """Move output towards the units that bid below the price, and find the price that balances."""

    mw_per_price_s: PositiveFloat = 8.0  # how fast a unit moves for each $/MWh that it undercuts
    mw_per_hz: NonNegativeFloat = 50.0  # the extra output asked for when frequency is low

    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        market = self.market
        low, high = market.limits(self.setpoints_mw, measurement.in_service, market.period_s)
        wanted_mw = measurement.load_mw - self.mw_per_hz * market.mean_hz(measurement)

        def setpoints(price: float) -> Vector:
            moves = self.mw_per_price_s * market.period_s * (price - bids)
            return np.clip(self.setpoints_mw + moves, low, high)

        def surplus(price: float) -> float:
            return float(setpoints(price).sum() - wanted_mw)

        if surplus(market.price_cap) <= 0:
            self.price = market.price_cap
        elif surplus(market.price_floor) >= 0:
            self.price = market.price_floor
        else:
            self.price = brentq(surplus, market.price_floor, market.price_cap)
        return setpoints(self.price)
