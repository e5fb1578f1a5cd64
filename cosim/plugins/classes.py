"""Finds the class that a scenario names, and checks the parameters that it is given."""

import importlib
import math
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    create_model,
)

from swingbid.agents import MECHANISMS, STRATEGIES, GeneratorAgent, IsoAgent, LocalAgent
from swingbid.agents.parameters import DURATION, NEVER, Configured
from swingbid.durations import SECOND, format_duration, parse_duration
from swingbid.errors import InputError, choices, user_frames
from swingbid.plugins import declared
from swingbid.plugins.attachments import Attachments, default_name
from swingbid.plugins.capture import UNSTORED, installed
from swingbid.plugins.declared import REQUIRED, Parameters, init_arguments, map_files
from swingbid.plugins.definitions import functions_of
from swingbid.plugins.filters import LinkFilter
from swingbid.plugins.latency import LatencyModel
from swingbid.plugins.sources import Modules
from swingbid.readers.text import MAX_FILE_BYTES
from swingbid.schema.keys import Key, Tree, plain
from swingbid.schema.problems import explain

C = TypeVar("C", bound=Configured)
Complaints: TypeAlias = list[tuple[Key, str]]

_CATALOGUES: dict[type, tuple[Mapping[str, type], str]] = {
    GeneratorAgent: (STRATEGIES, "swingbid.strategies"),
    IsoAgent: (MECHANISMS, "swingbid.mechanisms"),
    LatencyModel: ({}, "swingbid.latencies"),
    LinkFilter: ({}, "swingbid.filters"),
}
# These were built in after the first release, so a plug-in of the same name wins.
_LATER = ("consensus", "hold", "auction", "supply-function", "arbitrage")


def catalogue(base: type) -> list[str]:
    """Return the names of the built-in and the installed subclasses of ``base``."""
    built_in, group = _CATALOGUES[base]
    return [*built_in, *sorted(entry_points(group=group).names - built_in.keys())]


