"""Finds a name and the source for a class given from Python, so that a run can store it."""

import inspect
import sys
import sysconfig
from pathlib import Path

from swingbid.agents import MECHANISMS, STRATEGIES

UNSTORED = "python"
"""Stands in place of the file in the reference to a class whose source cannot be had."""


def describe_class(cls: type) -> tuple[str, bytes | None]:
    """Return a reference to ``cls`` and, if that names a file, the file's contents."""
    for name, known in (STRATEGIES | MECHANISMS).items():
        if known is cls:
            return name, None
    module = sys.modules.get(cls.__module__)
    if cls.__module__ == "__main__" or getattr(module, cls.__qualname__, None) is not cls:
        return f"{UNSTORED}:{cls.__name__}", None
    path = Path(inspect.getfile(cls))
    if "." in cls.__module__ or path.is_relative_to(sysconfig.get_path("purelib")):
        return f"{cls.__module__}:{cls.__name__}", None
    return f"{path.name}:{cls.__name__}", path.read_bytes()
