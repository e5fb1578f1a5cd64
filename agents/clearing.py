"""The dispatch of one round, within unit limits and DC line limits."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swingbid.agents import qp
from swingbid.agents.iso import IsoAgent, Market, steps_ahead, steps_under
from swingbid.agents.messages import Measurement
from swingbid.agents.threads import one_thread
from swingbid.physics import Flags, Vector
from swingbid.physics.network import DcFlow

OVERLOAD_PENALTY = 10
"""The cost of a MW over a line's limit, in price caps. It applies when no dispatch avoids it."""

_SLACK_MW = 1e-7
_NEW_ROWS = 40


class Clearing(NamedTuple):
    """A round's result. ``shortfall_mw`` is the load past the units' reach, with its sign.

    It is ``strained`` if there is a shortfall, or if the lines have driven a price to ± the cap.
    """

    mw: Vector
    price: float
    bus_prices: Vector
    shortfall_mw: float
    strained: bool


Solve: TypeAlias = Callable[[Vector, Vector, Vector, float], tuple[Vector, Vector]]
"""Takes the rows, needs, last duals and penalty of ``qp.solve``, and returns as that does."""


class Dispatch:
    """Solves round after round. A line gets a row of its own only once it has been overloaded."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._limited = bool(np.isfinite(market.network.limit_mw).any())
        self._duals = np.zeros(1)
        self._connect(np.ones(len(market.network.line_ids), dtype=bool))

    def clear(
        self, solve: Solve, low: Vector, high: Vector, measurement: Measurement, extra_mw: float
    ) -> Clearing:
        """Meet the measured load and ``extra_mw``, as far as units with these limits can."""
        market = self.market
        if self._limited and measurement.lines_in_service.tobytes() != self._topology:
            self._connect(measurement.lines_in_service)
        total_mw, shortfall_mw = _within_reach(measurement.load_mw + extra_mw, low, high)
        loads = spread(measurement.bus_load_mw, total_mw - measurement.load_mw)
        with one_thread() if len(low) > 50 or len(loads) > 500 else nullcontext():
            mw = self._solve(solve, loads, total_mw)
            prices = np.clip(self._duals @ self._bus_rows, -market.price_cap, market.price_cap)
        if shortfall_mw:
            prices[:] = market.price_cap if shortfall_mw > 0 else market.price_floor
        strained = bool(shortfall_mw or np.abs(prices).max() >= market.price_cap)
        price = mean_price(prices, measurement.bus_load_mw)
        return Clearing(mw, price, prices, shortfall_mw, strained)

    def share(
        self, total_mw: float, base_mw: Vector, low: Vector, high: Vector
    ) -> tuple[Vector, float]:
        """Do as the function ``share``, with all the units. Only users' subclasses call it."""
        return share(total_mw, base_mw, self.market.rating_mva, low, high)

    def _solve(self, solve: Solve, loads: Vector, total: float) -> Vector:
        market, limit_mw = self.market, self.market.network.limit_mw
        unserved = self._flow.flows_mw(-loads) if self._limited else limit_mw
        while True:
            lines, signs = self._lines, self._signs
            needs = np.concatenate([[total], signs * unserved[lines] - limit_mw[lines]])
            penalty = OVERLOAD_PENALTY * market.price_cap
            mw, self._duals = solve(self._rows, needs, self._duals, penalty)
            if not self._limited:
                return mw
            flows = self._flow.flows_mw(np.bincount(market.buses, mw, len(loads)) - loads)
            excess = np.abs(flows) - limit_mw
            excess[lines[signs * flows[lines] > 0]] = 0.0
            overloaded = np.flatnonzero(excess > _SLACK_MW)
            if not len(overloaded):
                return mw
            worst = overloaded[np.argsort(-excess[overloaded] / limit_mw[overloaded])[:_NEW_ROWS]]
            self._watch(worst, np.sign(flows[worst]))

    def _connect(self, lines_in_service: Flags) -> None:
        """Start afresh on a topology, with the balance as the only row."""
        network = self.market.network
        self._topology = lines_in_service.tobytes()
        if self._limited:
            self._flow = DcFlow(network.with_lines(lines_in_service))
        self._lines, self._signs = np.zeros(0, dtype=np.intp), np.zeros(0)
        self._bus_rows, self._duals = np.ones((1, network.size)), self._duals[:1]
        self._rows = self._bus_rows[:, self.market.buses]

    def _watch(self, lines: Any, signs: Vector) -> None:
        """Add a row for each of these lines, in the direction of its sign."""
        added = [-sign * self._flow.factors(line) for line, sign in zip(lines, signs, strict=True)]
        self._lines, self._signs = np.append(self._lines, lines), np.append(self._signs, signs)
        self._bus_rows = np.vstack([self._bus_rows, *added])
        self._rows = self._bus_rows[:, self.market.buses]
        self._duals = np.append(self._duals, np.zeros(len(lines)))


