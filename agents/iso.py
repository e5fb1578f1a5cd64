"""The base class of market mechanisms, and what it knows of the market."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from swingbid.agents.held import Held
from swingbid.agents.messages import Measurement
from swingbid.agents.offers import Offer, up_to_steps
from swingbid.agents.parameters import Configured
from swingbid.agents.plants import Plants
from swingbid.physics import Flags, Indices, Network, Vector
from swingbid.physics.network import all_true

_ALL = -np.inf, np.inf
_NOTHING_HELD = SimpleNamespace(has_curves=False, has_bounds=False)


@dataclass(frozen=True, eq=False)
class Market:
    """What the ISO knows from the start. Arrays are by generator, in the order of ``names``.

    ``buses`` holds positions in ``network.bus_ids``. Limits may be infinite; ratings never are.
    ``plants`` has their registered data, and ``held`` is kept up to date as the run goes on.
    ``generator_areas`` and ``bus_areas`` hold positions in ``areas``, and are empty without any.
    """

    names: tuple[str, ...]
    buses: Indices
    min_mw: Vector
    max_mw: Vector
    ramp_mw_per_s: Vector
    rating_mva: Vector
    network: Network
    nominal_hz: float
    period_s: float
    price_floor: float
    price_cap: float
    plants: Plants = field(default=None, repr=False)  # type: ignore[assignment]
    held: Held = field(default=None, repr=False)  # type: ignore[assignment]
    areas: tuple[str, ...] = ()
    bus_areas: Indices = field(default_factory=lambda: np.zeros(0, np.intp), repr=False)

    @cached_property
    def generator_areas(self) -> Indices:
        """The area of each generator's bus."""
        areas = self.bus_areas[self.buses] if self.areas else self.bus_areas
        areas.setflags(write=False)
        return areas

    def each(self, value: float | Mapping[str, float]) -> Vector:
        """Return a ``PerGenerator`` parameter as an array."""
        if isinstance(value, Mapping):
            return np.array([value[name] for name in self.names])
        return np.full(len(self.names), float(value))

    def limits(self, last_mw: Vector, in_service: Flags, seconds: float) -> tuple[Vector, Vector]:
        """Return the least and the most that each unit can be asked for, ``seconds`` later.

        That is within its offer, as far as it can ramp there, and within what it was last
        measured to have available, or stored for so long.
        """
        low, high, held = self.min_mw, self.max_mw, self._holdings
        if self._ramped:
            reach = self.ramp_mw_per_s * seconds
            low, high = np.clip(last_mw - reach, low, high), np.clip(last_mw + reach, low, high)
        if held.has_curves:
            offers = held.offers
            ranges = [(o.min_mw, o.max_mw) if isinstance(o, Offer) else _ALL for o in offers]
            low, high = np.clip(np.array(ranges).T, low, high)
        if held.has_bounds:
            low, high = self.plants._bounded(low, high, held.measurement, seconds)
        if not all_true(in_service):
            return np.where(in_service, low, 0.0), np.where(in_service, high, 0.0)
        return low, high

    def mean_hz(self, measurement: Measurement) -> float:
        """Return the frequency deviation, averaged by rating over the units in service."""
        weights = self.rating_mva * measurement.in_service
        return float((weights * measurement.frequency_hz).sum() / (weights.sum() or 1.0))

    @cached_property
    def _holdings(self) -> Any:
        return self.held._holdings if self.held else _NOTHING_HELD

    @cached_property
    def _ramped(self) -> bool:
        return bool(np.isfinite(self.ramp_mw_per_s).any())


def steps_ahead(
    market: Market, last_mw: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector]:
    """Return the limits up to the next steps of the offers held; with no offers, as they are."""
    held = market._holdings
    return up_to_steps(held.offers, last_mw, low, high) if held.has_curves else (low, high)


def steps_under(market: Market, last_mw: Vector) -> tuple[Vector, Vector] | None:
    """Return what to add to each bid for a MW less, and for a MW more, if a unit is on a step."""
    if not (held := market._holdings).has_curves:
        return None
    less, more = np.zeros((2, len(last_mw)))
    for unit, (offer, mw) in enumerate(zip(held.offers, last_mw.tolist(), strict=True)):
        if isinstance(offer, Offer):
            bid = offer.price(mw, held.bids[unit])
            less[unit], more[unit] = offer.price(mw) - bid, offer.price(mw, np.inf) - bid
    return (less, more) if (less < more).any() else None


def prices_at(market: Market, price: float, bus_prices: Vector | None) -> list[float]:
    """Return the price that each generator is told."""
    return [price] * len(market.names) if bus_prices is None else bus_prices[market.buses].tolist()


class IsoAgent(Configured, ABC):
    """A market mechanism. It sees bids, measurements, capacities and the network, never a cost.

    The attributes below are provided, with the values of the state at rest. ``setpoints_mw`` is
    then kept equal to what ``clear`` last returned. ``clear`` itself keeps ``price`` up to date
    and, if it has nodal prices, ``bus_prices``.

    A mechanism that respects line limits sets ``uses_lines``, so that a run starts from the
    optimum under those limits and with nodal prices. For any other, ``bus_prices`` is None.
    """

    uses_lines: ClassVar[bool] = False

    market: Market
    setpoints_mw: Vector
    price: float
    bus_prices: Vector | None
    rng: np.random.Generator

    @abstractmethod
    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        """Clear one round on the newest bids in $/MWh, and return the setpoints in MW.

        An offer counts with its price at the unit's last setpoint. ``market.held`` has it whole.
        """
