"""Convex costs of generation. Power is in MW, cost in $/h and prices in $/MWh."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from swingbid.physics import Vector

Power = TypeVar("Power", float, Vector)


class Segment(NamedTuple):
    """A range of output on which the marginal cost is ``intercept + slope * mw``."""

    from_mw: float
    to_mw: float
    intercept: float
    slope: float


class Cost(ABC):
    """A unit's convex cost, over its range from ``min_mw`` to ``max_mw``."""

    min_mw: float
    max_mw: float

    @abstractmethod
    def total(self, mw: Power) -> Power:
        """Return the cost C of producing ``mw``, a number or an array."""

    @abstractmethod
    def marginal(self, mw: float) -> float:
        """Return C'(mw); at a kink, the cost of the next MW."""

    @abstractmethod
    def segments(self) -> list[Segment]:
        """Return the marginal cost, piece by piece, over the unit's range."""

    @abstractmethod
    def crossing(self, price: float, mw: float, slope: float) -> float:
        """Return the b for which b + slope × supply(b) = price + slope × mw, with slope > 0."""

    def supply(self, price: float) -> float:
        """Return the output S that maximises profit at ``price``; of several, the least."""
        for start, end, intercept, slope in self.segments():
            if slope and price < intercept + slope * end:
                return max(start, (price - intercept) / slope)
            if not slope and price <= intercept:
                return start
        return self.max_mw


@dataclass(frozen=True)
class Quadratic(Cost):
    """C = quadratic × MW² + linear × MW + constant."""

    quadratic: float = 0.0
    linear: float = 0.0
    constant: float = 0.0
    min_mw: float = 0.0
    max_mw: float = math.inf

    def total(self, mw: Power) -> Power:
        return (self.quadratic * mw + self.linear) * mw + self.constant

    def marginal(self, mw: float) -> float:
        return 2 * self.quadratic * mw + self.linear if self.quadratic else self.linear

    def segments(self) -> list[Segment]:
        return [Segment(self.min_mw, self.max_mw, self.linear, 2 * self.quadratic)]

    def crossing(self, price: float, mw: float, slope: float) -> float:
        wanted = (price + slope * mw - self.linear) / (2 * self.quadratic + slope)
        if wanted < self.min_mw:
            return price + slope * (mw - self.min_mw)
        if wanted > self.max_mw:
            return price + slope * (mw - self.max_mw)
        return 2 * self.quadratic * wanted + self.linear


class Piecewise(Cost):
    """Straight lines through ``points`` of (MW, $/h), continued beyond the first and the last."""

    def __init__(
        self, points: Sequence[Sequence[float]], min_mw: float = 0.0, max_mw: float = math.inf
    ) -> None:
        self.points = tuple((mw, cost) for mw, cost in points)
        self.min_mw, self.max_mw = min_mw, max_mw
        self._slopes = [(c - b) / (q - p) for (p, b), (q, c) in pairwise(self.points)]
        self._kinks = [mw for mw, _ in self.points[1:-1]]

    def total(self, mw: Power) -> Power:
        piece = np.searchsorted(self._kinks, mw)
        start_mw, start_cost = np.array(self.points)[piece].T
        cost = start_cost + np.array(self._slopes)[piece] * (mw - start_mw)
        return cost if np.ndim(cost) else float(cost)  # type: ignore[return-value]

    def marginal(self, mw: float) -> float:
        side = bisect_left if mw >= self.max_mw else bisect_right
        return self._slopes[side(self._kinks, mw)]

    def segments(self) -> list[Segment]:
        inner = [mw for mw in self._kinks if self.min_mw < mw < self.max_mw]
        edges = pairwise([self.min_mw, *inner, self.max_mw])
        return [Segment(start, end, self.marginal(start), 0.0) for start, end in edges]

    def crossing(self, price: float, mw: float, slope: float) -> float:
        for start, end, marginal, _ in self.segments():
            if (at_start := price + slope * (mw - start)) <= marginal:
                return at_start
            if price + slope * (mw - end) <= marginal:
                return marginal
        return price + slope * (mw - self.max_mw)


def within(cost: Cost, min_mw: float, max_mw: float) -> Cost:
    """Return a cost over another range."""
    vars(other := copy(cost)).update(min_mw=min_mw, max_mw=max_mw)
    return other
