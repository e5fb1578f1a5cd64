"""Where a market comes to rest: at the dispatch of least cost on what the strategies bid."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from swingbid.agents import Cost, Gradient, LocalAgent, Offer, Piecewise, Quadratic, Setpoint
from swingbid.agents.learners import Bandit, ExtremumSeeker
from swingbid.agents.strategies import Scripted
from swingbid.config.scenario import Scenario
from swingbid.config.start import Start
from swingbid.economics.optimum import Infeasible, NoOptimum, optimum
from swingbid.engine.generator import GeneratorHost
from swingbid.physics import PowerFlowError
from swingbid.studies.margin.point import NotLinear, Point

_ITERATIONS = 60
_SETTLING_ROUNDS = 20_000
_WATCHED_ROUNDS = 2_000


class StrategyCopy:
    """A fresh copy of one generator's strategy, which is handed setpoints round after round."""

    def __init__(self, scenario: Scenario, unit: int) -> None:
        self._host, self._round = GeneratorHost(scenario, unit, []), 0
        self._period_ns, self._as_bid = scenario.period_ns, scenario.pay_as_bid
        self.who = f"the strategy of {self._host.name} ({type(self._host.agent).__name__})"
        self.is_gradient = type(self._host.agent) is Gradient
        if isinstance(self._host.agent, LocalAgent):
            raise NotLinear(f"{self.who} is a LocalAgent")
        if isinstance(self._host.agent, Bandit | ExtremumSeeker | Scripted):
            raise NotLinear(f"{self.who} changes its bid of its own accord")

    def bid(self, mw: float, price: float) -> float:
        """Return the answer to the next round's setpoint."""
        now_s = self._round * self._period_ns / 1e9
        setpoint = Setpoint(self._round, mw, price, now_s, now_s, self._as_bid)
        if self._host.answer(setpoint) != mw:
            raise NotLinear(f"{self.who} does not produce what it is asked for")
        if isinstance(self._host.said, Offer):
            raise NotLinear(f"{self.who} bids an offer")
        self._round += 1
        return self._host.bid

    def settle(self, mw: float, price: float, rounds: int = 4) -> float:
        """Repeat a setpoint until the bid has stood still for some ``rounds``, and return it."""
        if self.is_gradient:  # it is at rest from the start, also where its bid is not unique
            return self._host.bid
        luck = self._host.agent.rng.bit_generator
        before, last, still = luck.state, self._host.bid, 0
        for _ in range(_SETTLING_ROUNDS):
            bid = self.bid(mw, price)
            still, last = still + 1 if abs(bid - last) <= 1e-14 * abs(bid) else 0, bid
            if still == rounds:
                break
        if luck.state != before:
            raise NotLinear(f"{self.who} draws random numbers")
        if still < rounds:
            raise NotLinear(f"{self.who} does not settle on a bid for a steady setpoint")
        return last


def at_rest(point: Point) -> Point:
    """Return the point, starting where its strategies are at rest. This is Newton's method."""
    scenario, live = point.scenario, np.flatnonzero(point.running).tolist()
    if scenario.never_dispatches:  # then no bid moves an output
        return point
    market, start, uses_lines = scenario.market, scenario.start, scenario.mechanism.cls.uses_lines
    for _ in range(_ITERATIONS):
        curves = [_as_bid(replace(scenario, start=start), unit) for unit in live]
        if all(curve is scenario.system.costs[u] for u, curve in zip(live, curves, strict=True)):
            break
        try:
            network = market.network if uses_lines else None
            best = optimum(curves, market.buses[live], start.loads_mw, network)
            mw = np.bincount(live, best.mw, len(start.bids)).astype(float)
            scenario.grid.starting_angles(mw, start.loads_mw)
        except (Infeasible, PowerFlowError):
            raise NotLinear("the grid cannot carry the dispatch that the bids lead to") from None
        except NoOptimum as error:
            raise NotLinear(f"no dispatch was found for the bids: {error}") from None
        prices, old_mw, old_prices = best.bus_prices, start.outputs_mw, start.prices(market)
        start = Start(start.loads_mw, mw, start.bids, best.price, prices if uses_lines else None)
        if np.allclose(np.r_[mw, prices[market.buses]], np.r_[old_mw, old_prices], 1e-8, 1e-7):
            break
    else:
        raise NotLinear("no state was found in which the strategies are at rest")

    point, bids, paid = point.starting_from(start), start.bids.copy(), start.prices(market)
    for unit, free in zip(live, point.free[live], strict=True):
        strategy, output = StrategyCopy(point.scenario, unit), float(start.outputs_mw[unit])
        if not strategy.is_gradient:
            bids[unit] = strategy.settle(output, paid[unit], _WATCHED_ROUNDS)
        else:  # of the bids at rest for a unit at a limit, C'(P) is the one that keeps it there
            bid = paid[unit] if free else scenario.system.costs[unit].marginal(output)
            bids[unit] = min(max(bid, market.price_floor), market.price_cap)
        if free and abs(bids[unit] - paid[unit]) > 1e-5 * (1 + abs(paid[unit])):
            raise NotLinear(f"{strategy.who} has no bid at rest that equals the price")
    return point.starting_from(replace(start, bids=bids))


def _as_bid(scenario: Scenario, unit: int) -> Cost:
    """Return the cost whose marginal is the unit's bid at rest, near its present output."""
    cost, strategy = scenario.system.costs[unit], StrategyCopy(scenario, unit)
    low, high, mw = cost.min_mw, cost.max_mw, float(scenario.start.outputs_mw[unit])
    if strategy.is_gradient or low == high:
        return cost
    price, reach = scenario.start.prices(scenario.market)[unit], scenario.market.rating_mva[unit]
    if len(pieces := cost.segments()) > 1:
        edges = [max(low, pieces[0].to_mw - reach), *(piece.to_mw for piece in pieces)]
        edges[-1] = min(high, edges[-2] + reach)
        widths, middles = np.diff(edges), np.convolve(edges, [0.5, 0.5], "valid").tolist()
        bids = np.array([strategy.settle(middle, price) for middle in middles])
        if (np.diff(bids) >= 0).all():
            totals = accumulate((bids * widths).tolist(), initial=0.0)
            return Piecewise(list(zip(edges, totals, strict=True)), low, high)
    else:
        below, above = max(mw - 1e-4 * float(reach), low), min(mw + 1e-4 * float(reach), high)
        first, second = strategy.settle(below, price), strategy.settle(above, price)
        if (slope := (second - first) / (above - below)) >= 0:
            return Quadratic(slope / 2, strategy.settle(mw, price) - slope * mw, 0.0, low, high)
    raise NotLinear(f"{strategy.who} bids less for more output")
