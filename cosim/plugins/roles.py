"""Puts classes in their roles, with the parameters given, derived or left at their defaults."""

from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Generic

import cloudpickle

from swingbid.agents.parameters import PerArea, PerGenerator
from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.plugins.classes import C, Classes, as_setting, is_duration
from swingbid.plugins.declared import REQUIRED, Parameters
from swingbid.schema.keys import MISSING, Key, Tree
from swingbid.schema.problems import Problems


@dataclass(frozen=True)
class Role(Generic[C]):
    """A class, the reference that names it, and its checked parameters."""

    reference: str
    cls: type[C]
    params: Mapping[str, Any]

    def create(self, **provided: Any) -> C:
        """Return a new instance, with a copy of the parameters that it is free to change."""
        return self.cls.create(deepcopy(self.params), **provided)


@dataclass
class DraftRole(Generic[C]):
    """A class with the parameters that it was given. ``key`` is that of the table naming it.

    ``given`` includes the files of defaults, and ``named`` has only the names in the scenario.
    """

    key: Key
    reference: str
    cls: type[C]
    given: dict[str, Any]
    known: Parameters
    named: list[str]

    def complete(self, derived: Mapping[str, Any], problems: Problems) -> tuple[Role[C], Tree]:
        """Return the role, and the settings that a scenario needs to fix what was not given."""
        params, added = dict(self.given), {}
        for name, (hint, default) in self.known.items():
            value = derived.get(name, default)
            if name in params and not (isinstance(params[name], dict) and name in derived):
                continue
            if value is REQUIRED:
                cause = f"{self.cls.__name__} has no default for this; give it a value"
                problems.add((*self.key, "params", name), cause)
                continue
            is_table = name in derived and isinstance(value, dict)
            setting = value if is_table else as_setting(hint, value)
            if setting not in (None, "never") and is_duration(hint):
                value = round(value * SECOND) / SECOND  # as a stored scenario gives it
            params[name] = value
            if setting is not None and value != self.given.get(name, MISSING):
                added[name] = setting
        return Role(self.reference, self.cls, params), added

    def check_names(
        self, generators: Collection[str], areas: Collection[str], problems: Problems
    ) -> None:
        """Note a problem if a table by generator or by area has a name that is not one's."""
        for name, table in self.given.items():
            key, hint = (*self.key, "params", name), self.known[name][0]
            if isinstance(table, dict) and hint == PerArea and not areas:
                problems.add(key, "a table is by area, and there are no areas; give one number")
            elif isinstance(table, dict) and hint in (PerGenerator, PerArea):
                what, known = ("area", areas) if hint == PerArea else ("generator", generators)
                for own in table:
                    problems.require((*key, own), what, own, known)


def draft_role(
    classes: Classes,
    problems: Problems,
    keys: list[Key],
    reference: str,
    params: Tree,
    base: type[C],
) -> DraftRole[C] | None:
    """Find a class and check its ``params``, or else note why not and return None.

    ``keys`` are those that may have named the class, the most specific first.
    """

    def blame(*rest: str | int) -> Key:
        options = [(*key[:-1], *rest) if rest else key for key in keys]
        given = (key for key in options if problems.origin(key).depth(key) == len(key))
        return next(given, options[0])

    try:
        cls = classes.find(reference, base)
        filled, wrong = classes.with_files(reference, cls, params)
        given, wrong = ({}, wrong) if wrong else classes.check(cls, filled)
    except InputError as error:
        problems.add(blame(), str(error))
        return None
    problems.cautions += classes.cautions(reference, cls)
    for key, cause in wrong:
        problems.add(blame("params", *key), cause)
    known = classes.parameters(cls)
    return None if wrong else DraftRole(keys[0][:-1], reference, cls, given, known, list(params))


def take_over(agent: C, old: Role[C], new: Role[C], create: Callable[[Role[C]], C]) -> C:
    """Return the agent for a new role: a fresh one for another class, and else the same one.

    An agent with new parameters keeps what it has learnt, except what its ``__init__`` works out
    from them. That is found by making one agent with the old parameters and one with the new.
    """
    if new.reference != old.reference:
        return create(new)
    if new.params != old.params:
        before, after = vars(create(old)), vars(create(new))
        for name, value in after.items():
            if name not in before or _fingerprint(value) != _fingerprint(before[name]):
                setattr(agent, name, value)
    return agent


def _fingerprint(value: object) -> object:
    try:
        return cloudpickle.dumps(value)
    except Exception:
        return type(value)
