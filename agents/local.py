"""The base class of strategies that see their own plant, and talk to their neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose

from pydantic import NonNegativeFloat

from swingbid.agents.generator import GeneratorAgent
from swingbid.agents.messages import Setpoint
from swingbid.agents.offers import Offer
from swingbid.agents.parameters import Seconds

_FARTHEST = 1e9  # in $/MWh; a price that diverges makes an unstable run, and not an overflow


@dataclass(frozen=True, slots=True)
class PlantState:
    """A unit's own plant in this round. The limits allow for what is available or stored.

    The last three are None for a plant that stores nothing.
    """

    time_s: float
    frequency_hz: float
    output_mw: float
    min_mw: float
    max_mw: float
    energy_mwh: float | None = None
    capacity_mwh: float | None = None
    efficiency: float | None = None


@dataclass(frozen=True, slots=True)
class Heard:
    """A neighbour's newest message. ``silent_s`` is how long it has been missed for.

    That counts from its arrival, less any silence that the link's trigger allows.
    """

    value: float | tuple[float, ...]
    sent_s: float
    silent_s: float


class LocalAgent(GeneratorAgent):
    """A strategy that also acts in every round: ``control`` is called, and then ``tell``.

    The attributes below are provided. ``heard`` has each neighbour from whom something has
    arrived. ``setpoint`` is the newest one, and until the first arrives that of the start.
    """

    plant: PlantState
    heard: dict[str, Heard]
    setpoint: Setpoint

    def bid(self, setpoint: Setpoint) -> float | Offer:
        return self.cost.marginal(setpoint.mw)

    def control(self) -> float:
        """Return the MW that the plant should make on top of its setpoint."""
        return 0.0

    def tell(self) -> float | Sequence[float] | None:
        """Return a number or several for the neighbours, or None to stay silent."""
        return None


class Consensus(LocalAgent):
    """Distributed averaging: agree on a price ξ with the neighbours, and make what it would buy.

        ξ' = −κ Δf + w Σ (ξ_j − ξ)        P = S(ξ)

    κ is ``price_per_hz_s`` and w is ``weight_per_s``. A neighbour that has been silent for
    ``forget_after`` is left out, since the last price of a tripped unit would hold all others.
    """

    price_per_hz_s: NonNegativeFloat
    weight_per_s: NonNegativeFloat
    forget_after: Seconds

    def __init__(self) -> None:
        """Start at the price nearest to the market's at which the output stays as it is."""
        mw, price = self.plant.output_mw, self.setpoint.price
        still = isclose(self.cost.supply(price), mw, abs_tol=1e-6)
        self.price = price if still else self.cost.marginal(mw)

    def control(self) -> float:
        told = [own.value for own in self.heard.values() if own.silent_s <= self.forget_after]
        gap = sum((value[0] if isinstance(value, tuple) else value) - self.price for value in told)
        rate = -self.price_per_hz_s * self.plant.frequency_hz + self.weight_per_s * gap
        self.price = min(max(self.price + self.period_s * rate, -_FARTHEST), _FARTHEST)
        return self.cost.supply(self.price) - self.setpoint.mw

    def tell(self) -> float:
        return self.price

    def bid(self, setpoint: Setpoint) -> float:
        return self.price
