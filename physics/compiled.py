"""Compilation with numba, cached on disk wherever a cache can be written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile ``function`` at its first call. With no writable cache, do so in each process."""
    # The kernels allocate nothing, so they do without numba's reference counting.
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
    try:
        return cast(Callable[P, R], numba.njit(function, cache=True, **options))
    except RuntimeError:
        return cast(Callable[P, R], numba.njit(function, **options))


def bound(function: Callable[P, R], *example: Any) -> Callable[..., R]:
    """Return the machine code of a compiled ``function`` for arguments typed like ``example``.

    Calling it skips numba's search for a matching signature, which on a small grid would take
    as long as the step. It checks no types, so every call must be like the example.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    signature = tuple(numba.typeof(argument) for argument in example)
    return cast(Callable[..., R], cast(Any, function).compile(signature))


@contextmanager
def on_compile(tell: Callable[[], None]) -> Iterator[None]:
    """Within the block, call ``tell`` the first time that numba has to compile anything."""

    class Listener(event.Listener):
        told = False

        def on_start(self, event: object) -> None:
            if not self.told:
                self.told = True
                tell()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
