"""Compilation with numba, cached on disk wherever a cache can be written."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R], allocates: bool = False) -> Callable[P, R]:
    """Compile ``function`` at its first call. With no writable cache, do so in each process."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # What makes no new array is quicker without numba's reference counting.
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": allocates}
    try:
        dispatcher: Any = numba.njit(function, cache=True, **options)
    except RuntimeError:
        return cast(Callable[P, R], numba.njit(function, **options))
    dispatcher.compile = partial(_compile_checked, dispatcher, dispatcher.compile)
    return cast(Callable[P, R], dispatcher)


def record(whole: str, real: str, whole_type: str = "u4") -> np.dtype[np.void]:
    """Return the type of a record with these whole and real fields."""
    types = dict.fromkeys(whole.split(), whole_type) | dict.fromkeys(real.split(), "f8")
    return np.dtype(list(types.items()), align=True)


def _compile_checked(dispatcher: Any, compile: Callable[[Any], Any], signature: Any) -> Any:
    """Compile, after deleting each of the function's cache files that is not as it was left.

    numba keeps no checksums, so a damaged file would stop it, or be run as machine code.
    """
    if signature in dispatcher.signatures:
        return compile(signature)
    folder, python = Path(dispatcher.stats.cache_path), "py{}{}".format(*sys.version_info)
    name = f"{dispatcher.__module__.rpartition('.')[2]}.{dispatcher.__name__}"
    files, record = f"{name}-*.{python}*.nb[ic]", folder / f"{name}.{python}.sha256"
    noted = _read(record).split()
    for path in folder.glob(files):
        if _checksum(path) not in noted:
            with suppress(OSError):
                path.unlink()
    with suppress(OSError):  # what cannot be saved, as on a full disk, is still compiled
        compile(signature)
        if (present := sorted(map(_checksum, folder.glob(files)))) != noted:
            record.write_bytes(b"\n".join(present))
    return compile(signature)


def _checksum(path: Path) -> bytes:
    """numba watches only a function's own file, so the files that the kernel draws on count too."""
    sources = (_read(Path(__file__).with_name(name)) for name in ("units.py", "method.py"))
    whole = b"".join([path.name.encode(), _read(path), *sources])
    return hashlib.sha256(whole).hexdigest().encode()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def bound(function: Callable[P, R], *example: Any) -> Callable[..., R]:
    """Return the machine code of a compiled ``function`` for arguments typed like ``example``.

    Calling it skips numba's search for a matching signature, which on a small grid would take
    as long as the step. It checks no types, so every call must be like the example.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    signature = tuple(numba.typeof(argument) for argument in example)
    return cast(Callable[..., R], cast(Any, function).compile(signature))


def only_like(function: Callable[P, R], *example: Any) -> Callable[P, R]:
    """Compile ``function`` once, for arguments typed like ``example``, and convert any others."""
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        bound(function, *example)
        cast(Any, function).disable_compile()
    return function


@contextmanager
def on_compile(tell: Callable[[], None]) -> Iterator[None]:
    """Within the block, call ``tell`` the first time that numba has to compile anything."""
    tell_once = cache(tell)

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            tell_once()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
