"""The layers of a scenario (the files that it extends, itself, and overrides) and their merging."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from os.path import isdir
from pathlib import Path
from typing import Any

from swingbid.errors import InputError, choices
from swingbid.limits import MAX_EXTENDS, MAX_SCENARIO_BYTES
from swingbid.readers.text import decode, read_bytes
from swingbid.schema.document import FORMAT, NOT_CASES
from swingbid.schema.generators import GOVERNOR, MACHINE
from swingbid.schema.keys import MISSING, Key, Tree, find, format_key, parse_key, plain

_SLIPS = {
    "\\": "write a Windows path with / or in single quotes",
    "\xa0": "the file has no-break spaces, so retype those outside strings",
    "“": 'the file has curly quotes, where TOML needs "',
}
_FIRST_BUNDLED = (
    *("congested", "generator-trip", "learning", "lfc", "outage", "wide-area"),
    *("paper", "paper-delayed", "paper-no-feedback"),
)
_CASE_FILES = (".m", ".mat", ".raw", *NOT_CASES)
_CLASS_KEYS = (("strategy",), ("mechanism",))
_REPLACED_WHOLE = ("latency", "loss", "cost")
_RESOLVED = b"# The resolved scenario of a swingbid run."


@dataclass(frozen=True, eq=False)
class Layer:
    """Settings, by key; a whole file is one setting at the empty key. Paths start at ``folder``.

    A layer with no folder names only files that are already attached to the scenario. One that
    is ``stored`` is a what-if of a stored run, and keeps the gains that it ran with.
    """

    name: str
    settings: Mapping[Key, Any]
    folder: Path | None
    notes: list[str] = field(default_factory=list)
    stored: bool = False

    def depth(self, key: Key) -> int:
        """Return how many leading parts of ``key`` this layer gives."""
        best, parts = 0, tuple(map(str, key))
        for start, value in self.settings.items():
            shared = min(len(start), len(key))
            if tuple(map(str, start[:shared])) == parts[:shared]:
                while shared < len(key) and (value := find(value, key[shared:][:1])) is not MISSING:
                    shared += 1
                best = max(best, shared)
        return best


def bundled() -> dict[str, Path]:
    """Return the bundled scenarios' files, by name."""
    folder = Path(str(files("swingbid.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def is_resolved(folder: Path) -> bool:
    """Say whether a folder's scenario is one that a run has stored."""
    path = folder / "scenario.toml"
    return path.is_file() and _RESOLVED in read_bytes(path)[:100]


def overrides_layer(overrides: Mapping[str, Any], name: str, folder: Path | None) -> Layer:
    """Return the layer of some dotted keys and their values."""
    return Layer(name, {parse_key(key): plain(value) for key, value in overrides.items()}, folder)


def read_layers(source: str | Tree, folder: Path, seen: tuple[Path, ...] = ()) -> list[Layer]:
    """Return the layers of a bundled name, a TOML file, a case or a table; the base comes first."""
    notes: list[str] = []
    if isinstance(source, dict):
        name, tree = "scenario", source
    elif _names_a_case(source, folder):
        name, tree = source, {"grid": {"case": source}}
    else:
        name, path = _locate(source, folder, seen, notes)
        if path.resolve() in seen:
            chain = " -> ".join(step.name for step in (*seen, path))
            raise InputError(f"{name}: extends: these files extend each other in a cycle: {chain}")
        if len(seen) > MAX_EXTENDS:
            raise InputError(f"{name}: extends: the chain is past the limit of {MAX_EXTENDS} files")
        tree, read = read_toml(path, name)
        notes += read
        seen, folder = (*seen, path.resolve()), path.parent

    version, parent = tree.get("format", FORMAT), tree.pop("extends", None)
    if type(version) is int and version > FORMAT:
        raise InputError(f"{name}: format: {version} is newer than this swingbid reads; upgrade it")
    if not isinstance(parent, str | None):
        raise InputError(f"{name}: extends: give one bundled name or path, as text")
    try:
        bases = [] if parent is None else read_layers(parent, folder, seen)
    except _NotFound as error:
        raise InputError(f"{name}: extends: {error}") from None
    return [*bases, Layer(name, {(): tree}, folder, notes)]


def read_toml(path: Path, name: str) -> tuple[Tree, list[str]]:
    """Return a TOML file's table however it was saved, and notes on what was assumed."""
    text, notes = decode(read_bytes(path, MAX_SCENARIO_BYTES), name)
    try:
        return plain(tomllib.loads(text)), notes
    except RecursionError:
        raise InputError(f"{name}: tables and arrays are nested too deeply") from None
    except ValueError as error:
        hint = "".join(f"; {way}" for sign, way in _SLIPS.items() if sign in text)
        raise InputError(f"{name}: this is not valid TOML: {error}{hint}") from None


def merge(layers: Sequence[Layer]) -> Tree:
    """Lay each layer over the ones before it. Tables merge, and arrays replace."""
    tree: Tree = {}
    for layer in layers:
        # Classes are named first, so that doing so drops only the params of earlier layers.
        settings = sorted(layer.settings.items(), key=lambda s: s[0][-1:] not in _CLASS_KEYS)
        before, kinked = plain(tree.get("generators", {})), _kinked(tree)
        for key, value in settings:
            try:
                _set(tree, key, plain(value))
            except LookupError as error:
                raise InputError(f"{layer.name}: {format_key(key)}: {error.args[0]}") from None
        _refuse_partial_costs(layer, before, tree)
        if isinstance(before, dict) and not layer.stored:
            new = _kinked(tree) - kinked
            everyone = "default" in new or layer.depth(("grid", "case")) == 2
            for name in before.keys() if everyone else before.keys() & new:
                _forget_kink_lag(find(tree, ("generators", name)))
    return tree


def merge_tables(old: Tree, new: Tree, key: Key = ()) -> Tree:
    """Merge ``new`` into ``old``, the table at ``key``, and return it."""
    _drop_superseded(old, new, key)
    for name, value in new.items():
        whole = name in _REPLACED_WHOLE and key != ("generators",)
        if isinstance(value, dict) and isinstance(old.get(name), dict) and not whole:
            merge_tables(old[name], value, (*key, name))
        elif value is None:
            old.pop(name, None)
        else:
            old[name] = merge_tables({}, value, (*key, name)) if isinstance(value, dict) else value
    return old


class _NotFound(InputError):
    pass


def _names_a_case(source: str, folder: Path) -> bool:
    is_file = source.lower().endswith(_CASE_FILES) and not isdir(folder / source)
    return is_file or source.startswith("pglib:")


def _locate(
    source: str, folder: Path, seen: tuple[Path, ...], notes: list[str]
) -> tuple[str, Path]:
    """A bundled name that came after the first release gives way to a user's file or folder."""
    known, path = bundled(), folder / source
    if source in known and source not in _FIRST_BUNDLED:
        own = next((file for file in (path / "scenario.toml", path) if file.is_file()), None)
        if own and own.resolve() not in seen:
            notes.append(f"{own} is read, and not the bundled scenario {source}.")
            return str(own), own
    if source in known:
        return source, known[source]
    with suppress(OSError, ValueError):
        if (path / "scenario.toml").is_file():
            path = path / "scenario.toml"
        if path.exists():
            return str(path), path
    hint = choices(source, known).replace("there are", "the bundled ones are")
    raise _NotFound(f"{source}: there is no such scenario or file ({hint})")


def _set(tree: Tree, key: Key, value: Any) -> None:
    """Merge ``value`` in at ``key``. A key that leads into an array, cost or latency edits it."""
    for depth in range(len(key) - 1, 0, -1):
        inner = find(tree, key[:depth])
        if isinstance(inner, list):
            if find(inner, key[depth:][:1]) is MISSING:
                raise LookupError(f"{format_key(key[:depth])} has {len(inner)} entries, from 0")
            holder = {"entry": inner[int(key[depth])]}
            _set(holder, ("entry", *key[depth + 1 :]), value)
            inner[int(key[depth])] = holder.get("entry")
            return
        if isinstance(inner, dict) and key[depth - 1] in _REPLACED_WHOLE:
            return _set(inner, key[depth:], value)
    if any(isinstance(part, int) for part in key):
        raise LookupError("there is no such array in the scenario")
    for part in reversed(key):
        value = {part: value}
    merge_tables(tree, value)


def _drop_superseded(old: Tree, new: Tree, key: Key) -> None:
    """Remove from ``old`` what no longer applies once ``new`` is laid over it."""
    if not key and "areas" in new and isinstance(old.get("grid"), dict):
        _drop(old["grid"], "areas")
    if not key and find(new, ("grid", "areas")) == "case":
        _drop(old, "areas")
    if not key and isinstance(find(new, ("grid", "dynamics")), str | Path):
        for part, invented in (("machine", MACHINE), ("governor", GOVERNOR)):
            if find(old, ("generators", "default", part)) == invented:  # as a run stores them
                del old["generators"]["default"][part]
    is_filter = key[:1] == ("links",) and key[-1] == "filter"
    if is_filter and new.get("model", old.get("model")) != old.get("model"):
        _drop(old, "params")
    if key == ("grid",) and "case" in new:
        _drop(old, "buses", "lines", "base_mva")
    if key == ("grid",) and "buses" in new:
        _drop(old, "case", "ignore", "dynamics")
    if key == ("iso",) and "mechanism" in new and new["mechanism"] != old.get("mechanism", MISSING):
        _drop(old, "params", "derived")
    if key == ("iso",) and isinstance(derived := old.get("derived"), list):
        old["derived"] = [gain for gain in derived if find(new, ("params", str(gain))) is MISSING]
    if key != ("generators",):
        return
    tables = {name: table for name, table in old.items() if isinstance(table, dict)}
    was = tables.get("default", {}).get("strategy", "gradient")
    default = new["default"] if isinstance(new.get("default"), dict) else {}
    for name, table in tables.items():
        own = new[name] if isinstance(new.get(name), dict) else {}
        kept = table.get("strategy", default.get("strategy", was))
        if own.get("strategy", kept) != table.get("strategy", was):
            _drop(table, "params", "derived")
        derived, params = table.get("derived"), table.get("params")
        if isinstance(derived, list) and isinstance(params, dict):
            # A gain that was derived gives way to one that is given, even if for all generators.
            for gain in [gain for gain in derived if isinstance(gain, str)]:
                if any(find(layer, ("params", gain)) is not MISSING for layer in (default, own)):
                    derived.remove(gain)
                    params.pop(gain, None)


def _drop(table: Tree, *names: str) -> None:
    for name in names:
        table.pop(name, None)


def _kinked(tree: Tree) -> set[str]:
    """Return the generators that have a piecewise cost in their table or in an event."""
    generators, events = tree.get("generators"), tree.get("events")
    tables = list(generators.items()) if isinstance(generators, dict) else []
    tables += [(find(e, ("generator",)), e) for e in events] if isinstance(events, list) else []
    return {str(name) for name, table in tables if find(table, ("cost", "points")) is not MISSING}


def _forget_kink_lag(table: Any) -> None:
    """Have ``kink_lag`` derived again, if it was derived for a cost with no kinks."""
    derived, lag = find(table, ("derived",)), find(table, ("params", "kink_lag"))
    if isinstance(derived, list) and "kink_lag" in derived and lag == "0 s":
        derived.remove("kink_lag")
        del table["params"]["kink_lag"]


def _refuse_partial_costs(layer: Layer, before: Any, tree: Tree) -> None:
    """Refuse one term of a cost that comes from a case or a default: the others would be lost."""
    sources = ("grid", "case"), ("generators", "default", "cost")
    inherited = any(find(tree, source) is not MISSING for source in sources)
    for key in layer.settings:
        is_term = len(key) == 4 and key[0::2] == ("generators", "cost")
        if inherited and is_term and find(before, key[1:3]) is MISSING:
            terms = set(cost) if isinstance(cost := find(tree, key[:3]), dict) else set()
            if not ("points" in terms or {"quadratic", "linear"} <= terms):
                raise InputError(
                    f"{layer.name}: {format_key(key)}: a cost is replaced whole; give its other "
                    f"terms too, as in {format_key(key[:3])}={{quadratic=0.01, linear=20}}"
                )
