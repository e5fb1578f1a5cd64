"""The margin of the linearised loop."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from swingbid.agents import Auction, Hold
from swingbid.agents.anchoring import Anchoring
from swingbid.economics.tuning import is_anchored
from swingbid.kinds import BID, MEASUREMENT, PLANT, SETPOINT
from swingbid.kinds.message import Kind, Route
from swingbid.kinds.readings import metered_by
from swingbid.physics import Indices
from swingbid.physics.linear import Modes, modes
from swingbid.schema.events import MeterError, Tamper
from swingbid.studies.margin import roots
from swingbid.studies.margin.loop import Anchors, Delayed, Links, Loop
from swingbid.studies.margin.point import NotLinear, Point, TooLarge
from swingbid.studies.margin.probes import MEMORY, probe_mechanism, probe_strategy
from swingbid.studies.margin.rest import at_rest
from swingbid.studies.margin.search import Finding, first_loss, first_rungs

MAX_ROUNDS = 100_000
MAX_STATES = 2_500
MAX_WORK = 4_000_000  # the grid's states, times the square of the number of free units

_SHARE, _RUNG = 1e-3, 1.1
_CROSSINGS_TRIED = 12


def linear_margin(point: Point, limit_ns: int, notes: list[str]) -> Finding:
    """Find the first loss of stability, adding to ``notes``. Raises NotLinear if it cannot.

    Only the search on an anchored market needs to end at ``limit_ns``.
    """
    _check(point)
    with threadpool_limits(1):  # the bits of a threaded sum depend on the number of cores
        findings = [_search(loop, limit_ns) for loop in linearise(at_rest(point), notes)]
    lost = [finding for finding in findings if finding.unstable_ns is not None]
    return min(lost, key=lambda finding: finding.unstable_ns or 0, default=findings[0])


def linearise(point: Point, notes: list[str]) -> list[Loop]:
    """Return the loop around a state at rest, and for agc also that of its dispatch."""
    scenario, free = point.scenario, np.flatnonzero(point.free)
    if not len(free):
        raise NotLinear("every unit is at a limit, from which it can move one way only")
    if len(point.controlled_areas) > 1 and point.dispatch_rounds:
        raise NotLinear(
            "each dispatch moves the areas' schedules, and so stirs their control "
            '(for the control alone, set iso.params.dispatch_interval = "never")'
        )
    grid = _grid(point, free, notes)
    bidders = [probe_strategy(point, unit) for unit in free.tolist()]
    priced = free[[bidder.heeds_price for bidder in bidders]]
    if len(priced) and MEMORY[scenario.mechanism.cls] == "integral_mw":
        raise NotLinear("a strategy follows the price, which agc sets only now and then")
    loop = Loop(
        probe_mechanism(point, priced),
        bidders,
        grid,
        _links(point, _metering(point)),
        _links(point, _routes(point, SETPOINT, free)),
        _links(point, _routes(point, BID, free)),
        scenario.period_ns,
        scenario.step_ns,
        anchors=_anchors(point, free, notes),
    )
    if not point.dispatch_rounds:
        return [loop]
    notes.append("The PI control and the dispatch of agc are taken as two separate loops.")
    dispatch = probe_mechanism(point, priced, dispatching=True)
    return [loop, replace(loop, clearer=dispatch, grid=None, every=point.dispatch_rounds)]


def _check(point: Point) -> None:
    """Raise NotLinear for all that can be told without the state at rest."""
    scenario = point.scenario
    if scenario.mechanism.cls is Hold:
        raise NotLinear("under hold the ISO closes no loop")
    if scenario.mechanism.cls is Auction:
        raise NotLinear("an auction's dispatch jumps from one offer to another")
    if scenario.mechanism.cls not in MEMORY:
        raise NotLinear(f"the mechanism {scenario.mechanism.cls.__name__} is not a built-in one")
    for (_, _, name, *_), link in scenario.links.settings.items():
        if link.filter:
            raise NotLinear(f"the link {name} has a filter")
        if link.loss:
            raise NotLinear(f"the link {name} loses messages")
        if not isinstance(link.latency, int):
            raise NotLinear(f"the latency of the link {name} is not constant")
        if link.latency > MAX_ROUNDS * scenario.period_ns:
            raise NotLinear(f"the latency of the link {name} is over {MAX_ROUNDS:,} rounds")
    if local := [route.unit or 0 for route in scenario.routes if route.kind is PLANT]:
        raise NotLinear(f"the strategy of {scenario.market.names[local[0]]} is a LocalAgent")
    if any(isinstance(event, MeterError) for event, _ in scenario.timeline.events):
        raise NotLinear("the meters are biased, which moves the state at rest")
    if any(isinstance(event, Tamper) for event, _ in scenario.timeline.events):
        raise NotLinear("messages are tampered with")


def _grid(point: Point, free: Indices, notes: list[str]) -> Modes:
    """Linearise the grid, with each governor as it acts on a small oscillation."""
    scenario, running = point.scenario, point.running
    grid, market, start = scenario.grid, scenario.market, scenario.start
    inertia, damping = grid.inertia_pu(running), grid.damping_pu(running)
    for unit in np.flatnonzero(running):
        if (governor := grid.plants[unit].governor) and governor.t2_s and not governor.t3_s:
            raise NotLinear(f"the governor of {market.names[unit]} has a lead and no lag")
    acts = [bool(plant.governor and not plant.governor.deadband_hz) for plant in grid.plants]
    low, high = grid.reach_mw()
    droop_pu, both_ways = grid.droop_pu * acts * running * (high > low), point.inside(low, high)
    if len(stuck := free[~both_ways[free]]):
        raise NotLinear(f"the governor of {market.names[stuck[0]]} is at a limit of its own")
    if not (damping.any() or droop_pu.any()):
        raise NotLinear("nothing damps the grid, so its own swings neither grow nor decay")
    moves = (inertia > 0) | (damping > 0)
    metered = running & ~moves[grid.plant_nodes]
    states = int(2 * moves.sum() + 2 * (droop_pu > 0).sum() + 4 * metered.sum())
    if states > MAX_STATES or states * len(free) ** 2 > MAX_WORK:
        raise TooLarge(
            f"the grid is too large, with {states:,} states and {len(free):,} units off their "
            f"limits (at most {MAX_STATES:,} states, and {MAX_WORK:,} for states × units²)"
        )
    if one_sided := int((droop_pu[~both_ways] > 0).sum()):
        notes.append(
            f"Governors at a limit, of which there are {one_sided}, act on one half of each swing. "
            "They count with half their gain, which is an approximation; simulate needs none."
        )
    droop_pu = np.where(both_ways, droop_pu, droop_pu / 2)
    angles = grid.starting_angles(start.outputs_mw, start.loads_mw)
    return modes(grid, running, angles, droop_pu, free, scenario.step_ns / 1e9, market.bus_areas)


def _links(point: Point, routes: list[Route]) -> Links:
    settings, chosen = point.scenario.links.settings, [route in point.chosen for route in routes]
    return Links(np.array([settings[route].latency for route in routes]), np.array(chosen))


def _routes(point: Point, kind: Kind, units: Indices) -> list[Route]:
    return [kind.route(unit, point.scenario.market.names) for unit in units.tolist()]


def _metering(point: Point) -> list[Route]:
    """Return the link of each generator's frequency, and then of each export that is heeded."""
    routes = point.scenario.links.selected(MEASUREMENT.name)
    by_area = {route.area: route for route in routes if route.area is not None}
    exports = [by_area.get(area, routes[0]) for area in range(len(point.controlled_areas))]
    return [routes[place] for place in metered_by(routes, len(point.running))] + exports


