"""Gives each agent its class and its params, and says which params were derived or dropped."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from swingbid.agents import Consensus, GeneratorAgent, Hold, IsoAgent, Nodal, PrimalDual
from swingbid.agents.parameters import PerArea, is_users_own, late
from swingbid.config.offering import check_offering
from swingbid.config.system import System
from swingbid.economics.tuning import Tuning, is_anchored
from swingbid.errors import some
from swingbid.plugins.classes import Classes
from swingbid.plugins.declared import file_parameters
from swingbid.plugins.roles import DraftRole, Role, draft_role
from swingbid.schema.document import IsoTable
from swingbid.schema.keys import MISSING, Key, Tree, find, format_key, leaves, plain
from swingbid.schema.layers import merge
from swingbid.schema.problems import Problems

_GAIN, _TIME, _SCORING = "restoration_mw_per_hz_s", "restoration_time", "score_as_paid"
_DEFAULT = ("generators", "default")
_LONGEST_SHOWN = 100


@dataclass
class Params:
    """Completes the params in ``tree``. ``source`` is the scenario as it was given."""

    tree: Tree
    source: Tree
    classes: Classes
    problems: Problems
    _units: list[DraftRole[GeneratorAgent]] = field(default_factory=list)
    _roles: list[tuple[DraftRole[Any], Role[Any]]] = field(default_factory=list)
    _derived: list[str] = field(default_factory=list)
    _stale: list[str] = field(default_factory=list)

    def draft(self, table: IsoTable, system: System) -> DraftRole[IsoAgent] | None:
        """Find every agent's class, and check what it is given. Return the ISO's draft."""
        shared = self.classes, self.problems
        keys: list[Key] = [("iso", "mechanism")]
        if iso := draft_role(*shared, keys, table.mechanism or "", table.params, IsoAgent):
            iso.check_names(system.generators, system.areas.names, self.problems)
            self._keep_other_areas(iso, system.areas.names)
        for name, own in system.generators.items():
            keys = [("generators", name, "strategy"), (*_DEFAULT, "strategy")]
            if unit := draft_role(*shared, keys, own.strategy, own.params, GeneratorAgent):
                self._units.append(unit)
        if iso:
            check_offering(iso.cls, self._units, system, self.problems)
        if iso and _restores_two_ways(iso.cls) and {_GAIN, _TIME} <= iso.given.keys():
            self._choose_restoration(iso)
        return iso

    @property
    def strategy_classes(self) -> dict[str, type[GeneratorAgent]]:
        """The class of each generator, of those that were found."""
        return {str(unit.key[1]): unit.cls for unit in self._units}

    def tune(
        self, iso: DraftRole[IsoAgent], tuning: Tuning
    ) -> tuple[Role[IsoAgent], list[Role[GeneratorAgent]]]:
        """Return everyone's role, with derived gains and defaults for what was not given."""
        mechanism = self._mechanism(iso, tuning)
        anchored = is_anchored(iso.cls, mechanism.params)
        sloped = issubclass(iso.cls, PrimalDual | Nodal) and late(iso.cls, iso.given, "bid_slope")
        if sloped and not anchored:
            self.problems.notes.append("bid_slope has no effect, since anchored is not true.")
        own = [unit.key[1] for unit in self._units if issubclass(unit.cls, Consensus)]
        if own and not issubclass(iso.cls, Hold):
            self.problems.notes.append(
                f"Under consensus, {some(own)} will not follow the market's setpoints. For no "
                'market, set iso.mechanism = "hold".'
            )
        strategies = [
            self._strategy(unit, tuning.strategy(unit.cls, place, mechanism.params, anchored))
            for place, unit in enumerate(self._units)
        ]
        for unit, costs in zip(self._units, tuning.costs, strict=True):
            flat = any(not piece.slope for cost in costs for piece in cost.segments())
            if issubclass(unit.cls, Consensus) and flat and costs[0].min_mw < costs[0].max_mw:
                cause = f"consensus needs a strictly convex cost, and that of {unit.key[1]} is not"
                way = "give it a quadratic term, or another strategy"
                self.problems.add((*unit.key, "strategy"), f"{cause}; {way}")
        self._roles = [(iso, mechanism), *zip(self._units, strategies, strict=True)]
        if names := ", ".join(dict.fromkeys(self._derived)):
            self.problems.notes.append(f"Derived from the grid and the round period: {names}.")
        if self._stale:
            self.problems.cautions.append(
                f"Gains that were derived for other settings are kept: {some(self._stale)}. Give "
                "new values, or make the change in the scenario that the run was made from."
            )
        return mechanism, strategies

    def dropped(self, earlier: dict[Key, Tree]) -> dict[Key, Tree]:
        """Return the params that each table lost by naming a class, and note those that matter."""
        layers, dropped = self.problems.layers, {}
        history = [merge(layers[:count]) for count in range(1, len(layers) + 1)]
        tables = defaultdict(list)
        for draft, role in self._roles:
            if lost := earlier.get(draft.key, {}) | _lost(history, draft.key):
                dropped[draft.key] = lost
            if shown := [_shown(n, v) for n, v in lost.items() if self._matters(draft, role, n, v)]:
                tables[role.cls.__name__, ", ".join(shown)].append(draft.key)
        self.problems.cautions += [
            f"Naming {name} dropped inherited params that it takes too: {params}. To keep them, "
            f"give them again in {some([format_key((*key, 'params')) for key in keys])}."
            for (name, params), keys in tables.items()
        ]
        return dropped

    def _keep_other_areas(self, iso: DraftRole[IsoAgent], areas: Sequence[str]) -> None:
        """Where a table by area is laid over one number, the areas that it leaves out keep that."""
        layers, mechanism = self.problems.layers, find(self.source, ("iso", "mechanism"))
        for name, table in iso.given.items():
            if not (isinstance(table, dict) and iso.known[name][0] == PerArea):
                continue
            key = ("iso", "params", name)
            history = (merge(layers[:count]) for count in range(len(layers) - 1, 0, -1))
            before = next((tree for tree in history if not isinstance(find(tree, key), dict)), {})
            if (
                type(number := find(before, key)) in (int, float)
                and find(before, ("iso", "mechanism")) == mechanism
            ):
                for own in (table, find(self.tree, key), find(self.source, key)):
                    own |= {area: float(number) for area in areas if area not in own}

    def _choose_restoration(self, iso: DraftRole[IsoAgent]) -> None:
        """Keep only the later of nodal's two ways to restore frequency."""
        gain, time = (self.problems.origin(("iso", "params", name)) for name in (_GAIN, _TIME))
        if gain is time:
            cause = f"give this or {_GAIN}, not both: each chooses a law of restoration"
            return self.problems.add(("iso", "params", _TIME), cause)
        earlier = _GAIN if time in self.problems.later(("iso", "params", _GAIN)) else _TIME
        for params in (iso.given, self.tree["iso"]["params"], self.source["iso"]["params"]):
            del params[earlier]

    def _mechanism(self, iso: DraftRole[IsoAgent], tuning: Tuning) -> Role[IsoAgent]:
        table, gains = self.tree["iso"], tuning.mechanism(iso.cls, iso.given)
        role, added = iso.complete(gains, self.problems)
        if _restores_two_ways(iso.cls) and role.params[_TIME] is not None:
            added.pop(_GAIN, None)  # a subclass may read it, but stored it would choose its law
        table["params"] = table.get("params", {}) | added
        derived, listed = [name for name in added if name in gains], table.get("derived", [])
        if whole := [name for name in derived if name not in iso.given and name not in listed]:
            table["derived"] = listed + whole
        self._derived += derived
        chosen = {name: value for name, value in iso.given.items() if name not in listed}
        self._stale += _stale("the ISO", listed, role.params, tuning.mechanism(iso.cls, chosen))
        return role

    def _strategy(self, unit: DraftRole[GeneratorAgent], gains: Tree) -> Role[GeneratorAgent]:
        name, tables = str(unit.key[1]), self.tree["generators"]
        role, added = unit.complete(gains, self.problems)
        # A stored scenario gives both limits of the price, and lacks only params that came later.
        stored = {"price_cap", "price_floor"} <= self.source.get("iso", {}).keys()
        if stored and added.keys() == {_SCORING} and not is_users_own(unit.cls, _SCORING):
            note = f"{name} scores its bids as in version 0.1; score_as_paid changes that."
            self.problems.notes.append(note)
            role, added = unit.complete({}, self.problems)
        listed = tables.get(name, {}).get("derived", [])
        if added:
            table = tables.setdefault(name, {})
            table |= {"params": table.get("params", {}) | added, "derived": [*listed, *added]}
        self._derived += [gain for gain in added if gain in gains and gain != _SCORING]
        self._stale += _stale(name, listed, role.params, gains)
        return role

    def _matters(self, draft: DraftRole[Any], role: Role[Any], name: str, value: Any) -> bool:
        """Say whether a class would take a dropped value, and now has another by default."""
        if name not in draft.known or name in draft.named:
            return False
        if name in file_parameters(draft.known):
            return True
        checked, wrong = self.classes.check(role.cls, {name: value})
        return not wrong and plain(checked[name]) != plain(role.params[name])