class Classes:
    """The classes of one scenario. Each file is run once, in a module of its own."""

    def __init__(self, attachments: Attachments) -> None:
        self.attachments = attachments
        self._modules, self._plugged = Modules(attachments.files), cache(_plugged)
        self.parameters: Callable[[type], Parameters] = cache(declared.parameters)
        self._model: Callable[[type], type[BaseModel]] = cache(_model)

    def find(self, reference: str, base: type[C]) -> type[C]:
        """Return the subclass of ``base`` that ``reference`` names."""
        cls = self.attachments.classes.get(reference) or self._look_up(reference, base)
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise InputError(f"{reference} is not a subclass of {base.__name__}")
        if missing := sorted(getattr(cls, "__abstractmethods__", ())):
            raise InputError(f"{cls.__name__} must define the method {missing[0]}")
        for name, default in init_arguments(cls).items():
            if default is REQUIRED:
                way = declared.how_to_declare(name)
                raise InputError(f"{cls.__name__}.__init__ must take only self; {way}")
        return cls

    def cautions(self, reference: str, cls: type) -> list[str]:
        """Return notes on what a class does that a run cannot control."""
        where = reference.rpartition(":")[0]
        locating = self._modules.locating(where)
        if where == UNSTORED and any("__file__" in f.__code__.co_names for f in functions_of(cls)):
            locating = [cls.__name__]
        notes = [
            f"{name} uses __file__. Files that it reads that way are not stored with the run: a "
            "replay needs them unchanged in their place, and a sweep resumes even if they change. "
            "Name each in a parameter of the type swingbid.agents.DataFile."
            for name in locating
        ]
        if reference in _LATER and cls not in (*STRATEGIES.values(), *MECHANISMS.values()):
            notes.append(f"The installed plug-in {reference} is used, and not the built-in class.")
        if issubclass(cls, GeneratorAgent) and not issubclass(cls, LocalAgent):
            notes += [
                f"{cls.__name__}.{name} is never called, since the class is no LocalAgent."
                for name in ("control", "tell")
                if declared.is_never_called(cls, name)
            ]
        notes += [
            f"{cls.__name__}.__init__ sets {name}, whatever params say. Give a default where "
            f"{name} is declared, and not in __init__."
            for name in sorted(declared.overwritten_by_init(cls) & self.parameters(cls).keys())
        ]
        return notes + [
            f"{cls.__name__}.__init__ always gets its own default for {name}, whatever params say. "
            f"Remove the argument, and read self.{name}."
            for name in init_arguments(cls)
            if name in self.parameters(cls)
        ]

    def with_files(self, reference: str, cls: type, given: Tree) -> tuple[Tree, Complaints]:
        """Return ``given`` with a real path for each ``DataFile``, and the missing files."""
        wrong: Complaints = []

        def locate(key: Key, name: str) -> Path | None:
            stored = name if key[0] in given else default_name(reference, key, name)
            if stored in self.attachments.files:
                return self.attachments.on_disk(stored)
            if key[0] in given:
                wrong.append((key, f"{name} could not be read"))
                return None
            module, folder = declared.home_of_default(cls, key)
            if installed(module) and (path := folder / name).is_file():
                return path
            cause = f"is not beside its class's file, or is over {MAX_FILE_BYTES / 1e6:g} MB"
            wrong.append((key, f"the default, {name}, {cause}; put it there, or name a file"))
            return None

        files = {
            name: map_files(given.get(name, default), (name,), locate)
            for name, default in declared.file_parameters(self.parameters(cls)).items()
            if name in given or default not in (None, REQUIRED)
        }
        return given | files, wrong

    def check(self, cls: type, given: Tree) -> tuple[dict[str, Any], Complaints]:
        """Return the ``given`` parameters as the class takes them, and what is wrong with them."""
        known = self.parameters(cls)
        try:
            checked = self._model(cls).model_validate(given)
        except ValidationError as failure:
            found = [explain(e, given, {id(given): list(known)}) for e in failure.errors()]
            # A union reports each of its members; the deepest complaint is the one that fits.
            deepest = {}
            for key, cause, _ in sorted(found, key=lambda problem: -len(problem[0]))[::-1]:
                why = key[0] not in known and declared.why_no_parameter(cls, str(key[0]))
                deepest[key[0]] = key, why or cause
            return {}, list(deepest.values())
        values = zip(known, dict(checked).values(), strict=True)
        return {name: value for name, value in values if name in given}, []

    def _look_up(self, reference: str, base: type) -> Any:
        built_in, group = _CATALOGUES[base]
        where, colon, name = reference.rpartition(":")
        if reference in built_in and not self._plugged(reference, group):
            return built_in[reference]
        if where == UNSTORED:
            raise InputError(
                f"the source of {name} could not be stored with this run; replay it from Python, "
                f"with swingbid.replay(run, classes=[{name}])"
            )
        if not colon and reference not in catalogue(base):
            hint = choices(reference, catalogue(base))
            raise InputError(f'there is no {reference} ({hint}); name your own as "file.py:Class"')
        try:
            if not colon:
                return entry_points(group=group)[reference].load()
            load = self._modules.run if where.endswith(".py") else importlib.import_module
            module = load(where)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{reference} cannot be loaded:\n{user_frames(error)}") from None
        if not hasattr(module, name):
            classes = {n: c for n, c in vars(module).items() if isinstance(c, type)}
            hint = choices(name, [n for n, c in classes.items() if base in c.__mro__[1:]])
            raise InputError(f"{PurePosixPath(where).name} has no class {name} ({hint})")
        return getattr(module, name)


def _plugged(name: str, group: str) -> bool:
    """Say whether a plug-in has a built-in name that must give way to it."""
    return name in _LATER and name in entry_points(group=group).names


def _model(cls: type) -> type[BaseModel]:
    """Return what checks a class's parameters. Aliases keep their names clear of pydantic's."""
    fields: dict[str, Any] = {
        f"p{place}": (_accepting(hint), Field(default=None, alias=name))
        for place, (name, (hint, _)) in enumerate(declared.parameters(cls).items())
    }
    config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
    return create_model(cls.__name__, __config__=config, **fields)


def as_setting(hint: Any, value: Any) -> Any:
    """Return a parameter's value as a scenario would give it, or None if it cannot."""
    if is_duration(hint) and isinstance(value, int | float):
        return "never" if value == math.inf else format_duration(round(value * SECOND))
    return value if isinstance(value, bool | int | float | str) else None


def is_duration(hint: Any) -> bool:
    """Say whether a parameter's type is ``Seconds``."""
    return DURATION in getattr(hint, "__metadata__", ())


def _accepting(hint: Any) -> Any:
    """Return a parameter's type with the conversions that a scenario's values need."""

    def seconds(text: Any) -> float:
        if NEVER not in hint.__metadata__:
            return parse_duration(text) / SECOND
        try:
            return math.inf if text == "never" else parse_duration(text) / SECOND
        except ValueError as error:
            raise ValueError(f'{error}; or give "never"') from None

    if is_duration(hint):
        return Annotated[float, PlainValidator(seconds)]

    def no_switch(value: Any) -> Any:
        if isinstance(value, bool) and getattr(hint, "__origin__", hint) in (int, float):
            raise ValueError(f"this must be a number, not {str(value).lower()}")
        return plain(value)

    return Annotated[hint, BeforeValidator(no_switch)]
