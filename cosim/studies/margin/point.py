"""A scenario frozen at its operating point, on which both margin methods work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swingbid.agents import Agc, Arbitrage
from swingbid.agents.agc import rounds_in
from swingbid.agents.clearing import share
from swingbid.agents.plants import Plants
from swingbid.conditions.bounds import Bounds
from swingbid.conditions.state import Conditions
from swingbid.config.links import LinkPlan
from swingbid.config.resolve import rebuild
from swingbid.config.scenario import Scenario
from swingbid.config.start import Start
from swingbid.durations import format_duration
from swingbid.economics.optimum import NoOptimum, efficient_bids, optimum_under
from swingbid.errors import InputError
from swingbid.kinds import MEASUREMENT
from swingbid.kinds.message import Route
from swingbid.physics import Flags, PowerFlowError, Vector
from swingbid.schema.events import Event, GeneratorTrip, LoadNoise, MeterError, Tamper
from swingbid.schema.keys import format_key
from swingbid.schema.layers import overrides_layer
from swingbid.schema.links import Constant

_ENDLESS_MWH = 1e12


class NotLinear(Exception):
    """The linear method does not apply. The message says why."""


class TooLarge(NotLinear):
    """The grid is past the linear method's limits, and simulating it would take long."""


@dataclass(frozen=True, eq=False)
class Point:
    """``scenario`` starts at the operating point, and has events at time zero only.

    The links that are ``chosen`` have no latency in it. ``notes`` says what was left out.
    """

    scenario: Scenario
    running: Flags
    chosen: frozenset[Route]
    notes: list[str]

    def starting_from(self, start: Start) -> "Point":
        """Return the point with another state at time zero."""
        return replace(self, scenario=replace(self.scenario, start=start))

    @property
    def free(self) -> Flags:
        """Which units are off their limits at the start."""
        return self.inside(self.scenario.market.min_mw, self.scenario.market.max_mw)

    def inside(self, low: Vector, high: Vector) -> Flags:
        """Return which units are off these limits at the start."""
        mw, rating_mva = self.scenario.start.outputs_mw, self.scenario.market.rating_mva
        room: Flags = np.minimum(mw - low, high - mw) > 1e-6 * rating_mva
        return room

    @property
    def dispatch_rounds(self) -> int:
        """The rounds between agc's dispatches, if it has a choice of units; and else 0."""
        role, market = self.scenario.mechanism, self.scenario.market
        if not issubclass(role.cls, Agc) or self.free.sum() < 2 or self.scenario.never_dispatches:
            return 0
        return int(rounds_in(float(role.params["dispatch_interval"]), market.period_s))

    @property
    def controlled_areas(self) -> tuple[str, ...]:
        """The areas whose exports the built-in mechanism heeds."""
        return self.scenario.market.areas if self.scenario.mechanism.cls is Agc else ()


