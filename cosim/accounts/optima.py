"""The central optimum at each sample, which a run is compared with."""

from copy import copy
from typing import NamedTuple

import numpy as np

from swingbid.agents.threads import one_thread
from swingbid.conditions.bounds import Bounds
from swingbid.conditions.state import Conditions
from swingbid.durations import SECOND
from swingbid.economics.following import Follower
from swingbid.economics.optimum import Infeasible, NoOptimum, Optimum, optimum_under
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
    """Follows the optimum through a run. ``best`` is the last sample's, if nothing was moving."""

    def __init__(self, bounds: Bounds) -> None:
        self.best: Optimum | None = None
        self._bounds, self._shortfall_mw, self._hopeless_until_ns = bounds, 0.0, 0
        self._setting: tuple[object, ...] = ()
        self._solved_mw: Vector | None = None
        self._follower: Follower | None = None

    def measure(self, block: Block) -> Optima:
        """Return the optimum at each row of a block."""
        now, rows = block.conditions, len(block.times_ns)
        setting = now.costs, now.running.tobytes(), now.lines_in_service.tobytes()
        if setting != self._setting:
            self._setting, self._solved_mw, self._follower = setting, None, None
            self._hopeless_until_ns = 0
        if block.moving or self._bounds:
            self._solved_mw = None
            with one_thread():
                optima = self._follow(block)
            self.best = None
            return optima
        if self._solved_mw is None or not np.array_equal(block.loads_mw[-1], self._solved_mw):
            self._solved_mw = block.loads_mw[-1]
            self._solve(now, self._solved_mw)
        none = np.full(len(now.costs), np.nan), np.nan, np.nan
        found = (best.mw, best.price, best.cost_per_h) if (best := self.best) else none
        steady = self._solved_mw.sum(), *found, self._shortfall_mw
        return Optima(*(np.repeat([value], rows, 0) for value in steady))

    def _follow(self, block: Block) -> Optima:
        now, loads_mw = block.conditions, np.array(block.loads_mw)
        live, totals_mw = np.flatnonzero(now.running), loads_mw.sum(axis=1)
        mw, price = np.zeros(block.setpoints_mw.shape), np.full(len(loads_mw), np.nan)
        low, high = self._bounds.limits_mw(now.costs, block.times_ns, block.grid.output_mw)
        if len(live) and (now.lines_in_service.all() or self._follower or len(now.islands) == 1):
            if self._follower is None:
                network = now.network.with_lines(now.lines_in_service)
                costs = [now.costs[unit] for unit in live]
                self._follower = Follower(costs, now.buses[live], network)
            limits = (low[:, live], high[:, live]) if self._bounds else None
            mw[:, live], price = self._follower.solve(loads_mw, limits)
        shortfall_mw = np.maximum(totals_mw - high[:, live].sum(axis=1), 0.0) * np.isnan(price)
        mw[np.isnan(price)] = np.nan
        for row in np.flatnonzero(np.isnan(price) & (shortfall_mw == 0)).tolist():
            if best := self._solve_alone(block, row):
                mw[row], price[row] = best.mw, best.price
            shortfall_mw[row] = self._shortfall_mw
        return Optima(totals_mw, mw, price, now.costs_per_h(mw).sum(axis=1), shortfall_mw)

    def _solve_alone(self, block: Block, row: int) -> Optimum | None:
        """Solve from nothing.

        Where the lines allow no dispatch, that is slow, and so only done twice a second, or from
        200 buses up every 2.5 ms per bus.
        """
        now, time_ns = copy(block.conditions), int(block.times_ns[row])
        if time_ns < self._hopeless_until_ns:
            return None
        now.costs = self._bounds.costs(now.costs, time_ns, block.grid.output_mw[row])
        if isinstance(self._solve(now, block.loads_mw[row]), Infeasible) and block.ticks[row]:
            self._hopeless_until_ns = time_ns + max(SECOND // 2, now.network.size * SECOND // 400)
        return self.best

    def _solve(self, conditions: Conditions, loads_mw: Vector) -> NoOptimum | None:
        try:
            self.best, self._shortfall_mw = optimum_under(conditions, loads_mw), 0.0
        except NoOptimum as error:
            self.best, self._shortfall_mw = None, error.shortfall_mw
            return error
        return None
