"""Judges a market's outcome: is it efficient, is it a Nash equilibrium, and who has power in it?"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from swingbid.agents.costs import Cost
from swingbid.agents.iso import Market
from swingbid.agents.offers import Offer, mean_paid
from swingbid.conditions.state import Conditions
from swingbid.economics.deviations import Deviation, Game
from swingbid.economics.optimum import Optimum, efficient_bids
from swingbid.physics import Indices, Network, Vector
from swingbid.physics.network import DcFlow

TOLERANCE = 1e-3
"""Prices this close tie, and outputs this close agree. It is the share that makes a run settled."""

_FEW_GENERATORS, _FEW_BUSES = 10, 60
_NO_ANSWER = "No Nash verdict or best bid is given, since there is no exact one where "
_CURVES, _STORES = "offers are curves.", "a store's best bid depends on the future."
TOO_DEAR = (
    "Under line limits each generator's best bid takes several optimal power flows, so on a grid "
    "of this size it is left to swingbid.audit(run)."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One round of a market. ``bids``, ``outputs_mw`` and ``prices`` are by generator.

    Only a market ``at_rest`` is called an equilibrium: any other may pass through one by chance.
    """

    market: Market
    conditions: Conditions
    bids: Vector
    outputs_mw: Vector
    prices: Vector
    as_bid: bool
    uses_lines: bool
    at_rest: bool
    offers: Sequence[float | Offer] = ()
    has_stores: bool = False

    @cached_property
    def live(self) -> Indices:
        """The positions of the generators in service."""
        return np.flatnonzero(self.conditions.running)

    @cached_property
    def unmet_mw(self) -> float:
        """The size of the imbalance between outputs and loads."""
        return abs(float(self.outputs_mw[self.live].sum() - self.conditions.loads_mw.sum()))

    @cached_property
    def limits(self) -> Network | None:
        """The network as it stands, if any of its lines has a limit."""
        in_service = self.conditions.lines_in_service
        network = self.market.network.with_lines(in_service)
        return network if np.isfinite(network.limit_mw[in_service]).any() else None

    @cached_property
    def game(self) -> Game:
        """The game that the generators in service play. A mechanism may ignore the lines."""
        market, now, live = self.market, self.conditions, self.live
        costs, network = [now.costs[i] for i in live], self.limits if self.uses_lines else None
        rules = market.price_floor, market.price_cap, self.as_bid
        return Game(costs, self.bids[live], market.buses[live], now.loads_mw, network, *rules)


def at_optimum(outcome: Outcome, best: Optimum) -> bool:
    """Say whether the outputs cost no more than ``best``, the central optimum, and are feasible."""
    best = best._replace(mw=best.mw[outcome.live])
    return _solves(outcome, outcome.game.costs, best, outcome.limits)


def audit_outcome(
    outcome: Outcome, best: Optimum, efficient: bool, bus_prices: Vector | float
) -> dict[str, Any]:
    """Return a summary's audit, given the central optimum and the prices that loads face."""
    game, live = outcome.game, outcome.live
    best = best._replace(mw=best.mw[live])
    outputs_mw, competitive = outcome.outputs_mw[live], best.bus_prices[game.buses]
    cost = sum(own.total(mw) for own, mw in zip(game.costs, outputs_mw.tolist(), strict=True))
    if outcome.as_bid:
        paid = mean_paid(outcome.bids, outcome.offers, outcome.outputs_mw)[live]
        payments = float((paid * outputs_mw).sum())
        bids = np.clip(efficient_bids(game.costs, competitive), game.floor, game.cap)
        fair_payments = float((bids * best.mw).sum())
    else:
        payments = float((bus_prices * game.loads_mw).sum())
        fair_payments = float((best.bus_prices * game.loads_mw).sum())
    few = len(live) <= _FEW_GENERATORS and len(game.loads_mw) <= _FEW_BUSES
    asked = outcome.market.names if few or game.network is None else ()
    return {
        "at_rest": outcome.at_rest,
        "efficient": efficient,
        "cost_above_optimum_per_h": cost - best.cost_per_h,
        "payments_per_h": payments,
        "payments_above_competitive_per_h": payments - fair_payments,
        **equilibrium(outcome, efficient, asked),
    }


