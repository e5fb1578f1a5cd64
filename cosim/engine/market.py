"""All of a run but its physics: the hosts, their links, and what is fixed in time.

Live runs, replay and shadow all drive this. ``comms/clock.py`` has the order within an instant.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import Any

import simpy

from swingbid.comms.clock import Alarm, Process, Signal
from swingbid.comms.links import Delivery, Link, Wake
from swingbid.comms.network import Comms
from swingbid.comms.screened import ScreenedLink
from swingbid.comms.traffic import Traffic
from swingbid.config.scenario import Scenario
from swingbid.engine.controller import ControllerHost, controller
from swingbid.engine.generator import GeneratorHost, Order, generator
from swingbid.engine.iso import IsoHost, iso
from swingbid.kinds import PLANT, SETPOINT
from swingbid.kinds.message import Route
from swingbid.kinds.record import RoundRecord


class MarketSide:
    """Each round's record goes to all ``on_round``.

    Its driver must ``reach`` each round and ``due_ns``, the time of the next event or else of the
    end. ``struck`` has the events that are in no record yet.
    """

    def __init__(self, scenario: Scenario, make_link: Callable[..., Link] | None = None) -> None:
        self.scenario, self.env = scenario, simpy.Environment()
        self.conditions = scenario.conditions(-1, noise=True)
        self.on_round: list[Callable[[RoundRecord], None]] = []
        delivery, units = Delivery(self.env), range(len(scenario.market.names))
        self._incidents, self._closed, self._until_ns = delivery.incidents, 0, -1
        self.iso = IsoHost(scenario)
        self.generators = [GeneratorHost(scenario, unit, self._incidents) for unit in units]
        local = defaultdict[Any, list[Route]](list)
        for route in (route for route in scenario.routes if route.kind.receiver == "controller"):
            local[route.receiver].append(route)
        self._controllers = {
            unit: ControllerHost(scenario, self.generators[unit], routes, self._incidents)
            for unit, routes in local.items()
        }

        def link(route: Route, traffic: Traffic) -> Link:
            hosts = self._controllers if route.kind.receiver == "controller" else self.generators
            host = self.iso if route.receiver is None else hosts[route.receiver]
            usual = ScreenedLink if route in scenario.screened else Link
            return (make_link or usual)(route, host.inbox, delivery, traffic)

        self.comms = Comms(scenario, delivery, link)
        self._changes, self._events = deque(scenario.changes), deque(scenario.final.timeline.events)
        self.due_ns, self.struck = 0, list[dict[str, Any]]()

    def start_iso(self) -> None:
        """Start the ISO's process."""
        for route in (route for route in self.scenario.screened if route.receiver is None):
            self.comms.links[route].wake = self.iso.hear
        self._start(iso(self.iso, Alarm(self.env), self.scenario.period_ns, self.comms))

    def start_generators(self, units: Iterable[int], order: Order) -> None:
        """Start these generators' processes, with a way to set their plants."""
        scenario, comms = self.scenario, self.comms
        for unit in units:
            host, setpoints = self.generators[unit], Signal(self.env)
            self.intercept(unit, setpoints.put)
            self._start(generator(host, setpoints, order, comms.outbox(host, "generator", unit)))
            if own := self._controllers.get(unit):
                readings = Signal(self.env)
                comms.links[PLANT.route(unit, scenario.market.names)].wake = readings.put
                self._start(controller(own, readings, order, comms.outbox(own, "controller", unit)))

    def intercept(self, unit: int, receive: Wake) -> Wake:
        """Have a generator's setpoints go to ``receive``. Return where they went until now."""
        link = self.comms.links[SETPOINT.route(unit, self.scenario.market.names)]
        before, link.wake = link.wake, receive
        return before or receive

    def run_until(self, time_ns: int) -> None:
        """Let all happen that is due up to a time, that instant included, or until ``pause``."""
        self._until_ns, peek, step = time_ns, self.env.peek, self.env.step
        while peek() <= self._until_ns:
            step()

    def pause(self, after_ns: int = -1) -> None:
        """Have ``run_until`` return at once, or after a time. A signal handler may call this."""
        self._until_ns = min(self._until_ns, after_ns)

    def reach(self, now: int) -> None:
        """Do what is fixed for this instant: close the last round, then any what-if and events."""
        period_ns = self.scenario.period_ns
        if now % period_ns == 0:
            self.close_round(now)
            while self._changes and self._changes[0][0] * period_ns == now:
                round, stage = self._changes.popleft()
                self.iso.switch(stage, round)
                self.comms.switch(stage, now)
                for host in self.generators:
                    host.switch(stage, round)
                for own in self._controllers.values():
                    own.switch(stage)
        if now == self.due_ns:
            if self._events and self._events[0][0].at == now:
                self._strike(now)
            self.due_ns = self._events[0][0].at if self._events else self.scenario.duration_ns

    def close_round(self, until_ns: int, last: bool = False) -> None:
        """Hand over the record of the round that was last cleared, unless that is done."""
        iso, held = self.iso, self.iso.held
        if held.cleared == self._closed:
            return
        sent, struck = self.comms.take_sent(), self.struck
        self._closed, self.struck = held.cleared, []
        if not self.on_round:
            return self._incidents.clear()
        record = RoundRecord(
            held.round,
            held.round * held.period_ns,
            until_ns,
            last,
            struck,
            sent,
            iso.measurement_rounds,
            iso.bid_rounds,
            iso.price,
            iso.bus_prices is not None,
            self._incidents.copy(),
        )
        self._incidents.clear()
        for call in self.on_round:
            call(record)

    def _start(self, process: Process) -> simpy.Process:
        return self.env.process(process)

    def _strike(self, now: int) -> None:
        while self._events and self._events[0][0].at == now:
            event, table = self._events.popleft()
            self.struck.append(table)
            event.apply(self.conditions)
            self._follow(now)

    def _follow(self, now: int) -> None:
        self.comms.follow(self.conditions, now)
        for host in self.generators:
            host.follow(self.conditions)
