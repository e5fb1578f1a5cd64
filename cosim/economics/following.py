"""The central optimum of many instants at once, while loads and units' limits move.

While the same limits bind, the optimum is linear in the loads. So HiGHS finds which limits bind
at one instant, and that *regime* gives the following ones by a matrix product, for as long as
they pass the conditions of optimality. A line gets a row only once it has been overloaded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swingbid.agents import Cost
from swingbid.agents.merit import MeritOrder
from swingbid.economics.optimum import endless, out_of_reach
from swingbid.economics.regimes import SLACK_MW, Instants, Programme, Regime
from swingbid.physics import Flags, Indices, Network, Vector
from swingbid.physics.network import DcFlow

_FIRST_TRIED, _MOST_TRIED = 16, 4096
"""The instants that a regime is tried on at once. They double for as long as it lasts."""
_NEW_ROWS = 40


class Solved(NamedTuple):
    """A row for each instant: the outputs, and the mean price by load. NaN where none was found."""

    mw: Vector
    price: Vector


class Follower:
    """Follows the optimum of some units on one network."""

    def __init__(self, costs: Sequence[Cost], buses: Indices, network: Network) -> None:
        self._order, self._buses = MeritOrder([cost.segments() for cost in costs]), buses
        self._network = network
        self._flow = DcFlow(network) if np.isfinite(network.limit_mw).any() else None
        self._lines, self._factors = np.zeros(0, np.intp), np.ones((1, network.size))
        self._programme: Programme | None = None
        self._regime: Regime | None = None
        self._tried = _FIRST_TRIED

    def solve(self, loads_mw: Vector, limits_mw: tuple[Vector, Vector] | None) -> Solved:
        """Solve for each row of bus loads, with a row of the units' limits if those move too."""
        count = len(loads_mw)
        found = Solved(np.full((count, len(self._buses)), np.nan), np.full(count, np.nan))
        rows = np.arange(count)
        while len(rows):
            own = limits_mw and (limits_mw[0][rows], limits_mw[1][rows])
            order = self._order.within(*own) if own else self._order
            solve = self._by_regimes if len(self._lines) else self._by_merit
            found.mw[rows], found.price[rows] = solved = solve(order, loads_mw[rows])
            rows = rows[self._watch_overloads(solved.mw, loads_mw[rows])]
        return found

    def _by_merit(self, order: MeritOrder, loads_mw: Vector) -> Solved:
        totals_mw = loads_mw.sum(axis=1)
        mw, price = order.dispatch(totals_mw)
        missing = np.logical_or(*out_of_reach(order, totals_mw)) | endless(mw)
        mw[missing], price[missing] = np.nan, np.nan
        return Solved(mw, price)

    def _by_regimes(self, order: MeritOrder, loads_mw: Vector) -> Solved:
        assert self._programme is not None
        instants, count = self._instants(order, loads_mw), len(loads_mw)
        pieces_mw, duals = np.full((count, len(order.unit)), np.nan), np.zeros_like(instants.least)
        rows = np.flatnonzero(~np.logical_or(*out_of_reach(order, loads_mw.sum(axis=1))))
        while len(rows):
            tried, done = rows[: self._tried], 0
            if regime := self._regime or self._programme.regime(instants.at(rows[0])):
                held = regime.solve(instants.at(tried))
                done = len(held[0])
                pieces_mw[rows[:done]], duals[rows[:done]] = held
            lasts = done == len(tried)
            if not done and self._regime is None:
                done = 1  # an instant that fails even its own regime is left to another solver
            rows = rows[done:]
            self._regime = regime if lasts else None
            self._tried = min(2 * self._tried, _MOST_TRIED) if lasts else _FIRST_TRIED
        weights = np.maximum(loads_mw, 0.0)
        weights[~weights.any(axis=1)] = 1.0
        price = ((weights @ self._factors.T) * duals).sum(axis=1) / weights.sum(axis=1)
        mw = order.outputs(pieces_mw)
        return Solved(mw, np.where(np.isnan(mw[:, 0]), np.nan, price))

    def _instants(self, order: MeritOrder, loads_mw: Vector) -> Instants:
        assert self._flow is not None
        network, shape = self._network, (len(loads_mw), len(order.unit))
        offsets_mw = np.bincount(self._buses[order.unit], order.offset, network.size)
        needs = (loads_mw + offsets_mw) @ self._factors.T - np.append(0.0, self._shifted_mw)
        room = np.append(0.0, network.limit_mw[self._lines])
        low, high = (np.broadcast_to(own, shape) for own in (order.start, order.end))
        return Instants(low, high, needs - room, needs + room)

    def _watch_overloads(self, mw: Vector, loads_mw: Vector) -> Flags:
        """Give a row to the lines that these outputs overload most. Return where any is."""
        if not (flow := self._flow):
            return np.zeros(len(mw), dtype=bool)
        injections_mw, limit_mw = -loads_mw, self._network.limit_mw
        for unit, bus in enumerate(self._buses.tolist()):
            injections_mw[:, bus] += mw[:, unit]
        excess_mw = np.nan_to_num(np.abs(flow.flows_by_row(injections_mw)), copy=False) - limit_mw
        excess_mw[:, self._lines] = 0.0
        if len(lines := np.flatnonzero((worst_mw := excess_mw.max(axis=0)) > SLACK_MW)):
            lines = lines[np.argsort(-worst_mw[lines] / limit_mw[lines])[:_NEW_ROWS]]
            self._lines = np.append(self._lines, lines)
            self._factors = np.vstack([self._factors, *map(flow.factors, lines.tolist())])
            self._shifted_mw = flow.flows_mw(np.zeros(self._network.size))[self._lines]
            matrix = self._factors[:, self._buses[self._order.unit]]
            self._programme, self._regime = Programme(self._order, matrix), None
        overloaded: Flags = excess_mw.max(axis=1) > SLACK_MW
        return overloaded
