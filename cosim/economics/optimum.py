"""The central optimum: the dispatch of least true cost, its prices, and the efficient bids."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from swingbid.agents.clearing import mean_price
from swingbid.agents.conic import SOLVED, minimise
from swingbid.agents.costs import Cost
from swingbid.agents.merit import ENDLESS_MW, MeritOrder
from swingbid.conditions.state import Conditions
from swingbid.physics import Flags, Indices, Network, Vector
from swingbid.physics.network import DcFlow

_FAR = 100  # a limit of this many times the whole load is far from any likely dispatch
_NO_MINIMUM = "the cost has no minimum: an unlimited unit buys from a cheaper one"


class Optimum(NamedTuple):
    """Outputs by generator, prices by bus, and their mean by load."""

    mw: Vector
    bus_prices: Vector
    price: float
    cost_per_h: float


class NoOptimum(ValueError):
    """No optimum was found. Each subclass is one reason why.

    ``shortfall_mw`` is the least load that must go unserved, or NaN if that is not known.
    """

    def __init__(self, cause: str, shortfall_mw: float = 0.0) -> None:
        super().__init__(cause)
        self.shortfall_mw = shortfall_mw


class Infeasible(NoOptimum):
    """No dispatch meets the load."""


class Unbounded(NoOptimum):
    """The load can be met, but the cost falls without end."""


class SolverFailure(NoOptimum):
    """The solver gave up. That says nothing about whether the load can be met."""


def optimum(
    costs: Sequence[Cost], buses: Indices, loads_mw: Vector, network: Network | None = None
) -> Optimum:
    """Return the dispatch of least cost, within the DC line limits of ``network`` if given.

    Raises ``Infeasible``, ``Unbounded`` or ``SolverFailure``, with the cause, if none is found.
    """
    order, load_mw = MeritOrder([cost.segments() for cost in costs]), float(loads_mw.sum())
    cause = f"the load is {load_mw:.6g} MW, and the units"
    too_much, too_little = out_of_reach(order, load_mw)
    if not costs or too_much:
        shortfall_mw = max(load_mw - order.max_mw, 0.0)
        raise Infeasible(f"{cause} can make at most {order.max_mw:.6g} MW", shortfall_mw)
    if too_little:
        raise Infeasible(f"{cause} must make at least {order.min_mw:.6g} MW")
    outputs, price = order.dispatch(np.array([load_mw]))
    mw, prices = outputs[0], np.full(len(loads_mw), price[0])
    if network is not None and np.isfinite(network.limit_mw).any():
        flows = DcFlow(network).flows_mw(np.bincount(buses, mw, network.size) - loads_mw)
        if (np.abs(flows) > network.limit_mw).any():
            mw, prices = _within_lines(order, buses, loads_mw, network)
    if endless(mw):
        raise Unbounded(_NO_MINIMUM)
    total = sum(cost.total(float(output)) for cost, output in zip(costs, mw, strict=True))
    return Optimum(mw, prices, mean_price(prices, loads_mw), total)


def out_of_reach(order: MeritOrder, totals_mw: float | Vector) -> tuple[Flags, Flags]:
    """Say, for each total, whether it is more than the units can make, and whether it is less."""
    slack_mw = 1e-9 * (1 + np.abs(totals_mw))
    return totals_mw > order.max_mw + slack_mw, totals_mw < order.min_mw - slack_mw


def endless(mw: Vector) -> Flags:
    """Say, for each row of outputs, whether only the stand-in for no limit holds some unit back."""
    found: Flags = np.abs(mw).max(axis=-1) > ENDLESS_MW / 2
    return found


def efficient_bids(costs: Sequence[Cost], prices: Vector) -> Vector:
    """Return max(price, C'(P)) at the optimum: only a unit at its minimum has C'(P) above it."""
    return np.maximum(prices, [cost.marginal(cost.min_mw) for cost in costs])


def _within_lines(
    order: MeritOrder, buses: Indices, loads_mw: Vector, network: Network
) -> tuple[Vector, Vector]:
    """Solve the DC optimal power flow. Return the outputs and the bus prices."""
    at = buses[order.unit]
    demand = loads_mw + np.bincount(at, order.offset, network.size)
    best = _solve(network, demand, at, order.start, order.end, order.intercept, order.slope)
    if best.solved:
        return order.outputs(np.clip(best.mw, order.start, order.end)), best.bus_prices

    # Find the least violation: let each bus shed load, or spill power, at a cost of 1.
    each, zeros, no_limit = np.arange(network.size), 0 * demand, np.full(network.size, np.inf)
    free = (at, order.start, order.end, 0 * order.slope, 0 * order.slope)
    shed = (each, zeros, no_limit, zeros + 1, zeros)
    spill = (each, -no_limit, zeros, zeros - 1, zeros)
    relaxed = _solve(network, demand, *map(np.concatenate, zip(free, shed, spill, strict=True)))
    unserved, spilt = relaxed.mw[len(at) :].reshape(2, -1)
    missed = unserved - spilt
    if relaxed.solved and missed.sum() >= 1e-6:
        raise Infeasible(
            f"no dispatch keeps within the line limits: at best {missed.sum():.4g} MW cannot be "
            f"delivered, the most at bus {network.bus_ids[int(missed.argmax())]}",
            float(unserved.sum()),
        )
    if best.status == relaxed.status == "PrimalInfeasible":
        raise Infeasible("no dispatch keeps within the line limits, whatever load is shed")
    if relaxed.solved and best.status == "DualInfeasible":
        raise Unbounded(_NO_MINIMUM)
    raise SolverFailure(
        f"the solver failed on the optimal power flow ({best.status}), so a dispatch may still "
        "exist; look for extreme reactances, limits or costs",
        shortfall_mw=np.nan,
    )


class _Answer(NamedTuple):
    """Clarabel's status and its last point, which means nothing unless it is ``solved``."""

    status: str
    mw: Vector
    flows_mw: Vector
    bus_prices: Vector

    @property
    def solved(self) -> bool:
        return self.status in SOLVED


def _solve(
    network: Network, demand_mw: Vector, at: Any, low: Any, high: Any, intercept: Any, slope: Any
) -> _Answer:
    """Solve the programme as given or, failing that, without the limits that are far away.

    Limits such as 1e9 MW spoil the solver's scaling. An optimum found without them is the true
    one if it keeps to them.
    """
    answer = _dc_programme(network, demand_mw, at, low, high, intercept, slope)
    if answer.solved:
        return answer
    far_mw = _FAR * (1 + np.abs(demand_mw).sum())
    floors, caps = np.where(low < -far_mw, -np.inf, low), np.where(high > far_mw, np.inf, high)
    lines = replace(network, limit_mw=np.where(network.limit_mw > far_mw, np.inf, network.limit_mw))
    again = _dc_programme(lines, demand_mw, at, floors, caps, intercept, slope)
    limits_mw = network.limit_mw[network.gamma_pu != 0]
    values = np.concatenate([-again.mw, again.mw, np.abs(again.flows_mw)])
    bounds = np.concatenate([-low, high, limits_mw])
    dropped = bounds > far_mw
    if again.solved:
        return again if (values <= bounds)[dropped].all() else answer
    # Only limits that stand for none may be left out of a proof that the cost has no minimum.
    real = (bounds[dropped] < ENDLESS_MW).any()
    return answer if real and again.status == "DualInfeasible" else again


def _dc_programme(
    network: Network, demand_mw: Vector, at: Any, low: Any, high: Any, intercept: Any, slope: Any
) -> _Answer:
    """Minimise over pieces of supply, line flows and angles, per unit.

    Flows are variables of their own, which keeps very short lines from spoiling the scaling.
    """
    base, live = network.base_mva, np.flatnonzero(network.gamma_pu)
    pieces, lines, buses = len(at), len(live), network.size

    def picks(rows: Any) -> Any:
        columns = np.arange(len(rows))
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(buses, len(rows)))

    leaving = picks(network.from_bus[live]) - picks(network.to_bus[live])
    reactances = sparse.diags_array(1 / network.gamma_pu[live])
    physics = sparse.block_array([[picks(at), -leaving, None], [None, -reactances, leaving.T]])
    free = np.full(buses, np.inf)
    free[0] = 0.0
    lows = np.concatenate([low, -network.limit_mw[live], -free]) / base
    highs = np.concatenate([high, network.limit_mw[live], free]) / base
    fixed, each = lows == highs, sparse.eye_array(len(lows), format="csr")
    capped, floored = np.isfinite(highs) & ~fixed, np.isfinite(lows) & ~fixed
    rows = sparse.vstack([physics, each[fixed], each[capped], -each[floored]])
    sides = [demand_mw / base, network.shift_rad[live], lows[fixed], highs[capped], -lows[floored]]
    equalities = buses + lines + int(fixed.sum())
    rest = np.zeros(lines + buses)
    objective = np.concatenate([slope * base, rest]), np.concatenate([intercept, rest])
    solution = minimise(*objective, rows, np.concatenate(sides), equalities)
    mw, flows_mw, _ = np.split(base * np.array(solution.x), [pieces, pieces + lines])
    return _Answer(str(solution.status), mw, flows_mw, -np.array(solution.z[:buses]))


def optimum_under(conditions: Conditions, loads_mw: Vector, lines: bool = True) -> Optimum:
    """Return the optimum of what is in service, with or without line limits."""
    live, in_service = np.flatnonzero(conditions.running), conditions.lines_in_service
    if not in_service.all() and len(conditions.islands) > 1:
        raise Infeasible("line trips have split the network into islands")
    limits = conditions.network.with_lines(in_service) if lines else None
    best = optimum([conditions.costs[i] for i in live], conditions.buses[live], loads_mw, limits)
    return best._replace(mw=np.bincount(live, best.mw, len(conditions.costs)).astype(float))
