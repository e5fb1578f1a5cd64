"""Finds a name and the source for a class given from Python, so that a run can store it.

A script or a notebook cannot be stored whole, since its top level would run again on replay. The
class is cut out of it, with the imports, helpers and base classes that it uses, and with its
constants at their present values. What cannot be shown to give the same class is not stored.
"""

import ast
import inspect
import symtable
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import swingbid
from swingbid.agents import MECHANISMS, STRATEGIES
from swingbid.plugins.definitions import (
    Definition,
    NoSource,
    find_definition,
    functions_of,
    literal,
)
from swingbid.plugins.sources import Modules, Source, gather

UNSTORED = "python"
"""Stands in place of the file in the reference to a class whose source cannot be had."""


def describe_class(cls: type) -> tuple[str, Source | None]:
    """Return the source of ``cls`` if it is to be stored, and a reference to use if it is not."""
    for name, known in (STRATEGIES | MECHANISMS).items():
        if known is cls:
            return name, None
    module = sys.modules.get(cls.__module__)
    importable = cls.__module__ != "__main__" and getattr(module, cls.__qualname__, None) is cls
    if importable and installed(module):
        return f"{cls.__module__}:{cls.__name__}", None
    reference, file = f"{UNSTORED}:{cls.__name__}", f"{cls.__name__}.py"
    with suppress(Exception):  # the trial runs the user's decorators and class bodies
        return reference, Source(file, {file: _Extract(cls).checked()})
    if importable:  # a module is made to be run again, so it can be stored whole
        with suppress(Exception):
            whole = gather(Path(inspect.getfile(cls)))
            find_definition(cls)
            return reference, whole
    return reference, None


def stand_ins(classes: Iterable[type]) -> dict[str, type]:
    """Return classes by the reference that each has if its source could not be stored."""
    return {f"{UNSTORED}:{cls.__name__}": cls for cls in classes}


def installed(module: ModuleType | None) -> bool:
    """Say whether a module is one that a replay can import, and not a user's loose file."""
    top = getattr(module, "__name__", "").partition(".")[0]
    folders = Path(getattr(module, "__file__", None) or "").parts
    ours = top == "swingbid" or top in sys.stdlib_module_names
    return top != "__main__" and (ours or "site-packages" in folders or "dist-packages" in folders)


class _Extract:
    """The text of a module that defines one class, and whatever that needs."""

    def __init__(self, cls: type) -> None:
        self._imports: list[str] = []
        self._blocks: list[str] = []
        self._bound: dict[str, Any] = {}
        self._defined: list[Any] = []
        self._bind(cls.__name__, cls)

    def checked(self) -> bytes:
        """Return the text, after running it and comparing what it defines with the originals."""
        imports = "\n".join(sorted(set(self._imports), key=_import_order))
        data = "\n\n\n".join([imports, *self._blocks]).lstrip().encode() + b"\n"
        copies = vars(Modules({"files/captured.py": data}).run("files/captured.py"))
        for original in self._defined:
            if _traits(original) != _traits(copies[original.__name__]):
                raise NoSource(original)
        return data

    def _bind(self, name: str, value: Any) -> None:
        """Add what makes ``name`` stand for ``value``."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise NoSource(name)
            return
        self._bound[name] = value
        if isinstance(value, ModuleType):
            if not installed(value):
                raise NoSource(name)
            self._imports.append(f"import {value.__name__}" + _as(value.__name__, name))
        elif (text := literal(value)) is not None:
            self._blocks.append(f"{name} = {self._with_imports(text)}")
        elif home := _home(name, value):
            self._imports.append(f"from {home[0]} import {home[1]}" + _as(home[1], name))
        elif value.__name__ not in (name, "<lambda>"):
            self._bind(value.__name__, value)
            self._blocks.append(f"{name} = {value.__name__}")
        else:
            self._define(name, value)

    def _define(self, name: str, value: Any) -> None:
        definition = find_definition(value)
        node, text, scope = definition.node, definition.text, _scope(value)
        if isinstance(node, ast.Lambda):
            text = f"{name} = {ast.unparse(node)}"
        else:
            self._defined.append(value)
        if isinstance(node, ast.ClassDef):
            bases = zip(node.bases, value.__bases__, strict=False)
            scope |= {base.id: cls for base, cls in bases if isinstance(base, ast.Name)}
            text = self._with_present_values(definition, value)
        if definition.postponed:
            self._imports.append("from __future__ import annotations")
        for used in _free_names(text):
            if used in scope and not (used.startswith("__") and used.endswith("__")):
                self._bind(used, scope[used])
            elif used in definition.imports:  # made within a function that has since returned
                module, line = definition.imports[used]
                if not installed(sys.modules.get(module)):
                    raise NoSource(used)
                self._imports.append(line)
            elif used == "__file__":
                raise NoSource(used)
        self._imports += [f"import {module}" for module in _submodules(node, scope)]
        self._blocks.append(text)

    def _with_present_values(self, definition: Definition, cls: type) -> str:
        """Return a class's text with its plain attributes as they are now, however they got so."""
        node, changed = definition.node, False
        assert isinstance(node, ast.ClassDef)
        values = {
            name: text
            for name, value in vars(cls).items()
            if not (name[0] == name[-1] == "_") and (text := literal(value)) is not None
        }
        for line in node.body:
            if isinstance(line, ast.Assign | ast.AnnAssign) and line.value:
                target = line.targets[0] if isinstance(line, ast.Assign) else line.target
                text = values.pop(ast.unparse(target), None)
                if text is not None and text != ast.unparse(line.value):
                    line.value = ast.parse(self._with_imports(text), mode="eval").body
                    changed = True
        text = ast.unparse(node) if changed else definition.text
        later = [f"{cls.__name__}.{name} = {self._with_imports(v)}" for name, v in values.items()]
        return "\n".join([text, *later])

    def _with_imports(self, text: str) -> str:
        self._imports += ["import numpy"] * ("numpy." in text)
        return text


