"""A generator: its process, and the host that holds its strategy behind guard rails."""

import sys
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias, cast

from swingbid.agents import GeneratorAgent, LocalAgent, Offer, Setpoint
from swingbid.agents.local import PlantState
from swingbid.agents.offers import clipped, within_range
from swingbid.comms.clock import Process, Signal
from swingbid.comms.links import inbox_at_rest
from swingbid.comms.network import Outbox
from swingbid.conditions.state import Conditions
from swingbid.config.scenario import Scenario
from swingbid.errors import AgentError
from swingbid.kinds.message import Incident, Message
from swingbid.plugins.guard import blame, failure, unwrapped
from swingbid.plugins.roles import Role, take_over
from swingbid.streams import stream

Order: TypeAlias = Callable[[int, float, int], None]
"""Tells the plant at a position to make so many MW, from a time on."""

_LARGEST: Any = sys.float_info.max


def generator(host: "GeneratorHost", setpoints: Signal, order: Order, outbox: Outbox) -> Process:
    """Answer each setpoint as it arrives: set the plant, and send a bid."""
    unit, read, answer = host.unit, host.read, host.answer
    while True:
        message = yield setpoints
        if host.running:
            now = message.arrival_ns
            order(unit, answer(read(message)), now)
            for send in outbox:
                send(message.round, now)


