"""The ISO: its process, and the host that holds its mechanism behind guard rails."""

import math
from copy import copy
from dataclasses import replace
from itertools import count
from operator import attrgetter
from typing import Any

import numpy as np

from swingbid.agents import IsoAgent, Offer
from swingbid.agents.held import Held, Holdings
from swingbid.agents.iso import prices_at
from swingbid.comms.clock import CLEAR, Alarm, Process
from swingbid.comms.links import inbox_at_rest
from swingbid.comms.network import Comms
from swingbid.config.scenario import Scenario
from swingbid.engine.meters import at_rest
from swingbid.engine.scarcity import Scarcity
from swingbid.errors import AgentError
from swingbid.kinds import BID, MEASUREMENT
from swingbid.kinds.message import Message
from swingbid.kinds.readings import merged, metered_by
from swingbid.physics import Vector
from swingbid.plugins.guard import blame, failure, unwrapped
from swingbid.plugins.roles import Role, take_over
from swingbid.streams import stream

_PAYLOAD, _ROUND = attrgetter("payload"), attrgetter("round")


def iso(host: "IsoHost", alarm: Alarm, period_ns: int, comms: Comms) -> Process:
    """Clear a round in every period, on whatever has arrived, and send the setpoints."""
    outbox = comms.outbox(host, "iso")
    for round in count():
        yield alarm.after(period_ns if round else 0, CLEAR)
        host.clear(round)
        comms.note_ages()
        now = round * period_ns
        for send in outbox:
            send(round, now)


class IsoHost:
    """Holds the last bids and measurements through any silence, and clears rounds on them.

    Until the first messages arrive it holds the state at rest. ``prices``, and the prices that
    are ``paid``, are by generator. The last round cleared on the messages of ``measurement_rounds``
    and ``bid_rounds``, by link.
    """

    def __init__(self, scenario: Scenario) -> None:
        start, measured = scenario.start, at_rest(scenario)
        routes = [route for route in scenario.links.settings if route.receiver is None]
        bids = start.bids.tolist()
        self.inbox = inbox_at_rest(routes, {MEASUREMENT: measured, BID: dict(enumerate(bids))})
        meters = metered_by(scenario.links.selected(MEASUREMENT.name), len(bids))
        at_start = start.outputs_mw, start.bids, meters, merged(self.inbox[MEASUREMENT])
        self.held = Holdings(scenario.period_ns, *at_start)
        self._stands_for: dict[str, int] = {}
        self.market = replace(scenario.market, held=Held(self.held))
        self.scarcity = Scarcity(self.market)
        self._scenario, self._role, self._as_bid = scenario, scenario.mechanism, scenario.pay_as_bid
        self._publish(start.outputs_mw.tolist(), start.price, start.bus_prices)
        self.paid = self.held.bids
        with blame(self._who, "at the start"):
            self.agent = self._create(self._role)
        self._note_opening()

    def switch(self, stage: Scenario, round: int) -> None:
        """Go on with the mechanism that a what-if names."""
        old, self._role = self._role, stage.mechanism
        with blame(self._who, f"on taking over in round {round}"):
            self.agent = take_over(self.agent, old, self._role, self._create)
        if old.reference != self._role.reference:
            self._note_opening()

    def hear(self, message: Message) -> None:
        """Note the round that a link's message stands for. A skipped message moves that on."""
        self._stands_for[message.route.name] = message.round

    def clear(self, round: int) -> None:
        """Clear a round. Raises AgentError if the mechanism fails."""
        held, bids, readings = self.held, self.inbox[BID], self.inbox[MEASUREMENT]
        measurement = merged(readings) if len(readings) > 1 else readings[0].payload
        held.round, held.measurement = round, measurement
        held.offers = held.bids = offers = [*map(_PAYLOAD, bids)]
        held.has_curves = (prices := np.array(offers)).dtype.hasobject
        if held.has_curves:
            last = zip(offers, self.setpoints_mw, self.prices, strict=True)
            held.bids = [bid.price(*at) if type(bid) is Offer else bid for bid, *at in last]
            prices = np.array(held.bids)
        held.bid_rounds = self.bid_rounds = [*map(_ROUND, bids)]
        held.measurement_rounds = self.measurement_rounds = [*map(_ROUND, readings)]
        if stands_for := self._stands_for:
            held.bid_rounds = [stands_for.get(own.route.name, own.round) for own in bids]
            held.measurement_rounds = [stands_for.get(m.route.name, m.round) for m in readings]
        try:
            returned = self.agent.clear(prices, measurement)
        except (Exception, SystemExit) as error:
            raise failure(self._who, f"in round {round}", error) from None
        self._publish(*self._checked(returned))
        held.sent_mw.append(self.agent.setpoints_mw.tobytes())
        held.cleared = round + 1
        highest = self.price if self.bus_prices is None else self.bus_prices.max()
        if highest >= self.market.price_cap:
            self.scarcity.note(measurement, self.bus_prices)

    def unset_prices(self) -> list[str]:
        """Return those of ``price`` and ``bus_prices`` that the mechanism has left untouched."""
        agent, (price, bus_prices, values) = self.agent, self._opening
        untouched = bus_prices is not None and agent.bus_prices is bus_prices
        names = ["price"] * (agent.price is price)
        return names + ["bus_prices"] * (untouched and np.array_equal(bus_prices, values))

    @property
    def _who(self) -> str:
        return f"the ISO ({self._role.cls.__name__})"

    def _checked(self, returned: Any) -> tuple[list[float], float, Vector | None]:
        """Return the setpoints and prices that the mechanism has made, if they are sound."""
        agent, units = self.agent, len(self.paid)
        try:
            agent.setpoints_mw = setpoints = np.asarray(returned, float)
            number: Any = agent.price if type(agent.price) is float else unwrapped(agent.price)
            listed, price, bus_prices = setpoints.tolist(), float(number), agent.bus_prices
            total = sum(listed, price)
            if bus_prices is not None:
                bus_prices = np.array(bus_prices, dtype=float).reshape(self.market.network.size)
                total += bus_prices.sum()
            if len(listed) == units and math.isfinite(total):
                return listed, price, bus_prices
        except (TypeError, ValueError):
            pass
        raise AgentError(
            f"{self._who} failed in round {self.held.round}: it must return {units} finite "
            "setpoints, and keep price, and any bus_prices, finite; it returned "
            f"{repr(returned)[:200]}, at a price of {agent.price!r}"
        )

    def _publish(self, setpoints_mw: list[float], price: float, bus_prices: Vector | None) -> None:
        self.setpoints_mw, self.price, self.bus_prices = setpoints_mw, price, bus_prices
        self.prices = prices_at(self.market, price, bus_prices)
        self.paid = self.held.bids if self._as_bid else self.prices

    def _note_opening(self) -> None:
        bus_prices: Any = self.agent.bus_prices
        self._opening = self.agent.price, bus_prices, copy(bus_prices)

    def _create(self, role: Role[IsoAgent]) -> IsoAgent:
        market = self.market
        level = self.price if self.bus_prices is None else self.bus_prices
        return role.create(
            market=market,
            setpoints_mw=np.array(self.setpoints_mw),
            price=self.price,
            bus_prices=np.full(market.network.size, level) if role.cls.uses_lines else None,
            rng=stream(self._scenario.document.seed, "iso"),
        )
