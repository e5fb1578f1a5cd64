"""Turns what a user asks for into a plan, and refuses it before anything is written."""

import random
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from swingbid.config.attachments import Attachments, attach
from swingbid.config.keys import Tree, find, parse_key, plain
from swingbid.config.layers import Layer
from swingbid.config.problems import Problems
from swingbid.config.scenario import Recipe, Scenario
from swingbid.errors import InputError, choices
from swingbid.studies.sweep.plan import Axis, Plan, check_size, scenario_at
from swingbid.studies.sweep.values import as_label, cells_of, parse_values

_TRIED = 32


def plan_sweep(
    scenario: Scenario, vary: Mapping[str, Any], seeds: int | None, generators: list[str] | None
) -> tuple[Plan, Recipe]:
    """Return the plan, and the scenario's recipe with the files that the values name."""
    lists = {key: _listed(key, values) for key, values in vary.items()}
    keys = {key: tuple(map(str, parse_key(key))) for key in lists}
    refuse_repeats("vary", map(".".join, keys.values()))
    chosen = next((lists.pop(key) for key in keys if keys[key] == ("seed",)), None)
    if chosen and seeds is not None:
        raise InputError("seeds: the seed is varied already; leave one of the two out")
    if chosen and not all(type(seed) is int and 0 <= seed < 2**63 for seed in chosen):
        raise InputError("vary: seed: seeds are whole numbers from 0, as in seed=1..10")
    runs = len(chosen := chosen or seeds_from(scenario, 1 if seeds is None else seeds))
    for values in lists.values():
        runs *= len(values)
    check_size(runs)

    attached, axes = scenario.recipe.attachments, []
    for key, values in lists.items():
        settings, attached = with_files([{key: value} for value in values], attached, "vary")
        axes.append(Axis(cells_of(key, values), settings))
    plan = Plan(scenario.name, axes, chosen, generators)
    recipe = Recipe(scenario.name, scenario.recipe.tree, attached)
    known = _a_sound_point(plan, recipe).market.names
    for name in generators or ():
        if name not in known:
            raise InputError(f"generator: there is no generator {name} ({choices(name, known)})")
    return plan, recipe


def seeds_from(scenario: Scenario, count: int) -> list[int]:
    """Return that many seeds, counting up from the scenario's own."""
    if count < 1:
        raise InputError(f"seeds: give a count of at least 1, not {count}")
    check_size(count)
    return list(range(scenario.document.seed, scenario.document.seed + count))


def refuse_repeats(place: str, labels: Iterable[str]) -> None:
    """Refuse what would give two rows that cannot be told apart."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{place}: {label} is given {count} times; give it once")


def with_files(points: list[Tree], known: Attachments, by: str) -> tuple[list[Tree], Attachments]:
    """Attach the files and classes that some settings name. Return settings that name those."""
    stored: list[Tree] = []
    for point in points:
        stored.append({})
        for text, value in point.items():
            if not isinstance(value, int | float):
                value, known = _attached(text, value, known, by)
            stored[-1][text] = value
    return stored, known


def _attached(text: str, value: Any, known: Attachments, by: str) -> tuple[Any, Attachments]:
    """Attach what one value names, by putting it in a scenario that has nothing else."""
    key = parse_key(text)
    key = tuple(
        0 if isinstance(part, int) or (key[:at] == ("events",) and part.isdecimal()) else part
        for at, part in enumerate(key)
    )
    tree = plain(value)
    for part in reversed(key):
        tree = [tree] if part == 0 else {part: tree}
    problems = Problems([Layer(by, {(): tree}, Path())])
    known = attach(tree, known, problems)
    problems.check()
    try:
        tomli_w.dumps(tree)
    except TypeError:
        raise InputError(f"{by}: {text}: {value!r} is not a value that TOML can hold") from None
    return find(tree, key), known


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


def _a_sound_point(plan: Plan, recipe: Recipe) -> Scenario:
    """Return the scenario of some point. If none of a sample loads, the fault is not a point's."""
    points, errors = plan.runs // len(plan.seeds), []
    sample = random.Random(0).sample(range(points), min(points, _TRIED))
    for point in dict.fromkeys([0, points - 1, *sample]):
        try:
            return scenario_at(recipe, plan.settings(point * len(plan.seeds)))
        except InputError as error:
            errors.append(error)
    raise errors[0]
