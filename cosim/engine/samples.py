"""Samples of the state, gathered into blocks so that the work on them is done in NumPy."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from swingbid.config.scenario import Conditions
from swingbid.engine.desk import Desk
from swingbid.engine.world import World
from swingbid.physics import Flags, Indices, Vector

TICK, RECORDED = 1, 2
_BLOCK_VALUES = 250_000


@dataclass
class Block:
    """Samples with no event among them, a row each.

    ``ticks`` marks the rows that accounts are kept on, and ``recorded`` those of the series.
    ``paid`` is the price at which each generator is settled from that row on.
    """

    conditions: Conditions
    moving: bool
    times_ns: Indices
    ticks: Flags
    recorded: Flags
    readings: Vector
    price: Vector
    setpoints_mw: Vector
    bids: Vector
    paid: Vector
    loads_mw: list[Vector]
    bus_prices: list[Vector | None]


class Sampler:
    """Takes samples of the world, the desk and the generators' ``bids``, for ``consume``."""

    def __init__(
        self, world: World, desk: Desk, bids: list[float], consume: Callable[[Block], None]
    ) -> None:
        self.paid, self._recorded_ns = list(bids), -1
        self._world, self._desk, self._bids, self._consume = world, desk, bids, consume
        self._source = world.swing.readings
        self._size = min(max(_BLOCK_VALUES // len(self._source), 16), 2048)
        self._readings = np.empty((self._size, len(self._source)))
        self._rows: list[tuple[int, int, float, Vector, Vector | None]] = []
        self._by_generator: list[float] = []

    def take(self, now_ns: int, purpose: int) -> None:
        """Sample the present. ``purpose`` is TICK, RECORDED or both."""
        desk, rows, flat = self._desk, self._rows, self._by_generator
        if purpose & RECORDED:
            self._recorded_ns = now_ns
        self._readings[len(rows)] = self._source
        rows.append((now_ns, purpose, desk.price, self._world.conditions.loads_mw, desk.bus_prices))
        flat += desk.setpoints_mw
        flat += self._bids
        flat += self.paid
        if len(rows) == self._size:
            self.flush()

    def take_last(self, now_ns: int) -> None:
        """Make sure that the series ends at the present, and hand over what is left."""
        self.take(now_ns, TICK | (RECORDED if now_ns > self._recorded_ns else 0))
        self.flush()

    def flush(self) -> None:
        """Hand over the samples so far."""
        if not self._rows:
            return
        times, purposes, price, loads, bus_prices = map(list, zip(*self._rows, strict=True))
        by_generator = np.fromiter(self._by_generator, float).reshape(len(times), 3, -1)
        self._rows, self._by_generator, purpose = [], [], np.array(purposes)
        block = Block(
            copy(self._world.conditions),
            self._world.moving,
            np.array(times),
            purpose & TICK > 0,
            purpose & RECORDED > 0,
            self._readings[: len(times)].copy(),
            np.array(price),
            by_generator[:, 0],
            by_generator[:, 1],
            by_generator[:, 2],
            loads,
            bus_prices,
        )
        self._consume(block)
