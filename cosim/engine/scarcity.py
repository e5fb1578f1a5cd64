"""For how long a price was at the cap, and why."""

from dataclasses import replace
from itertools import compress

import numpy as np

from swingbid.agents import Market, Measurement, Offer
from swingbid.physics import Vector


class Scarcity:
    """Is told of each round in which the price, or any bus's price, is at the cap."""

    def __init__(self, market: Market) -> None:
        self._market, self._rounds, self._last_round = market, 0, -2
        self.causes: list[str] = []
        self._unramped = replace(market, ramp_mw_per_s=np.full(len(market.names), np.inf))

    def note(self, measurement: Measurement, bus_prices: Vector | None) -> None:
        """Count the round that has just been cleared."""
        round = self._market.held.round
        # A price may stay at the cap for a while after its cause has gone.
        lingering = round == self._last_round + 1
        cause = self._cause(measurement, bus_prices) or (None if lingering else "control")
        if cause and cause not in self.causes:
            self.causes.append(cause)
        self._rounds, self._last_round = self._rounds + 1, round

    def seconds(self, end_s: float) -> float:
        """Return the time at the cap, in a run that ended at ``end_s``."""
        period_s = self._market.period_s
        unspent_s = max((self._last_round + 1) * period_s - end_s, 0.0)
        return round(self._rounds * period_s - unspent_s, 9)

    def _cause(self, measurement: Measurement, bus_prices: Vector | None) -> str | None:
        market, in_service = self._market, measurement.in_service
        most_mw = self._unramped.limits(market.max_mw, in_service, market.period_s)[1].sum()
        if measurement.load_mw > most_mw:
            return "capacity"
        last_mw = market.held.setpoints_mw(market.held.round - 1)
        if measurement.load_mw > market.limits(last_mw, in_service, market.period_s)[1].sum():
            return "ramps"
        asked = map(_asked, market.held.offers, market.held.setpoints_mw(market.held.round))
        if max(compress(asked, in_service), default=0) >= market.price_cap:
            return "bids"
        return "lines" if bus_prices is not None and bus_prices.min() < market.price_cap else None


def _asked(bid: float | Offer, mw: float) -> float:
    """Return what a bid asks for one more MW. The far end of an offer may well be at the cap."""
    return bid.price(mw, np.inf) if isinstance(bid, Offer) else bid
