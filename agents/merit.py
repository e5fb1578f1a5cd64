"""The merit order: the exact dispatch of least cost on supply curves, where no line binds."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from swingbid.agents.costs import Segment
from swingbid.physics import Indices, Vector

ENDLESS_MW = 1e8
"""Stands in for an infinite limit."""


class MeritOrder:
    """All units' supply curves, added up. Each is a unit's marginal cost, piece by piece."""

    def __init__(self, curves: Sequence[Sequence[Segment]]) -> None:
        pieces = [(unit, *piece) for unit, curve in enumerate(curves) for piece in curve]
        unit, self.start, self.end, self.intercept, self.slope = np.array(pieces).reshape(-1, 5).T
        self.unit = unit.astype(np.intp)
        # A unit's output is the sum over its pieces, each after the first counted from its start.
        self.offset = np.where(np.diff(self.unit, prepend=-1) == 0, self.start, 0.0)
        self.min_mw: Any = sum(curve[0].from_mw for curve in curves)
        self.max_mw: Any = sum(curve[-1].to_mw for curve in curves)
        self._limit(self.start, self.end)
        movable = self._high > self._low
        corners = np.unique([self._cheapest[movable], self._dearest[movable]])
        self._corners = (corners if len(corners) else np.zeros(1))[None]

    def within(self, low_mw: Vector, high_mw: Vector) -> "MeritOrder":
        """Return the order for units with other limits, of which each total has a row."""
        other, last = copy(self), np.diff(self.unit, append=-1) != 0
        starts = np.where(np.diff(self.unit, prepend=-1) == 0, self.start, -np.inf)
        ends = np.where(last, np.inf, self.end)
        other.start = np.clip(low_mw[:, self.unit], starts, ends)
        other.end = np.clip(high_mw[:, self.unit], starts, ends)
        other.min_mw, other.max_mw = low_mw.sum(axis=1), high_mw.sum(axis=1)
        other._limit(other.start, other.end)
        # A piece with no room sets no price, so it repeats the corner of one that has some.
        movable = np.tile(other._high > other._low, 2)
        corners = np.where(movable, np.hstack([other._cheapest, other._dearest]), -np.inf)
        highest = np.nan_to_num(corners.max(axis=1, keepdims=True), neginf=0.0)
        other._corners = np.sort(np.where(movable, corners, highest))
        return other

    def _limit(self, start: Vector, end: Vector) -> None:
        self._low, self._high = np.clip([start, end], -ENDLESS_MW, ENDLESS_MW)
        self._cheapest, self._dearest = self.intercept + self.slope * [self._low, self._high]

    def dispatch(self, totals_mw: Vector) -> tuple[Vector, Vector]:
        """Return a row of outputs and a price for each total. Units that tie share by range."""
        targets = totals_mw + self.offset.sum()
        below = np.zeros(len(targets), dtype=np.intp)
        above = np.full(len(targets), 2 * self._corners.shape[1] - 1)
        while (open_ := above - below > 1).any():
            middle = (below + above) // 2
            enough = self._supply(middle).sum(axis=1) >= targets
            below = np.where(open_ & ~enough, middle, below)
            above = np.where(open_ & enough, middle, above)
        least, most = self._supply(below), self._supply(above)
        gap = (most - least).sum(axis=1)
        share = np.clip((targets - least.sum(axis=1)) / np.where(gap > 0, gap, 1.0), 0, 1)
        cheap, dear = self._corner(below), self._corner(above)
        pieces_mw = least + share[:, None] * (most - least)
        # In a tie, sharing by range can make a unit with no minimum buy millions of MW in vain.
        for row in np.flatnonzero((cheap == dear) & (pieces_mw.min(axis=1) < -ENDLESS_MW / 100)):
            pieces_mw[row] = _shared_from_zero(targets[row], least[row], most[row])
        return self.outputs(pieces_mw), cheap + share * (dear - cheap)

    def outputs(self, pieces_mw: Vector) -> Vector:
        """Add up the pieces, along the last axis, into the units' outputs."""
        firsts = np.flatnonzero(np.diff(self.unit, prepend=-1))
        outputs_mw: Vector = np.add.reduceat(pieces_mw - self.offset, firsts, axis=-1)
        return outputs_mw

    def _corner(self, places: Indices) -> Vector:
        return self._corners[np.arange(len(self._corners)), places // 2]

    def _supply(self, places: Indices) -> Vector:
        """Return each piece's output just below (even places) or at (odd) a corner price."""
        price, at = self._corner(places)[:, None], (places % 2 == 1)[:, None]
        sloped = (price - self.intercept) / np.where(self.slope > 0, self.slope, 1.0)
        taken = (price > self._dearest) | ((price == self._dearest) & (at | (self.slope > 0)))
        partly = (price > self._cheapest) & (self.slope > 0)
        inside = np.clip(sloped, self._low, self._high)
        pieces_mw: Vector = np.where(taken, self._high, np.where(partly, inside, self._low))
        return pieces_mw


def _shared_from_zero(total_mw: float, least: Vector, most: Vector) -> Vector:
    """Start each piece as near to zero as it can be, and share the rest by the room left."""
    idle = np.clip(0.0, least, most)
    rest_mw = total_mw - idle.sum()
    room = (most if rest_mw > 0 else least) - idle
    shared: Vector = idle + room * rest_mw / (room.sum() or 1.0)
    return shared