def equilibrium(outcome: Outcome, efficient: bool, asked: Collection[str]) -> dict[str, Any]:
    """Return the part of an audit that rests on the best bids of the generators ``asked`` for.

    A verdict that would need the others too is None.
    """
    offers = compress(outcome.offers, outcome.conditions.running)
    curves = any(isinstance(own, Offer) for own in offers)
    if curves or outcome.has_stores:
        unknown = dict.fromkeys(["nash", "efficient_nash", "pivotal"])
        why = _NO_ANSWER + (_CURVES if curves else _STORES)
        return unknown | {"generators": {}, "left_out": why}
    game, generators = outcome.game, {}
    cleared = game.cleared() if asked else None
    nash: bool | None = cleared is None or _solves(outcome, game.offers, cleared, game.network)
    tie, wanted = _tie(cleared) if cleared else 0.0, set(asked)
    for unit, place in enumerate(outcome.live.tolist()):
        if (name := outcome.market.names[place]) in wanted:
            cost, best = game.costs[unit], game.best(unit)
            mw = float(outcome.outputs_mw[place])
            paid = float((outcome.bids if outcome.as_bid else outcome.prices)[place])
            now = Deviation(paid * mw - cost.total(mw), float(game.bids[unit]), mw, paid)
            gains = _gains(cost, now, best, tie, outcome.unmet_mw)
            nash = nash and not gains
            generators[name] = {
                "gain_per_h": max(best.profit_per_h - now.profit_per_h, 0.0),
                "gains": gains,
                "best_bid": best.bid,
                "best_output_mw": best.mw,
                "pivotal": game.pivotal(unit),
            }
    whole = len(generators) == len(outcome.live)
    nash = nash if (whole and outcome.at_rest) or not nash else None
    return {
        "nash": nash,
        "efficient_nash": efficient and nash,
        "pivotal": [name for name, own in generators.items() if own["pivotal"]] if whole else None,
        "generators": generators,
        "left_out": None if whole else TOO_DEAR,
    }


def _tie(best: Optimum) -> float:
    """Return how close two prices must be to count as the same."""
    return TOLERANCE * max(abs(best.price), float(np.abs(best.bus_prices).mean()), 1e-6)


def _gains(cost: Cost, now: Deviation, best: Deviation, tie: float, unmet_mw: float) -> bool:
    """Say whether a deviation gains more than near ties and a slight imbalance can explain."""
    paid = now.paid if abs(best.paid - now.paid) <= tie else best.paid
    mw = now.mw if abs(best.mw - now.mw) <= TOLERANCE * abs(now.mw) + unmet_mw else best.mw
    rounding = 1e-9 * (1 + abs(now.profit_per_h))
    return paid * mw - cost.total(mw) - now.profit_per_h > tie * abs(mw - now.mw) + rounding


def _solves(outcome: Outcome, costs: Sequence[Cost], best: Optimum, lines: Network | None) -> bool:
    """Say whether the outputs minimise these costs, as ``best`` does.

    Optima may tie, so outputs are not compared. They must be feasible, each must be one that the
    unit would choose at the optimum's price, and no line that has a price may be left slack.
    """
    buses, loads_mw = outcome.game.buses, outcome.game.loads_mw
    outputs_mw, prices, tie = outcome.outputs_mw[outcome.live], best.bus_prices[buses], _tie(best)
    slack_mw = TOLERANCE * max(float(np.abs(loads_mw).sum()), 1e-3)
    misplaced_mw = sum(
        max(cost.supply(price - tie) - mw, mw - cost.supply(price + tie), 0.0)
        for cost, price, mw in zip(costs, prices.tolist(), outputs_mw.tolist(), strict=True)
    )
    if max(misplaced_mw, outcome.unmet_mw) > slack_mw:
        return False
    if lines is None:
        return True
    flows_mw = DcFlow(lines).flows_mw(np.bincount(buses, outputs_mw, lines.size) - loads_mw)
    unused_per_h = ((prices - best.price) * (outputs_mw - best.mw)).sum()
    within = (np.abs(flows_mw) <= lines.limit_mw * (1 + TOLERANCE) + outcome.unmet_mw).all()
    return bool(within and unused_per_h <= tie * slack_mw / TOLERANCE)
