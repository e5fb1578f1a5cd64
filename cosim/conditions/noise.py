"""Load noise that depends on the seed, the bus and the time alone."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count

import numpy as np

from swingbid.durations import SECOND
from swingbid.physics import Vector
from swingbid.streams import stream

MEMORY = 64
"""The steps of noise that are kept, and so the ticks over which loads may be planned ahead."""
_BLOCK = 1024
"""The steps of noise that one stream gives. Another number would give every seed other loads."""


class Noise:
    """An Ornstein-Uhlenbeck process per stream, from zero, and exact at each of its steps."""

    def __init__(
        self, seed: int, streams: list[str], at_ns: int, std: float, correlation_ns: int
    ) -> None:
        steps_ns = (SECOND // 10, SECOND // 100)
        self.step_ns = next((ns for ns in steps_ns if correlation_ns >= 10 * ns), SECOND // 1000)
        self._kept = math.exp(-self.step_ns / correlation_ns)
        self._fresh = std * math.sqrt(1 - self._kept**2)
        first = -(-at_ns // self.step_ns)
        self._draws = _normals(seed, streams, first)
        self._values = deque([np.zeros(len(streams))] * 2, MEMORY + 2)
        self._last_ns = first * self.step_ns

    def at(self, time_ns: int) -> Vector:
        """Return the values. Times must not go back by more than ``MEMORY`` steps."""
        values = self._values
        while self._last_ns < time_ns:
            values.append(self._kept * values[-1] + self._fresh * next(self._draws))
            self._last_ns += self.step_ns
        back, early_ns = divmod(self._last_ns - time_ns, self.step_ns)
        before, after, early = values[-2 - back], values[-1 - back], early_ns / self.step_ns
        # A blend of two values varies less than either, by this factor.
        spread = math.sqrt(1 - 2 * early * (1 - early) * (1 - self._kept))
        return early / spread * before + (1 - early) / spread * after


def _normals(seed: int, names: list[str], first: int) -> Iterator[Vector]:
    """Yield a standard normal number for each name, at each step from the ``first`` on."""
    draws = np.empty((len(names), _BLOCK))
    for block in count(first // _BLOCK):
        for name, row in zip(names, draws, strict=True):
            stream(seed, f"{name} {block}").standard_normal(out=row)
        yield from draws.T[max(first - block * _BLOCK, 0) :]
