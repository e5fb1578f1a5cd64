"""The full replay: simulates a run again, and compares its log, its series and its summary."""

import re
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.history.comparing import NOTHING, Difference, differences, first_differing_sample
from swingbid.history.stored import from_first_release
from swingbid.records.folder import SUMMARY
from swingbid.records.log_reader import Log
from swingbid.records.salvage import Salvaged
from swingbid.schema.events import LoadChange, LoadNoise, LoadProfile
from swingbid.schema.keys import Key, find, format_key
from swingbid.simulation import run_until

_IN_MOTION = ("unsettled", "fluctuating", "oscillating")
_OPTIMAL = re.compile(r"^optimal_|\.optimal_mw$")
_FOLLOWS_LOADS = re.compile(rf"^load_mw$|{_OPTIMAL.pattern}")


def check_in_full(run: Salvaged, scenario: Scenario, tolerance: float, notes: list[str]) -> None:
    """Raise a Difference at the first record that does not repeat. Note what is left out."""
    with TemporaryDirectory(prefix="swingbid-replay-") as folder:
        again = Salvaged(run_until(scenario, Path(folder), *_stop(run)))
        # Only a log names its version. Every later summary has at_optimum.
        added = again.summary.keys() - run.summary.keys()
        old = from_first_release(run.log.header) if run.log else "at_optimum" in added
        try:
            if run.log and again.log:
                _compare_logs(run.log, again.log, bool(run.summary), tolerance)
            elif run.log:
                raise Difference(0, "log", "what comes here", "header", NOTHING)
            else:
                notes.append("It has no log, so only its series and summary were compared.")
            if run.summary:
                _compare_series(run, again, scenario, tolerance, old)
                if tolerance and scenario.final.timeline.curves:
                    notes += _keep_status(run.summary, again.summary)
                _compare_summaries(run.summary, again.summary, tolerance, old)
        except Difference as found:
            if old and found.agent != "summary" and (cause := corrected_loads(scenario)):
                raise InputError(
                    f"{run.folder}: this run cannot be simulated again: swingbid 0.1.0 made it, "
                    f"and {cause} now gives other loads. Its log can still be verified, without "
                    "--full; for the rest, use swingbid 0.1.0"
                ) from None
            raise
    if not run.summary:
        notes.append("The run left no summary and no series, so only its log was compared.")
    elif old:
        notes.append(
            "It is from swingbid 0.1.0, so the figures that were corrected or added since were "
            "not compared: the status, settling times, RoCoF, the worst loading, the audit, the "
            "ages on links, and the optimum over time."
        )
    elif _was_bound(run.summary):
        notes.append("Its optimum was only a bound, and is exact now, so that was not compared.")


def corrected_loads(scenario: Scenario) -> str | None:
    """Return what, if anything, in a scenario gave other loads in the first release."""
    timeline = scenario.final.timeline
    events = [event for event, _ in timeline.events]
    if any(isinstance(event, LoadNoise) for event in events):
        return "load noise"
    changes = [event for event in events if isinstance(event, LoadChange | LoadProfile)]
    profiles = [timeline.curves[e] for e in changes if isinstance(e, LoadProfile)]
    stacked = len(changes) > 1 and any(curve.in_mw for curve in profiles)
    return "a profile in MW that meets another load event" if stacked else None


def _stop(run: Salvaged) -> tuple[int | None, int]:
    """Return the rounds and the time in ns to stop at; no rounds for a run that ended by itself."""
    if not run.summary:
        return run.rounds + 1, 0
    if run.summary["status"] != "interrupted":
        return None, 0
    rounds, time_s = run.summary["rounds"], run.summary["time_s"]
    if type(rounds) is not int or type(time_s) not in (int, float) or abs(time_s) > 1e18:
        raise InputError(f"{run.folder}/{SUMMARY}: this file is damaged: see rounds and time_s")
    return rounds, round(time_s * SECOND)


