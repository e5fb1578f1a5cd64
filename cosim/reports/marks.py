"""What charts take from a run's settings: the events and outages to mark, and a held price."""

from typing import Any, NamedTuple

from swingbid.agents.agc import rounds_in
from swingbid.durations import SECOND, parse_duration
from swingbid.errors import some
from swingbid.schema.keys import leaves
from swingbid.studies.diff_settings import in_force

_NAMED = 3


class Marks(NamedTuple):
    """Labels by time in seconds, and the start, the end and the label of each outage."""

    events: dict[float, str]
    outages: list[tuple[float, float, str]]

    def within(self, start_s: float, end_s: float) -> "Marks":
        """Return those that fall in a stretch of time."""
        return Marks(
            {at: label for at, label in self.events.items() if start_s <= at <= end_s},
            [
                (max(at, start_s), min(until, end_s), label)
                for at, until, label in self.outages
                if at <= end_s and until > start_s
            ],
        )

    def labels(self) -> list[tuple[float, str]]:
        """Return every label with its time, in order."""
        return sorted([*self.events.items(), *((at, label) for at, _, label in self.outages)])


def marks_of(settings: dict[str, Any]) -> Marks:
    """Return the marks of a resolved scenario and its what-ifs."""
    said: dict[float, dict[str, list[str]]] = {}  # by time: phrases, each with whom it is about

    def note(at_s: float, phrase: str, whom: object = "") -> None:
        said.setdefault(at_s, {}).setdefault(phrase, []).append(str(whom))

    for change in settings.get("changes", []):
        note(_change_s(settings, change), "what-if")
    for at_s, event in events_of(settings):
        note(at_s, *_phrase(event))
        if "until" in event:
            note(_seconds(event["until"]), "false data ends")
    events = {
        at: _few([phrase.format(_few(whom, ", ")) for phrase, whom in own.items()], "; ")
        for at, own in sorted(said.items())
    }
    outages = [
        (_seconds(own["at"]), _seconds(own["until"]), f"outage of {links or 'all links'}")
        for key, value in leaves(in_force(settings).get("links", {}))
        if key[-1] == "outages"
        for links in [".".join(map(str, key[:-1]))]
        for own in value
    ]
    return Marks(events, outages).within(0, _seconds(in_force(settings)["duration"]))


def events_of(settings: dict[str, Any]) -> list[tuple[float, dict[str, Any]]]:
    """Return the events with their times. A what-if's take the place of those from its round on."""
    events = [(_seconds(own["at"]), own) for own in settings.get("events", [])]
    for change in settings.get("changes", []):
        since_s, now = _change_s(settings, change), in_force(settings, change["from_round"])
        later = [(_seconds(own["at"]), own) for own in now.get("events", [])]
        events = [own for own in events if own[0] < since_s]
        events += [own for own in later if own[0] >= since_s]
    return events


def ends_held(settings: dict[str, Any]) -> bool:
    """Say whether a run ends with a price that is held, since no bids are cleared.

    That is also so if it ends before its first dispatch.
    """
    final = in_force(settings)
    iso = final["iso"]
    interval = iso.get("params", {}).get("dispatch_interval", 0)
    if interval == "never" or iso["mechanism"] == "hold":
        return True
    if iso["mechanism"] not in ("agc", "auction"):
        return False
    last_round = parse_duration(final["duration"]) // parse_duration(iso["period"])
    return last_round < rounds_in(_seconds(interval), _seconds(iso["period"]))


def _phrase(event: dict[str, Any]) -> tuple[str, object]:
    """Return an event in a few words, with {} in the place of whom it is about, and that one."""
    match event:
        case {"kind": "load"}:
            key = next(key for key in ("mw", "add_mw", "scale") if key in event)
            how = {"mw": "to {:g} MW", "add_mw": "{:+g} MW", "scale": "× {:g}"}[key]
            where = "load at bus {}" if "bus" in event else "load"
            ramp = " ramps" * bool(_seconds(event.get("over", 0)))
            return f"{where}{ramp} {how.format(event[key])}", event.get("bus")
        case {"kind": "cost"}:
            return "new cost for {}", event["generator"]
        case {"kind": "generator-trip"}:
            return "trip of {}", event["generator"]
        case {"kind": "line-trip"}:
            return "trip of line {}", event.get("line") or f"{event['from']}–{event['to']}"
        case {"kind": "tamper"}:
            return "false {}", f"{event['field']} on {event['link']}"
        case {"kind": "latency"}:
            return "new latency on {}", event.get("link", "all")
        case {"kind": "measurement"}:
            return "meter errors", ""
    return event["kind"].replace("-", " "), ""


def _few(items: list[str], between: str) -> str:
    return some(list(dict.fromkeys(items)), _NAMED, between)


def _change_s(settings: dict[str, Any], change: dict[str, Any]) -> float:
    return int(change["from_round"]) * parse_duration(settings["iso"]["period"]) / SECOND


def _seconds(duration: object) -> float:
    return parse_duration(duration) / SECOND