def _anchors(point: Point, free: Indices, notes: list[str]) -> Anchors | None:
    market, role = point.scenario.market, point.scenario.mechanism
    if not is_anchored(role.cls, role.params):
        return None
    if role.params.get("restoration_time") is None and role.params.get("restoration_mw_per_hz_s"):
        raise NotLinear("the market is anchored, and restores frequency by a plain integral")
    notes.append(
        f"An anchored market changes with the latency, so latencies {_RUNG - 1:.0%} apart were "
        "tried. An unstable range between two of them would be missed."
    )
    law, units = (
        Anchoring(market, role.params["bid_slope"], role.params["tau_g"]),
        np.arange(len(market.names)),
    )
    setpoints, bids = (_links(point, _routes(point, kind, units)) for kind in (SETPOINT, BID))
    return Anchors(law, setpoints, bids, free, point.running)


def _search(loop: Loop, limit_ns: int) -> Finding:
    """Try the first rounds piece by piece, and then climb."""
    period, ladder = loop.period_ns, first_rungs(loop.period_ns)
    if loop.anchors:
        limit_ns = min(limit_ns, MAX_ROUNDS * period)
        halves = np.rint(_RUNG ** np.arange(np.log(2 * MAX_ROUNDS) / np.log(_RUNG))).astype(int)
        ladder += [half * period // 2 for half in halves.tolist()]
        ladder = [*(rung for rung in ladder if rung < limit_ns), limit_ns]
    else:
        limit_ns, ladder = MAX_ROUNDS * period, ladder + _near_crossings(loop)

    def is_stable(latency_ns: int) -> bool:
        return roots.growing_modes(Delayed(loop, latency_ns)) <= 0

    found = first_loss(is_stable, ladder, period, _SHARE)
    if found.unstable_ns is None:
        return Finding(limit_ns, None)
    angle = roots.growing_angle(Delayed(loop, found.unstable_ns))
    return found._replace(frequency_hz=angle / (2 * np.pi * period / 1e9))


def _near_crossings(loop: Loop) -> list[int]:
    """Return latencies around those at which a mode can cross the unit circle."""
    # With every link chosen, each way around the loop passes two of them.
    passes = 2 if loop.setpoint.chosen.any() and loop.bid.chosen.any() else 1
    turns = [first + again * cycle for first, cycle in roots.crossings(loop) for again in range(3)]
    near, rungs = sorted(1 + turn / passes for turn in turns)[:_CROSSINGS_TRIED], list[float]()
    for here, after in zip(near, [*near[1:], np.inf], strict=False):
        reach = 1 + 0.01 * here
        rungs += here - reach, min(here + reach, (here + after) / 2), here + reach, here + 5 * reach
    return [round(2 * rung) * loop.period_ns // 2 for rung in rungs if 0 < rung < MAX_ROUNDS]