def _compare_logs(log: Log, again: Log, finished: bool, tolerance: float) -> None:
    """The end line's status and cause are the summary's, and are compared there."""
    for key, *values in differences(log.header["start"], again.header["start"], tolerance):
        raise Difference(0, "log", format_key(("start", *key)), *values)
    pairs = zip_longest(*((line for _, line in own.lines()) for own in (log, again)))
    for round, (logged, line) in enumerate(pairs):
        if not finished and (logged is None or logged["event"] == "end" or "until_ns" in logged):
            return
        kinds = [own["event"] if own else NOTHING for own in (logged, line)]
        if kinds[0] != kinds[1]:
            raise Difference(round, "log", "what comes here", *kinds)
        for key, *values in differences(logged, line, tolerance):
            if key not in (("status",), ("cause",)):
                raise Difference(round, "log", format_key(key), *values)


def _compare_series(
    run: Salvaged, again: Salvaged, scenario: Scenario, tolerance: float, old: bool
) -> None:
    stored, made, period_ns = run.result.series, again.result.series, scenario.period_ns
    for name in (*stored, *(() if old else made)):
        if name not in stored or name not in made:
            values = ("it" if name in own else NOTHING for own in (stored, made))
            raise Difference(0, "series", f"the column {name}", *values)
    for (row,), logged, time_s in differences(run.times_s.tolist(), again.times_s.tolist(), 0):
        at_s = again.summary["time_s"] if time_s == NOTHING else time_s
        what = f"the time in row {row}"
        raise Difference(round(at_s * SECOND) // period_ns, "series", what, logged, time_s)
    between_ticks = old and scenario.every_ns % scenario.tick_ns
    left_out = _FOLLOWS_LOADS if between_ticks else _OPTIMAL if _was_bound(run.summary) else None
    columns = [name for name in stored if not (left_out and left_out.search(name))]
    if first := first_differing_sample(run, again, columns, tolerance):
        what = f"{first[1]} at {first[0]:.12g} s"
        raise Difference(round(first[0] * SECOND) // period_ns, "series", what, *first[2:])


def _compare_summaries(
    summary: dict[str, Any], again: dict[str, Any], tolerance: float, old: bool
) -> None:
    for key, stored, made in differences(summary, again, tolerance):
        # The assumptions tell how the scenario was completed, and the stored one is complete.
        newer = stored == NOTHING and bool(tolerance)  # a figure that its writer did not have
        excused = key[0] == "assumptions" or newer or (old and _corrected(key))
        excused = excused or (
            _was_bound(summary) and bool(re.search("optim|shortfall", str(key[-1])))
        )
        if key == ("cause",) and stored and made:  # a traceback names files where they then were
            excused = bool(tolerance) or str(stored).splitlines()[0] == made.splitlines()[0]
        if not excused:
            raise Difference(again["rounds"] - 1, "summary", format_key(key), stored, made)


def _keep_status(summary: dict[str, Any], again: dict[str, Any]) -> list[str]:
    """Take over the status of a run in motion: before 0.3, the end of a profile could mislead."""
    then, now = summary["status"], again["status"]
    if then == now or then not in _IN_MOTION or now not in _IN_MOTION:
        return []
    again["status"] = then
    again["frequency"]["settling_s"] = find(summary, ("frequency", "settling_s"))
    return [f"Its status is {then}, and would now be {now}."]


def _was_bound(summary: dict[str, Any]) -> bool:
    """Say whether a run's optimum was only a bound, as before version 0.3 under moving loads."""
    return find(summary, ("totals", "optimum_is_exact")) is False


def _corrected(key: Key) -> bool:
    figures = ("settling_s", "_age_s", "rocof_hz_per_s", "worst_loading", "worst_line")
    totals = ("optimal_cost", "cost_above_optimum", "shortfall_mwh")
    return key[0] in ("status", "audit", "rounds") or str(key[-1]).endswith(figures + totals)
