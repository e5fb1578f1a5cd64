"""The central optimum at each sample, which a run is compared with."""

from copy import copy
from typing import NamedTuple

import numpy as np

from swingbid.agents.merit import MeritOrder
from swingbid.conditions.bounds import Bounds
from swingbid.conditions.state import Conditions
from swingbid.durations import SECOND
from swingbid.economics.optimum import NoOptimum, Optimum, endless, optimum_under
from swingbid.engine.samples import Block
from swingbid.physics import Vector


class Optima(NamedTuple):
    """A row for each sample. An optimum that was not found is NaN, as is an unknown shortfall."""

    load_mw: Vector
    mw: Vector
    price: Vector
    cost_per_h: Vector
    shortfall_mw: Vector


class OptimumTracker:
    """Follows the optimum through a run.

    It is exact except while loads move on a grid with line limits. Then it is solved at intervals,
    and carried between them by the nodal prices, which gives a lower bound; ``exact`` turns False.
    """

    def __init__(self, bounds: Bounds) -> None:
        self.exact, self._bounds = True, bounds
        self.best: Optimum | None = None
        self._shortfall_mw, self._solved_ns = 0.0, 0
        self._solved: tuple[object, ...] = ()
        self._loads_mw = np.zeros(0)

    def measure(self, block: Block) -> Optima:
        """Return the optimum at each row of a block."""
        conditions, rows = block.conditions, len(block.times_ns)
        network = conditions.network
        if self._bounds:
            return self._row_by_row(block)
        if not block.moving:
            self._solve(conditions, block.loads_mw[-1], int(block.times_ns[0]), None)
            steady = self._near(block.loads_mw[-1])
            return Optima(*(np.repeat([value], rows, 0) for value in steady))
        if not np.isfinite(network.limit_mw).any() and conditions.running.any():
            return _by_merit(conditions, np.array([loads.sum() for loads in block.loads_mw]))
        self.exact, found = False, []
        interval_ns = max(SECOND // 2, network.size * SECOND // 400)
        for row, loads_mw in enumerate(block.loads_mw):
            if block.ticks[row]:
                self._solve(conditions, loads_mw, int(block.times_ns[row]), interval_ns)
            found.append(self._near(loads_mw))
        return Optima(*map(np.array, zip(*found, strict=True)))

    def _row_by_row(self, block: Block) -> Optima:
        """Solve wherever the loads, the available power or a store's output have changed."""
        state, found = copy(block.conditions), []
        for now, loads_mw, mw in zip(
            block.times_ns.tolist(), block.loads_mw, block.grid.output_mw, strict=True
        ):
            state.costs = self._bounds.costs(block.conditions.costs, now, mw)
            self._solve(state, loads_mw, now, None)
            found.append(self._near(loads_mw))
        return Optima(*map(np.array, zip(*found, strict=True)))

    def _solve(self, state: Conditions, loads_mw: Vector, now: int, interval: int | None) -> None:
        """Solve afresh, unless nothing has changed, or only the loads within ``interval``."""
        setting = (
            [vars(cost) for cost in state.costs],
            state.running.tobytes(),
            state.lines_in_service.tobytes(),
        )
        recent = interval is not None and now - self._solved_ns < interval
        if setting == self._solved and (recent or np.array_equal(loads_mw, self._loads_mw)):
            return
        self._solved, self._solved_ns = setting, now
        self._loads_mw = loads_mw
        try:
            self.best, self._shortfall_mw = optimum_under(state, loads_mw), 0.0
        except NoOptimum as error:
            self.best, self._shortfall_mw = None, error.shortfall_mw
        self._unknown_mw = np.full(len(state.costs), np.nan)

    def _near(self, loads_mw: Vector) -> tuple[float, Vector, float, float, float]:
        if (best := self.best) is None:
            return loads_mw.sum(), self._unknown_mw, np.nan, np.nan, self._shortfall_mw
        cost = best.cost_per_h + (best.bus_prices * (loads_mw - self._loads_mw)).sum()
        return loads_mw.sum(), best.mw, best.price, cost, 0.0


def _by_merit(conditions: Conditions, totals_mw: Vector) -> Optima:
    live = np.flatnonzero(conditions.running)
    order = MeritOrder([conditions.costs[unit].segments() for unit in live])
    mw = np.zeros((len(totals_mw), len(conditions.costs)))
    mw[:, live], price = order.dispatch(totals_mw)
    unreachable = (totals_mw > order.max_mw) | (totals_mw < order.min_mw)
    missing = unreachable | endless(mw)
    mw[missing], price[missing] = np.nan, np.nan
    cost = conditions.costs_per_h(mw).sum(axis=1)
    return Optima(totals_mw, mw, price, cost, np.maximum(totals_mw - order.max_mw, 0.0))