def freeze(scenario: Scenario, link: str, at_ns: int) -> Point:
    """Return the loads, costs, topology and links as of ``at_ns``, at the central optimum.

    Under agc with no dispatch, it is where regulation comes to rest.
    """
    stage, now = scenario.stage_at(at_ns // scenario.period_ns), scenario.conditions(at_ns)
    past = [event for event, _ in stage.timeline.events if event.at <= at_ns]
    notes: list[str] = []
    links, chosen = _links(_with_link(stage, link), now, link, notes)
    stage = _with_still_bounds(stage, now, at_ns, notes)
    market = stage.market
    network = market.network.with_lines(now.lines_in_service)
    grid = replace(stage.grid, network=network)
    try:
        start = (_regulated if stage.never_dispatches else _optimal)(stage, now)
        grid.starting_angles(start.outputs_mw, now.loads_mw)
    except (NoOptimum, PowerFlowError) as error:
        cause = error if isinstance(error, NoOptimum) else "the power flow has no solution"
        raise InputError(
            f"{scenario.name}: at {format_duration(at_ns)} no state at rest was found, and so no "
            f"margin: {cause}; choose another operating point with --at"
        ) from None
    low, high = np.where(now.running, [market.min_mw, market.max_mw], 0.0)
    events = [(event, {}) for event in _lasting(past, at_ns, notes)]  # type: ignore[var-annotated]
    frozen = replace(
        stage,
        system=replace(stage.system, network=network, loads_mw=now.loads_mw, costs=[*now.costs]),
        grid=grid,
        market=replace(market, network=network, min_mw=low, max_mw=high),
        links=links,
        timeline=replace(stage.timeline, events=events),
        start=replace(start, bids=np.clip(start.bids, market.price_floor, market.price_cap)),
        every_ns=stage.period_ns,
        tick_ns=stage.period_ns,
        changes=(),
    )
    if any(plant.governor and plant.governor.deadband_hz for plant in grid.plants):
        notes.append("The disturbance is small, so a governor with a deadband does not act.")
    if np.isfinite(market.ramp_mw_per_s).any():
        notes.append("The disturbance is small, so ramp limits do not bind.")
    return Point(frozen, now.running, chosen, notes)


def _with_still_bounds(
    scenario: Scenario, now: Conditions, at_ns: int, notes: list[str]
) -> Scenario:
    """Return the scenario with endless stores, and with the power available then as a limit.

    The costs in ``now`` get those limits too.
    """
    if not (bounds := scenario.system.bounds):
        return scenario
    now.costs = replace(bounds, stores={}).costs(now.costs, at_ns)
    plants = []
    for plant, cost in zip(scenario.grid.plants, now.costs, strict=True):
        if store := plant.storage:
            store = replace(store, capacity_mwh=2 * _ENDLESS_MWH, initial_mwh=_ENDLESS_MWH)
        limits: dict[str, Any] = {"min_mw": cost.min_mw, "max_mw": cost.max_mw}
        plants.append(replace(plant, storage=store, intermittent=False, **limits))
    if bounds.stores:
        notes.append("Each store is taken to be half full, and to stay so.")
    if bounds.available:
        notes.append("The available power is held at its value at the operating point.")
    grid = replace(scenario.grid, plants=tuple(plants))
    low, high = np.array([(plant.min_mw, plant.max_mw) for plant in plants]).T.copy()
    market = replace(scenario.market, min_mw=low, max_mw=high, plants=Plants(grid))
    traders = (u for u in bounds.stores if issubclass(scenario.strategies[u].cls, Arbitrage))
    idle = Bounds(len(plants), {}, dict.fromkeys(traders, 0.0))
    return replace(scenario, grid=grid, market=market, system=replace(scenario.system, bounds=idle))


def _optimal(scenario: Scenario, now: Conditions) -> Start:
    uses_lines = scenario.mechanism.cls.uses_lines
    best = optimum_under(scenario.bounded(now, 0), now.loads_mw, uses_lines)
    bids = efficient_bids(now.costs, best.bus_prices[scenario.market.buses])
    return Start(now.loads_mw, best.mw, bids, best.price, best.bus_prices if uses_lines else None)


def _regulated(scenario: Scenario, now: Conditions) -> Start:
    """Return the start, with each area's units sharing what has changed in it by rating."""
    market, start, mw = scenario.market, scenario.start, scenario.start.outputs_mw * now.running
    low, high = np.where(now.running, [market.min_mw, market.max_mw], 0.0)
    of_bus = market.bus_areas if market.areas else np.zeros(market.network.size, int)
    for area in range(of_bus.max() + 1):
        buses, own = of_bus == area, of_bus[market.buses] == area
        total_mw = start.outputs_mw[own].sum() + (now.loads_mw - start.loads_mw)[buses].sum()
        mw[own], unmet_mw = share(total_mw, mw[own], market.rating_mva[own], low[own], high[own])
        if unmet_mw:
            whose = f" of {market.areas[area]}" if market.areas else ""
            raise NoOptimum(f"the units{whose} cannot follow the load, by {abs(unmet_mw):g} MW")
    bids = np.array([cost.marginal(own) for cost, own in zip(now.costs, mw.tolist(), strict=True)])
    return replace(start, loads_mw=now.loads_mw, outputs_mw=mw, bids=bids)


def _with_link(scenario: Scenario, selector: str) -> Scenario:
    """Return the scenario with a link of its own for the area that is named, if it has none."""
    kind, _, name = selector.partition(".")
    names = (route.name for route in scenario.links.settings)
    if kind != MEASUREMENT.name or name not in scenario.market.areas or selector in names:
        return scenario
    own = format_key(("links", kind, name))
    return rebuild(scenario.unchanged, overrides_layer({own: {}}, "link", None))


def _links(
    scenario: Scenario, now: Conditions, selector: str, notes: list[str]
) -> tuple[LinkPlan, frozenset[Route]]:
    """Return the links as the latency events have left them, and the chosen ones."""
    plan, settings = scenario.links, {}
    if not (chosen := frozenset(plan.selected(selector))):
        raise InputError(f"link: {plan.no_such(selector)}")
    if any(link.trigger for link in plan.settings.values()):
        notes.append("Triggers are left out, since a small disturbance would not pass them.")
    if any(link.outages for link in plan.settings.values()):
        notes.append("Outages are left out, since they end.")
    changed = {route: latency for links, latency in now.latencies for route in plan.selected(links)}
    for route, link in plan.settings.items():
        latency = 0 if route in chosen else changed.get(route, link.latency)
        latency = latency.value if isinstance(latency, Constant) else latency
        settings[route] = link.model_copy(
            update={"latency": latency, "outages": [], "trigger": False}
        )
    return replace(plan, settings=settings), chosen


def _lasting(past: list[Event], at_ns: int, notes: list[str]) -> list[Event]:
    """Return, as events at time zero, the trips of generators, any tampering, and meters' bias."""
    lasting: list[Event] = [event for event in past if isinstance(event, GeneratorTrip)]
    acting = (event for event in past if isinstance(event, Tamper) and event.acts_at(at_ns))
    lasting += [event.model_copy(update={"over": 0, "until": None}) for event in acting]
    noisy = any(isinstance(event, LoadNoise) and event.std for event in past)
    for meters in [event for event in past if isinstance(event, MeterError)][-1:]:
        noisy |= bool(meters.load_noise or meters.frequency_noise_hz)
        if meters.load_bias or meters.frequency_bias_hz:
            lasting.append(meters.model_copy(update={"load_noise": 0.0, "frequency_noise_hz": 0.0}))
    if noisy:
        notes.append("Noise in the loads and meters is left out: it stirs the loop from outside.")
    return [event.model_copy(update={"at": 0}) for event in lasting]
