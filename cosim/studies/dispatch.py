"""The central DC optimum of a scenario, with its prices."""

from typing import Any

import numpy as np

from swingbid.config.resolve import Source, load_as
from swingbid.economics.optimum import Infeasible, NoOptimum, optimum_under
from swingbid.errors import InputError
from swingbid.physics.network import DcFlow


def dispatch(scenario: Source, at: str | None = None) -> dict[str, Any]:
    """Return the dispatch of least true cost within unit and line limits, as the run starts.

    With ``at``, a time such as "20 s", it is that after the events up to then. A store stays at
    its starting output.
    """
    scenario = load_as(scenario, {}, "overrides", to_run=False)
    at_ns = -1 if at is None else scenario.instant(at)
    conditions = scenario.bounded(scenario.conditions(at_ns), at_ns)
    try:
        best = optimum_under(conditions, conditions.loads_mw)
    except NoOptimum as error:
        what = "there is no dispatch" if isinstance(error, Infeasible) else "no optimum was found"
        raise InputError(f"{scenario.name}: at {at} {what}: {error}") from None
    market = scenario.market
    network = market.network.with_lines(conditions.lines_in_service)
    injections_mw = np.bincount(market.buses, best.mw, network.size) - conditions.loads_mw
    flows_mw = DcFlow(network).flows_mw(injections_mw)
    full = np.flatnonzero(np.abs(flows_mw) > network.limit_mw * (1 - 1e-6))
    prices = best.bus_prices.tolist()
    return {
        "cost_per_h": best.cost_per_h,
        "load_mw": float(conditions.loads_mw.sum()),
        "price": best.price,
        "generators": {
            name: {"bus": network.bus_ids[bus], "output_mw": mw, "price": prices[bus]}
            for name, bus, mw in zip(market.names, market.buses, best.mw.tolist(), strict=True)
        },
        "bus_prices": dict(zip(network.bus_ids, prices, strict=True)),
        "congested_lines": {network.line_ids[line]: float(flows_mw[line]) for line in full},
        "assumptions": scenario.notes,
    }