def _restores_two_ways(cls: type) -> bool:
    return issubclass(cls, Nodal) and not is_users_own(cls, _TIME)


def _stale(who: str, derived: list[str], params: Mapping[str, Any], fresh: Tree) -> list[str]:
    """Describe each gain that was once ``derived``, and is over 10% from its ``fresh`` value."""
    found = {
        key[0]: f"{who}'s {format_key(key)} is {kept:.3g} and would be {value:.3g}"
        for key, value in leaves(fresh)
        if key[0] in derived and isinstance(kept := find(params, key), float)
        if not np.isclose(kept, value, rtol=0.1, atol=0)
    }
    return list(found.values())


def _lost(history: list[Tree], table: Key) -> Tree:
    """Return the params that a table lost, given the scenario as it stood after each layer."""
    lost: Tree = {}
    for (old, params), (new, _) in pairwise(_class_and_params(tree, table) for tree in history):
        lost |= params if new != old else {}
    # A generator with a strategy of its own inherits none.
    return lost if table == ("iso",) else lost | _given(history[-1], _DEFAULT)


def _class_and_params(tree: Tree, table: Key) -> tuple[Any, Tree]:
    """Return the class that a table names or inherits, and the params that it is given."""
    if table == ("iso",):
        return find(tree, ("iso", "mechanism")), _given(tree, table)
    usual, own = (find(tree, (*key, "strategy")) for key in (_DEFAULT, table))
    usual = "gradient" if usual is MISSING else usual
    inherited = _given(tree, _DEFAULT) if own in (MISSING, usual) else {}
    return usual if own is MISSING else own, inherited | _given(tree, table)


def _given(tree: Tree, table: Key) -> Tree:
    params, derived = (find(tree, (*table, part)) for part in ("params", "derived"))
    pairs = params.items() if isinstance(params, dict) else ()
    return {n: value for n, value in pairs if not (isinstance(derived, list) and n in derived)}


def _shown(name: str, value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, separators=(", ", " = "), default=str)
    return f"{format_key((name,))} = {text if len(text) < _LONGEST_SHOWN else '...'}"
