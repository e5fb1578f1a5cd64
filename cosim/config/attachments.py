"""The files and classes that a scenario names. It carries them along, and so stands alone."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from swingbid.config.capture import describe_class
from swingbid.config.keys import Key, Tree, find, leaves
from swingbid.config.problems import Problems
from swingbid.errors import InputError
from swingbid.readers.text import read_bytes

FOLDER = "files"


@dataclass
class Attachments:
    """Files by their path within a run folder, and classes given from Python by reference."""

    files: dict[str, bytes] = field(default_factory=dict)
    classes: dict[str, type] = field(default_factory=dict)

    def add(self, name: str, data: bytes) -> str:
        """Attach a file, under a name that any system can store and that no other file has."""
        path = PurePosixPath(re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name))
        taken = {stored.casefold() for stored, other in self.files.items() if other != data}
        stored, count = f"{FOLDER}/{path.name}", 1
        while stored.casefold() in taken:
            count += 1
            stored = f"{FOLDER}/{path.stem}-{count}{path.suffix}"
        self.files[stored] = data
        return stored


def attach(tree: Tree, known: Attachments, problems: Problems) -> Attachments:
    """Read what ``tree`` names, and make it name the attached copies instead."""
    found = Attachments(dict(known.files), dict(known.classes))
    for key, value in list(_references(tree)):
        folder = problems.origin(key).folder
        try:
            if isinstance(value, type):
                value = _attach_class(value, found)
            elif key == ("grid", "case") and isinstance(value, Mapping):
                from swingbid.readers.case import case_text

                value = found.add("case.m", case_text(value))
            elif isinstance(value, str) and folder is not None:
                names_file = key[-1] in ("case", "file")
                value = (_attach_file if names_file else _attach_source)(value, folder, found)
        except InputError as error:
            problems.reject(key, str(error))
        find(tree, key[:-1])[key[-1]] = value
    return found


def _references(tree: Tree) -> Iterator[tuple[Key, Any]]:
    """Yield the keys and values that may name a file or a class."""
    keys: list[Key] = [("grid", "case"), ("iso", "mechanism")]
    if isinstance(generators := tree.get("generators"), dict):
        keys += [("generators", name, "strategy") for name in generators]
    inside = list(leaves(tree.get("links"), ("links",)))
    if isinstance(events := tree.get("events"), list):
        for place, event in enumerate(events):
            inside += leaves(event, ("events", place))
    keys += [key for key, _ in inside if key[-1] in ("file", "model") and "params" not in key[2:]]
    for key in keys:
        if isinstance(holder := find(tree, key[:-1]), dict) and key[-1] in holder:
            yield key, holder[key[-1]]


def _attach_file(name: str, folder: Path, found: Attachments) -> str:
    if name.startswith("pglib:"):
        from swingbid.readers.case import pglib_path

        path = pglib_path(name.removeprefix("pglib:"))
    else:
        path = folder / Path(name.replace("\\", "/")).expanduser()
    return found.add(path.name, read_bytes(path))


def _attach_source(reference: str, folder: Path, found: Attachments) -> str:
    """Attach the file of "file.py:Class", or of a "module:Class" that lies in ``folder``."""
    where, _, name = reference.rpartition(":")
    if where.isidentifier() and (folder / f"{where}.py").is_file():
        where += ".py"
    return f"{_attach_file(where, folder, found)}:{name}" if where.endswith(".py") else reference


def _attach_class(cls: type, found: Attachments) -> str:
    """Return a reference to a class given from Python, and attach its source if it has one."""
    for reference, other in found.classes.items():
        if other is cls:
            return reference
    reference, source = describe_class(cls)
    if source is not None:
        where, _, name = reference.rpartition(":")
        reference = f"{found.add(where, source)}:{name}"
    if reference in found.classes:
        raise InputError(f"two different classes are called {cls.__name__}; rename one of them")
    if ":" in reference:
        found.classes[reference] = cls
    return reference