class GeneratorHost:
    """Holds one generator's strategy. It last ``said`` a price or an offer, within floor and cap.

    ``bid`` is that price, or the offer's price at the setpoint.
    The plant is told to make ``produced_mw``, the answer to the last ``setpoint``, and on top of
    that the ``control_mw`` of a ``LocalAgent``.
    """

    def __init__(self, scenario: Scenario, unit: int, incidents: list[Incident]) -> None:
        market = scenario.market
        self.unit, self.name, self.clipped, self.running = unit, market.names[unit], 0, True
        self.bid, self.cost = float(scenario.start.bids[unit]), scenario.system.costs[unit]
        self.said: float | Offer = self.bid
        self._floor, self._cap = self._prices = market.price_floor, market.price_cap
        self._plant, self._incidents = scenario.grid.plants[unit], incidents
        self._stored_mwh = self._plant.initial_mwh
        kinds = [kind for kind in scenario.kinds if kind.receiver == "generator"]
        self.inbox = inbox_at_rest([kind.route(unit, market.names) for kind in kinds], {})
        self._scenario, self._role = scenario, scenario.strategies[unit]
        self._as_bid, start = scenario.pay_as_bid, scenario.start
        nodal = start.bus_prices
        price = start.price if nodal is None else nodal.item(market.buses[unit])
        self.produced_mw, self.control_mw = start.outputs_mw.item(unit), 0.0
        self.setpoint = Setpoint(-1, self.produced_mw, price, 0.0, 0.0, self._as_bid, self._prices)
        self._since_ns, self._local = 0, issubclass(self._role.cls, LocalAgent)
        with blame(self.who, "at the start"):
            self.agent = self._create(self._role)

    def switch(self, stage: Scenario, round: int) -> None:
        """Go on with the strategy that a what-if gives this generator."""
        old, self._role = self._role, stage.strategies[self.unit]
        self._since_ns = round * stage.period_ns
        if isinstance(self.agent, LocalAgent):
            self._stored_mwh = self.agent.plant.energy_mwh or 0.0
        self._local = issubclass(self._role.cls, LocalAgent)
        with blame(self.who, f"on taking over in round {round}"):
            self.agent = take_over(self.agent, old, self._role, self._create)
        self.control_mw *= self._local

    def follow(self, conditions: Conditions) -> None:
        """Take note of the unit's own cost, and of whether it has tripped and so falls silent."""
        if (cost := conditions.costs[self.unit]) is not self.cost:
            self.agent.cost = self.cost = cost
        self.running = bool(conditions.running[self.unit])

    def read(self, message: Message) -> Setpoint:
        """Return what the strategy is told of a setpoint that has arrived."""
        mw, price = message.payload
        sent_s, received_s = message.sent_ns / 1e9, (message.arrival_ns or 0) / 1e9
        return Setpoint(message.round, mw, price, sent_s, received_s, self._as_bid, self._prices)

    def answer(self, setpoint: Setpoint) -> float:
        """Make a new ``bid``, and return the MW to produce. Raises AgentError if that fails."""
        agent, round, asked_mw = self.agent, setpoint.round, setpoint.mw
        self.setpoint = setpoint
        if self._local:
            cast(LocalAgent, agent).setpoint = setpoint
        try:
            mw, bid = agent.produce(setpoint), agent.bid(setpoint)
        except (Exception, SystemExit) as error:
            raise failure(self.who, f"in round {round}, on {setpoint}", error) from None
        if mw is not asked_mw and (mw := self.finite(mw, "output", round)) != asked_mw:
            self._incidents.append(Incident("produced", f"setpoint.{self.name}", round, mw))
        if type(bid) is float and self._floor <= bid <= self._cap:
            agent.last_bid = self.bid = self.said = bid
        elif isinstance(bid, Offer):
            self.said = offer = self._guarded(bid, round)
            agent.last_bid = self.bid = offer.price(asked_mw, setpoint.price)
        else:
            bid = self._clip(self.finite(bid, "bid", round), round)
            agent.last_bid = self.bid = self.said = bid
        self.produced_mw = mw
        return mw + self.control_mw if self._local else mw

    def plant(self, now: int, frequency_hz: float, output_mw: float, *state: float) -> PlantState:
        """Return what a ``LocalAgent`` is told of its plant, given a reading of it."""
        if store := self._plant.storage:
            state += store.capacity_mwh, store.efficiency
        state = state or (self.cost.min_mw, self.cost.max_mw)
        return PlantState(now / 1e9, frequency_hz, output_mw, *state)

    def finite(self, value: object, what: str, round: int) -> float:
        """Return a number that the strategy gave. Raises AgentError if it is none."""
        number = unwrapped(value)
        if isinstance(number, Real) and not isinstance(number, bool) and abs(number) <= _LARGEST:
            return float(number)
        cause = f"its {what} was {repr(value)[:80]}, which is not a finite number"
        if what == "bid" and isinstance(value, list | tuple):
            cause += "; for a curve, return Offer(points) or Offer.blocks(blocks)"
        raise AgentError(f"{self.who} failed in round {round}: {cause}")

    @property
    def who(self) -> str:
        """The generator and its strategy, for a message."""
        return f"{self.name} ({self._role.cls.__name__})"

    def _create(self, role: Role[GeneratorAgent]) -> GeneratorAgent:
        scenario, local = self._scenario, dict[str, Any]()
        if issubclass(role.cls, LocalAgent):
            output_mw = self.produced_mw + self.control_mw
            plant = self.plant(self._since_ns, 0.0, output_mw, *self._opening_state())
            local = {"plant": plant, "heard": {}, "setpoint": self.setpoint}
        return role.create(
            name=self.name,
            cost=self.cost,
            last_bid=self.bid,
            rng=stream(scenario.document.seed, f"generator {self.name}"),
            period_s=scenario.market.period_s,
            base_mva=scenario.market.network.base_mva,
            **local,
        )

    def _opening_state(self) -> tuple[float, ...]:
        """Return what a new agent is told of a bounded plant, until the first reading comes.

        A store has the energy that was last read, which is only done for a ``LocalAgent``.
        """
        plant, bounds = self._plant, self._scenario.system.bounds
        if not plant.bounded:
            return ()
        return plant.state(bounds.available_mw(self._since_ns).item(self.unit), self._stored_mwh)

    def _guarded(self, offer: Offer, round: int) -> Offer:
        """Return an offer within the floor and the cap. Raises AgentError if it is out of range."""
        if not within_range(offer, low := self.cost.min_mw, high := self.cost.max_mw):
            ranges = f"{offer.min_mw:g} to {offer.max_mw:g} MW", f"{low:g} to {high:g} MW"
            cause = "its offer is for {}, which is outside the unit's range, {}".format(*ranges)
            raise AgentError(f"{self.who} failed in round {round}: {cause}")
        first, last = offer.points[0][1], offer.points[-1][1]
        farthest = last if last > self._cap else first
        if self._clip(farthest, round) != farthest:
            return clipped(offer, self._floor, self._cap)
        return offer if type(offer) is Offer else Offer(offer.points)

    def _clip(self, bid: float, round: int) -> float:
        within = min(max(bid, self._floor), self._cap)
        if within != bid:
            self.clipped += 1
            self._incidents.append(Incident("clipped", f"bid.{self.name}", round, bid))
        return within
