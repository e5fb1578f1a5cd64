"""Keeps BLAS to one thread, since the bits of a threaded sum depend on the number of cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_thread() -> Iterator[None]:
    """Do as threadpoolctl's ``limit``, which would take a tenth of a round on 100 buses."""
    before = [(pool, pool.get_num_threads()) for pool in _pools()]
    try:
        for pool, _ in before:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, threads in before:
            pool.set_num_threads(threads)


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
