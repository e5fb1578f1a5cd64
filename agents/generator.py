"""The base class of bidding strategies."""

from abc import ABC, abstractmethod

import numpy as np

from swingbid.agents.costs import Cost
from swingbid.agents.messages import Setpoint
from swingbid.agents.offers import Offer
from swingbid.agents.parameters import Configured


class GeneratorAgent(Configured, ABC):
    """A generator's strategy. It knows its own unit and the setpoints that reach it, and no more.

    The attributes below are provided. ``cost`` carries the unit's ``min_mw`` and ``max_mw``, and
    is replaced at a cost event. ``last_bid`` is the last bid sent, after any clipping; of an
    offer, its price at the setpoint. ``rng`` is this generator's own random stream; any other
    source of randomness breaks replay.
    """

    name: str
    cost: Cost
    last_bid: float
    rng: np.random.Generator
    period_s: float
    base_mva: float

    @abstractmethod
    def bid(self, setpoint: Setpoint) -> float | Offer:
        """Answer a setpoint with a price in $/MWh, or with an offer."""

    def produce(self, setpoint: Setpoint) -> float:
        """Return the MW that the plant should make from now on. Called just before ``bid``."""
        return setpoint.mw
