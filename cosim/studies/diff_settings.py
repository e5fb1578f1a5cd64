"""Which settings two runs differ in: at the start, after each what-if, and in attached files."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from swingbid.durations import parse_duration
from swingbid.plugins.attachments import FOLDER
from swingbid.readers.text import read_bytes
from swingbid.records.salvage import Salvaged
from swingbid.schema.keys import Key, format_key
from swingbid.schema.layers import Layer, merge, overrides_layer


def differing_settings(one: Salvaged, other: Salvaged) -> list[dict[str, Any]]:
    """Return a row for each difference. A what-if is judged by the settings that it leaves."""
    changes = [*one.settings.get("changes", []), *other.settings.get("changes", [])]
    rows, before = [], dict[Key, tuple[Any, Any]]()
    for round in [-1, *sorted({change["from_round"] for change in changes})]:
        trees = [in_force(run.settings, round) for run in (one, other)]
        since = None if round < 0 else round
        a, b = (flatten(own) | _bare_links(own, rival) for own, rival in (trees, trees[::-1]))
        now = {key: (a.get(key), b.get(key)) for key in a | b}
        differing = {key: pair for key, pair in now.items() if differ(*pair)}
        for key in differing | before:
            here, there = now.get(key, (None, None))
            if (here, there) != before.get(key):
                rows.append({"key": format_key(key), "a": here, "b": there, "from_round": since})
        before = differing
    if one.folder and other.folder:
        x, y = _digests(one.folder), _digests(other.folder)
        rows += [
            {"key": name, "a": x.get(name), "b": y.get(name), "from_round": None}
            for name in x | y
            if x.get(name) != y.get(name)
        ]
    return rows


def flatten(tree: Any, key: Key = (), every_array: bool = False) -> dict[Key, Any]:
    """Return every value by its key. An array is entered if it holds tables, or ``every_array``."""
    if isinstance(tree, list) and (every_array or all(isinstance(own, dict) for own in tree)):
        tree = dict(enumerate(tree))
    if not isinstance(tree, dict):
        return {key: tree}
    parts = (flatten(value, (*key, name), every_array) for name, value in tree.items())
    return {inner: value for part in parts for inner, value in part.items()}


def differ(a: Any, b: Any) -> bool:
    """Say whether two values differ in more than spelling, which "1s" and "1000 ms" do not."""
    return bool(a != b and _comparable(a) != _comparable(b))


def _comparable(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return parse_duration(value) and ("ns", parse_duration(value))
    return value


def in_force(settings: dict[str, Any], round: int | None = None) -> dict[str, Any]:
    """Return the settings as the what-ifs up to a round left them, or else as all did."""
    layers = [Layer("scenario", {(): {**settings, "changes": []}}, None)]
    for change in settings.get("changes", []):
        if round is None or change["from_round"] <= round:
            layers.append(overrides_layer(change.get("set", {}), "changes", None))
    return merge(layers)


def _bare_links(settings: dict[str, Any], rival: dict[str, Any]) -> dict[Key, str]:
    """Return the empty tables that give meters a link, which the other run does not give them."""
    own, others = (tree.get("links", {}).get("measurement", {}) for tree in (settings, rival))
    bare = [name for name, table in own.items() if table == {} and name not in others]
    return {
        ("links", "measurement", name): "a link of its own" for name in bare if name != "trigger"
    }


def _digests(folder: Path) -> dict[str, str]:
    """Return a digest of each attached file, but for what Python leaves there when it imports."""
    paths = [path.relative_to(folder) for path in sorted((folder / FOLDER).rglob("*"))]
    return {
        path.as_posix(): f"sha256 {hashlib.sha256(read_bytes(folder / path)).hexdigest()[:16]}"
        for path in paths
        if (folder / path).is_file() and "__pycache__" not in path.parts
    }
