"""A run's summary: what ``summary.json`` holds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swingbid.accounts.auditing import final_audit
from swingbid.accounts.ledger import Ledger
from swingbid.accounts.optima import OptimumTracker
from swingbid.agents import Agc, Hold
from swingbid.agents.iso import prices_at
from swingbid.agents.offers import mean_paid
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.engine.engine import Totals
from swingbid.errors import NO_MARKET, WARNING, some
from swingbid.physics import Network, Vector
from swingbid.schema.document import Change
from swingbid.schema.events import Tamper

_NOTABLE_SHARE = 0.01


def summarise(
    scenario: Scenario, totals: Totals, ledger: Ledger, optimum: OptimumTracker
) -> dict[str, Any]:
    """Return the summary of a run that has ended. A figure that does not exist is None."""
    block, optima, ending = ledger.block, ledger.optima, totals.ending
    end_ns, cost = int(block.times_ns[-1]), float(ledger.cost.sum())
    events = [event for event, _ in scenario.final.timeline.events]
    times = [own.at for own in events] + [e.until or 0 for e in events if isinstance(e, Tamper)]
    last_event_ns = max((at for at in times if at <= end_ns), default=0)
    status, settling_s = _status(scenario, ledger, last_event_ns)
    rest_s = max(ledger.settling.last_outside_s(optima.load_mw[-1]) - last_event_ns / SECOND, 0.0)
    generators = _generators(scenario, totals, ledger)
    warnings = _underpaid(scenario, ledger), _unpriced(scenario, totals, ledger), *totals.unreadable
    warnings += (_all_dropped(scenario, totals),)
    notes = scenario.notes + [NO_MARKET] * (not scenario.stage_at(totals.rounds - 1).clears_bids)
    summary = {
        "scenario": scenario.name,
        "status": ending.status or status,
        "cause": ending.cause,
        "at_optimum": None,
        "dispatch_settling_s": rest_s if (ending.status or status) == "settled" else None,
        "time_s": end_ns / SECOND,
        "rounds": totals.rounds,
        "price": block.price[-1],
        "optimal_price": optima.price[-1],
        "cost_per_h": sum(own["cost_per_h"] for own in generators.values()),
        "optimal_cost_per_h": optima.cost_per_h[-1],
        "load_mw": optima.load_mw[-1],
        "shortfall_mw": optima.shortfall_mw[-1],
        "frequency": {
            **totals.frequency._asdict(),
            "final_hz": block.grid.mean_hz[-1],
            "settling_s": None if ending.cause else settling_s,
        },
        "lines": _lines(scenario.market.network, totals.peak_flows_mw, block.grid.flow_mw[-1]),
        "totals": {
            "cost": cost,
            "optimal_cost": ledger.optimal_cost,
            "cost_above_optimum": cost - ledger.optimal_cost,
            "optimum_is_exact": True,  # stored summaries may have false
            "payments": ledger.revenue.sum(),
            "shortfall_mwh": ledger.shortfall_mwh,
            "seconds_at_cap": totals.seconds_at_cap,
            "cap_causes": ", ".join(totals.cap_causes) or None,
        },
        "generators": generators,
        "links": totals.links,
        "assumptions": notes + [WARNING + text for text in warnings if text],
    }
    if areas := _areas(scenario, ledger):
        summary["areas"] = areas
    summary["at_optimum"], summary["audit"] = final_audit(
        scenario, block, summary, optimum.best, totals.held_offers
    )
    if changes := scenario.resolved.get("changes"):
        summary["changes"] = [Change(**change).model_dump() for change in changes]
    return _as_json(summary)  # type: ignore[no-any-return]


def _status(scenario: Scenario, ledger: Ledger, last_event_ns: int) -> tuple[str, float | None]:
    """Return how a run that went its course ends, and when its frequency settled."""
    block, load_mw = ledger.block, ledger.optima.load_mw[-1]
    end_ns, meters = int(block.times_ns[-1]), block.conditions.meters
    balanced, still, oscillating = ledger.envelopes.motion(load_mw, block.price[-1], last_event_ns)
    noise = (meters.load_noise * abs(load_mw), meters.frequency_noise_hz) if meters else (0.0, 0.0)
    until_ns = max(block.conditions.demand.driven_until_ns, scenario.system.bounds.moves_until_ns)
    driven = any(noise) or end_ns * 95 // 100 < until_ns
    halfway_ns = (last_event_ns + end_ns) // 2
    stirred = driven or halfway_ns < until_ns  # in the time by which an oscillation is judged
    if oscillating and (not stirred or ledger.spectrum.exceeds_drive(halfway_ns, *noise)):
        return "oscillating", None
    status = "settled" if balanced and still else "fluctuating" if driven else "unsettled"
    calm = ledger.off_nominal_s <= 0.98 * end_ns / SECOND and (balanced or not still)
    return status, max(ledger.off_nominal_s - last_event_ns / SECOND, 0.0) if calm else None


def _generators(scenario: Scenario, totals: Totals, ledger: Ledger) -> dict[str, dict[str, Any]]:
    block, market = ledger.block, scenario.market
    outputs_mw = block.grid.output_mw[-1]
    costs_per_h = block.conditions.costs_per_h(outputs_mw[None])[0]
    paid = mean_paid(block.paid[-1], block.offers.get(len(block.paid) - 1, ()), outputs_mw)
    columns: dict[str, Any] = {
        "output_mw": outputs_mw,
        "setpoint_mw": block.setpoints_mw[-1],
        "optimal_mw": ledger.optima.mw[-1],
        "bid": block.bids[-1],
        "held_bid": totals.held_bids,
        "price": prices_at(market, block.price[-1], block.bus_prices[-1]),
        "cost_per_h": costs_per_h,
        "profit_per_h": paid * outputs_mw - costs_per_h,
        "revenue": ledger.revenue,
        "cost": ledger.cost,
        "profit": ledger.revenue - ledger.cost,
        "clipped_bids": totals.clipped_bids,
        "in_service": block.conditions.running,
    }
    generators, bounds = _by_name(market.names, columns), scenario.system.bounds
    for unit in bounds.stores:
        generators[market.names[unit]]["energy_mwh"] = block.grid.stored_mwh[-1, unit]
    for unit in bounds.available:
        generators[market.names[unit]] |= {
            "available_mw": block.grid.available_mw[-1, unit],
            "curtailed_mwh": max(ledger.curtailed_mwh[unit], 0.0),
        }
    return generators


def _areas(scenario: Scenario, ledger: Ledger) -> dict[str, dict[str, Any]]:
    if not (areas := ledger.areas):
        return {}
    columns = {
        "export_mw": areas.exports_mw(ledger.block.grid.flow_mw[-1]),
        "min_export_mw": ledger.min_export_mw,
        "max_export_mw": ledger.max_export_mw,
        "frequency_hz": ledger.block.area_hz(areas)[-1],
    }
    return _by_name(scenario.market.areas, columns)


def _by_name(names: Sequence[str], columns: dict[str, Any]) -> dict[str, dict[str, Any]]:
    rows = zip(names, *(np.asarray(own).tolist() for own in columns.values()), strict=True)
    return {name: dict(zip(columns, row, strict=True)) for name, *row in rows}


def _lines(network: Network, peaks_mw: Vector, flows_mw: Vector) -> dict[str, Any]:
    if not np.isfinite(network.limit_mw).any():
        return dict.fromkeys(["worst_loading", "worst_line", "final_loading"])
    worst = peaks_mw / network.limit_mw
    return {
        "worst_loading": worst.max(),
        "worst_line": network.line_ids[worst.argmax()],
        "final_loading": np.abs(flows_mw / network.limit_mw).max(),
    }


def _underpaid(scenario: Scenario, ledger: Ledger) -> str | None:
    """Warn of units at full output that pay-as-bid pays less than the price."""
    gaps = ledger.underpaid(ledger.block)[-1]
    at_the_end = gaps > _NOTABLE_SHARE * np.abs(ledger.block.paid[-1]) + 1e-6
    on_the_way = ledger.forgone > _NOTABLE_SHARE * np.abs(ledger.revenue) + 1e-6
    if not len(units := np.flatnonzero(at_the_end | on_the_way)):
        return None
    names = [scenario.market.names[unit] for unit in units[np.argsort(-ledger.forgone[units])]]
    lost = (ledger.at_price - ledger.revenue)[units].sum()
    amount = f", and over the run earned ${lost:,.2f} less than it would have paid"
    return (
        f"Under pay-as-bid, {some(names)} ran at or near full output on a bid below the price"
        f"{amount * bool(lost > 0)}. A unit that cannot sell more sees no reason to raise its bid, "
        "so profits and payments are below those of a competitive market. Set "
        'iso.settlement = "nodal" to pay the price.'
    )


def _unpriced(scenario: Scenario, totals: Totals, ledger: Ledger) -> str | None:
    """Warn of a mechanism that sets no price. ``agc`` holds its own until it first dispatches."""
    moved = not np.allclose(ledger.block.setpoints_mw[-1], scenario.start.outputs_mw)
    cls = scenario.stage_at(totals.rounds - 1).mechanism.cls
    if not (unset := totals.unset_prices) or not moved or cls.clear in (Agc.clear, Hold.clear):
        return None
    names = " or ".join(f"self.{name}" for name in unset)
    return (
        f"{cls.__name__}.clear moved the setpoints and never set {names}, so the "
        "opening price is what generators were told, what is reported, and what nodal "
        "settlement pays. Set it in every round."
    )


def _all_dropped(scenario: Scenario, totals: Totals) -> str | None:
    """Warn of what looks like a filter that forgets to return its message."""
    for route, link in scenario.links.settings.items():
        if link.filter and (counts := totals.links[route.kind.name])["lost"] == counts["sent"] > 0:
            return f"No {route.kind.name} got through. A filter drops what it does not return."
    return None


def _as_json(value: Any) -> Any:
    """Return the value as it will read back from JSON."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
