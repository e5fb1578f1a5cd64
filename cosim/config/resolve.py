"""From layers of settings to a Scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import numpy as np

from swingbid.agents import Agc, GeneratorAgent, Hold
from swingbid.config import changes
from swingbid.config.defaults import fill_basics, fill_times
from swingbid.config.links import LinkPlanner
from swingbid.config.offering import fill_for_auction
from swingbid.config.params import Params
from swingbid.config.peers import neighbours
from swingbid.config.plants import build_grid
from swingbid.config.scenario import Recipe, Scenario
from swingbid.config.start import all_costs, build_market, check_dynamics, find_start
from swingbid.config.system import build_system
from swingbid.config.timeline import TimelineBuilder
from swingbid.config.triggers import check_triggers
from swingbid.config.variables import find_variables
from swingbid.durations import SECOND
from swingbid.economics.tuning import Tuning
from swingbid.errors import InputError
from swingbid.plugins.attaching import attach, attach_params
from swingbid.plugins.attachments import Attachments
from swingbid.plugins.capture import UNSTORED
from swingbid.plugins.classes import Classes
from swingbid.schema.document import Document
from swingbid.schema.keys import Key, Tree, plain
from swingbid.schema.layers import Layer, merge, overrides_layer, read_layers
from swingbid.schema.problems import Problems

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Scenario


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return the scenario in ``source``, with the dotted keys in ``overrides`` set.

    The source is a bundled name, a TOML file, a run folder, a case file, "pglib:NAME", a dict of
    scenario keys, a PYPOWER-style dict, or a scenario. Raises InputError with all that is wrong.
    """
    return load_as(source, overrides or {}, "overrides")


def load_as(source: Source, overrides: Mapping[str, Any], by: str, to_run: bool = True) -> Scenario:
    """Do as ``load``, with messages that say the overrides were given ``by`` that.

    A scenario that is not ``to_run`` needs only a DC dispatch: no inertia, and no power flow.
    """
    top = overrides_layer(overrides, by, Path())
    if isinstance(source, Scenario):
        return rebuild(source.recipe, top) if overrides else source
    if isinstance(source, Mapping):
        is_case = "bus" in source or "mpc" in source
        name, start = "scenario", plain({"grid": {"case": source}} if is_case else source)
    else:
        start = fspath(source)
        name = PurePath(start.removeprefix("pglib:")).stem or "scenario"
    return resolve(name, [*read_layers(start, Path()), top], Attachments(), to_run)


def rebuild(recipe: Recipe, *layers: Layer) -> Scenario:
    """Build a scenario again, with these layers laid over it."""
    own = Layer(recipe.name, {(): recipe.tree}, None)
    return resolve(recipe.name, [own, *layers], recipe.attachments, dropped=recipe.dropped)


def strategy_class(strategy: str | type) -> type[GeneratorAgent]:
    """Return the strategy that is named, with any file starting from the working folder."""
    tree: Tree = {"generators": {"default": {"strategy": strategy}}}
    problems = Problems([Layer("the strategy", {(): tree}, Path())])
    attached = attach(tree, Attachments(), problems)
    problems.check()
    return Classes(attached).find(tree["generators"]["default"]["strategy"], GeneratorAgent)


def resolve(
    name: str,
    layers: Sequence[Layer],
    known: Attachments,
    to_run: bool = True,
    dropped: dict[Key, Tree] | None = None,
) -> Scenario:
    """Merge, check and complete the layers. ``dropped`` is what the first has lost already."""
    tree, problems = merge(layers), Problems(layers)
    if "extends" in tree:
        problems.reject(("extends",), "this can be set only in a file")
    attached = attach(tree, known, problems)
    classes = Classes(attached)
    attach_params(tree, classes, problems)
    scenario = _build(Recipe(name, tree, attached, dropped or {}), classes, problems, to_run)

    stages: list[tuple[int, Scenario]] = []
    previous = scenario
    for place, change in enumerate(scenario.document.changes):
        origin = problems.origin(("changes", place))
        if stages and change.from_round < stages[-1][0]:
            raise InputError(f"{origin.name}: changes[{place}]: list the changes in round order")
        layer = overrides_layer(change.set, origin.name, origin.folder)
        # Only a stored scenario names a parent, or says which params were derived.
        keys = (("generators", unit, "derived") for unit in scenario.market.names)
        ran = bool(change.parent) or any(origin.depth(key) == len(key) for key in keys)
        layer = replace(layer, stored=ran)
        previous, settings = _stage(previous, change.from_round, layer, attached)
        stages.append((change.from_round, previous))
        for stored in (scenario.resolved, scenario.recipe.tree):
            stored["changes"][place]["set"] = settings
    return replace(scenario, changes=tuple(stages))


