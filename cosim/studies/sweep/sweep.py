"""Sweeps: a scenario's keys, varied and crossed, with seeds."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from os import PathLike
from typing import Any

from swingbid.config.resolve import Source, load
from swingbid.config.scenario import Recipe, Scenario
from swingbid.errors import InputError, check_known, refuse_repeats
from swingbid.schema.keys import parse_key, plain
from swingbid.studies.sweep.files import with_files
from swingbid.studies.sweep.folder import Sweep
from swingbid.studies.sweep.margins import latency_axis, store_margins
from swingbid.studies.sweep.plan import Axis, Plan, check_size, scenario_at, seeds_from
from swingbid.studies.sweep.runner import run_plan
from swingbid.studies.sweep.values import as_label, cells_of, parse_keys, parse_values

_POINTS_TRIED = 32


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    generators: Iterable[str] | None = None,
    margin: bool = False,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run a scenario at every combination of the values in ``vary``, and return the table.

    ``vary`` maps dotted keys to lists of values, or to text such as "0ms..200ms:11". Keys that are
    joined by commas take each value together. Each point is run with ``seeds`` seeds, counting up
    from the scenario's. The runs go to ``workers`` processes, by default one for each core, or to
    the Dask cluster whose address is ``scheduler``.

    The table is written to ``out`` as it goes, and the same call goes on where it was interrupted;
    ``force`` starts afresh. A run that fails is a row like any other. ``generators`` names those
    whose figures are kept. ``margin`` adds the linear delay margin to the figure of a varied
    latency. ``progress`` is told the runs done and the runs in all.
    """
    if generators is not None:
        generators = [generators] if isinstance(generators, str) else list(generators)
    plan, recipe = _plan(load(scenario), vary or {}, seeds, generators)
    latency = latency_axis(plan, recipe) if margin else None
    with run_plan(plan, recipe, out, workers, scheduler, force, progress) as finished:
        if latency:
            store_margins(finished, recipe, *latency)
    return finished


def _plan(
    scenario: Scenario, vary: Mapping[str, Any], seeds: int | None, generators: list[str] | None
) -> tuple[Plan, Recipe]:
    """Return the plan, and the scenario's recipe with the files that the values name."""
    lists = {key: _listed(key, values) for key, values in vary.items()}
    groups = {text: parse_keys(text) for text in lists}
    plain_keys = {t: [".".join(map(str, parse_key(k))) for k in own] for t, own in groups.items()}
    refuse_repeats("vary", chain(*plain_keys.values()))
    chosen = next((lists.pop(text) for text, own in plain_keys.items() if own == ["seed"]), None)
    if any("seed" in plain_keys[text] for text in lists):
        raise InputError("vary: seed: this cannot share its values with another key")
    if chosen and seeds is not None:
        raise InputError("seeds: the seed is varied already; leave one of the two out")
    if chosen and not all(type(seed) is int and 0 <= seed < 2**63 for seed in chosen):
        raise InputError("vary: seed: seeds are whole numbers from 0, as in seed=1..10")
    chosen = chosen or seeds_from(scenario, 1 if seeds is None else seeds)
    check_size(len(chosen) * math.prod(map(len, lists.values())))

    points = [[dict.fromkeys(groups[text], value) for value in lists[text]] for text in lists]
    points, recipe = with_files(points, scenario.recipe, "vary")
    cells = [cells_of(groups[text], values) for text, values in lists.items()]
    plan = Plan(scenario.name, list(map(Axis, cells, points)), chosen, generators)
    check_known("generator", "generator", generators or (), _valid_point(plan, recipe).market.names)
    return plan, recipe


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key}: give a list of values, or text such as '0ms..50ms:6'")
    try:
        check_size(len(values) if isinstance(values, range) else 0)
        listed = parse_values(values) if isinstance(values, str) else [plain(v) for v in values]
    except ValueError as error:
        raise InputError(f"vary: {key}: {error}") from None
    if not listed:
        raise InputError(f"vary: {key}: give at least one value")
    refuse_repeats(f"vary: {key}", map(as_label, listed))
    return listed


def _valid_point(plan: Plan, recipe: Recipe) -> Scenario:
    """Return the scenario of some point. If none of a sample loads, the fault is not a point's."""
    points, errors = plan.runs // len(plan.seeds), []
    sample = random.Random(0).sample(range(points), min(points, _POINTS_TRIED))
    for point in dict.fromkeys([0, points - 1, *sample]):
        try:
            return scenario_at(recipe, plan.settings(point * len(plan.seeds)))
        except InputError as error:
            errors.append(error)
    raise errors[0]
