"""Sweeps: a scenario's keys, varied and crossed, with seeds."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from swingbid.config.resolve import Source, load
from swingbid.studies.sweep.folder import Sweep
from swingbid.studies.sweep.margins import latency_axis, store_margins
from swingbid.studies.sweep.runner import carried_out
from swingbid.studies.sweep.setup import plan_sweep


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    generators: Iterable[str] | None = None,
    margin: bool = False,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run a scenario at every combination of the values in ``vary``, and return the table.

    ``vary`` maps dotted keys to lists of values, or to text such as "0ms..200ms:11". Each point is
    run with ``seeds`` seeds, counting up from the scenario's. The runs go to ``workers`` processes,
    by default one for each core, or to the Dask cluster whose address is ``scheduler``.

    The table is written to ``out`` as it goes, and the same call goes on where it was interrupted;
    ``force`` starts afresh. A run that fails is a row like any other. ``generators`` names those
    whose figures are kept. ``margin`` adds the linear delay margin to the figure of a varied
    latency. ``progress`` is told the runs done and the runs in all.
    """
    named = [generators] if isinstance(generators, str) else list(generators or ())
    plan, recipe = plan_sweep(
        load(scenario), vary or {}, seeds, None if generators is None else named
    )
    latency = latency_axis(plan, recipe) if margin else None
    with carried_out(plan, recipe, out, workers, scheduler, force, progress) as finished:
        if latency:
            store_margins(finished, recipe, *latency)
    return finished
