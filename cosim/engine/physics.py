"""The physics: its process, and the grid in motion that follows the conditions."""

from collections import deque
from itertools import repeat
from typing import Any

import numpy as np

from swingbid.comms.clock import PHYSICS, Alarm, Process
from swingbid.conditions.noise import MEMORY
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
        self.conditions = conditions
        self._last_tick_ns = self.next_tick_ns = 0
        self.period_ns, self._tick_ns = scenario.period_ns, scenario.tick_ns
        self._legs: deque[tuple[Any, ...]] = deque()  # moving, and the values and rates of each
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
        self._last_tick_ns, self.next_tick_ns = now, self._tick_after(now, due_ns)
        if self._struck or self.moving:
            if self._struck or not self._legs:
                self._plan(now, due_ns)
            self.moving, loads_mw, rates, *available = self._legs.popleft()
            self.conditions.loads_mw, self._struck = loads_mw, False
            self.swing.set_loads(loads_mw, rates)
            if available:
                self.swing.set_available(*available)
        return self.next_tick_ns - now

    def loads_mw(self, now: int) -> Vector:
        """Return the loads at a time from the last tick up to the next, before its events."""
        if self.moving and now != self._last_tick_ns:
            return self.conditions.demand.at(now)
        return self.conditions.loads_mw

    def _tick_after(self, now: int, due_ns: int) -> int:
        for step in (self.period_ns, self._tick_ns, self.conditions.demand.noise_step_ns):
            if step and now - now % step + step < due_ns:
                due_ns = now - now % step + step
        return due_ns

    def _plan(self, now: int, due_ns: int) -> None:
        """Work out the legs from tick to tick for a while, which is quicker than one by one."""
        demand, bounds, times = self.conditions.demand, self._bounds, [now]
        until_ns = min(max(demand.moves_until_ns, bounds.moves_until_ns), due_ns)
        while len(times) <= MEMORY and times[-1] < until_ns:
            times.append(self._tick_after(times[-1], due_ns))
        moving = len(times) > 1
        times_ns = np.array(times if moving else [now, now])  # at rest, one leg of no length
        lengths_ns = np.maximum(np.diff(times_ns), 1)[:, None]
        loads_mw = demand.over(times_ns)
        legs = [loads_mw[:-1], np.diff(loads_mw, axis=0) * SECOND / lengths_ns]
        if bounds:
            available_mw = bounds.available_mw(times_ns)
            legs += available_mw[:-1], np.diff(available_mw, axis=0) * SECOND / lengths_ns
        self._legs = deque(zip(repeat(moving), *legs, strict=False))
