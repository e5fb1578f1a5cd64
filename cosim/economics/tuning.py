"""The gains that a scenario leaves out, derived once from the grid and the round period.

They stand for the study author's tuning, made before the run, and so may depend on the costs'
curvature. They never follow the links' actual latency, or a sweep would retune what it measures.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from swingbid.agents.agc import Agc, Regulated
from swingbid.agents.areas import Areas
from swingbid.agents.costs import Cost, Piecewise
from swingbid.agents.iso import Market
from swingbid.agents.learners import Bandit, ExtremumSeeker
from swingbid.agents.local import Consensus
from swingbid.agents.mechanisms import Nodal, PrimalDual
from swingbid.agents.parameters import is_users_own, late
from swingbid.agents.strategies import Gradient
from swingbid.physics import Grid, Vector


class Tuning:
    """Derives gains. ``costs`` lists, for each generator, every cost that it has during the run.

    ``degree`` is the most neighbours that any generator has.
    """

    def __init__(
        self,
        market: Market,
        grid: Grid,
        costs: list[list[Cost]],
        price: float,
        latency_s: float,
        degree: int = 0,
    ) -> None:
        self.market, self.lag_s = market, market.period_s + latency_s
        self.costs, self._grid, self._price, self._degree = costs, grid, price, max(degree, 1)
        self.movable = market.max_mw > market.min_mw
        if not self.movable.any():
            self.movable = ~self.movable
        self.kinked = [any(isinstance(cost, Piecewise) for cost in own) for own in costs]
        self.curvature = _curvatures(market, costs, price)

        running = np.ones(len(grid.plants), dtype=bool)
        nodes, damping = grid.plant_nodes, grid.damping_pu(running)
        self.damping = damping[nodes] / np.bincount(nodes)[nodes]
        response_pu = float(damping.sum() + grid.droop_pu[self.movable].sum())
        self.response_mw_per_hz = response_pu * math.tau * market.network.base_mva
        inertial_s = float(grid.inertia_pu(running).sum()) / response_pu if response_pu else 0.0
        governors = [p.governor.t1_s + p.governor.t3_s for p in grid.plants if p.governor]
        # Frequency is restored well behind everything else that responds to it.
        self.restoration_s = max(8 * self.lag_s, 4 * inertial_s, 2 * max(governors, default=0.0))

    def strategy(
        self, cls: type, generator: int, mechanism: Mapping[str, Any], anchored: bool
    ) -> dict[str, Any]:
        """Return the derived parameters of one generator's strategy, under a mechanism's own."""
        if issubclass(cls, Bandit | ExtremumSeeker):
            return {} if is_users_own(cls, "score_as_paid") else {"score_as_paid": True}
        if issubclass(cls, Consensus):
            return {
                "price_per_hz_s": self.response_mw_per_hz
                / (self.restoration_s * self._supply_slope),
                "weight_per_s": 1 / (2 * self.market.period_s * self._degree),
                "forget_after": max(30 * self.market.period_s, self.restoration_s),
            }
        if not issubclass(cls, Gradient):
            return {}
        gains = {"tau_b": self.market.period_s / (2 * float(self.curvature[generator]))}
        if self.kinked[generator]:  # the anchor must be slower than the ISO's answer to a bid
            interval_s = mechanism.get("dispatch_interval", 0.0)
            gains["kink_lag"] = 6 * self.lag_s + (2 * interval_s if interval_s < math.inf else 0.0)
            if anchored and not is_users_own(cls, "kink_lag_growth"):
                gains["kink_lag_growth"] = 6.0
        return gains

    def mechanism(self, cls: type, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the derived parameters of a mechanism class, in keeping with those ``given``."""
        market, h = self.market, self.market.period_s
        if issubclass(cls, Regulated):
            return self._agc(cls, given)
        if not issubclass(cls, PrimalDual | Nodal):
            return {}
        tau_g = self._by_curvature(given.get("tau_g"), 3 * self.lag_s)
        taus = market.each(tau_g)[self.movable]
        spins = np.array([not plant.inverter for plant in self._grid.plants])[self.movable]
        feedback = min((taus * self.damping[self.movable])[spins].tolist(), default=0.0)
        feedback /= 3 * self.lag_s
        gains = {"tau_g": tau_g, "frequency_gain": feedback}
        if is_anchored(cls, given) and not is_users_own(cls, "bid_slope"):
            gains["bid_slope"] = self._by_curvature(given.get("bid_slope"), 1.0)
        if issubclass(cls, Nodal):
            gains["restoration_mw_per_hz_s"] = self.response_mw_per_hz / self.restoration_s
            if not ("restoration_mw_per_hz_s" in given or is_users_own(cls, "restoration_time")):
                gains["restoration_time"] = self.restoration_s
            return gains
        weight = float((h / taus).sum())
        return gains | {"rho": 0.7 / weight, "tau_lambda": h * weight / 0.3}

    def _agc(self, cls: type[Regulated], given: Mapping[str, Any]) -> dict[str, Any]:
        market = self.market
        interval_s = max(given.get("dispatch_interval", cls.dispatch_interval), market.period_s)
        interval_s = interval_s if interval_s < math.inf else Agc.dispatch_interval
        gains: dict[str, Any] = {
            "tau_g": self._by_curvature(given.get("tau_g"), 1.5 * (interval_s + 2 * self.lag_s)),
            "ki": 1 / self.restoration_s,
            "bias_pu": self.response_mw_per_hz * market.nominal_hz / float(market.rating_mva.sum()),
        }
        if not issubclass(cls, Agc):
            del gains["tau_g"]
        if market.areas:
            gains["bias_pu"] = dict(zip(market.areas, self._area_biases_pu().tolist(), strict=True))
        for name in ("kp", "ki", "bias_pu") if market.areas else ():
            if isinstance(own := given.get(name), Mapping):  # it may leave some areas out
                usual = gains.get(name, cls.kp)
                by_area = usual if isinstance(usual, dict) else dict.fromkeys(market.areas, usual)
                gains[name] = {**by_area, **own}
        return gains

    def _area_biases_pu(self) -> Vector:
        """Return each area's own response to frequency, per unit of its rating."""
        market, grid, areas = self.market, self._grid, Areas(self.market)
        of_node = grid.node_areas(market.bus_areas)
        damping_pu = np.bincount(of_node, grid.damping_pu(np.ones(len(grid.plants), dtype=bool)))
        response_pu = damping_pu + areas.totals(grid.droop_pu * self.movable)
        to_mw = math.tau * market.nominal_hz * market.network.base_mva
        biases_pu: Vector = response_pu * to_mw / areas.ratings_mva
        return biases_pu

    @cached_property
    def _supply_slope(self) -> float:
        """Return Σ S' in MW per $/MWh, with each unit at the flattest cost that it has.

        Units that start at a limit would slow consensus down. They are left out, as far as that
        keeps the gain within four times that of all units.
        """
        slopes, free = [], []
        for own in compress(self.costs, self.movable):
            flattest = min(piece.slope for cost in own for piece in cost.segments())
            slopes.append(1 / flattest if flattest else 0.0)
            free.append(own[0].min_mw < own[0].supply(self._price) < own[0].max_mw)
        return max(sum(compress(slopes, free)), sum(slopes) / 4) or 1.0

    def _by_curvature(self, given: Any, factor: float) -> float | dict[str, float]:
        """Return q × ``factor`` for the generators that have not been given a value."""
        if not isinstance(own := {} if given is None else given, Mapping):
            return float(own)
        derived = zip(self.market.names, (self.curvature * factor).tolist(), strict=True)
        return {**dict(derived), **own}


