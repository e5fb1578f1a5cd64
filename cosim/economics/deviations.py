"""The most that one generator can earn by changing its bid, while the others keep theirs.

As in the paper's game, the ISO minimises bᵀP, and of several optimisers the one that suits the
deviator counts. So the deviator faces a staircase of residual demand. On a tread it ties with a
rival's bid and picks its output; on a riser its output is fixed, and an end of the riser is best.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swingbid.agents.costs import Cost, Quadratic
from swingbid.agents.merit import ENDLESS_MW
from swingbid.economics.optimum import Infeasible, Optimum, Unbounded, optimum
from swingbid.physics import Indices, Network, Vector

_ROUNDING = 1e-7


class Deviation(NamedTuple):
    """A bid, the output that it wins, the price that it is paid, and the profit of that."""

    profit_per_h: float
    bid: float
    mw: float
    paid: float


class _Point(NamedTuple):
    """The ISO's answer to a bid: the unit's output and price, and the rest of the objective."""

    bid: float
    mw: float
    price: float
    rivals_per_h: float


@dataclass(frozen=True, eq=False)
class Game:
    """The market among the units in service. ``network`` is None if line limits play no part."""

    costs: Sequence[Cost]
    bids: Vector
    buses: Indices
    loads_mw: Vector
    network: Network | None
    floor: float
    cap: float
    as_bid: bool

    @cached_property
    def offers(self) -> list[Cost]:
        """The costs as the ISO sees them: one price each, over the unit's range."""
        pairs = zip(self.bids.tolist(), self.costs, strict=True)
        return [Quadratic(0.0, bid, 0.0, cost.min_mw, cost.max_mw) for bid, cost in pairs]

    def cleared(self, unit: int = 0, offer: Cost | None = None) -> Optimum:
        """Solve the ISO's problem, with another ``offer`` from one unit if that is given."""
        offers = [*self.offers[:unit], offer or self.offers[unit], *self.offers[unit + 1 :]]
        return optimum(offers, self.buses, self.loads_mw, self.network)

    def best(self, unit: int) -> Deviation:
        """Return the unit's most profitable bid, from the floor to the cap."""
        return max(self._by_merit(unit) if self.network is None else self._within_lines(unit))

    def pivotal(self, unit: int) -> bool:
        """Say whether the load cannot be met without this unit."""
        if self.network is None:
            return self._order.surplus_mw + self._dust_mw < self._order.high[unit]
        cost = self.costs[unit]
        try:
            self.cleared(unit, Quadratic(0.0, self.cap, 0.0, min(cost.min_mw, 0.0), 0.0))
        except (Infeasible, Unbounded) as error:
            return error.shortfall_mw > 0
        return False

    @cached_property
    def _dust_mw(self) -> float:
        return _ROUNDING * (1 + abs(float(self.loads_mw.sum())))

    @cached_property
    def _order(self) -> "_Order":
        return _Order(self.costs, self.bids, float(self.loads_mw.sum()))

    def _at(self, unit: int, bid: float, mw: float, price: float) -> Deviation:
        paid = bid if self.as_bid else price
        return Deviation(paid * mw - self.costs[unit].total(mw), bid, mw, paid)

    def _on_tread(self, unit: int, bid: float, least_mw: float, most_mw: float) -> Deviation:
        return self._at(unit, bid, min(max(self.costs[unit].supply(bid), least_mw), most_mw), bid)

    def _by_merit(self, unit: int) -> list[Deviation]:
        """Return the best point of each tread, and the two ends of the staircase."""
        order, cost, dust = self._order, self.costs[unit], self._dust_mw
        low, high, place = cost.min_mw, cost.max_mw, order.places[unit]
        room = order.high[unit] - order.low[unit]
        left = order.spare_mw + order.low[unit]  # for this unit, with all rivals at their minimum
        first = max(bisect_left(order.filled, left - high - dust) - 1, 0)
        last = min(bisect_right(order.filled, left - low + room + dust), len(order.bids))
        found = []
        for step in range(first, last):
            start = left + room * (step > place)
            least, most = start - order.filled[step + 1], start - order.filled[step]
            if step != place and least < most and least <= high + dust and most >= low - dust:
                ends = min(max(least, low), high), min(max(most, low), high)
                found.append(self._on_tread(unit, order.bids[step], *ends))
        # At a limit of its own a unit does not set the price, and only its bid can pay it more.
        needed = left + room - order.filled[-1]
        if self.as_bid or needed >= low - dust:
            found.append(self._at(unit, self.cap, min(max(needed, low), high), self.cap))
        if self.as_bid or left <= high + dust:
            found.append(self._at(unit, self.floor, max(min(left, high), low), self.floor))
        return found

    def _within_lines(self, unit: int) -> list[Deviation]:
        """Trace the staircase by solving the ISO's problem, wherever it may beat the best so far.

        Two dispatches cost the ISO the same at one bid. If no third is cheaper there, a tread
        joins them. Otherwise the third splits the search in two.
        """
        beyond = 1e-6 * self.cap  # a rival at the floor or the cap makes a tread there
        ends = self._answer(unit, self.floor - beyond), self._answer(unit, self.cap + beyond)
        found = [self._at(unit, self._allowed(e.bid), e.mw, self._allowed(e.price)) for e in ends]
        stretches = [(0.0, *ends)]
        while stretches:
            _, cheap, dear = heapq.heappop(stretches)
            span_mw = cheap.mw - dear.mw
            if span_mw <= self._dust_mw or self._bound(unit, cheap, dear) <= max(found)[0]:
                continue
            bid = min(max((dear.rivals_per_h - cheap.rivals_per_h) / span_mw, cheap.bid), dear.bid)
            third = self._answer(unit, bid)
            saving = cheap.rivals_per_h - third.rivals_per_h + bid * (cheap.mw - third.mw)
            between = dear.mw + self._dust_mw < third.mw < cheap.mw - self._dust_mw
            if between and saving > 1e-10 * (abs(third.rivals_per_h) + abs(bid * third.mw)):
                found.append(self._at(unit, self._allowed(bid), third.mw, self._allowed(bid)))
                for pair in (cheap, third), (third, dear):
                    heapq.heappush(stretches, (-self._bound(unit, *pair), *pair))
            else:
                found.append(self._on_tread(unit, self._allowed(bid), dear.mw, cheap.mw))
        return found

    def _bound(self, unit: int, cheap: _Point, dear: _Point) -> float:
        """Return a profit that no point of the staircase between these two can pass."""
        bids = self._allowed(cheap.bid), self._allowed(dear.bid)
        return max(self._on_tread(unit, bid, dear.mw, cheap.mw).profit_per_h for bid in bids)

    def _answer(self, unit: int, bid: float) -> _Point:
        cost = self.costs[unit]
        best = self.cleared(unit, Quadratic(0.0, bid, 0.0, cost.min_mw, cost.max_mw))
        rivals_per_h = float(np.delete(self.bids * best.mw, unit).sum())
        price = float(best.bus_prices[self.buses[unit]])
        return _Point(bid, float(best.mw[unit]), price, rivals_per_h)

    def _allowed(self, bid: float) -> float:
        return min(max(bid, self.floor), self.cap)


class _Order:
    """The units by rising bid. ``filled`` is the range that the first so many have between them."""

    def __init__(self, costs: Sequence[Cost], bids: Vector, load_mw: float) -> None:
        low = np.maximum([cost.min_mw for cost in costs], -ENDLESS_MW)
        self.spare_mw = load_mw - float(low.sum())
        # An endless range is cut where no dispatch can reach, so that sums stay finite and exact.
        reach = 2 * (abs(load_mw) + float(np.abs(low).sum())) + 1
        high = np.minimum([cost.max_mw for cost in costs], reach)
        rising = np.argsort(bids, kind="stable")
        self.low: list[float] = low.tolist()
        self.high: list[float] = high.tolist()
        self.surplus_mw = float(high.sum()) - load_mw
        self.bids: list[float] = bids[rising].tolist()
        self.places: list[int] = np.argsort(rising).tolist()
        self.filled: list[float] = [0.0, *np.cumsum((high - low)[rising]).tolist()]
