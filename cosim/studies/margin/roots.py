"""Counts a linear loop's growing modes, by following the phase of det M around the unit circle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swingbid.physics import Vector
from swingbid.physics.linear import Phasors
from swingbid.studies.margin.loop import Delayed, Loop

_DETOUR = 1e-6  # around z = 1, where the neutral modes are
_CLEARANCE = 1e-9  # everywhere else
_FINEST = 1e-11
_CHUNK_VALUES = 200_000


class Trace(NamedTuple):
    """Angles on the upper half of the circle, and the turn of the phase between them."""

    angles: Vector
    turns: Vector


def growing_modes(delayed: Delayed) -> int:
    """Return the number of modes outside the circle, by the argument principle."""
    poles = delayed.loop.grid_poles
    own = int((np.abs(poles) > np.exp(_contour(np.abs(np.angle(poles))).real)).sum())
    return own - round(float(trace(delayed).turns.sum()) / math.pi)


def trace(delayed: Delayed) -> Trace:
    """Follow det M, halving each interval until the logarithm changes little over it.

    Like units give many equal modes, which can turn the phase by whole circles between two points.
    The magnitude shows those from afar, and no interval may be much wider than its neighbours.
    """
    angles = _first_angles(delayed)
    logs = _log_determinants(delayed, angles)
    while True:
        change, widths = np.diff(logs), np.diff(angles)
        turns = (change.imag + math.pi) % math.tau - math.pi
        size = np.hypot(change.real, turns)
        pace = np.pad(size / widths, 1)
        rough = (size > 1) | (np.maximum(pace[:-2], pace[2:]) * widths > 2)
        coarse = np.flatnonzero(rough & (widths > _FINEST))
        if not len(coarse):
            return Trace(angles, turns)
        added = (angles[coarse, None] + widths[coarse, None] * [0.25, 0.5, 0.75]).ravel()
        places = np.repeat(coarse + 1, 3)
        angles = np.insert(angles, places, added)
        logs = np.insert(logs, places, _log_determinants(delayed, added))


def growing_angle(delayed: Delayed) -> float:
    """Return the angle per period of the fastest-growing mode that is found."""
    angles, turns = trace(delayed)
    pace = np.pad(turns / np.diff(angles), 1, constant_values=np.inf)
    dips = np.flatnonzero((pace[1:-1] <= pace[:-2]) & (pace[1:-1] <= pace[2:]))
    starts = (angles[:-1] + angles[1:])[dips[np.argsort(pace[1:-1][dips])]] / 2
    poles = delayed.loop.grid_poles
    own = np.log(poles[np.abs(poles) > 1 + _DETOUR]) * (1 + _DETOUR)
    with np.errstate(all="ignore"):
        roots = [_polish(delayed, s) for s in [*_contour(starts[:4]), *own[:4]]]
    best = max(roots, key=lambda root: root.real)
    return abs(float(np.angle(np.exp(best)))) if best.real > 0 else float(starts[0])


def crossings(loop: Loop) -> list[tuple[float, float]]:
    """Return the delays, in periods, that put a mode on the circle, with that mode's own period.

    They are added to every way through the chosen links, which have one period of latency already.
    With M = M₀ − z⁻ⁿ B, that takes an eigenvalue of M₀⁻¹B of size 1, whose phase then gives n.
    """
    cut, closed = Delayed(loop, loop.period_ns, closed=False), Delayed(loop, loop.period_ns)
    angles = np.union1d(trace(cut).angles, trace(closed).angles)
    angles, loci = angles[angles > _DETOUR], []
    for s in _chunks(closed, angles):
        rest = cut.matrix(s)[0]
        loci.append(np.linalg.eigvals(np.linalg.solve(rest, rest - closed.matrix(s)[0])))
    gains, found = np.concatenate(loci), []
    gains = np.take_along_axis(gains, np.argsort(np.abs(gains), axis=1), axis=1)
    for place, locus in np.argwhere(np.diff(np.abs(gains) > 1, axis=0)):
        before, after = gains[place : place + 2, locus]
        share = (1 - abs(before)) / (abs(after) - abs(before))
        angle = angles[place] + share * (angles[place + 1] - angles[place])
        phase = np.angle(before + share * (after - before)) % math.tau
        found.append((float(phase / angle), float(math.tau / angle)))
    return found


def _contour(angles: Vector) -> Phasors:
    """Return log z just outside the unit circle, so that a neutral mode counts as stable."""
    return _CLEARANCE + np.maximum(_DETOUR - angles, 0) + 1j * angles


def _first_angles(delayed: Delayed) -> Vector:
    """Return angles that follow the longest delay, every time scale and each sharp resonance."""
    poles = delayed.loop.grid_poles
    poles = poles[(np.abs(poles) > 0.5) & (poles.imag > 0)]
    widths = np.abs(np.log(np.abs(poles))) + _CLEARANCE
    peaks = np.angle(poles)[:, None] + widths[:, None] * [-2, -0.6, 0, 0.6, 2]
    even = np.linspace(0, math.pi, 4 * delayed.longest + 16)
    angles = np.concatenate([even, np.geomspace(_DETOUR / 4, 3, 100), peaks.ravel()])
    return np.unique(np.clip(angles.round(12), 0, math.pi))


def _log_determinants(delayed: Delayed, angles: Vector) -> Phasors:
    logs = []
    for s in _chunks(delayed, angles):
        matrix, denominators = delayed.matrix(s)
        phase, size = np.linalg.slogdet(matrix)
        logs.append(size + 1j * np.angle(phase) + np.log(denominators).sum(axis=1))
    return np.concatenate(logs)


def _chunks(delayed: Delayed, angles: Vector) -> Iterator[Phasors]:
    rows = len(delayed.loop.clearer.past)
    size = max(_CHUNK_VALUES // (rows * (rows + len(delayed.loop.grid_poles))), 1)
    return (_contour(angles[start : start + size]) for start in range(0, len(angles), size))


def _polish(delayed: Delayed, s: complex) -> complex:
    """Move log z to the nearest mode by Newton's method for matrices. It is 0 if that fails."""
    for _ in range(20):
        step = 1e-6 * abs(s)
        here, there = delayed.matrix(np.array([s, s + step]))[0]
        try:
            rates = np.linalg.eigvals(np.linalg.solve(here, (there - here) / step))
        except np.linalg.LinAlgError:
            return s if np.isfinite(here).all() else 0j
        move = complex(1 / rates[np.abs(rates).argmax()])
        s -= move
        if abs(move) < step:
            return s
    return 0j
