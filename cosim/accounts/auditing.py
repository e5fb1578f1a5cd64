"""Sets the end of a run before the audit."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from swingbid.agents import Offer
from swingbid.conditions.state import Conditions
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.economics.audit import TOLERANCE, Outcome, at_optimum, audit_outcome
from swingbid.economics.optimum import Infeasible, NoOptimum, Optimum, optimum_under
from swingbid.engine.engine import BREAKDOWNS
from swingbid.engine.samples import Block


def final_outcome(
    scenario: Scenario,
    conditions: Conditions,
    summary: Mapping[str, Any],
    offers: Sequence[float | Offer] = (),
) -> Outcome:
    """Return the last round: the bids that it cleared, its prices, and the outputs."""
    units = summary["generators"].values()  # those of swingbid 0.1 have no held_bid
    rows = [(own.get("held_bid", own["bid"]), own["output_mw"], own["price"]) for own in units]
    bids, outputs_mw, prices = np.array(rows, dtype=float).T
    sent = np.array([own["bid"] for own in units])
    heard = np.abs(sent - bids) <= TOLERANCE * np.maximum(np.abs(bids), abs(summary["price"]))
    return Outcome(
        scenario.market,
        scenario.bounded(conditions, round(summary["time_s"] * SECOND), outputs_mw),
        bids,
        outputs_mw,
        prices,
        as_bid=scenario.pay_as_bid,
        uses_lines=scenario.stage_at(summary["rounds"] - 1).mechanism.cls.uses_lines,
        at_rest=summary["status"] == "settled" and bool(heard[conditions.running].all()),
        offers=offers,
        has_stores=bool(conditions.running[list(scenario.system.bounds.stores)].any()),
    )


def final_audit(
    scenario: Scenario,
    last: Block,
    summary: Mapping[str, Any],
    best: Optimum | None,
    offers: Sequence[float | Offer],
) -> tuple[bool | None, dict[str, Any] | None]:
    """Return whether the final dispatch is efficient, and the summary's audit.

    A run that broke down has neither, and one whose load cannot be met has no audit. Nor has
    one that clears no bids. ``best`` is the optimum at the ``last`` sample, if that is known.
    """
    if summary["status"] in BREAKDOWNS.values():
        return None, None
    conditions, bus_prices = copy(last.conditions), last.bus_prices[-1]
    conditions.loads_mw = last.loads_mw[-1]
    outcome = final_outcome(scenario, conditions, summary, offers)
    if not np.isfinite(outcome.outputs_mw).all():
        return False, None
    try:
        best = best or optimum_under(outcome.conditions, conditions.loads_mw)
    except NoOptimum as error:
        return (False if isinstance(error, Infeasible) else None), None
    efficient = at_optimum(outcome, best)
    if not scenario.stage_at(summary["rounds"] - 1).clears_bids:
        return efficient, None
    try:
        prices = summary["price"] if bus_prices is None else bus_prices
        return efficient, audit_outcome(outcome, best, efficient, prices)
    except NoOptimum:
        return efficient, None
