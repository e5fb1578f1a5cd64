"""Samples of the state, gathered into blocks so that the work on them is done in NumPy."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Real
from operator import attrgetter
from struct import pack
from typing import Any

import numpy as np

from swingbid.agents import Offer
from swingbid.agents.areas import Areas
from swingbid.comms.clock import PHYSICS, SAMPLE, Alarm, Process
from swingbid.conditions.state import Conditions
from swingbid.config.variables import Variable
from swingbid.durations import SECOND
from swingbid.engine.market import MarketSide
from swingbid.engine.physics import PowerSystem
from swingbid.physics import Flags, Indices, Vector
from swingbid.physics.swing import Readings
from swingbid.plugins.guard import unwrapped

TICK, RECORDED = 1, 2
_BLOCK_VALUES = 250_000
_BID = attrgetter("bid")


@dataclass
class Block:
    """Samples with no event among them, a row each. The loads are ``moving`` in all or in none.

    ``ticks`` marks the rows that accounts are kept on, and ``recorded`` those of the series.
    ``paid`` is the price at which each generator is settled from that row on, unless
    ``offers`` has, for that row, an offer that it is paid as bid.
    """

    conditions: Conditions
    moving: bool
    times_ns: Indices
    ticks: Flags
    recorded: Flags
    grid: Readings[Vector]
    price: Vector
    setpoints_mw: Vector
    bids: Vector
    paid: Vector
    variables: Vector
    loads_mw: list[Vector]
    bus_prices: list[Vector | None]
    offers: dict[int, Sequence[float | Offer]]

    def prices_at(self, buses: Indices | slice) -> Vector:
        """Return the prices at some buses, a column each."""
        prices = np.empty_like(self.grid.bus_hz[:, buses])
        prices[:] = self.price[:, None]
        for row, own in enumerate(self.bus_prices):
            if own is not None:
                prices[row] = own[buses]
        return prices

    def area_hz(self, areas: Areas) -> Vector:
        """Return each area's frequency, a column each. One with no unit in service has NaN."""
        return areas.mean_hz(self.grid.plant_hz, self.conditions.running, np.nan)


class Sampler:
    """Takes samples for ``consume``. ``unreadable`` says which variables were once no number."""

    def __init__(self, side: MarketSide, system: PowerSystem, consume: Callable[[Block], None]):
        self._scenario, self._system, self._consume = side.scenario, system, consume
        self._iso, self._generators = side.iso, side.generators
        self._variables = side.scenario.all_variables
        self.unreadable: dict[Variable, str] = {}
        self._moving, self._recorded_ns = False, -1
        self._source = system.swing.readings
        self._size = min(max(_BLOCK_VALUES // len(self._source), 16), 2048)
        self._readings: list[bytes] = []
        self._numbers: list[float] = []
        self._loads_mw: list[Vector] = []
        self._bus_prices: list[Vector | None] = []
        self._offers: dict[int, Sequence[float | Offer]] = {}

    def run(self, alarm: Alarm) -> Process:
        """Sample each tick and each instant that is recorded, once all else in it has happened."""
        system, every, end = self._system, self._scenario.every_ns, self._scenario.duration_ns
        now = wait = tick_ns = 0
        while now < end:
            now += wait
            if now != tick_ns:  # the grid must get here before this instant's orders do
                yield alarm.after(wait, PHYSICS)
                system.swing.advance(now)
            yield alarm.after(wait if now == tick_ns else 0, SAMPLE)
            self.take(now, TICK * (now == tick_ns) + RECORDED * (now % every == 0 or now == end))
            tick_ns = system.next_tick_ns
            wait = min(tick_ns - now, every - now % every)

    def take(self, now_ns: int, purpose: int) -> None:
        """Sample the present. ``purpose`` is TICK, RECORDED or both."""
        iso, system = self._iso, self._system
        if system.moving != self._moving:
            self.flush()
            self._moving = system.moving
        numbers = self._numbers
        if iso.held.has_curves and self._scenario.pay_as_bid:
            self._offers[len(self._readings)] = iso.held.offers
        self._readings.append(self._source.tobytes())
        self._loads_mw.append(
            system.loads_mw(now_ns) if self._moving else system.conditions.loads_mw
        )
        self._bus_prices.append(iso.bus_prices)
        numbers += now_ns, purpose, iso.price
        numbers += iso.setpoints_mw
        numbers += map(_BID, self._generators)
        numbers += iso.paid
        if purpose & RECORDED:
            self._recorded_ns = now_ns
        for variable in self._variables:
            numbers.append(self._read(variable, now_ns) if purpose & RECORDED else np.nan)
        if len(self._readings) == self._size:
            self.flush()

    def take_last(self) -> None:
        """Make sure that the series ends where the grid is, and hand over what is left."""
        now_ns = self._system.swing.now_ns
        self.take(now_ns, TICK | (RECORDED if now_ns > self._recorded_ns else 0))
        self.flush()

    def flush(self) -> None:
        """Hand over the samples so far."""
        if not (rows := len(self._loads_mw)):
            return
        numbers = np.frombuffer(pack(f"{len(self._numbers)}d", *self._numbers)).reshape(rows, -1)
        times_ns, purposes = numbers[:, :2].astype(np.intp).T
        readings = np.frombuffer(b"".join(self._readings)).reshape(rows, -1)
        by_generator = len(self._generators) * np.arange(1, 4)
        setpoints_mw, bids, paid, variables = np.hsplit(numbers[:, 3:], by_generator)
        block = Block(
            copy(self._system.conditions),
            self._moving,
            times_ns,
            purposes & TICK > 0,
            purposes & RECORDED > 0,
            Readings(*(readings[:, at] for at in self._system.swing.layout)),
            numbers[:, 2],
            setpoints_mw,
            bids,
            paid,
            variables,
            self._loads_mw,
            self._bus_prices,
            self._offers,
        )
        self._readings, self._numbers, self._loads_mw, self._bus_prices = [], [], [], []
        self._offers = {}
        self._consume(block)

    def _read(self, variable: Variable, now_ns: int) -> float:
        """Return a variable, or NaN while it is missing or None. No fault here may stop a run."""
        host = self._iso if variable.unit is None else self._generators[variable.unit]
        try:
            value: Any = unwrapped(getattr(host.agent, variable.attribute, None))
            if value is None or isinstance(value, Real):
                return np.nan if value is None else float(value)
            cause = f"it was {value!r:.60}, which is not one number"
        except Exception as error:
            cause = f"reading it raised {error!r:.200}"
        note = f"{variable.column} has gaps: at {now_ns / SECOND:g} s {cause}."
        self.unreadable.setdefault(variable, note)
        return np.nan
