"""A live run: the market side, joined to the physics and sampled, from its start to its end."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import simpy

from swingbid.agents import Offer
from swingbid.comms.clock import Alarm, Process, now_ns
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.engine.market import MarketSide
from swingbid.engine.physics import Islanded, PowerSystem, physics
from swingbid.engine.samples import TICK, Block, Sampler
from swingbid.errors import AgentError
from swingbid.physics import Vector
from swingbid.physics.swing import FrequencyFigures, LostSynchronism

BREAKDOWNS: dict[type, str] = {
    AgentError: "failed",
    Islanded: "islanded",
    LostSynchronism: "lost-synchronism",
}


class Ending(NamedTuple):
    """Why a run ended (no ``status`` if it ran its course), and from when nothing happened."""

    status: str | None
    cause: str | None
    until_ns: int


class State(NamedTuple):
    """The market and the grid at one instant. Lists are by generator, as in ``Readings``."""

    price: float
    bus_prices: Vector | None
    prices: list[float]
    setpoints_mw: list[float]
    bids: list[float]
    outputs_mw: list[float]
    plant_hz: list[float]
    mean_hz: float
    available_mw: list[float]
    stored_mwh: list[float]


class Totals(NamedTuple):
    """What the engine has counted over a run, beyond its samples. Lists are by generator."""

    ending: Ending
    rounds: int
    frequency: FrequencyFigures
    peak_flows_mw: Vector
    links: dict[str, dict[str, Any]]
    held_bids: list[float]
    held_offers: Sequence[float | Offer]
    clipped_bids: list[int]
    seconds_at_cap: float
    cap_causes: list[str]
    unset_prices: list[str]
    unreadable: list[str]


class Engine(MarketSide):
    """Runs a scenario. Its samples go to ``on_block``."""

    def __init__(self, scenario: Scenario, on_block: Callable[[Block], None]) -> None:
        super().__init__(scenario)
        self.ending: Ending | None = None
        self._on_block, self._system = on_block, PowerSystem(scenario, self.conditions)
        self._sampler = Sampler(self, self._system, self._digest)
        self._start(physics(self._system, self))
        self.start_iso()
        self.start_generators(range(len(self.generators)), self._system.swing.order)
        self._start(self._sampling())

    @property
    def round(self) -> int:
        """The last round that was cleared; −1 before the first."""
        return self.iso.held.cleared - 1

    @property
    def now_ns(self) -> int:
        """The simulated time."""
        return now_ns(self.env)

    def advance(self, rounds: int) -> None:
        """Run until that many more rounds are cleared and sampled, or there is a pause."""
        self.run_until((self.round + rounds) * self.scenario.period_ns)

    def run_until(self, time_ns: int) -> None:
        if self.ending is None:
            super().run_until(time_ns)

    def pause_soon(self) -> None:
        """Pause after the next tick, where the run can be ended."""
        self.pause(self._system.next_tick_ns)

    def hand_over_samples(self) -> None:
        """In the middle of an instant, hand over the samples up to the last tick."""
        if not self.ending and self.now_ns % self.scenario.tick_ns == 0:  # it would come later
            self._sampler.take(self.now_ns, TICK)
        self._sampler.flush()

    def state(self) -> State:
        """Return the present state."""
        iso, swing, bids = self.iso, self._system.swing, [host.bid for host in self.generators]
        at = swing.layout
        places = at.output_mw, at.plant_hz, at.mean_hz, at.available_mw, at.stored_mwh
        grid = (swing.readings[place].tolist() for place in places)
        return State(iso.price, iso.bus_prices, iso.prices, iso.setpoints_mw, bids, *grid)

    def end(self, status: str | None, cause: str | None = None) -> None:
        """End the run after the present instant, or before it if the run broke down in it."""
        if self.ending is None:
            self.ending = Ending(status, cause, self.now_ns + (status not in BREAKDOWNS.values()))
            self.pause()
            self._sampler.take_last()
            if status != "failed":
                self.close_round(self.ending.until_ns, True)

    def totals(self) -> Totals:
        """Return the totals of a run that has ended."""
        assert self.ending is not None
        iso, swing = self.iso, self._system.swing
        return Totals(
            self.ending,
            iso.held.cleared,
            swing.figures(),
            swing.peak_flows_mw(),
            self.comms.figures(),
            iso.held.bids,
            iso.held.offers,
            [host.clipped for host in self.generators],
            iso.scarcity.seconds(swing.now_ns / SECOND),
            iso.scarcity.causes,
            iso.unset_prices(),
            list(self._sampler.unreadable.values()),
        )

    def _sampling(self) -> Process:
        yield from self._sampler.run(Alarm(self.env))
        self.end(None)

    def _strike(self, now: int) -> None:
        self._sampler.take(now, TICK)  # the accounts up to here are of the conditions before
        self._sampler.flush()
        super()._strike(now)

    def _follow(self, now: int) -> None:
        self._system.follow(self.conditions)
        super()._follow(now)

    def _digest(self, block: Block) -> None:
        self.comms.digest()
        self._on_block(block)

    def _start(self, process: Process) -> simpy.Process:
        (started := super()._start(process)).callbacks.append(self._stopped)
        return started

    def _stopped(self, process: simpy.Event) -> None:
        """End the run if a process breaks down. SimPy raises any exception not defused here."""
        if status := BREAKDOWNS.get(type(process.value)):
            process.defused = True
            self.end(status, str(process.value))
