"""A scenario: checked, with every default and gain worked out, and ready to run."""

import math
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import tomli_w

from swingbid.agents import GeneratorAgent, Hold, IsoAgent, Market
from swingbid.agents.agc import Regulated
from swingbid.conditions.state import Conditions
from swingbid.config.links import LinkPlan
from swingbid.config.start import Start
from swingbid.config.system import System
from swingbid.config.timeline import Timeline
from swingbid.config.variables import Variable
from swingbid.durations import format_duration, read_duration
from swingbid.errors import InputError
from swingbid.kinds import KINDS
from swingbid.kinds.message import Kind, Route
from swingbid.physics import Grid, Vector
from swingbid.plugins.attachments import Attachments
from swingbid.plugins.roles import Role
from swingbid.schema.document import Document
from swingbid.schema.events import Tamper
from swingbid.schema.keys import Key, Tree, texts


@dataclass(frozen=True)
class Recipe:
    """All that it takes to build a scenario again, with no disk. It can be sent to a worker.

    ``dropped`` has the params that each agent's table lost when another class was named for it.
    """

    name: str
    tree: Tree
    attachments: Attachments
    dropped: dict[Key, Tree] = field(default_factory=dict)


@dataclass(frozen=True, repr=False, eq=False)
class Scenario:
    """What ``swingbid.load`` returns. Its public parts are ``name``, ``notes`` and ``to_toml``.

    ``recipe`` holds the settings as given, and ``resolved`` holds them with all that was derived.
    ``changes`` lists the what-ifs: from a round on, another scenario holds. ``cautions`` are those
    of the ``notes`` that concern classes and their params.
    """

    name: str
    notes: list[str]
    recipe: Recipe
    resolved: Tree
    document: Document
    system: System
    grid: Grid
    market: Market
    links: LinkPlan
    timeline: Timeline
    strategies: list[Role[GeneratorAgent]]
    mechanism: Role[IsoAgent]
    start: Start
    period_ns: int
    step_ns: int
    every_ns: int
    tick_ns: int
    cautions: list[str]
    variables: list[Variable]
    changes: tuple[tuple[int, "Scenario"], ...] = ()

    def __repr__(self) -> str:
        sizes = f"{self.market.network.size} buses, {len(self.market.names)} generators"
        return f"<Scenario {self.name}: {sizes}, {self.rounds} rounds>"

    @property
    def final(self) -> "Scenario":
        """The scenario that holds at the end: this one, or its last what-if."""
        return self.changes[-1][1] if self.changes else self

    @property
    def duration_ns(self) -> int:
        """The time at which the run ends."""
        return self.final.document.duration

    @property
    def rounds(self) -> int:
        """The number of rounds. The first is at time zero, and the end is included."""
        return self.duration_ns // self.period_ns + 1

    @property
    def pay_as_bid(self) -> bool:
        """Whether a generator is paid its own bid, and not the price at its bus."""
        return self.document.iso.settlement == "pay-as-bid"

    @property
    def never_dispatches(self) -> bool:
        """Whether the mechanism is agc's regulation alone."""
        role = self.mechanism
        return issubclass(role.cls, Regulated) and role.params.get("dispatch_interval") == math.inf

    @property
    def clears_bids(self) -> bool:
        """Whether there is a market, in which bids move the dispatch and the price."""
        return not (self.never_dispatches or self.mechanism.cls.clear is Hold.clear)

    @property
    def all_variables(self) -> list[Variable]:
        """The variables that are recorded, those that only a what-if brings in included."""
        return list(dict.fromkeys(own for stage in self.stages for own in stage.variables))

    @property
    def stages(self) -> list["Scenario"]:
        """This scenario, and then each of its what-ifs."""
        return [self, *(stage for _, stage in self.changes)]

    @cached_property
    def routes(self) -> list[Route]:
        """The links of all stages, kind by kind."""
        routes = dict.fromkeys(route for stage in self.stages for route in stage.links.settings)
        return [route for kind in KINDS.values() for route in routes if route.kind is kind]

    @cached_property
    def kinds(self) -> list[Kind]:
        """The kinds of message that have a link in some stage."""
        return list(dict.fromkeys(route.kind for route in self.routes))

    @cached_property
    def screened(self) -> set[Route]:
        """The links that at some time may hold a message back, or change it."""
        routes = {route for route in self.routes if route.kind.receiver == "controller"}
        for stage in self.stages:
            links = stage.links
            routes.update(
                route for route, own in links.settings.items() if own.trigger or own.filter
            )
            for event, _ in self.final.timeline.events:
                routes.update(links.tampered(event) if isinstance(event, Tamper) else ())
        return routes

    @property
    def unchanged(self) -> Recipe:
        """The resolved settings without the what-ifs, on which other settings can be laid."""
        tree = {key: value for key, value in self.resolved.items() if key != "changes"}
        return Recipe(self.name, tree, self.recipe.attachments)

    def stage_at(self, round: int) -> "Scenario":
        """Return the scenario that holds in a round: this one, or one of its what-ifs."""
        return [self, *(stage for start, stage in self.changes if start <= round)][-1]

    def to_toml(self) -> str:
        """Return the fully resolved scenario, as a run folder stores it."""
        return tomli_w.dumps(self.resolved)

    def stored_files(self) -> dict[str, bytes]:
        """Return the files that ``to_toml`` names, by their paths."""
        return self.recipe.attachments.named_in(texts(self.resolved))

    def instant(self, at: str) -> int:
        """Return a time within the run, given as text such as "20 s", in ns."""
        at_ns = read_duration("at", at)
        if at_ns > self.duration_ns:
            end = format_duration(self.duration_ns)
            raise InputError(f"at: {at} is after the run's end at {end}")
        return at_ns

    def conditions(self, at_ns: int, *, noise: bool = False) -> Conditions:
        """Return the conditions after the events up to ``at_ns``; for −1, before any."""
        timeline, seed = self.final.timeline, self.document.seed if noise else None
        conditions = self.system.conditions(timeline.curves, seed)
        for event, _ in timeline.events:
            if event.at <= at_ns:
                event.apply(conditions)
        conditions.loads_mw = conditions.demand.at(at_ns) if at_ns >= 0 else self.start.loads_mw
        return conditions

    def bounded(
        self, conditions: Conditions, at_ns: int, outputs_mw: Vector | None = None
    ) -> Conditions:
        """Return a copy of the conditions, with the ranges that the optimum has at an instant."""
        (bounded := copy(conditions)).costs = self.system.bounds.costs(
            conditions.costs, at_ns, outputs_mw
        )
        return bounded
