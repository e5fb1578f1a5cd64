"""The bus loads over time, as the events so far make them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swingbid.conditions.noise import Noise
from swingbid.durations import SECOND
from swingbid.physics import Indices, Vector
from swingbid.physics.network import frozen


class Curve(NamedTuple):
    """A profile over the time since its event: in MW, or else a factor on the load."""

    times_s: Vector
    values: Vector
    in_mw: bool

    @property
    def still_from_s(self) -> float:
        """The time from which the values stay as they are."""
        changes = np.flatnonzero(np.diff(self.values))
        return float(self.times_s[changes[-1] + 1]) if len(changes) else 0.0


class Demand:
    """Scheduled loads × profiles of factors × (1 + noise), less renewables.

    A bus's scheduled load is a level in MW, plus a weight × its profile in MW if it has one. Those
    are the two rows of the schedule, and ramp together. With no ``seed`` there is no noise.
    ``noise_step_ns`` is the step of the finest noise, or 0 while there is none.
    """

    def __init__(self, loads_mw: Vector, positions: dict[int, int], seed: int | None) -> None:
        self._positions, self._seed = positions, seed
        self._from = np.array([loads_mw, np.ones(len(loads_mw))])
        self._to = self._from.copy()
        self._from_ns, self._to_ns = np.zeros(len(loads_mw)), np.zeros(len(loads_mw))
        self._in_mw: dict[int | None, _Profile] = {}
        self._on_top: list[_Profile] = []
        self._noises: dict[int | None, Noise] = {}
        self._ramps_until_ns = self.noise_step_ns = 0

    def change(
        self,
        bus: int | None,
        at_ns: int,
        over_ns: int,
        scale: float,
        add_mw: float,
        mw: float | None,
    ) -> None:
        """Ramp the schedule of one bus, or of all, to ``mw``, or else by a scale and a step."""
        buses, end_ns = self._buses(bus), at_ns + over_ns
        present = self._schedule(at_ns)[:, buses]
        target = present * scale
        target[0] = target[0] + add_mw if mw is None else mw
        if mw is not None and (profile := self._in_mw.pop(bus, None)):
            present[0] += present[1] * profile.at(at_ns)
        self._from[:, buses], self._to[:, buses] = present, target
        self._from_ns[buses], self._to_ns[buses] = at_ns, end_ns
        self._ramps_until_ns = max(self._ramps_until_ns, end_ns)

    def schedule(self, bus: int | None, at_ns: int, curve: Curve) -> None:
        """Have a bus's load follow a profile in MW, in place of its schedule so far."""
        profile = self._in_mw[bus] = _Profile(self._buses(bus), at_ns, curve)
        self._to[:, profile.buses], self._to_ns[profile.buses] = [[0.0], [1.0]], at_ns

    def overlay(self, bus: int | None, at_ns: int, curve: Curve) -> None:
        """Lay a profile on top: one in MW is added, and any other is a factor."""
        self._on_top.append(_Profile(self._buses(bus), at_ns, curve))

    def set_noise(self, bus: int | None, at_ns: int, std: float, correlation_ns: int) -> None:
        """Replace the noise of one bus, or that which all buses have."""
        self._noises.pop(bus, None)
        if std and self._seed is not None:
            # A bus's own noise has other streams than the one that it shares with every bus.
            scope, ids = "all" if bus is None else "own", list(self._positions)[self._buses(bus)]
            streams = [f"load-noise {scope} {own}" for own in ids]
            self._noises[bus] = Noise(self._seed, streams, at_ns, std, correlation_ns)
        self.noise_step_ns = min((noise.step_ns for noise in self._noises.values()), default=0)

    @property
    def moves_until_ns(self) -> float:
        """The time until which the loads must be followed, without a further event."""
        return max(self._ramps_until_ns, self._until_ns(lambda curve: curve.times_s.item(-1)))

    @property
    def driven_until_ns(self) -> float:
        """The time until which noise or a profile moves the loads."""
        return self._until_ns(lambda curve: curve.still_from_s)

    def at(self, time_ns: int) -> Vector:
        """Return the loads in MW. Noise limits how far the times asked for may go back."""
        return self.over(np.array([time_ns]))[0]  # type: ignore[no-any-return]

    def over(self, times_ns: Indices) -> Vector:
        """Return a read-only row of loads for each of some rising times."""
        column = times_ns[:, None]
        loads, weights = self._schedule(column[:, None]).swapaxes(0, 1)
        added = np.zeros(loads.shape)
        for profile in self._in_mw.values():
            loads[:, profile.buses] += weights[:, profile.buses] * profile.at(column)
        for profile in self._on_top:
            if profile.curve.in_mw:
                added[:, profile.buses] += profile.at(column)
            else:
                loads[:, profile.buses] *= profile.at(column)
        for bus, noise in self._noises.items():
            loads[:, self._buses(bus)] *= 1 + np.array([noise.at(ns) for ns in times_ns.tolist()])
        return frozen(loads + added).reshape(loads.shape)

    def _until_ns(self, end_s: Callable[[Curve], float]) -> float:
        profiles = *self._in_mw.values(), *self._on_top
        ends = (own.start_ns + end_s(own.curve) * SECOND for own in profiles)
        return math.inf if self._noises else max(ends, default=0.0)

    def _buses(self, bus: int | None) -> slice:
        return slice(None) if bus is None else slice(self._positions[bus], self._positions[bus] + 1)

    def _schedule(self, time_ns: int | Indices) -> Vector:
        done = (time_ns - self._from_ns) / np.maximum(self._to_ns - self._from_ns, 1)
        ramping = self._from + done * (self._to - self._from)
        return np.where(time_ns >= self._to_ns, self._to, ramping)


class _Profile(NamedTuple):
    buses: slice
    start_ns: int
    curve: Curve

    def at(self, time_ns: int | Indices) -> Any:
        curve = self.curve
        return np.interp((time_ns - self.start_ns) / SECOND, curve.times_s, curve.values)