class ProximalDispatch(Dispatch):
    """Moves the units a step towards the cheaper bids."""

    def step(
        self,
        bids: Vector,
        tau_g: Vector,
        seconds: float,
        last_mw: Vector,
        measurement: Measurement,
        extra_mw: float = 0.0,
    ) -> Clearing:
        """Minimise bᵀP + Σ τ_g / (2h) (P − P_last)², for the measured load and ``extra_mw``.

        Units stop at the steps of their offers, unless that would strain the market, and stay
        there while their price is on the step.
        """
        market = self.market
        give = market.network.base_mva * seconds / tau_g
        aims, sides = last_mw - give * bids, steps_under(market, last_mw)

        def within(low: Vector, high: Vector) -> Clearing:
            solve: Solve = partial(qp.solve, aims, give, low, high)
            if sides:
                solve = _two_sided(aims - give * sides, give, last_mw, low, high)
            return self.clear(solve, low, high, measurement, extra_mw)

        limits = market.limits(last_mw, measurement.in_service, seconds)
        result = within(*(near := steps_ahead(market, last_mw, *limits)))
        return within(*limits) if result.strained and near[0] is not limits[0] else result


def _two_sided(aims: Vector, give: Vector, last_mw: Vector, low: Vector, high: Vector) -> Solve:
    """Solve with one row of ``aims`` for a fall, and one for a rise, which is a unit of its own."""
    split, at = np.flatnonzero(aims[0] != aims[1]), np.clip(last_mw, low, high)
    units = np.append(np.arange(len(low)), split)
    problem = (
        np.append(aims[0], (aims[1] - at)[split]),
        give[units],
        np.append(low, np.zeros(len(split))),
        np.append(np.where(aims[0] != aims[1], at, high), (high - at)[split]),
    )

    def solve(rows: Vector, needs: Vector, duals: Vector, penalty: float) -> tuple[Vector, Vector]:
        parts_mw, duals = qp.solve(*problem, rows[:, units], needs, duals, penalty)
        return np.bincount(units, parts_mw).astype(float), duals

    return solve


def publish(iso: IsoAgent, result: Clearing) -> Vector:
    """Give a mechanism the prices of a round, and return its setpoints."""
    iso.price, iso.bus_prices = result.price, result.bus_prices
    return result.mw


def share(
    total_mw: float, base_mw: Vector, ratings: Vector, low: Vector, high: Vector
) -> tuple[Vector, float]:
    """Move units from ``base_mw`` to a total, by rating. Also return what is unmet."""
    total_mw, unmet_mw = _within_reach(total_mw, low, high)
    guess = np.array([(total_mw - base_mw.sum()) / ratings.sum()])
    balance = np.ones((1, len(ratings))), np.array([total_mw])
    return qp.solve(base_mw, ratings, low, high, *balance, guess, 0.0)[0], unmet_mw


def _within_reach(total_mw: float, low: Vector, high: Vector) -> tuple[float, float]:
    """Return the nearest total that the units can make, and what that leaves."""
    reachable = min(max(total_mw, float(low.sum())), float(high.sum()))
    left = total_mw - reachable
    return reachable, left if abs(left) > _SLACK_MW else 0.0


def spread(loads_mw: Vector, extra_mw: float) -> Vector:
    """Return the loads with ``extra_mw`` spread over them, by size."""
    sizes = np.abs(loads_mw) if loads_mw.any() else np.ones(len(loads_mw))
    return loads_mw + extra_mw / float(sizes.sum()) * sizes


def mean_price(bus_prices: Vector, loads_mw: Vector) -> float:
    """Return the mean of the bus prices, weighted by the loads that draw power."""
    weights, first = np.maximum(loads_mw, 0.0), bus_prices[0]
    if not weights.any():
        return float(bus_prices.mean())
    return float(first + (weights * (bus_prices - first)).sum() / weights.sum())
