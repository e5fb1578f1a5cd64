"""The words at the top of a run's figure and page: what was run, and how it ended."""

from collections import Counter
from typing import Any

from swingbid.errors import some
from swingbid.records.salvage import Salvaged
from swingbid.reports import AT_OPTIMUM
from swingbid.reports.round_text import as_setting, seconds
from swingbid.studies.diff_settings import in_force


def name_of(run: Salvaged) -> str:
    """Return the scenario's name, and say if the run is a what-if."""
    name: str = run.summary.get("scenario", run.name)
    return f"What-if on {name}" if run.settings.get("changes") else name


def outcome_of(run: Salvaged) -> str:
    """Return the status, and whether the run ends at the optimum."""
    return str(run.summary.get("status", "incomplete")) + AT_OPTIMUM[run.summary.get("at_optimum")]


def about(run: Salvaged) -> list[str]:
    """Return the scenario's description, after what any what-ifs changed in it."""
    lines = [_changed(change) for change in run.settings.get("changes", [])]
    if description := run.settings.get("description"):
        lines.append(f"Before the change: {description}" if lines else description)
    return lines


def facts(run: Salvaged) -> list[str]:
    """Return a line each on the market as it ended, on links that are not ideal, and on a stop."""
    final, summary = in_force(run.settings), run.summary
    iso, bidding = final["iso"], some(strategies(final, run.generators))
    lines = [
        f"Mechanism {iso['mechanism']}, a round every {iso['period']}; "
        f"strategies {bidding}; seed {final['seed']}"
    ]
    kinds: dict[str, list[str]] = {}
    for kind, figures in summary.get("links", {}).items():
        if text := _traffic(figures):
            kinds.setdefault(text, []).append(f"{kind}s" if kind != "peer" else "peers")
    if kinds:
        each = (f"{', '.join(names)} {text}" for text, names in kinds.items())
        lines.append(f"Messages: {'; '.join(each)}")
    if cause := summary.get("cause"):
        lines.append(f"It ended at {seconds(summary['time_s'])} s: {cause.splitlines()[0]}")
    return lines


def strategies(settings: dict[str, Any], generators: list[str]) -> list[str]:
    """Return each strategy in use, with the number of generators that have it."""
    tables = settings.get("generators", {})
    usual = tables.get("default", {}).get("strategy")
    counts = Counter(tables.get(name, {}).get("strategy", usual) for name in generators)
    return [f"{count:,} × {name}" for name, count in counts.items()]


def _changed(change: dict[str, Any]) -> str:
    made = [f"{key} = {as_setting(value)}"[:200] for key, value in change.get("set", {}).items()]
    return f"From round {change['from_round']}: {some(made) or 'no change'}"


def _traffic(link: dict[str, Any]) -> str:
    """Return the mean latency, and the shares lost and skipped, of those that are not zero."""
    parts = []
    if mean_s := link["mean_latency_s"]:
        mean = f"{mean_s * 1e3:.3g} ms" if mean_s < 0.9995 else f"{mean_s:.4g} s"
        parts.append(f"{mean} late" + " on average" * (link["max_latency_s"] > mean_s))
    if link["lost"]:
        parts.append(f"{100 * link['lost'] / link['sent']:.3g}% lost")
    if skipped := link.get("skipped"):
        parts.append(f"{100 * skipped / (skipped + link['sent']):.3g}% skipped")
    return ", ".join(parts)
