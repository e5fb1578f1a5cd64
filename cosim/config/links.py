"""Works out every link's settings, and reads the traces and classes that they name."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swingbid.config.earlier import COUNT_NOTE, read_as_stored
from swingbid.config.system import System
from swingbid.errors import InputError, choices, some
from swingbid.kinds import KINDS, MEASUREMENT, PEER, PLANT
from swingbid.kinds.message import FLAG, Kind, Route
from swingbid.kinds.readings import Roster
from swingbid.physics import Vector
from swingbid.plugins.attachments import Attachments
from swingbid.plugins.classes import Classes
from swingbid.plugins.filters import LinkFilter
from swingbid.plugins.latency import LatencyModel
from swingbid.plugins.roles import Role, draft_role
from swingbid.schema.document import Document
from swingbid.schema.events import Tamper
from swingbid.schema.keys import Key, Tree, format_key, leaves
from swingbid.schema.links import Latency, LinkTable, OwnClass, OwnLatency, Trace
from swingbid.schema.problems import Problems

_WHOLE = ("latency", "loss", "trigger", "filter")


@dataclass
class LinkPlan:
    """Each link's settings, and the traces and classes in them.

    ``areas`` has each area's generators, and ``groups`` the links that each selector selects.
    ``having`` has, for each field that only some generators have, their names.
    """

    roster: Roster
    areas: Mapping[str, list[str]]
    having: Mapping[str, set[str]]
    settings: dict[Route, LinkTable] = field(default_factory=dict)
    groups: dict[str, list[Route]] = field(default_factory=dict)
    traces_s: dict[Trace, Vector] = field(default_factory=dict)
    roles: dict[OwnClass, Role[Any]] = field(default_factory=dict)

    def add(self, route: Route, table: LinkTable, *owners: str) -> None:
        """Add a link, which also belongs to the groups of some generators or areas."""
        self.settings[route], kind = table, route.kind
        selectors = "all", kind.name, *(f"{kind.name}.{own}" for own in owners), route.name
        for selector in () if kind.direct else dict.fromkeys(selectors):
            self.groups.setdefault(selector, []).append(route)

    def selected(self, selector: str) -> list[Route]:
        """Return the links of "all", of a kind, of a kind and a generator or an area, or one."""
        return self.groups.get(selector, [])

    def no_such(self, selector: str) -> str:
        """Return the complaint about a selector that selects nothing."""
        hint = choices(selector, self.groups)
        if self.metered(selector):
            hint = f"to give it one of its own, set links.{selector}.latency"
        elif selector in (*self.areas, *self.roster.generators):
            hint = f"name its kind too, as in {MEASUREMENT.name}.{selector}"
        elif selector.partition(".")[0] == PEER.name and PEER.name not in self.groups:
            hint = "peer links need two generators whose strategies are LocalAgents"
        return f"there is no link {selector} ({hint})"

    def may_come(self, selector: str) -> bool:
        """Say whether a selector names peer links that other strategies or another graph give."""
        (kind, _, rest), names = selector.partition("."), {*self.roster.generators}
        pairs = (rest[len(name) + 1 :] in names for name in names if rest.startswith(f"{name}."))
        return kind == PEER.name and (rest in ("", *names, *self.areas) or any(pairs))

    def metered(self, selector: str) -> list[str]:
        """Return the generators and any area that "measurement.NAME" is about, on any link."""
        kind, _, name = selector.partition(".")
        known = kind == MEASUREMENT.name and (name in self.areas or name in self.roster.generators)
        return [name, *self.areas.get(name, [])] if known else []

    def tampered(self, event: Tamper) -> dict[Route, list[int] | None]:
        """Return the links that an event changes, each with the field's entries or None for all."""
        about, found = set(self.metered(event.link)), dict[Route, list[int] | None]()
        for route in self.selected(MEASUREMENT.name if about else event.link):
            entries = self.roster.entries(route, event.field)
            chosen = [
                at
                for at, name in enumerate(entries)
                if (name in about or not about) and event.generator in (None, name)
                if name in self.having.get(event.field, [name])
            ]
            if chosen and route.kind.fields[event.field] != FLAG:
                found[route] = None if len(chosen) == len(entries) else chosen
        return found


