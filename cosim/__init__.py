"""A co-simulator of real-time electricity markets, grid frequency and message latency.

The names in ``__all__`` here and in ``swingbid.agents`` are the public interface. Each is imported
when it is first used, so that ``import swingbid`` and the command line start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from swingbid.config.resolve import load as load
    from swingbid.config.scenario import Scenario as Scenario
    from swingbid.errors import AgentError as AgentError
    from swingbid.errors import InputError as InputError
    from swingbid.history.replay import replay as replay
    from swingbid.history.shadow import shadow as shadow
    from swingbid.history.what_if import what_if as what_if
    from swingbid.plugins.filters import LinkFilter as LinkFilter
    from swingbid.plugins.latency import LatencyModel as LatencyModel
    from swingbid.records.result import Result as Result
    from swingbid.records.result import open_run as open_run
    from swingbid.records.rounds import messages as messages
    from swingbid.records.rounds import rounds as rounds
    from swingbid.reports.html.report import report as report
    from swingbid.simulation import Simulation as Simulation
    from swingbid.simulation import run as run
    from swingbid.studies.audit import audit as audit
    from swingbid.studies.diff import diff as diff
    from swingbid.studies.dispatch import dispatch as dispatch
    from swingbid.studies.margin.method import margin as margin
    from swingbid.studies.strategy_check import check_strategy as check_strategy
    from swingbid.studies.sweep.folder import Sweep as Sweep
    from swingbid.studies.sweep.folder import open_sweep as open_sweep
    from swingbid.studies.sweep.sweep import sweep as sweep
    from swingbid.studies.sweep.tournament import tournament as tournament

_HOMES = {
    "AgentError": "errors",
    "InputError": "errors",
    "LatencyModel": "plugins.latency",
    "LinkFilter": "plugins.filters",
    "Result": "records.result",
    "Scenario": "config.scenario",
    "Simulation": "simulation",
    "load": "config.resolve",
    "open_run": "records.result",
    "run": "simulation",
    "replay": "history.replay",
    "what_if": "history.what_if",
    "shadow": "history.shadow",
    "dispatch": "studies.dispatch",
    "margin": "studies.margin.method",
    "sweep": "studies.sweep.sweep",
    "tournament": "studies.sweep.tournament",
    "audit": "studies.audit",
    "check_strategy": "studies.strategy_check",
    "rounds": "records.rounds",
    "messages": "records.rounds",
    "diff": "studies.diff",
    "report": "reports.html.report",
    "open_sweep": "studies.sweep.folder",
    "Sweep": "studies.sweep.folder",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("agents", "rl"):
        return import_module(f"swingbid.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'swingbid' has no attribute {name!r}")
    return getattr(import_module(f"swingbid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
