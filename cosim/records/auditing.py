"""Sets the end of a run before the audit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swingbid.agents.audit import Outcome, audit_outcome
from swingbid.agents.optimum import Infeasible, Optimum
from swingbid.config.scenario import Conditions, Scenario
from swingbid.physics import Vector


def final_outcome(
    scenario: Scenario, conditions: Conditions, summary: Mapping[str, Any]
) -> Outcome:
    """Return the market as a run left it."""
    rows = [(own["bid"], own["output_mw"], own["price"]) for own in summary["generators"].values()]
    bids, outputs_mw, prices = np.array(rows, dtype=float).T
    last = [stage for start, stage in scenario.changes if start < summary["rounds"]]
    return Outcome(
        scenario.market,
        conditions.costs,
        conditions.running,
        conditions.lines_in_service,
        conditions.loads_mw,
        bids,
        outputs_mw,
        prices,
        as_bid=scenario.document.iso.settlement == "pay-as-bid",
        uses_lines=[scenario, *last][-1].mechanism.cls.uses_lines,
    )


def final_audit(
    scenario: Scenario,
    conditions: Conditions,
    summary: Mapping[str, Any],
    bus_prices: Vector | None,
    best: Optimum | None,
) -> dict[str, Any] | None:
    """Return a summary's audit. A run that broke down, or whose load cannot be met, has none.

    ``best`` is the optimum under these conditions, if it is already known.
    """
    if summary["status"] in ("failed", "islanded", "lost-synchronism"):
        return None
    outcome = final_outcome(scenario, conditions, summary)
    if not np.isfinite(outcome.outputs_mw).all():
        return None
    try:
        prices = summary["price"] if bus_prices is None else bus_prices
        return audit_outcome(outcome, best or conditions.optimum(), prices)
    except Infeasible:
        return None
