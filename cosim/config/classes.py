"""Finds the class that a scenario names, and checks the parameters that it is given."""

import importlib
import inspect
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, is_dataclass
from importlib.metadata import entry_points
from pathlib import PurePosixPath
from typing import Annotated, Any, ClassVar, Generic, TypeVar, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from swingbid.agents import MECHANISMS, STRATEGIES, GeneratorAgent, IsoAgent
from swingbid.agents.parameters import DURATION, Configured
from swingbid.config.attachments import Attachments
from swingbid.config.capture import UNSTORED
from swingbid.config.durations import SECOND, format_duration, parse_duration
from swingbid.config.keys import Key, Tree, plain
from swingbid.config.links import LatencyModel
from swingbid.config.problems import explain
from swingbid.config.sources import Modules
from swingbid.errors import InputError, choices, user_frames

C = TypeVar("C", bound=Configured)

REQUIRED: Any = inspect.Parameter.empty

_BASES = (GeneratorAgent, IsoAgent, LatencyModel)
_CATALOGUES: dict[type, tuple[Mapping[str, type], str]] = {
    GeneratorAgent: (STRATEGIES, "swingbid.strategies"),
    IsoAgent: (MECHANISMS, "swingbid.mechanisms"),
    LatencyModel: ({}, "swingbid.latencies"),
}


@dataclass(frozen=True)
class Role(Generic[C]):
    """A class, the reference that names it, and its checked parameters."""

    reference: str
    cls: type[C]
    params: Mapping[str, Any]

    def create(self, **provided: Any) -> C:
        """Return a new instance, with a copy of the parameters that it is free to change."""
        return self.cls.create(deepcopy(self.params), **provided)

    def same_as(self, other: "Role[C]") -> bool:
        """Say whether both name the same class with the same parameters."""
        return (self.reference, self.params) == (other.reference, other.params)


def catalogue(base: type) -> list[str]:
    """Return the names of the built-in and the installed subclasses of ``base``."""
    built_in, group = _CATALOGUES[base]
    return [*built_in, *sorted(entry_points(group=group).names - built_in.keys())]


def parameters(cls: type) -> dict[str, tuple[Any, Any]]:
    """Return each parameter of a class, with its type and its default or REQUIRED."""
    provided = {name for base in _BASES if issubclass(cls, base) for name in base.__annotations__}
    try:
        hints = get_type_hints(cls, include_extras=True)
    except Exception as error:
        raise InputError(f"the annotations of {cls.__name__} cannot be read: {error}") from None
    factories = {
        name: field.default_factory
        for name, field in getattr(cls, "__dataclass_fields__", {}).items()
        if callable(field.default_factory)
    }
    return {
        name: (hint, factories[name]() if name in factories else getattr(cls, name, REQUIRED))
        for name, hint in hints.items()
        if name not in provided and name[0] != "_" and ClassVar not in (hint, get_origin(hint))
    }


def as_setting(hint: Any, value: Any) -> Any:
    """Return a parameter's value as a scenario would give it, or None if it cannot."""
    if is_duration(hint) and isinstance(value, int | float):
        return format_duration(round(value * SECOND))
    return value if isinstance(value, bool | int | float | str) else None


class Classes:
    """The classes of one scenario. Each file is run once, in a module of its own."""

    def __init__(self, attachments: Attachments) -> None:
        self._attachments = attachments
        self._modules = Modules(attachments.files)
        self._models: dict[type, tuple[type[BaseModel], dict[str, tuple[Any, Any]]]] = {}

    def find(self, reference: str, base: type[C]) -> type[C]:
        """Return the subclass of ``base`` that ``reference`` names."""
        cls = self._attachments.classes.get(reference) or self._look_up(reference, base)
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise InputError(f"{reference} is not a subclass of {base.__name__}")
        if missing := sorted(getattr(cls, "__abstractmethods__", ())):
            raise InputError(f"{cls.__name__} must define the method {missing[0]}")
        if wanted := _arguments(cls):
            raise InputError(
                f"{cls.__name__}.__init__ must take only self; declare {wanted[0]} as an annotated "
                f"attribute, as in `{wanted[0]}: float = 1.0`, and params will set it"
            )
        return cls

    def parameters(self, cls: type) -> dict[str, tuple[Any, Any]]:
        """Return ``parameters(cls)``, worked out once."""
        return self._model(cls)[1]

    def check(self, cls: type, given: Tree) -> tuple[dict[str, Any], list[tuple[Key, str]]]:
        """Return the ``given`` parameters as the class takes them, and what is wrong with them."""
        model, known = self._model(cls)
        try:
            checked = model.model_validate(given)
        except ValidationError as failure:
            found = [explain(e, given, {id(given): list(known)}) for e in failure.errors()]
            # A union reports each of its members; the deepest complaint is the one that fits.
            deepest = {
                key[:1]: (key, cause)
                for key, cause, _ in sorted(found, key=_depth, reverse=True)[::-1]
            }
            return {}, list(deepest.values())
        values = zip(known, dict(checked).values(), strict=True)
        return {name: value for name, value in values if name in given}, []

    def _model(self, cls: type) -> tuple[type[BaseModel], dict[str, tuple[Any, Any]]]:
        if cls not in self._models:
            known = parameters(cls)
            fields: dict[str, Any] = {
                f"p{place}": (_accepting(hint), Field(default=None, alias=name))
                for place, (name, (hint, _)) in enumerate(known.items())
            }
            config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
            self._models[cls] = create_model(cls.__name__, __config__=config, **fields), known
        return self._models[cls]

    def _look_up(self, reference: str, base: type) -> Any:
        built_in, group = _CATALOGUES[base]
        where, colon, name = reference.rpartition(":")
        if reference in built_in:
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
            own = [
                n for n, c in vars(module).items() if isinstance(c, type) and issubclass(c, base)
            ]
            hint = choices(name, [n for n in own if n != base.__name__])
            raise InputError(f"{PurePosixPath(where).name} has no class {name} ({hint})")
        return getattr(module, name)


def _arguments(cls: Any) -> list[str]:
    """Return the arguments that a class's ``__init__`` cannot do without."""
    if is_dataclass(cls) or not inspect.isfunction(cls.__init__):
        return []
    taken = list(inspect.signature(cls.__init__).parameters.values())[1:]
    variable = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [own.name for own in taken if own.default is REQUIRED and own.kind not in variable]


def _depth(found: tuple[Key, str, bool]) -> int:
    return len(found[0])


def is_duration(hint: Any) -> bool:
    """Say whether a parameter's type is ``Seconds``."""
    return DURATION in getattr(hint, "__metadata__", ())


def _accepting(hint: Any) -> Any:
    """Return a parameter's type with the conversions that a scenario's values need."""
    if is_duration(hint):
        return Annotated[float, BeforeValidator(lambda text: parse_duration(text) / SECOND)]

    def no_switch(value: Any) -> Any:
        if isinstance(value, bool) and getattr(hint, "__origin__", hint) in (int, float):
            raise ValueError(f"this must be a number, not {str(value).lower()}")
        return plain(value)

    return Annotated[hint, BeforeValidator(no_switch)]
