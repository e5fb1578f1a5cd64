"""The physics: its process, and the grid in motion that follows the conditions."""

import numpy as np

from swingbid.comms.clock import PHYSICS, Alarm, Process
from swingbid.conditions.state import Conditions
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.engine.market import MarketSide
from swingbid.engine.meters import Meters
from swingbid.errors import some
from swingbid.physics import Vector
from swingbid.physics.swing import Swing


class Islanded(Exception):
    """A line trip has split the network."""


def physics(system: "PowerSystem", market: MarketSide) -> Process:
    """Step the grid from tick to tick, and send a measurement at the start of each round."""
    swing, meters = system.swing, Meters(market.scenario, market.conditions)
    alarm, outbox, now, wait = Alarm(market.env), market.comms.outbox(meters, "physics"), 0, 0
    at = swing.layout
    hz, mw, flows = (swing.readings[own] for own in (at.plant_hz, at.output_mw, at.flow_mw))
    bounds = swing.readings[at.available_mw], swing.readings[at.stored_mwh]
    while True:
        yield alarm.after(wait, PHYSICS)
        swing.advance(now := now + wait)
        market.reach(now)
        wait = system.aim(now, market.due_ns)
        round, into_round = divmod(now, system.period_ns)
        if not into_round:
            meters.read(round, now, hz, mw, flows, bounds)
            for send in outbox:
                send(round, now)
        if not wait:  # the run's end
            return


class PowerSystem:
    """The grid under the conditions. Loads move in straight lines from one *tick* to the next.

    There is a tick at each round, event and step of load noise, at least every ``tick_ns``, and
    at the end. ``moving`` says whether the loads, or some available power, are on their way
    somewhere.
    """

    def __init__(self, scenario: Scenario, conditions: Conditions) -> None:
        start = scenario.start
        self.swing = Swing(scenario.grid, scenario.step_ns, start.outputs_mw, start.loads_mw)
        self.conditions, self._aimed_mw = conditions, start.loads_mw
        self._last_tick_ns = self.next_tick_ns = 0
        self.period_ns, self._tick_ns = scenario.period_ns, scenario.tick_ns
        self._bounds = scenario.system.bounds
        self.moving, self._struck = False, bool(self._bounds)

    def follow(self, conditions: Conditions) -> None:
        """Trip what has gone out. Raises Islanded or LostSynchronism if that ends the run."""
        swing, network, self._struck = self.swing, conditions.network, True
        for plant in np.flatnonzero(swing.running & ~conditions.running).tolist():
            swing.trip_plant(plant)
        for line in np.flatnonzero(swing.lines_in_service & ~conditions.lines_in_service).tolist():
            if len(parts := conditions.islands) > 1:
                cut_off = f"cut off bus {some(parts[1])}"
                raise Islanded(f"the trip of line {network.line_ids[line]} {cut_off}")
            swing.trip_line(line)

    def aim(self, now: int, due_ns: int) -> int:
        """At a tick, head the loads for their values at the next. Return the time until then."""
        demand, next_ns = self.conditions.demand, due_ns
        for step in (self.period_ns, self._tick_ns, demand.noise_step_ns):
            if step and now - now % step + step < next_ns:
                next_ns = now - now % step + step
        self._last_tick_ns, self.next_tick_ns = now, next_ns
        if self._struck or self.moving:
            self.conditions.loads_mw = loads = demand.at(now) if self._struck else self._aimed_mw
            moves = demand.moves_after(now) or self._bounds.moves_after(now)
            self._struck, self.moving = False, next_ns > now and moves
            self._aimed_mw = demand.at(next_ns) if self.moving else loads
            self.swing.set_loads(loads, (self._aimed_mw - loads) * SECOND / max(next_ns - now, 1))
            if self._bounds:
                first, last = map(self._bounds.available_mw, (now, next_ns))
                self.swing.set_available(first, (last - first) * SECOND / max(next_ns - now, 1))
        return next_ns - now

    def loads_mw(self, now: int) -> Vector:
        """Return the loads at a time from the last tick up to the next, before its events."""
        if self.moving and now != self._last_tick_ns:
            return self.conditions.demand.at(now)
        return self.conditions.loads_mw
