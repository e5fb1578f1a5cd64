"""One call that puts a strategy through what every strategy must survive."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from swingbid.config.resolve import Source, load
from swingbid.config.scenario import Scenario
from swingbid.durations import format_duration
from swingbid.errors import AgentError, check_known
from swingbid.history.replay import replay
from swingbid.records.result import Result
from swingbid.schema.keys import format_key
from swingbid.simulation import run

_USUAL = {"extends": "paper", "duration": "20 s"}


def check_strategy(
    strategy: str | type,
    params: Mapping[str, Any] | None = None,
    *,
    scenario: Source | None = None,
    generator: str | None = None,
) -> None:
    """Check that a strategy makes valid bids, repeats under a seed, survives silence and replays.

    It bids for ``generator``, or the first, of ``scenario``, or of 20 s of ``paper``.
    Raises AssertionError with what went wrong, so that a test needs no more than this call.
    """
    base = load(_USUAL if scenario is None else scenario)
    name = base.market.names[0] if generator is None else generator
    check_known(base.name, "generator", [name], base.market.names)
    table = format_key(("generators", name))
    calm = load(base, {f"{table}.strategy": strategy, f"{table}.params": dict(params or {})})
    label = calm.strategies[base.market.names.index(name)].cls.__name__
    handed = [strategy] if isinstance(strategy, type) else []

    with _claim(f"{label} does not bid a finite price or a valid offer in every round"):
        first = run(calm)
    with _claim(f"{label} does not repeat under one seed"):
        _compare(first, run(calm), name)
    rough = load(calm, _rough_links(calm, name) | {"record.log": True})
    with tempfile.TemporaryDirectory() as folder:
        with _claim(f"{label} does not survive silence, loss and setpoints that arrive together"):
            run(rough, folder)
        with _claim(f"{label} does not replay"):
            if not (verified := replay(folder, classes=handed)):
                raise AgentError(f"{verified.difference}. {_ADVICE}")


_ADVICE = (
    "Draw random numbers only from self.rng, and keep state on self, set up in __init__, and not "
    "on the class or in a global."
)


@contextmanager
def _claim(failure: str) -> Iterator[None]:
    try:
        yield
    except AgentError as error:
        raise AssertionError(f"{failure}: {error}") from None


def _compare(first: Result, second: Result, name: str) -> None:
    for column in (f"{name}.bid", f"{name}.output_mw"):
        one, other = first[column], second[column]
        shared = min(len(one), len(other))
        for at in np.flatnonzero(one[:shared] != other[:shared])[:1]:
            values = f"was {float(one[at])!r}, and then {float(other[at])!r}"
            raise AgentError(f"at {first['time_s'][at]:g} s, {column} {values}. {_ADVICE}")


def _rough_links(scenario: Scenario, name: str) -> dict[str, Any]:
    """Return links on which the first setpoints and a third of the run go missing, and more."""
    period_ns, end_ns = scenario.period_ns, scenario.duration_ns
    silences = [(0, max(end_ns // 50, 1)), (end_ns // 3, 2 * end_ns // 3 + 1)]
    link = {
        "latency": {"model": "uniform", "low": 0, "high": format_duration(3 * period_ns)},
        "in_order": True,  # a setpoint that is held up arrives together with the next
        "loss": 0.1,
        "outages": [{"at": format_duration(a), "until": format_duration(b)} for a, b in silences],
    }
    return {format_key(("links", "setpoint", name, key)): value for key, value in link.items()}
