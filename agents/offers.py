"""An offer: a curve of prices over a range of output, which a strategy may bid."""

import math
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any

import numpy as np

from swingbid.agents.costs import Segment
from swingbid.physics import Vector

MAX_POINTS = 1000
_ROUNDING = 1e-9
_LARGEST: Any = sys.float_info.max


@dataclass(frozen=True, init=False, slots=True)
class Offer:
    """Straight lines through ``points`` of (MW, $/MWh), of which neither may fall.

    Two points at the same MW make a step. The first and the last MW are the range on offer.
    """

    points: tuple[tuple[float, float], ...]

    def __init__(self, points: Iterable[Sequence[float]]) -> None:
        checked = _pairs(points, "point", "(mw, price)")
        for place in range(1, len(checked)):
            before, after = checked[place - 1], checked[place]
            if after[0] < before[0] or after[1] < before[1]:
                checked[place] = _raised(before, after, f"point {place + 1}")
        object.__setattr__(self, "points", tuple(checked))

    @classmethod
    def blocks(cls, blocks: Iterable[Sequence[float]], start_mw: float = 0.0) -> "Offer":
        """Return the offer of blocks of (size in MW, $/MWh), one after the other."""
        points: list[tuple[float, float]] = []
        if not math.isfinite(mw := _number(start_mw)):
            raise ValueError(f"the offer's start_mw is {start_mw!r:.80}; give a finite number")
        for place, (size_mw, price) in enumerate(_pairs(blocks, "block", "(size_mw, price)"), 1):
            if size_mw < 0:
                raise ValueError(f"block {place} of the offer has a negative size, {size_mw:g} MW")
            if points and price < (last := points[-1][1]) - _slack(last):
                cause = f"block {place} is at {price:g} $/MWh, after {last:g}"
                raise ValueError(f"an offer's price must not fall, and {cause}; sort the blocks")
            points += [(mw, price), (mw := mw + size_mw, price)]
        return cls(points)

    @property
    def min_mw(self) -> float:
        """The least output on offer."""
        return self.points[0][0]

    @property
    def max_mw(self) -> float:
        """The most output on offer."""
        return self.points[-1][0]

    def price(self, mw: float, near: float = -math.inf) -> float:
        """Return the price at an output. On a step it is the one nearest to ``near``.

        Outside the range, the price at its end holds.
        """
        points, slack = self.points, _slack(mw)
        first = bisect_left(points, (mw - slack, -math.inf))
        after = bisect_right(points, (mw + slack, math.inf))
        if first < after:
            return min(max(near, points[first][1]), points[after - 1][1])
        if first in (0, len(points)):
            return points[-1 if first else 0][1]
        (a, low), (b, high) = points[first - 1], points[first]
        return low + (high - low) * (mw - a) / (b - a)

    def total(self, mw: float) -> float:
        """Return the area under the offer from 0 MW to an output, in $/h."""
        low, high = min(mw, 0.0), max(mw, 0.0)
        lines = pairwise(
            [(-math.inf, self.points[0][1]), *self.points, (math.inf, self.points[-1][1])]
        )
        area = sum((b - a) * (p + s * (a + b) / 2) for a, b, p, s in _cut(lines, low, high))
        return area if mw >= 0 else -area


def rising(points: list[tuple[float, float]]) -> Offer:
    """Return the offer through these points, each raised to the one before where it is lower."""
    return Offer(accumulate(points, lambda a, b: (max(a[0], b[0]), max(a[1], b[1]))))


def segments(offer: Offer, low: float, high: float) -> list[Segment]:
    """Return the pieces of an offer between two outputs; if there are none, the point ``low``."""
    return _cut(pairwise(offer.points), low, high) or [Segment(low, low, offer.price(low), 0.0)]


