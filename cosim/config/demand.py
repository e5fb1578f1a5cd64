"""The bus loads over time, as the events so far make them."""

import math

import numpy as np

from swingbid.config.durations import SECOND
from swingbid.config.events import Event, LoadChange, LoadNoise, LoadProfile, Renewable
from swingbid.config.streams import stream
from swingbid.config.timeline import Curve, Timeline
from swingbid.physics import Vector


class Demand:
    """Scheduled loads × profiles of factors × (1 + noise), plus profiles in MW.

    A profile that begins at 0 is part of the starting state, so ``timeline`` gives those at once.
    With no ``seed`` there is no noise.
    """

    def __init__(
        self, loads_mw: Vector, positions: dict[int, int], timeline: Timeline, seed: int | None
    ) -> None:
        self._positions, self._seed = positions, seed
        self._from_mw, self._to_mw = loads_mw.copy(), loads_mw.copy()
        self._from_ns, self._to_ns = np.zeros(len(loads_mw)), np.zeros(len(loads_mw))
        self._curves: list[tuple[slice, int, Curve]] = []
        self._noises: dict[int | None, _Noise] = {}
        self._moves_until_ns = 0.0
        for event, _ in timeline.events:
            if isinstance(event, LoadProfile | Renewable) and not event.at:
                self._follow(event, timeline)

    def apply(self, event: Event, timeline: Timeline) -> None:
        """Let an event take effect. One that is not about loads has none."""
        if isinstance(event, LoadChange):
            buses, present = self._buses(event.bus), self._scheduled(event.at)
            target = present[buses] * (event.scale or 0.0) if event.mw is None else event.mw
            self._schedule(buses, present[buses], target, event.at, event.at + event.over)
        elif isinstance(event, LoadProfile | Renewable) and event.at:
            self._follow(event, timeline)
        elif isinstance(event, LoadNoise) and self._seed is not None:
            self._noises.pop(event.bus, None)
            if event.std:
                rng = stream(self._seed, f"load-noise {event.bus} {event.at}")
                self._noises[event.bus] = _Noise(event, self._buses(event.bus), self._to_mw, rng)

    def moves_after(self, now_ns: int) -> bool:
        """Say whether the loads go on changing after ``now_ns`` without a further event."""
        return now_ns < self._moves_until_ns or bool(self._noises)

    def drives_after(self, now_ns: int) -> bool:
        """Say whether noise or a profile still moves the loads after ``now_ns``."""
        ends = (start + curve.times_s[-1] * SECOND for _, start, curve in self._curves)
        return bool(self._noises) or any(now_ns < end for end in ends)

    def at(self, time_ns: int) -> Vector:
        """Return the loads in MW. With noise, the times asked for must never go back."""
        loads, added = self._scheduled(time_ns), np.zeros(len(self._to_mw))
        for buses, start_ns, curve in self._curves:
            value = np.interp((time_ns - start_ns) / SECOND, curve.times_s, curve.values)
            if curve.in_mw:
                added[buses] += value
            else:
                loads[buses] *= value
        for noise in self._noises.values():
            loads[noise.buses] *= 1 + noise.at(time_ns)
        loads += added
        loads.setflags(write=False)
        return loads

    def _buses(self, bus: int | None) -> slice:
        return slice(None) if bus is None else slice(self._positions[bus], self._positions[bus] + 1)

    def _scheduled(self, time_ns: int) -> Vector:
        done = (time_ns - self._from_ns) / np.maximum(self._to_ns - self._from_ns, 1)
        ramping = self._from_mw + done * (self._to_mw - self._from_mw)
        return np.where(time_ns >= self._to_ns, self._to_mw, ramping)

    def _schedule(
        self, buses: slice, was: Vector, target: Vector | float, at: int, end: int
    ) -> None:
        self._from_mw[buses], self._to_mw[buses] = was, target
        self._from_ns[buses], self._to_ns[buses] = at, end
        self._moves_until_ns = max(self._moves_until_ns, end)

    def _follow(self, event: LoadProfile | Renewable, timeline: Timeline) -> None:
        buses, curve = self._buses(event.bus), timeline.curves[repr(event)]
        if curve.in_mw and isinstance(event, LoadProfile):  # it takes the place of the bus's load
            self._schedule(buses, self._to_mw[buses], 0.0, event.at, event.at)
        self._curves.append((buses, event.at, curve))
        self._moves_until_ns = max(self._moves_until_ns, event.at + curve.times_s[-1] * SECOND)


class _Noise:
    """An Ornstein-Uhlenbeck process for each bus, starting from zero and exact at any interval."""

    def __init__(
        self, event: LoadNoise, buses: slice, loads_mw: Vector, rng: np.random.Generator
    ) -> None:
        self.buses, self._event, self._rng = buses, event, rng
        self._now_ns, self._values = event.at, np.zeros(len(loads_mw[buses]))

    def at(self, time_ns: int) -> Vector:
        if time_ns > self._now_ns:
            kept = math.exp((self._now_ns - time_ns) / self._event.correlation)
            fresh = self._event.std * self._rng.standard_normal(len(self._values))
            self._values = kept * self._values + math.sqrt(1 - kept**2) * fresh
            self._now_ns = time_ns
        return self._values
