"""Tournaments: each strategy in each seat, against the scenario's field, over seeds."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from os import PathLike
from typing import Any, TypeAlias

from swingbid.agents import Arbitrage
from swingbid.config.resolve import Source, load
from swingbid.config.scenario import Recipe, Scenario
from swingbid.errors import InputError, check_known, refuse_repeats
from swingbid.records.spreadsheet import table_writer
from swingbid.schema.keys import Tree, format_key, parse_value, plain
from swingbid.studies.sweep.files import with_files
from swingbid.studies.sweep.folder import STANDINGS
from swingbid.studies.sweep.job import MAX_GENERATORS
from swingbid.studies.sweep.plan import Axis, Plan, check_size, scenario_at, seeds_from
from swingbid.studies.sweep.runner import run_plan
from swingbid.studies.sweep.standings import OWN, Tournament
from swingbid.studies.sweep.values import as_label

Entry: TypeAlias = str | type | tuple[str | type, Mapping[str, Any]]

_WITH_PARAMS = re.compile(r"(.*?[\w-])\s*\((\s*|\s*[\w-]+\s*=.*)\)", re.S)


def tournament(
    scenario: Source,
    strategies: Iterable[Entry],
    out: str | PathLike[str] | None = None,
    *,
    seats: Iterable[str] | None = None,
    seeds: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Tournament:
    """Put each strategy in each seat in turn, and compare with the scenario as it is, seed by seed.

    A strategy is a name or a class, a pair of that and its params, or text such as
    "markup(share=0.2)". ``seats`` are generators' names, by default all of them, of which
    ``arbitrage`` takes only the stores. The other arguments are those of ``sweep``.
    """
    loaded = load(scenario)
    listed = [strategies] if isinstance(strategies, str | type) else strategies
    plan, recipe = _plan(loaded, [_entry(given) for given in listed], _seats(loaded, seats), seeds)
    with run_plan(plan, recipe, out, workers, scheduler, force, progress) as finished:
        result = Tournament(finished)
        assert finished.folder
        with table_writer(finished.folder / STANDINGS, list(result.standings[0])) as write:
            write(result.standings)
    return result


def _plan(
    scenario: Scenario, entries: list[tuple[Any, Tree]], seats: list[str], seeds: int
) -> tuple[Plan, Recipe]:
    """Return one axis: the scenario as it is, and then each seat with each strategy."""
    if not entries:
        raise InputError("strategy: give at least one")
    labels = [_label(*entry) for entry in entries]
    refuse_repeats("strategy", labels)
    check_size((len(seats) * len(entries) + 1) * seeds)
    points = [_settings(seat, *entry) for seat in seats for entry in entries]
    (points,), recipe = with_files([points], scenario.recipe, "strategy")
    games = dict(zip(product(seats, labels), points, strict=True))
    names = scenario.market.names
    stores = [seat for seat in seats if names.index(seat) in scenario.system.bounds.stores]
    tried = (stores or seats)[0]
    for label in labels:  # a wrong name is wrong in any seat
        roles = scenario_at(recipe, games[tried, label], f"strategy {label}").strategies
        if issubclass(roles[names.index(tried)].cls, Arbitrage):
            games = {k: own for k, own in games.items() if k[1] != label or k[0] in stores}
    seated, played = zip((OWN, OWN), *games, strict=True)
    axis = Axis({"strategy": list(played), "seat": list(seated)}, [{}, *games.values()])
    return Plan(scenario.name, [axis], seeds_from(scenario, seeds), seats, "tournament"), recipe


def _entry(given: Entry) -> tuple[Any, Tree]:
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping):
        return plain(given[0]), plain(given[1])
    if not isinstance(given, str | type):
        raise InputError(f"strategy: {given!r} is no name, class, or pair of one and its params")
    if isinstance(given, type) or not given.rstrip().endswith(")"):
        return given, {}
    match = _WITH_PARAMS.fullmatch(given.strip())
    if not (match and isinstance(params := parse_value(f"{{{match[2]}}}"), dict)):
        raise InputError(
            f"strategy: {given}: write params as TOML, with text and durations in quotes, as in "
            'NAME(share=0.2, every="1 s")'
        )
    return match[1], params


def _label(strategy: Any, params: Tree) -> str:
    return as_label(strategy) + (f"({as_label(params)[1:-1]})" if params else "")


def _settings(seat: str, strategy: Any, params: Tree) -> Tree:
    given = {"strategy": strategy, **({"params": params} if params else {})}
    return {format_key(("generators", seat, part)): value for part, value in given.items()}


def _seats(scenario: Scenario, asked: Iterable[str] | None) -> list[str]:
    seats = [asked] if isinstance(asked, str) else list(asked or scenario.market.names)
    check_known("seat", "generator", seats, scenario.market.names)
    if len(seats) > MAX_GENERATORS:
        raise InputError(
            f"seat: {len(seats):,} seats are past the limit of {MAX_GENERATORS}; name some with "
            "--seat"
        )
    refuse_repeats("seat", seats)
    return seats
