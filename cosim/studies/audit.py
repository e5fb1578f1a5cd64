"""The equilibrium audit of a run, with the parts that are too dear for its summary."""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from swingbid.accounts.auditing import final_outcome
from swingbid.durations import SECOND
from swingbid.economics.audit import TOO_DEAR, equilibrium
from swingbid.economics.optimum import NoOptimum
from swingbid.errors import NO_MARKET, InputError, check_known
from swingbid.history.stored import stored_scenario
from swingbid.records.result import Result, Run, open_run


def audit(
    run: Run, generators: Iterable[str] | None = None, *, classes: Iterable[type] = ()
) -> dict[str, Any]:
    """Return the audit of a run's last instant: the summary's ``audit``, with its dear parts too.

    On a large grid with line limits that takes several optimal power flows for each generator;
    ``generators`` limits it to those. It then loads the run's agent code, as ``replay`` does.
    """
    result = run if isinstance(run, Result) else open_run(run)
    summary, place = result.summary, result.folder or "the run"
    names = list(summary["generators"])
    asked = [generators] if isinstance(generators, str) else list(generators or names)
    check_known(place, "generator", asked, names)
    if not (found := deepcopy(summary.get("audit"))):
        cause = summary["cause"] or _why_no_audit(summary)
        raise InputError(f"{place}: there is no outcome to audit: {cause}")
    if found["left_out"] == TOO_DEAR:
        scenario = result.scenario or stored_scenario(result.stored(), classes)
        conditions = scenario.conditions(round(summary["time_s"] * SECOND), noise=True)
        if not math.isclose(conditions.loads_mw.sum(), summary["load_mw"], abs_tol=1e-6):
            raise InputError(f"{place}: its scenario no longer gives the load in its summary")
        try:
            outcome = final_outcome(scenario, conditions, summary)
            found |= equilibrium(outcome, found["efficient"], asked)
        except NoOptimum as error:
            raise InputError(f"{place}: the ISO's problem was not solved: {error}") from None
    return found  # type: ignore[no-any-return]


def _why_no_audit(summary: Mapping[str, Any]) -> str:
    """Return as much as the summary of a run that did not break down tells of the reason."""
    if summary["shortfall_mw"] is None:
        return "the solver failed on the optimum at its end"
    if summary["shortfall_mw"]:
        return "no dispatch can meet the load at its end"
    if summary["optimal_cost_per_h"] is None:
        return f"it ends with no optimum; swingbid dispatch --at {summary['time_s']:g}s says why"
    if NO_MARKET in summary["assumptions"]:
        return "its mechanism clears no bids"
    return "on its last bids the ISO's problem has no minimum, or the solver failed on it"