def _import_order(line: str) -> tuple[bool, bool, str]:
    return "__future__" not in line, line.startswith("from"), line


def _as(original: str, name: str) -> str:
    return "" if original == name else f" as {name}"


def _home(name: str, value: Any) -> tuple[str, str] | None:
    """Return the installed module from which ``value`` is best imported, and its name there."""
    own, maker = getattr(value, "__name__", name), getattr(value, "__module__", None) or "builtins"
    is_code = inspect.isclass(value) or inspect.isfunction(value)
    if is_code and not installed(sys.modules.get(maker)):
        return None
    if own in swingbid.__all__ and getattr(swingbid, own) is value:  # lazy, so not in its vars
        return "swingbid", own
    homes = [
        (module, called)
        for module, holder in list(sys.modules.items())
        for called in {name, own}
        if type(holder) is ModuleType and vars(holder).get(called) is value and installed(holder)
    ]

    def rank(home: tuple[str, str]) -> tuple[bool, bool, int, str]:
        module, called = home
        public = called in vars(sys.modules[module]).get("__all__", ())
        return not public, module.split(".")[0] != maker.split(".")[0], len(module), module

    return min(homes, key=rank, default=None)


def _scope(value: Any) -> dict[str, Any]:
    """Return what the names within a class or a function stand for."""
    functions = functions_of(value)
    module = sys.modules.get(value.__module__)
    scope = dict(functions[0].__globals__ if functions else vars(module) if module else {})
    for function in functions:
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        scope |= {name: cell.cell_contents for name, cell in cells}
    return scope


def _free_names(text: str) -> list[str]:
    """Return the names that a piece of source looks up outside itself."""
    tables, names = [symtable.symtable(text, "", "exec")], []
    for table in tables:
        tables += table.get_children()
        names += [s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()]
    return sorted(set(names))


def _submodules(node: ast.AST, scope: dict[str, Any]) -> Iterator[str]:
    """Yield those such as ``scipy.optimize``, which importing their package may not load."""
    for inner in ast.walk(node):
        if isinstance(inner, ast.Attribute):
            first, _, rest = ast.unparse(inner).partition(".")
            package = scope.get(first)
            if isinstance(package, ModuleType) and f"{package.__name__}.{rest}" in sys.modules:
                yield f"{package.__name__}.{rest}"


def _traits(value: Any) -> object:
    """Return what a definition fixed at the time it ran, in a form that can be compared."""
    defaults = [
        (function.__name__, literal((function.__defaults__, function.__kwdefaults__)))
        for function in functions_of(value)
        if function.__name__ != "__annotate__"  # it is missing where annotations are postponed
    ]
    if not isinstance(value, type):
        return defaults
    attributes = {
        name: literal(own) or type(own).__name__
        for name, own in vars(value).items()
        if not name[0] == name[-1] == "_"
    }
    fields = getattr(value, "__dataclass_fields__", {}).items()
    bases = [base.__name__ for base in value.__mro__]
    hints = list(inspect.get_annotations(value))
    return defaults, attributes, [(n, literal(field.default)) for n, field in fields], bases, hints
