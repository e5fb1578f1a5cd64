"""The state at time zero, and the market's bounds on prices, which must leave room for it."""

import math
from dataclasses import dataclass

import numpy as np

from swingbid.agents import Cost, Market
from swingbid.agents.iso import prices_at
from swingbid.agents.plants import Plants
from swingbid.config.areas import AreaMap
from swingbid.config.system import System
from swingbid.config.timeline import Timeline
from swingbid.durations import SECOND
from swingbid.economics.optimum import Infeasible, NoOptimum, efficient_bids, optimum
from swingbid.physics import Grid, PowerFlowError, Vector
from swingbid.schema.document import Document
from swingbid.schema.events import CostChange, FromFile
from swingbid.schema.generators import GeneratorTable
from swingbid.schema.problems import Problems

USUAL_CAP = 10_000.0


@dataclass(frozen=True)
class Start:
    """The state of the market at time zero."""

    loads_mw: Vector
    outputs_mw: Vector
    bids: Vector
    price: float
    bus_prices: Vector | None

    def prices(self, market: Market) -> list[float]:
        """Return the price that each generator is told."""
        return prices_at(market, self.price, self.bus_prices)


def find_start(
    document: Document, system: System, timeline: Timeline, uses_lines: bool, problems: Problems
) -> Start:
    """Return the optimum with its efficient bids, and with any initial values laid over it.

    Profiles that begin at time zero are part of its loads.
    """
    conditions = system.conditions(timeline.curves, None)
    for event, _ in timeline.events:
        if event.at == 0 and isinstance(event, FromFile):
            event.apply(conditions)
    buses, loads_mw = system.buses, conditions.demand.at(0)
    costs = system.bounds.costs(conditions.costs, 0)
    try:
        best = optimum(costs, buses, loads_mw, system.network)
        if not uses_lines and np.ptp(best.bus_prices):
            best = optimum(costs, buses, loads_mw)
            problems.notes.append(
                "Line limits bind, and this mechanism ignores them: it starts from the dispatch "
                'without them, and may cost less than the optimum. "nodal" keeps to them.'
            )
    except NoOptimum as error:
        infeasible = isinstance(error, Infeasible)
        what = "the load cannot be carried" if infeasible else "no optimum was found"
        problems.add(("grid",), f"{what} at the start: {error}")
        problems.check()
    outputs_mw, bids = best.mw.copy(), efficient_bids(costs, best.bus_prices[buses])
    for unit, (name, own) in enumerate(system.generators.items()):
        if own.initial_bid is not None:
            bids[unit] = own.initial_bid
        if own.initial_mw is not None:
            outputs_mw[unit] = own.initial_mw
            low, high = _starting_range(own, costs[unit])
            if not low <= own.initial_mw <= high:
                cause = f"this is outside the unit's range, {low:g} to {high:g} MW"
                problems.add(("generators", name, "initial_mw"), cause)
    shift = 0.0 if document.iso.initial_price is None else document.iso.initial_price - best.price
    bus_prices = best.bus_prices + shift if uses_lines else None
    return Start(loads_mw, outputs_mw, bids, best.price + shift, bus_prices)


def _starting_range(own: GeneratorTable, cost: Cost) -> tuple[float, float]:
    if not own.storage:
        return cost.min_mw, cost.max_mw
    share = own.storage.initial_share
    return own.min_mw if share < 1 else 0.0, own.max_mw if share > 0 else 0.0


def check_dynamics(grid: Grid, start: Start, problems: Problems) -> None:
    """Note a problem if the grid has no frequency, or no angles carry the outputs to the loads."""
    network = grid.network
    if not grid.weights(np.ones(len(grid.plants), dtype=bool)).any():
        cause = "nothing has inertia or damping; give the buses m_pu and a_pu, or the generators"
        way = "a machine, as in generators.default.machine = true"
        if any(plant.inverter for plant in grid.plants):
            cause = "nothing has inertia, and an inverter only follows the grid;"
            way = "keep a machine"
        return problems.add(("grid",), f"{cause} {way}")
    try:
        grid.starting_angles(start.outputs_mw, start.loads_mw)
    except PowerFlowError as error:
        if (rotor := error.line - len(network.line_ids)) >= 0:
            place = f"the machine at bus {network.bus_ids[grid.plants[grid.rotors[rotor]].bus]}"
        else:
            a, b = (network.bus_ids[end[error.line]] for end in (network.from_bus, network.to_bus))
            place = f"line {network.line_ids[error.line]}, from bus {a} to bus {b}"
        cause = "the network cannot carry the load at the start; the power flow has no solution"
        way = "Lower the load or that reactance, or give the line a limit"
        problems.add(("grid",), f"{cause}. Most strained is {place}: {error}. {way}")


def all_costs(system: System, timeline: Timeline) -> dict[str, list[Cost]]:
    """Return, for each generator, every cost that it has during the run."""
    costs = {name: [cost] for name, cost in zip(system.generators, system.costs, strict=True)}
    for event, _ in timeline.events:
        if isinstance(event, CostChange):
            own = costs[event.generator]
            own.append(event.cost.over(own[0].min_mw, own[0].max_mw))
    return costs


def build_market(
    document: Document,
    grid: Grid,
    costs: dict[str, list[Cost]],
    start: Start,
    areas: AreaMap,
    problems: Problems,
) -> Market:
    """Return what the ISO knows.

    The default cap is a power of ten well above every price in sight, and the default floor is
    zero or, if some marginal cost is negative, minus the cap. So neither gives a cost away.
    """
    plants, iso = grid.plants, document.iso
    marginals = [
        cost.marginal(mw)
        for plant, own in zip(plants, costs.values(), strict=True)
        for cost in own
        for mw in (max(plant.min_mw, -plant.rating_mva), min(plant.max_mw, plant.rating_mva))
    ]
    prices = [start.price] if start.bus_prices is None else start.bus_prices.tolist()
    dearest = max(map(abs, [*marginals, *prices]))
    cap = iso.price_cap or max(USUAL_CAP, 10.0 ** math.ceil(math.log10(2 * dearest + 1)))
    floor = (-cap if min(marginals) < 0 else 0.0) if iso.price_floor is None else iso.price_floor
    if floor >= cap:
        problems.add(("iso", "price_floor"), f"the floor must be below the cap of {cap:g} $/MWh")
    columns = [(p.min_mw, p.max_mw, p.ramp_mw_per_s, p.rating_mva) for p in plants]
    limits, buses = np.array(columns).T.copy(), np.array([plant.bus for plant in plants])
    network = grid.network
    for shared in (limits, buses, *vars(network).values()):
        if isinstance(shared, np.ndarray):  # a mechanism must not be able to change the scenario
            shared.setflags(write=False)
    low, high, ramp, rating = limits
    period_s = (iso.period or 0) / SECOND
    clock = grid.nominal_hz, period_s
    known = tuple(costs), buses, low, high, ramp, rating, network, *clock, floor, cap
    return Market(*known, Plants(grid), areas=areas.names, bus_areas=areas.of_bus)
