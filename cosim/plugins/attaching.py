"""Reads the files and classes that a scenario names, and makes it name the attached copies."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from inspect import getfile
from itertools import pairwise
from pathlib import Path
from typing import Any

from swingbid.agents import GeneratorAgent, IsoAgent
from swingbid.agents.parameters import Configured
from swingbid.errors import InputError
from swingbid.plugins import declared, sources
from swingbid.plugins.attachments import FOLDER, Attachments, default_name, user_path
from swingbid.plugins.capture import UNSTORED, describe_class
from swingbid.plugins.classes import Classes
from swingbid.plugins.declared import file_parameters, map_files
from swingbid.plugins.filters import LinkFilter
from swingbid.plugins.latency import LatencyModel
from swingbid.plugins.sources import ORIGIN, Modules, Source, locates_itself, origins
from swingbid.readers.text import read_bytes
from swingbid.schema.keys import Key, Tree, find, leaves
from swingbid.schema.layers import is_resolved
from swingbid.schema.problems import Problems

_BASES: dict[Any, type] = {"strategy": GeneratorAgent, "mechanism": IsoAgent, "model": LatencyModel}


def attach(tree: Tree, known: Attachments, problems: Problems) -> Attachments:
    """Read what ``tree`` names, and make it name the attached copies instead."""
    found = known.copy()
    described: dict[type, str] = {}
    for key, value in list(_references(tree)):
        folder = problems.origin(key).folder
        try:
            if isinstance(value, type):
                described[value] = described.get(value) or _attach_class(value, found)
                value = described[value]
            elif key == ("grid", "case") and isinstance(value, Mapping):
                from swingbid.readers.matpower.ppc import case_text

                value = found.add("case.m", case_text(value))
            elif isinstance(value, Configured):
                name = type(value).__name__
                raise InputError(f"give the class {name} itself, and its parameters as params")
            elif isinstance(value, str) and folder is not None:
                names_class = key[-1] in _BASES
                value = (_attach_source if names_class else _attach_file)(value, folder, found)
        except InputError as error:
            problems.reject(key, str(error))
        find(tree, key[:-1])[key[-1]] = value
    return found


def attach_params(tree: Tree, classes: Classes, problems: Problems) -> None:
    """Attach each ``DataFile`` in ``tree``. Only a class can say which params are files."""
    found = classes.attachments

    def attached(key: Key, name: str) -> str:
        folder = problems.origin(key).folder
        try:
            if folder is not None and not _attached(name, path := user_path(name, folder), found):
                return found.add_data(path.name, read_bytes(path))
        except InputError as error:
            problems.reject(key, str(error))
        return name

    named = {key: value for key, value in _references(tree) if key[-1] in _BASES}
    if isinstance(generators := tree.get("generators"), dict):
        usual = named.get(("generators", "default", "strategy"))
        named = {("generators", name, "strategy"): usual for name in generators} | named
    for key, reference in named.items():
        params = find(tree, place := (*key[:-1], "params"))
        if isinstance(reference, str) and isinstance(params, dict) and not problems.rejected(key):
            with suppress(InputError):  # putting the class in its role will say what is wrong
                base = LinkFilter if key[-2:] == ("filter", "model") else _BASES[key[-1]]
                known = classes.parameters(classes.find(reference, base))
                for name in filter(params.__contains__, file_parameters(known)):
                    params[name] = map_files(params[name], (*place, name), attached)


def _references(tree: Tree) -> Iterator[tuple[Key, Any]]:
    """Yield the keys and values that may name a file or a class."""
    keys: list[Key] = [("grid", "case"), ("grid", "dynamics"), ("iso", "mechanism")]
    if isinstance(generators := tree.get("generators"), dict):
        keys += [("generators", name, "strategy") for name in generators]
        keys += [("generators", name, "available", "file") for name in generators]
    inside = list(leaves(tree.get("links"), ("links",)))
    if isinstance(events := tree.get("events"), list):
        for place, event in enumerate(events):
            inside += leaves(event, ("events", place))
    in_params = {("latency", "params"), ("filter", "params")}
    keys += [k for k, _ in inside if k[-1] in ("file", "model") and not in_params & {*pairwise(k)}]
    for key in keys:
        if isinstance(holder := find(tree, key[:-1]), dict) and key[-1] in holder:
            yield key, holder[key[-1]]


def _attached(name: str, path: Path, found: Attachments) -> bool:
    """Say whether a name is that of a file that was attached before, and of none on the disk."""
    return name in found.files and not path.exists()


def _attach_file(name: str, folder: Path, found: Attachments) -> str:
    if name.startswith("pglib:"):
        from swingbid.readers.matpower.pglib import pglib_path

        path = pglib_path(name.removeprefix("pglib:"))
    elif _attached(name, path := user_path(name, folder), found):
        return name
    return found.add(path.name, read_bytes(path))


def _attach_source(reference: str, folder: Path, found: Attachments) -> str:
    """Attach the file of "file.py:Class", or of a "module:Class" that lies in ``folder``."""
    where, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f'name the class too, as in "{reference}:MyClass"')
    if where == UNSTORED:
        if cls := found.classes.get(reference):
            found.files |= _defaults(cls, reference, folder)
        return reference
    is_file = where.endswith(".py")
    path = user_path(where, folder) if is_file else sources.module_file(where, folder)
    if path is None or _attached(where, path, found):
        return reference
    main, files = source = sources.gather(path, None if is_file else folder)
    places = origins(source, path)
    # A run that was stored without origins found its data in the working folder, and still does.
    kept = where.startswith(f"{FOLDER}/") and is_resolved(folder)
    if any(map(locates_itself, files.values())) and (not kept or Path(f"{path}{ORIGIN}").exists()):
        files = files | places
    if any(b"DataFile" in data for data in source.files.values()):
        trial = Modules({f"{FOLDER}/trial/{n}": data for n, data in (files | places).items()})
        with suppress(Exception, SystemExit):  # finding the class will say what is wrong
            cls = getattr(trial.run(f"{FOLDER}/trial/{main}"), name)
            files = files | _defaults(cls, f"{main}:{name}", sources.root_of(source, path))
    return f"{found.add_source(Source(main, files))}:{name}"


def _defaults(cls: type, reference: str, stored_in: Path | None = None) -> dict[str, bytes]:
    """Read the files that a class's defaults name: their stored copies, or else those beside it.

    One that cannot be read is left out, since a scenario may give another in its place.
    """
    files: dict[str, bytes] = {}

    def read(key: Key, name: str) -> None:
        stored = default_name(reference, key, name)
        path = user_path(name, declared.home_of_default(cls, key)[1])
        if stored_in and (stored_in / stored).is_file():
            path = stored_in / stored
        with suppress(InputError):
            files[stored] = read_bytes(path)

    with suppress(InputError):  # checking its parameters will say what is wrong
        for name, default in file_parameters(declared.parameters(cls)).items():
            map_files(default, (name,), read)
    return files


def _attach_class(cls: type, found: Attachments) -> str:
    """Return a reference to a class given from Python, and attach its source if it has one."""
    reference, source = describe_class(cls)
    if source is None and reference.startswith(f"{UNSTORED}:"):
        found.files |= _defaults(cls, reference)
    elif source is not None:
        if any(map(locates_itself, source.files.values())):
            with suppress(TypeError, OSError, IndexError):  # a notebook has no file
                source.files.update(origins(source, Path(getfile(cls))))
        source.files.update(_defaults(cls, f"{source.main}:{cls.__name__}"))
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
