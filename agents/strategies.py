"""The built-in bidding strategies that follow a rule."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat

from swingbid.agents.costs import Piecewise
from swingbid.agents.generator import GeneratorAgent
from swingbid.agents.messages import Setpoint
from swingbid.agents.offering import supply_function
from swingbid.agents.offers import Offer, clipped
from swingbid.agents.parameters import LATE, Seconds, late


class Gradient(GeneratorAgent):
    """The paper's law, τ_b b' = P − S(b): bid up when asked for more than the bid makes worthwhile.

    The step is implicit over the time since the last setpoint, so it is stable after any silence.
    At a kink of a piecewise-linear cost the law is a pure integrator, and any latency makes it
    oscillate. For such costs each step therefore starts from an anchor that trails the bid by
    ``kink_lag``. That damps the loop and leaves the state at rest where it was. With
    ``kink_lag_growth``, the lag grows by that many times the latency of the setpoints, and a
    silence makes the step no larger, since at a kink that would steepen the bids.
    """

    tau_b: PositiveFloat
    kink_lag: Seconds = 0.0
    kink_lag_growth: Annotated[NonNegativeFloat | None, LATE] = None
    __growth = 0.0

    @classmethod
    def create(cls, params: Mapping[str, Any], **provided: Any) -> Self:
        agent = super().create(params, **provided)
        agent.__growth = late(cls, params, "kink_lag_growth") or 0.0
        return agent

    def __init__(self) -> None:
        self.heard_s: float | None = None
        self.anchor = self.last_bid

    def bid(self, setpoint: Setpoint) -> float:
        elapsed = self.period_s if self.heard_s is None else setpoint.received_s - self.heard_s
        self.heard_s = setpoint.received_s
        if not elapsed:
            return self.last_bid
        kappa = elapsed / (self.tau_b * self.base_mva)
        lag = self.kink_lag
        if self.__growth:
            lag += self.__growth * (setpoint.received_s - setpoint.sent_s)
        if not (lag and isinstance(self.cost, Piecewise)):
            self.anchor = self.cost.crossing(self.last_bid, setpoint.mw, kappa)
            return self.anchor
        if self.__growth and elapsed > 1.5 * self.period_s:
            kappa *= self.period_s / elapsed
        bid = self.cost.crossing(self.anchor, setpoint.mw, kappa)
        self.anchor += (bid - self.anchor) * elapsed / (elapsed + lag)
        return bid


class MarginalCost(GeneratorAgent):
    """Bid the marginal cost of the output that was asked for."""

    def bid(self, setpoint: Setpoint) -> float:
        return self.cost.marginal(setpoint.mw)


class Markup(GeneratorAgent):
    """Bid a fixed share above marginal cost."""

    share: float = 0.1

    def bid(self, setpoint: Setpoint) -> float:
        return marked_up(self.cost.marginal(setpoint.mw), self.share)


class Fixed(GeneratorAgent):
    """Bid one price, whatever happens: ``price``, or else the bid that the run starts with."""

    price: float | None = None

    def bid(self, setpoint: Setpoint) -> float:
        return self.last_bid if self.price is None else self.price


class Withhold(MarginalCost):
    """Bid marginal cost, and produce a share less than was asked for."""

    share: Annotated[float, Field(ge=0, le=1)] = 0.1

    def produce(self, setpoint: Setpoint) -> float:
        return max(setpoint.mw - self.share * max(setpoint.mw, 0.0), self.cost.min_mw)


class Scripted(GeneratorAgent):
    """Follow a script: from each of ``rounds`` on, use the entry of ``values``.

    That is a bid, a markup, or the ``scale`` of an offer: a factor on every price of the marginal
    cost curve, which is then kept within the floor and the cap.
    """

    rounds: Sequence[int] = ()
    values: Sequence[float] = ()
    action: Literal["bid", "markup", "scale"] = "bid"

    def __init__(self) -> None:
        if len(self.rounds) != len(self.values) or any(a >= b for a, b in pairwise(self.rounds)):
            raise ValueError("rounds must rise, and values must have one entry for each of them")
        if self.action == "scale" and min(self.values, default=0) < 0:
            raise ValueError("values must not be negative, or the scaled offer would fall")

    def bid(self, setpoint: Setpoint) -> float | Offer:
        if not (reached := bisect_right(self.rounds, setpoint.round)):
            return self.last_bid
        value = self.values[reached - 1]
        if self.action == "scale":
            points = supply_function(self.cost, setpoint.price_range).points
            scaled = Offer((mw, value * price) for mw, price in points)
            return clipped(scaled, *setpoint.price_range)
        return value if self.action == "bid" else marked_up(self.cost.marginal(setpoint.mw), value)


def marked_up(price: float, share: float) -> float:
    """Return a price raised by a share of its size, so that a negative one rises too."""
    return (1 + share if price >= 0 else 1 - share) * price