def clipped(offer: Offer, floor: float, cap: float) -> Offer:
    """Return an offer that is flat wherever it would pass the floor or the cap."""
    points = [offer.points[0]]
    for (a, low), (b, high) in pairwise(offer.points):
        crossed = (price for price in (floor, cap) if low < price < high)
        rise = high / 2 - low / 2  # in halves, which cannot overflow
        points += [(min(a + (b - a) * ((p / 2 - low / 2) / rise), b), p) for p in crossed]
        points.append((b, high))
    return Offer((mw, min(max(price, floor), cap)) for mw, price in points)


def up_to_steps(
    offers: Sequence[float | Offer], last_mw: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector]:
    """Return the limits, narrowed so that no unit passes a step of its offer.

    A mechanism that follows prices would otherwise jump to and fro across it for ever.
    """
    low, high = low.copy(), high.copy()
    for unit, (offer, mw) in enumerate(zip(offers, last_mw.tolist(), strict=True)):
        for (a, below), (b, above) in pairwise(offer.points if isinstance(offer, Offer) else ()):
            is_step = b - a <= _slack(b) and below < above
            if is_step and low[unit] < a < high[unit] and abs(a - mw) > _slack(mw):
                (low if a < mw else high)[unit] = a
    return low, high


def mean_paid(prices: Vector, offers: Sequence[float | Offer], outputs_mw: Vector) -> Vector:
    """Return ``prices``, with each offer's mean price up to its unit's output in its place."""
    paid = prices.copy()
    for unit, offer in enumerate(offers):
        if isinstance(offer, Offer) and (mw := outputs_mw.item(unit)):
            paid[unit] = offer.total(mw) / mw
    return paid


def within_range(offer: Offer, min_mw: float, max_mw: float) -> bool:
    """Say whether an offer keeps to a unit's range, but for rounding."""
    return offer.min_mw >= min_mw - _slack(min_mw) and offer.max_mw <= max_mw + _slack(max_mw)


def _slack(number: float) -> float:
    return _ROUNDING * (1 + abs(number))


def _raised(
    before: tuple[float, float], after: tuple[float, float], place: str
) -> tuple[float, float]:
    """Return a point that fell by rounding, raised to the one before. More is a ValueError."""
    for what, old, new in zip(("MW", "price"), before, after, strict=True):
        if new < old - _slack(old):
            raise ValueError(
                f"an offer's {what} must not fall, and {place} is {after}, after {before}"
            )
    return max(before[0], after[0]), max(before[1], after[1])


def _cut(
    lines: Iterable[tuple[tuple[float, float], tuple[float, float]]], low: float, high: float
) -> list[Segment]:
    pieces = []
    for (a, first), (b, last) in lines:
        if (start := max(a, low)) < (end := min(b, high)):
            slope = (last - first) / (b - a) if b - a > _slack(b) else 0.0  # or it is a step
            pieces.append(Segment(start, end, first - slope * a if slope else first, slope))
    return pieces


def _pairs(given: Iterable[Sequence[float]], what: str, form: str) -> list[tuple[float, float]]:
    if not isinstance(given, Iterable):
        raise ValueError(f"the offer is {given!r:.80}; give a list of {what}s, each {form}")
    pairs: list[tuple[float, float]] = []
    for pair in given:
        listed = isinstance(pair, Sequence) or np.ndim(pair)
        numbers = list(map(_number, pair)) if listed else []
        if len(numbers) != 2 or not all(map(math.isfinite, numbers)):
            cause = f"{what} {len(pairs) + 1} of the offer is {pair!r:.80}"
            raise ValueError(f"{cause}; give two finite numbers, {form}")
        if len(pairs) == MAX_POINTS:
            raise ValueError(f"the offer is past the limit of {MAX_POINTS:,} points")
        pairs.append((numbers[0], numbers[1]))
    if not pairs:
        raise ValueError(f"the offer is empty; give at least one {what}, {form}")
    return pairs


def _number(value: Any) -> float:
    """Return a number, also from an array of one, as a float. Anything else gives NaN."""
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    sound = isinstance(value, Real) and not isinstance(value, bool) and abs(value) <= _LARGEST
    return float(value) if sound else math.nan
