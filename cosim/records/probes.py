"""The columns of the series, each beside the way in which it is read from the samples."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from swingbid.accounts.optima import Optima
from swingbid.agents.areas import Areas
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.engine.samples import Block
from swingbid.physics import Vector

Read: TypeAlias = Callable[[Block, Optima], Vector]


class Probe(NamedTuple):
    """Some columns. ``read`` gives their values, with a row for each of a block's samples."""

    columns: list[str]
    read: Read


def probes_of(scenario: Scenario) -> list[Probe]:
    """Return the probes of a scenario's series, in the order of its columns."""
    record, market, network = scenario.document.record, scenario.market, scenario.market.network
    stages = scenario.stages
    nodal = np.isfinite(network.limit_mw).any() or any(s.mechanism.cls.uses_lines for s in stages)
    buses = [f"bus{bus}" for bus in network.bus_ids if record.buses]
    lines = [f"line{line}" for line in network.line_ids if record.lines]

    def each(owners: Sequence[str], quantity: str, read: Read) -> Probe:
        return Probe([f"{owner}.{quantity}" for owner in owners], read)

    probes = [
        Probe(["time_s"], lambda at, _: at.times_ns / SECOND),
        Probe(["price"], lambda at, _: at.price),
        Probe(["frequency_hz"], lambda at, _: at.grid.mean_hz),
        Probe(["load_mw"], lambda _, best: best.load_mw),
        Probe(["cost_per_h"], lambda at, _: at.conditions.costs_per_h(at.grid.output_mw).sum(1)),
        Probe(["optimal_cost_per_h"], lambda _, best: best.cost_per_h),
        Probe(["optimal_price"], lambda _, best: best.price),
        each(market.names, "setpoint_mw", lambda at, _: at.setpoints_mw),
        each(market.names, "output_mw", lambda at, _: at.grid.output_mw),
        each(market.names, "bid", lambda at, _: at.bids),
        each(market.names, "optimal_mw", lambda _, best: best.mw),
        each(buses, "frequency_hz", lambda at, _: at.grid.bus_hz),
        each(buses if nodal else [], "price", lambda at, _: at.prices_at(slice(None))),
        each(lines, "flow_mw", lambda at, _: at.grid.flow_mw),
        Probe([own.column for own in scenario.all_variables], lambda at, _: at.variables),
    ]
    if market.areas:
        areas = Areas(market)
        probes += [
            each(market.areas, "export_mw", lambda at, _: areas.exports_mw(at.grid.flow_mw)),
            each(market.areas, "frequency_hz", lambda at, _: at.area_hz(areas)),
        ]
    stores, profiled = list(scenario.system.bounds.stores), list(scenario.system.bounds.available)
    store_names, profiled_names = ([market.names[u] for u in own] for own in (stores, profiled))
    probes += [
        each(store_names, "energy_mwh", lambda at, _: at.grid.stored_mwh[:, stores]),
        each(profiled_names, "available_mw", lambda at, _: at.grid.available_mw[:, profiled]),
    ]
    return [probe for probe in probes if probe.columns]


def table_of(probes: list[Probe], block: Block, optima: Optima) -> Vector:
    """Return a block's recorded samples, with a row for each column."""
    table = np.vstack([probe.read(block, optima).T for probe in probes])
    return table if block.recorded.all() else table[:, block.recorded]
