"""What-if replay: the same history up to a round, and then a change."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from swingbid.config.resolve import with_change
from swingbid.config.scenario import Scenario
from swingbid.durations import format_duration
from swingbid.engine.engine import Engine
from swingbid.engine.meters import Meters
from swingbid.errors import NO_MARKET, WARNING, AgentError, InputError
from swingbid.history.comparing import differences, tolerance_for
from swingbid.history.stored import stored_scenario
from swingbid.kinds import MEASUREMENT
from swingbid.kinds.record import RoundRecord
from swingbid.records.folder import SUMMARY
from swingbid.records.log_reader import Log
from swingbid.records.log_writer import entries
from swingbid.records.result import Result, Run, folder_of, open_run
from swingbid.schema.keys import format_key
from swingbid.simulation import run as simulate


def what_if(
    run: Run,
    from_round: int,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    classes: Iterable[type] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run again, with ``overrides`` in force from the start of round ``from_round``.

    Nothing about agents is stored but their source, so the history is simulated again. It is
    checked against the log first, and AgentError is raised if it does not repeat.
    """
    folder = folder_of(run)
    log = Log(folder)
    if out is not None and Path(out).resolve() == folder.resolve():
        raise InputError(f"{out}: a what-if cannot replace its own parent; choose another folder")
    if not 0 <= from_round <= log.tail[0]:
        raise InputError(f"{folder}: there is no round {from_round}; the last is {log.tail[0] - 1}")
    parent = stored_scenario(folder, classes)
    if tolerance := tolerance_for(log.header):
        _check_loads(parent, log, tolerance)
    child = with_change(parent, from_round, overrides or {}, str(folder), "the change")
    _check_history(child, log, from_round)

    notes = open_run(folder).summary.get("assumptions", []) if (folder / SUMMARY).exists() else []
    notes = [n for n in notes if not n.startswith((WARNING, NO_MARKET))]  # the child has its own
    if tolerance:
        whence = "The parent is from another machine or version"
        notes.append(f"{whence}, so history is kept to {tolerance:g}.")
    child = replace(child, notes=list(dict.fromkeys([*notes, *child.final.notes])))
    return simulate(child, out, force=force, progress=progress)


def _check_loads(parent: Scenario, log: Log, tolerance: float) -> None:
    """Refuse a parent whose loads now come out differently, even if only after the fork."""

    def check(when: str, logged_mw: float, load_mw: float) -> None:
        if not math.isclose(logged_mw, load_mw, rel_tol=tolerance, abs_tol=tolerance):
            raise InputError(
                f"{log.path.parent}: a what-if would not have this run's loads: {when} the log has "
                f"{logged_mw:.8g} MW, and its scenario now gives {load_mw:.8g} MW. Load noise, and "
                "a profile in MW that meets another load event, differ from swingbid 0.1's. Run "
                "the scenario again, and make the what-if from the new run"
            )

    check("at the start", sum(log.header["start"]["bus_load_mw"]), parent.start.loads_mw.sum())
    conditions = parent.conditions(-1, noise=True)
    meters, events = Meters(parent, conditions), deque(parent.final.timeline.events)
    unread, no_flows = np.zeros(len(conditions.names)), np.zeros(len(conditions.lines_in_service))
    for record in log.records():
        while events and events[0][0].at <= record.time_ns:
            events.popleft()[0].apply(conditions)
        conditions.loads_mw = conditions.demand.at(record.time_ns)
        meters.read(record.round, record.time_ns, unread, unread, no_flows, (unread, unread))
        logged_mw = record.messages[MEASUREMENT][0].payload.load_mw
        check(f"at {format_duration(record.time_ns)}", logged_mw, meters.readings[None].load_mw)


def _check_history(scenario: Scenario, log: Log, rounds: int) -> None:
    engine, made = Engine(scenario, lambda _: None), deque[RoundRecord]()
    engine.on_round.append(made.append)
    entry, tolerance = entries(scenario), tolerance_for(log.header)
    for logged in islice(log.rounds(), rounds):
        if "until_ns" in logged:  # the parent stopped within this round, and the child goes on
            return
        while not made and engine.ending is None:
            engine.advance(1)
        if not made:
            raise AgentError(engine.ending.cause if engine.ending else None)
        for key, was, now in differences(logged, entry(made.popleft()), tolerance):
            if key[0] != "events":
                values = f"{was!r:.200}, and is now {now!r:.200}"
                raise AgentError(
                    f"round {logged['round']}: history does not repeat: {format_key(key)} was "
                    f"{values}. The run's files were changed, or an agent is random without its rng"
                )
