"""The files and classes that a scenario names. It carries them along, and so stands alone."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from swingbid.agents.parameters import Configured
from swingbid.config.capture import UNSTORED, describe_class
from swingbid.config.keys import Key, Tree, find, leaves
from swingbid.config.problems import Problems
from swingbid.config.sources import Source, gather, module_file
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
        path = _storable(name)
        taken = {stored.casefold() for stored, other in self.files.items() if other != data}
        stored, count = f"{FOLDER}/{path.name}", 1
        while stored.casefold() in taken:
            count += 1
            stored = f"{FOLDER}/{path.stem}-{count}{path.suffix}"
        self.files[stored] = data
        return stored

    def add_source(self, source: Source) -> str:
        """Attach a Python file. One that imports others of the user's gets a folder with them."""
        main, files = source
        if len(files) == 1:
            return self.add(PurePosixPath(main).name, files[main])
        for count in itertools.count(1):
            folder = f"{FOLDER}/{_storable(main).stem}{f'-{count}' * (count > 1)}/"
            wanted = {folder + name: data for name, data in files.items()}
            held = {
                name: data
                for name, data in self.files.items()
                if f"{name}/".casefold().startswith(folder.casefold())
            }
            if held in ({}, wanted):
                break
        self.files |= wanted
        return folder + main

    def named_in(self, text: str) -> dict[str, bytes]:
        """Return the files that the repr of some settings names, with those that they import."""
        named = {PurePosixPath(name).parts[1] for name in self.files if repr(name)[1:-1] in text}
        return {n: data for n, data in self.files.items() if PurePosixPath(n).parts[1] in named}


def attach(tree: Tree, known: Attachments, problems: Problems) -> Attachments:
    """Read what ``tree`` names, and make it name the attached copies instead."""
    found = Attachments(dict(known.files), dict(known.classes))
    described: dict[type, str] = {}
    for key, value in list(_references(tree)):
        folder = problems.origin(key).folder
        try:
            if isinstance(value, type):
                described[value] = described.get(value) or _attach_class(value, found)
                value = described[value]
            elif key == ("grid", "case") and isinstance(value, Mapping):
                from swingbid.readers.case import case_text

                value = found.add("case.m", case_text(value))
            elif isinstance(value, Configured):
                raise InputError(
                    f"give the class {type(value).__name__} itself, and its parameters as params"
                )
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


def _storable(name: str) -> PurePosixPath:
    return PurePosixPath(re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", PurePosixPath(name).name))


def _path(name: str, folder: Path) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def _attach_file(name: str, folder: Path, found: Attachments) -> str:
    if name.startswith("pglib:"):
        from swingbid.readers.case import pglib_path

        path = pglib_path(name.removeprefix("pglib:"))
    else:
        path = _path(name, folder)
        if name in found.files and not path.exists():  # it was attached before
            return name
    return found.add(path.name, read_bytes(path))


def _attach_source(reference: str, folder: Path, found: Attachments) -> str:
    """Attach the file of "file.py:Class", or of a "module:Class" that lies in ``folder``."""
    where, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f'name the class too, as in "{reference}:MyClass"')
    if where.endswith(".py"):
        return f"{found.add_source(gather(_path(where, folder)))}:{name}"
    if where != UNSTORED and (path := module_file(where, folder)):
        return f"{found.add_source(gather(path, folder))}:{name}"
    return reference


def _attach_class(cls: type, found: Attachments) -> str:
    """Return a reference to a class given from Python, and attach its source if it has one."""
    reference, source = describe_class(cls)
    if source is not None:
        reference = f"{found.add_source(source)}:{cls.__name__}"
        while found.classes.get(reference, cls) is not cls:  # a twin, which needs its own file
            source.files[source.main] += b"\n"
            reference = f"{found.add_source(source)}:{cls.__name__}"
    if found.classes.get(reference, cls) is not cls:
        raise InputError(
            f"two different classes are called {cls.__name__}, and the source of neither can be "
            "stored; rename one of them"
        )
    if ":" in reference:
        found.classes[reference] = cls
    return reference