class LinkPlanner:
    """Fills a ``plan``, noting problems as it goes."""

    def __init__(self, system: System, document: Document, classes: Classes, problems: Problems):
        self.system, self.classes, self.problems, self._table = (
            system,
            classes,
            problems,
            document.links,
        )
        self._names, areas = list(system.generators), system.areas
        roster = Roster(
            self._names, areas.names, system.network.bus_ids, document.iso.metered_lines
        )
        having = {
            "available_mw": {name for name, own in system.generators.items() if own.available},
            "energy_mwh": {name for name, own in system.generators.items() if own.storage},
        }
        self.plan = LinkPlan(roster, areas.generators, having)
        self._homes = {name: [area] for area, names in areas.generators.items() for name in names}

    def add_links(self, peers: Mapping[str, list[str]], tree: Tree) -> None:
        """Lay each kind's table over that of all links, an area's over that, and a generator's."""
        table = self._table
        self._add_classes(("links",), table)
        for kind in KINDS.values():
            if kind is PLANT:
                for unit in (unit for unit, name in enumerate(self._names) if name in peers):
                    self.plan.add(kind.route(unit, self._names), LinkTable())
            elif kind.always or kind is PEER or kind.name in table.model_fields_set:
                key = ("links", kind.name)
                of_kind, own = getattr(table, kind.name).parts(self.system.generators)
                self._add_classes(key, of_kind)
                for name, link in own.items():
                    self._check_owner((*key, name), name)
                    self._add_classes((*key, name), link)
                common = _over(LinkTable(), table, of_kind)
                for route, owners in self._routes(kind, own, peers):
                    link = _over(common, *(own[name] for name in owners if name in own))
                    self.plan.add(route, link, *owners)
        if PEER.name in table.model_fields_set and not self.plan.selected(PEER.name):
            self.problems.notes.append(f"links.peer does nothing: {self.plan.no_such(PEER.name)}.")
        names = Counter(route.name for route in self.plan.settings)
        for name in (name for name, count in names.items() if count > 1):
            self.problems.add(("peers",), f"two links would be called {name}; rename a generator")
        self._note_shadowed(tree)

    def add_latency(self, key: Key, latency: Latency) -> None:
        """Find the class, or read the trace, that a latency names."""
        if isinstance(latency, OwnLatency):
            self._add_class(key, latency, LatencyModel)
        elif isinstance(latency, Trace) and latency not in self.plan.traces_s:
            try:
                delays_s, notes = _read_trace(latency, self.classes.attachments)
            except InputError as error:
                return self.problems.add((*key, "file"), str(error))
            self.problems.notes += notes
            self.plan.traces_s[latency] = delays_s / (1 + latency.round_trip)

    def _routes(
        self, kind: Kind, own: Mapping[str, LinkTable], peers: Mapping[str, list[str]]
    ) -> Iterator[tuple[Route, list[str]]]:
        """Yield a kind's routes, each with the area and the generator whose tables apply to it."""
        units = {name: unit for unit, name in enumerate(self._names)}
        if kind.shared:
            yield kind.route(None, self._names), []
        for name, unit in units.items():
            route, owners = kind.route(unit, self._names), [*self._homes.get(name, []), name]
            if kind is PEER:
                for other in peers.get(name, []):
                    yield Route(kind, unit, f"{route.name}.{other}", to=units[other]), owners
            elif name in own or not kind.shared:
                yield route, owners
        for area, (name, members) in enumerate(self.plan.areas.items()):
            if kind.shared and name in own:
                rest = tuple(units[member] for member in members if member not in own)
                yield Route(kind, None, f"{kind.name}.{name}", area, rest), [name]

    def _check_owner(self, key: Key, name: str) -> None:
        if not (areas := self.plan.areas):
            self.system.generator(key, name, self.problems)
        elif not self.problems.rejected(("generators", name)):
            self.problems.require(key, "generator or area", name, [*areas, *self._names])

    def _add_classes(self, key: Key, table: LinkTable) -> None:
        self.add_latency((*key, "latency"), table.latency)
        if table.filter:
            self._add_class((*key, "filter"), table.filter, LinkFilter)

    def _add_class(self, key: Key, own: OwnClass, base: type[LatencyModel | LinkFilter]) -> None:
        named = [(*key, "model")], own.model, own.params
        if draft := draft_role(self.classes, self.problems, *named, base):
            self.plan.roles[own] = draft.complete({}, self.problems)[0]

    def _note_shadowed(self, tree: Tree) -> None:
        """Say so when an override of some links' setting does not reach all of them."""
        whole = [name for name in _WHOLE if name not in self._names]
        tables = {key[:at] for key, _ in leaves(tree.get("links"), ("links",)) for at in (3, 4)}
        for key in self.problems.layers[-1].settings:
            if key[:1] == ("links",) and (name := next((p for p in key if p in whole), None)):
                scope = key[: key.index(name)]
                holders = (other[:-1] for other in tables if other[-1] == name)
                own = [format_key(h) for h in holders if h != scope and h[: len(scope)] == scope]
                if own:
                    self.problems.notes.append(
                        f"The setting of {format_key((*scope, name))} does not reach the links "
                        f"with their own: {some(sorted(own))}."
                    )


def _read_trace(table: Trace, attached: Attachments) -> tuple[Vector, list[str]]:
    from swingbid.readers.tables.trace import read_trace

    data, name = attached.read(table.file)
    trace = read_as_stored(
        attached,
        table.file,
        lambda earlier: read_trace(data, name, table.column, table.unit, earlier),
        lambda one, other: np.array_equal(one.delays_s, other.delays_s, equal_nan=True),
    )
    return trace.delays_s, [*trace.notes, f"{COUNT_NOTE} {name}: {len(trace.delays_s)}."]


def _over(general: LinkTable, *specific: LinkTable) -> LinkTable:
    """Return the settings of a link, given ever more specific tables."""
    given = {key: own for table in specific for key, own in table.given().items()}
    update = {key: own for key, own in given.items() if key in LinkTable.model_fields}
    return general.model_copy(update=update) if update else general