def is_anchored(cls: type, params: Mapping[str, Any]) -> bool:
    """Say whether a mechanism has the built-in anchoring switched on."""
    return issubclass(cls, PrimalDual | Nodal) and bool(late(cls, params, "anchored"))


def _curvatures(market: Market, costs: list[list[Cost]], price: float) -> Vector:
    """Return q = max(C'', 0.1 |λ| / range) per unit. A linear cost gets the second."""
    low = np.maximum(market.min_mw, -market.rating_mva)
    high = np.minimum(market.max_mw, np.maximum(market.rating_mva, low))
    spans = np.where(high > low, high - low, market.rating_mva)
    middles = [abs(own[0].marginal(mw)) for own, mw in zip(costs, (low + high) / 2, strict=True)]
    typical = max(abs(price), 0.1 * float(np.median(middles)), 0.01)
    steepest = [
        max(_curvature(cost, span) for cost in own) for own, span in zip(costs, spans, strict=True)
    ]
    return np.maximum(steepest, 0.1 * typical / spans) * market.network.base_mva


def _curvature(cost: Cost, span_mw: float) -> float:
    """Return C'', or for a piecewise-linear cost its mean over the range."""
    pieces = cost.segments()
    return pieces[0].slope + (pieces[-1].intercept - pieces[0].intercept) / span_mw
