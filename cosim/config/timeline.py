"""Checks what a scenario's events point at, and reads the files that they name."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field

from swingbid.conditions.demand import Curve
from swingbid.config.links import LinkPlanner
from swingbid.config.profiles import read_curve
from swingbid.durations import SECOND, format_duration
from swingbid.errors import choices, some
from swingbid.kinds import KINDS, MEASUREMENT
from swingbid.schema.document import Document
from swingbid.schema.events import (
    Event,
    FromFile,
    GeneratorTrip,
    LineTrip,
    LoadChange,
    LoadProfile,
    Tamper,
)
from swingbid.schema.keys import Key, Tree, format_key

_LARGE_FACTOR = 10
_SHORT_ROUND_NS = SECOND // 10  # frequency hardly moves within a round this short


@dataclass
class Timeline:
    """The events in time order, each with its table as written, and the profiles by event."""

    events: list[tuple[Event, Tree]] = field(default_factory=list)
    curves: dict[Hashable, Curve] = field(default_factory=dict)

    def notes_on_timing(self, period_ns: int) -> list[str]:
        """Point out steps and trips that fall on a round, which is the mildest time for them."""
        times = [
            format_duration(event.at)
            for event, _ in self.events
            if isinstance(event, GeneratorTrip)
            or (isinstance(event, LoadChange) and not event.over)
            if not event.at % period_ns
        ]
        note = (
            f"The step or trip at {some(list(dict.fromkeys(times)))} falls on a round, so it is "
            "measured at once. That is the best case for frequency: just after a round, it would "
            f"go unmeasured for {format_duration(period_ns)}."
        )
        return [note] if times and period_ns > _SHORT_ROUND_NS else []


class TimelineBuilder:
    """Builds a Timeline, noting problems as it goes. The events' latencies join the ``links``."""

    def __init__(self, links: LinkPlanner) -> None:
        self.links, self.timeline = links, Timeline()
        self.system, self.problems = links.system, links.problems

    def build(self, document: Document, tree: Tree) -> Timeline:
        """Return the timeline. Events that a shortened run no longer reaches leave ``tree``."""
        events = self.timeline.events
        for place, event in enumerate(document.events):
            key = ("events", place)
            if self._in_run((*key, "at"), event.at, document.duration):
                events.append((self._checked(key, event, document.duration), tree["events"][place]))
        if dropped := len(document.events) - len(events):
            note = f"Events left out, since the shortened run ends first: {dropped}."
            self.problems.notes.append(note)
            tree["events"] = [table for _, table in events]
        self._check_factors(document)
        events.sort(key=lambda pair: pair[0].at)
        return self.timeline

    def _in_run(self, key: Key, at: int, duration: int) -> bool:
        """Say whether a time is in the run. It need not be, if a later layer cut the run."""
        problems = self.problems
        if at > duration and not problems.rejected(("duration",)):
            cut = any(layer.depth(("duration",)) for layer in problems.later(key))
            # A layer with no folder is a scenario that was loaded, and so checked, before.
            if problems.origin(key).folder is not None and not cut:
                end = f"after the run's end at {format_duration(duration)}"
                way = "move the event, or lengthen duration"
                problems.add(key, f"{format_duration(at)} is {end}; {way}")
        return at <= duration

    def _checked(self, key: Key, event: Event, duration: int) -> Event:
        """Check what an event's keys point at. A key means the same in every kind of event."""
        given, plan = vars(event), self.links.plan
        self.problems.require((*key, "bus"), "bus", given.get("bus"), self.system.positions)
        if "generator" in given:
            self.system.generator((*key, "generator"), given["generator"], self.problems)
        if "latency" in given:
            self.links.add_latency((*key, "latency"), given["latency"])
        if isinstance(event, Tamper) and (plan.metered(event.link) or plan.selected(event.link)):
            self._check_field(key, event)
        elif "link" in given and not plan.selected(link := given["link"]):
            if plan.may_come(link):  # another strategy or graph takes such links away
                self.problems.notes.append(f"{format_key(key)} does nothing: {plan.no_such(link)}.")
            else:
                self.problems.add((*key, "link"), plan.no_such(link))
        if isinstance(event, FromFile):
            self._profile(key, event, duration)
        if isinstance(event, LineTrip):
            return event.model_copy(update={"line": self._line(key, event)})
        return event

    def _check_field(self, key: Key, event: Tamper) -> None:
        """Note a problem if a tamper event would change nothing."""
        plan = self.links.plan
        if plan.tampered(event) or event.generator not in (None, *self.system.generators):
            return
        fields = dict.fromkeys(name for kind in KINDS.values() for name in kind.fields)
        known = [own for own in fields if plan.tampered(event.model_copy(update={"field": own}))]
        whose = f" for {event.generator}" if event.generator else ""
        needs = {
            "export_mw": ("areas", plan.areas),
            "flow_mw": ("iso.metered_lines", plan.roster.metered_lines),
            "available_mw": ("a generator with an available profile", False),
            "energy_mwh": ("a generator with storage", False),
        }
        setting, given = needs.get(event.field, ("", True))
        if known:
            measured = event.link.partition(".")[0] in ("all", MEASUREMENT.name)
            hint = choices(event.field, known) if given or not measured else f"it needs {setting}"
            cause = f"{event.link} has no field {event.field}{whose} ({hint})"
            return self.problems.add((*key, "field"), cause)
        self.problems.add((*key, "generator"), f"{event.link} carries nothing{whose}")

    def _line(self, key: Key, event: LineTrip) -> int | None:
        """Return the id of the line that trips."""
        ids = self.system.network.line_ids
        if event.line is not None:
            if event.line not in ids:
                cause = f"there is no line {event.line} in service ({choices(event.line, ids)})"
                self.problems.add((*key, "line"), cause)
            return event.line
        ends, lines = {event.from_bus, event.to}, zip(ids, self.system.table.lines, strict=True)
        found = [number for number, line in lines if {line.from_bus, line.to} == ends]
        between = f"bus {event.from_bus} and bus {event.to}"
        if len(found) > 1:
            self.problems.add(key, f"lines {some(found)} all join {between}; name one with line")
        elif not found:
            self.problems.add(key, f"no line in service joins {between}")
        return found[0] if found else None

    def _profile(self, key: Key, event: FromFile, duration: int) -> None:
        attached = self.links.classes.attachments
        if read := read_curve(key, event, attached, self.problems, duration - event.at):
            try:
                self.timeline.curves[event] = event.curve(read)
            except ValueError as error:
                self.problems.add(key, str(error))

    def _check_factors(self, document: Document) -> None:
        """Point out factors that look like MW. Refuse them if they leave no way to start."""
        curves, system = self.timeline.curves, self.system
        for place, event in enumerate(document.events):
            curve = curves.get(event) if isinstance(event, LoadProfile) else None
            if not curve or curve.in_mw or vars(event)["unit"] or curve.values[0] < _LARGE_FACTOR:
                continue
            cause = (
                f"the file's values have no unit, so they are factors, and the first multiplies "
                f'the load by {curve.values[0]:g}; if they are MW, set unit = "MW" and a bus'
            )
            self.problems.notes.append(f"In {format_key(('events', place))}, {cause}.")
            if event.at == 0 and len(curves) == 1 and not self.problems.rejected(("generators",)):
                with suppress(KeyError):  # a bus that is not there has its own problem
                    event.apply(conditions := system.conditions(curves, None))
                    if conditions.demand.at(0).sum() > sum(cost.max_mw for cost in system.costs):
                        self.problems.add(("events", place), f"the load cannot be carried: {cause}")