def with_change(
    scenario: Scenario, from_round: int, overrides: Mapping[str, Any], parent: str, by: str
) -> Scenario:
    """Return the scenario with a what-if added. Its own later what-ifs still follow."""
    earlier = [stage for start, stage in scenario.changes if start <= from_round]
    attached = scenario.recipe.attachments.copy()
    before = [scenario, *earlier][-1]
    layer = overrides_layer(changes.with_past_events(before, from_round, overrides), by, Path())
    after, settings = _stage(before, from_round, layer, attached)
    tree = plain(scenario.resolved)
    change = {"from_round": from_round, "parent": parent, "set": settings}
    tree.setdefault("changes", []).insert(len(earlier), change)
    child = rebuild(Recipe(scenario.name, tree, attached))
    # As stored, the change gives every parameter, and so no longer shows what it dropped.
    child.final.notes.extend(note for note in after.cautions if note not in child.final.notes)
    return child


def _stage(
    before: Scenario, from_round: int, layer: Layer, attached: Attachments
) -> tuple[Scenario, Tree]:
    """Return what holds after a change, and the change as stored. Its files join ``attached``."""
    changes.refuse_fixed_keys(before, layer)
    own = Layer(before.name, {(): before.unchanged.tree}, None)
    after = resolve(before.name, [own, layer], attached)
    changes.refuse_rewritten_past(before, after, from_round, layer.name)
    attached.files |= after.recipe.attachments.files
    attached.classes |= after.recipe.attachments.classes
    return after, changes.stored_form(after, layer)


def _build(recipe: Recipe, classes: Classes, problems: Problems, to_run: bool) -> Scenario:
    """Build a scenario without its what-ifs, completing a copy of its settings on the way."""
    tree, notes = plain(recipe.tree), problems.notes
    fill_for_auction(tree, classes)
    fill_basics(tree, notes)
    document = problems.validate(tree)
    step_ns, every_ns, tick_ns = fill_times(tree, document, problems)
    system = build_system(document, recipe.attachments, problems)
    tree["grid"].setdefault("nominal_hz", system.table.nominal_hz)  # a raw file gives its own
    params = Params(tree, recipe.tree, classes, problems)
    iso = params.draft(document.iso, system)
    peers = neighbours(document.peers, system, params.strategy_classes, problems)
    links = LinkPlanner(system, document, classes, problems)
    links.add_links(peers, tree)
    timeline = TimelineBuilder(links).build(document, tree)
    check_triggers(links.plan, timeline, notes)
    problems.check()
    assert iso is not None and document.iso.period is not None
    if not issubclass(iso.cls, Agc | Hold):  # those do not act on the load in every round
        notes += timeline.notes_on_timing(document.iso.period)

    start = find_start(document, system, timeline, iso.cls.uses_lines, problems)
    grid = build_grid(system, start.outputs_mw, problems)
    costs = all_costs(system, timeline)
    market = build_market(document, grid, costs, start, system.areas, problems)
    problems.check()
    if to_run:
        check_dynamics(grid, start, problems)
    start = replace(start, bids=np.clip(start.bids, market.price_floor, market.price_cap))
    tree["iso"] |= {"price_cap": market.price_cap, "price_floor": market.price_floor}

    latency_ns = document.iso.design_latency
    latency_s = market.period_s if latency_ns is None else latency_ns / SECOND
    degree = max(map(len, peers.values()), default=0)
    tuning = Tuning(market, grid, list(costs.values()), start.price, latency_s, degree)
    mechanism, strategies = params.tune(iso, tuning)
    variables = find_variables(market.names, strategies, mechanism, [tree, recipe.tree], problems)
    problems.check()
    dropped = params.dropped(recipe.dropped)
    for reference in recipe.attachments.classes:
        if reference.startswith(f"{UNSTORED}:"):
            notes.append(
                f"The source of {reference.partition(':')[2]} cannot be stored, so this run "
                "replays only from Python, when it is handed the class."
            )
    return Scenario(
        recipe.name,
        list(dict.fromkeys(notes + problems.cautions)),
        replace(recipe, dropped=dropped),
        {key: tree[key] for key in Document.model_fields if key in tree},
        document,
        system,
        grid,
        market,
        links.plan,
        timeline,
        strategies,
        mechanism,
        start,
        document.iso.period,
        step_ns,
        every_ns,
        tick_ns,
        list(dict.fromkeys(problems.cautions)),
        variables,
    )
