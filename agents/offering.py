"""The built-in strategies that bid offers."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from swingbid.agents.costs import Cost, Segment, within
from swingbid.agents.generator import GeneratorAgent
from swingbid.agents.local import LocalAgent
from swingbid.agents.messages import Setpoint
from swingbid.agents.offers import Offer, rising
from swingbid.agents.parameters import Seconds

_PATIENCE = 0.75
"""A store waits for a price this far from its value, in mean deviations."""
_LEAST_SPREAD = 0.04
"""The share of the mean price by which a store's value tilts, however still the price is."""
_SPIKE = 500.0
"""The most that a price counts for beyond the mean, or seconds of scarcity would spoil a day's."""
_FARTHEST_MW = 1e6
"""Where the offer of a unit with no limit ends, if its price does not reach the cap before."""


def supply_function(
    cost: Cost, price_range: tuple[float, float], slope_factor: float = 1.0
) -> Offer:
    """Return the marginal cost curve, with its rise from 0 MW multiplied by ``slope_factor``.

    Where the unit has no limit, it ends at the floor or the cap of prices.
    """
    floor, cap = price_range
    pivot, points = (1 - slope_factor) * cost.marginal(0.0), []
    for start, end, intercept, slope in cost.segments():
        piece = Segment(start, end, pivot + slope_factor * intercept, slope_factor * slope)
        if start == -math.inf:
            start = min(max(_reaches(piece, floor), -_FARTHEST_MW), end)
        if end == math.inf:
            end = max(min(_reaches(piece, cap), _FARTHEST_MW), start)
        for mw, limit in (start, piece.from_mw), (end, piece.to_mw):
            price = piece.intercept + piece.slope * mw
            points.append((mw, price if mw == limit else min(max(price, floor), cap)))
    return rising(points)


def _reaches(piece: Segment, price: float) -> float:
    gap = price - piece.intercept
    return gap / piece.slope if piece.slope else math.copysign(math.inf, gap or price)


class SupplyFunction(GeneratorAgent):
    """Offer the marginal cost curve, with its slope multiplied by ``slope_factor``.

    With ``blocks``, the range is cut into so many equal blocks, each at the curve's mean over it.
    """

    slope_factor: NonNegativeFloat = 1.0
    blocks: Annotated[int, Field(ge=1, le=500)] | None = None
    __made_from: object = None

    def bid(self, setpoint: Setpoint) -> Offer:
        if self.__made_from != (inputs := (self.cost, self.slope_factor, self.blocks)):
            offer = supply_function(self.cost, setpoint.price_range, self.slope_factor)
            self.__made_from = inputs
            self.__offer = _in_blocks(offer, self.blocks) if self.blocks else offer
        return self.__offer


def _in_blocks(offer: Offer, count: int) -> Offer:
    edges = np.linspace(offer.min_mw, offer.max_mw, count + 1).tolist()
    points: list[tuple[float, float]] = []
    for a, b in pairwise(edges if offer.min_mw < offer.max_mw else ()):
        mean = (offer.total(b) - offer.total(a)) / (b - a)
        # Within the curve's own prices, so that rounding cannot break a tie between flat blocks.
        price = min(max(mean, offer.price(a, math.inf)), offer.price(b, -math.inf))
        points += (a, price), (b, price)
    return rising(points) if points else offer


class Arbitrage(LocalAgent):
    """For a store: charge below the value of its energy, and discharge above it.

    The value is the mean price over the last ``memory``. It is higher when the store is empty,
    and lower when it is full, by ``tilt`` times the price's mean deviation. A gap around the value
    pays for the losses, and is wider where prices move much. It stays between the usual low price
    and the usual high one, if a trade between those pays. The unit's own marginal cost comes on
    top. Within the share ``taper`` of empty or of full, it offers less and less, so that its power
    ramps down and does not drop.
    """

    memory: Seconds = 86_400.0
    tilt: NonNegativeFloat = 0.5
    taper: Annotated[float, Field(gt=0, le=1)] = 0.05

    def __init__(self) -> None:
        self.mean_price = self.value = self.setpoint.price
        self.deviation = self.seen_s = 0.0
        self.lows, self.highs = _Mean(self.mean_price), _Mean(self.mean_price)
        self.heard_s = self.plant.time_s - self.period_s

    def bid(self, setpoint: Setpoint) -> Offer:
        self._learn(setpoint)
        plant = self.plant
        share = (plant.energy_mwh or 0.0) / (plant.capacity_mwh or 1.0)
        buy, sell = self._thresholds(share, math.sqrt(plant.efficiency or 1.0))
        points = []
        room, left = (math.sqrt(min(max(own / self.taper, 0.0), 1.0)) for own in (1 - share, share))
        for low, high, price in (room * plant.min_mw, 0.0, buy), (0.0, left * plant.max_mw, sell):
            for piece in within(self.cost, low, high).segments() if low < high else ():
                points += [(mw, price + piece.intercept + piece.slope * mw) for mw in piece[:2]]
        return rising(points or [(0.0, self.value)])

    def _thresholds(self, share: float, way: float) -> tuple[float, float]:
        """Set the value, and return the prices below which to buy and above which to sell."""
        spread = max(self.deviation, _LEAST_SPREAD * abs(self.mean_price))
        low, high = self.lows.value, self.highs.value
        value = self.mean_price + self.tilt * spread * (1 - 2 * share)
        least, most = _gap(low, way)[1], _gap(high, way)[0]
        if (clear := min(max(most - least, 0.0) / 10, self.deviation / 4)) > 0:
            value = min(max(value, least + clear), most - clear)
        self.value, wait = value, _PATIENCE * self.deviation
        buy, sell = _gap(value, way)
        return min(buy, max(value - wait, low + clear)), max(sell, min(value + wait, high - clear))

    def _learn(self, setpoint: Setpoint) -> None:
        """Move the mean price, its deviation and the usual low and high by a new price."""
        elapsed_s, self.heard_s = setpoint.received_s - self.heard_s, setpoint.received_s
        self.seen_s += elapsed_s
        weight = elapsed_s / max(min(self.seen_s, self.memory), elapsed_s, 1e-9)
        error = min(max(setpoint.price - self.mean_price, -_SPIKE), _SPIKE)
        for side, how_far in (self.lows, -error), (self.highs, error):
            side.add(self.mean_price + error, weight * max(how_far, 0.0), 1 - weight)
        self.mean_price += weight * error
        self.deviation += weight * (abs(error) * (1 - weight) - self.deviation)


def _gap(price: float, way: float) -> list[float]:
    """Return a price less the losses of one way through a store, and with them."""
    return sorted([price * way, price / way])


@dataclass
class _Mean:
    """A weighted mean, of whose past only a share is ``kept`` at each step."""

    value: float
    weight: float = 0.0

    def add(self, value: float, weight: float, kept: float) -> None:
        self.weight = kept * self.weight + weight
        self.value += (value - self.value) * weight / (self.weight or 1.0)
