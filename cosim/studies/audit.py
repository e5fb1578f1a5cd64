"""The equilibrium audit of a run, with the parts that are too dear for its summary."""

import math
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from swingbid.agents.audit import equilibrium
from swingbid.agents.optimum import Infeasible
from swingbid.config.durations import SECOND
from swingbid.config.events import LoadNoise
from swingbid.config.scenario import Conditions, Scenario
from swingbid.errors import InputError, choices
from swingbid.records.auditing import final_outcome
from swingbid.records.result import Result, open_run
from swingbid.records.stored import Run, stored_scenario


def audit(
    run: Run, generators: Iterable[str] | None = None, *, classes: Iterable[type] = ()
) -> dict[str, Any]:
    """Return the audit of a run's last instant: the summary's ``audit``, with nothing left out.

    On a large grid with line limits that takes several optimal power flows for each generator;
    ``generators`` limits it to those. It then loads the run's agent code, as ``replay`` does.
    """
    result = run if isinstance(run, Result) else open_run(run)
    summary, place = result.summary, result.folder or "the run"
    names = list(summary["generators"])
    asked = [generators] if isinstance(generators, str) else list(generators or names)
    for wrong in [name for name in asked if name not in names]:
        raise InputError(f"{place}: there is no generator {wrong} ({choices(wrong, names)})")
    if not (found := deepcopy(summary.get("audit"))):
        cause = summary["cause"] or "no dispatch can meet the load at its end"
        raise InputError(f"{place}: there is no outcome to audit: {cause}")
    if found["left_out"]:
        scenario = result.scenario or stored_scenario(result.stored(), classes)
        conditions = _final_conditions(scenario, round(summary["time_s"] * SECOND))
        if not math.isclose(conditions.loads_mw.sum(), summary["load_mw"], abs_tol=1e-6):
            raise InputError(f"{place}: its scenario no longer gives the load in its summary")
        try:
            outcome = final_outcome(scenario, conditions, summary)
            found |= equilibrium(outcome, found["efficient"], asked)
        except Infeasible as error:
            raise InputError(f"{place}: the ISO's problem has no solution: {error}") from None
    return found  # type: ignore[no-any-return]


def _final_conditions(scenario: Scenario, end_ns: int) -> Conditions:
    """Return the conditions at the end. Noise is drawn tick by tick, as the run drew it."""
    timeline = scenario.final.timeline
    events = [event for event, _ in timeline.events if event.at <= end_ns]
    if not any(isinstance(event, LoadNoise) for event in events):
        return scenario.conditions(end_ns)
    conditions = Conditions(scenario, scenario.document.seed)
    ticks = {*range(0, end_ns, scenario.tick_ns), *range(0, end_ns, scenario.period_ns), end_ns}
    for now_ns in sorted(ticks | {event.at for event in events}):
        conditions.demand.at(now_ns)
        while events and events[0].at == now_ns:
            conditions.apply(events.pop(0), timeline)
    conditions.loads_mw = conditions.demand.at(end_ns)
    return conditions
