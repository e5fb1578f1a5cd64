"""The parts of a run's page that need no script: its figures, its set-up and its assumptions."""

from collections.abc import Iterator
from html import escape
from typing import Any

import tomli_w

from swingbid.economics.audit import TOO_DEAR
from swingbid.errors import WARNING
from swingbid.records.folder import SCENARIO, SUMMARY, as_json
from swingbid.records.salvage import Salvaged
from swingbid.reports import UNMET, fixed, link_counts
from swingbid.reports.heading import strategies
from swingbid.reports.html.pieces import banner, bullets, cards, listing, table, terms
from swingbid.reports.marks import ends_held
from swingbid.reports.round_text import as_setting, describe, seconds
from swingbid.schema.keys import Key, Tree, format_key
from swingbid.schema.links import LinkTable

_LISTED = 12
_TABULATED = 500
_GENERATOR_COLUMNS = {
    "output_mw": "output MW",
    "optimal_mw": "optimum MW",
    "bid": "bid $/MWh",
    "price": "price $/MWh",
    "profit_per_h": "profit $/h",
    "profit": "in all $",
}
_BOUND_COLUMNS = {
    "energy_mwh": "stored MWh",
    "available_mw": "available MW",
    "curtailed_mwh": "curtailed MWh",
}
_AREA_COLUMNS = {"export_mw": "export MW", "min_export_mw": "least MW", "max_export_mw": "most MW"}
_LINK_TIMES = {"mean_latency_s": "mean ms", "p99_latency_s": "p99 ms", "max_age_s": "oldest ms"}
_MODEL = (
    "The network is lossless and its voltages are fixed. Frequencies are deviations from nominal.",
    "A receiver holds its last value through silence, and ignores a message older than that one.",
    "The optimum is the central DC dispatch at true costs, which the ISO never sees.",
)


def sections_of(run: Salvaged) -> dict[str, str]:
    """Return the HTML of each section, by its place in the template."""
    summary, files = run.summary, listing(SCENARIO, tomli_w.dumps(run.settings))
    if summary:
        files += listing(SUMMARY, as_json(summary).decode())
    notes = [note for note in summary.get("assumptions", []) if not note.startswith(WARNING)]
    return {
        "warnings": "".join(map(banner, _warnings(run))),
        "summary": _figures(summary, ends_held(run.settings)) if summary else "",
        "setup": terms(_setup(run)),
        "assumptions": bullets([*notes, *_MODEL]),
        "files": files,
    }


def _warnings(run: Salvaged) -> list[str]:
    warnings = []
    if cause := run.summary.get("cause"):
        warnings.append(f"The run ended at {seconds(run.summary['time_s'])} s: {cause}")
    if not run.complete:
        has = f": its log has {run.log.tail[0]:,} whole rounds" if run.log else ""
        lacks = " It has no summary, and the charts show what the meters read at each round."
        warnings.append(f"This run is incomplete{has}.{'' if run.summary else lacks}")
    if shortfall_mw := run.summary.get("shortfall_mw"):
        warnings.append(f"At the end, {fixed(shortfall_mw, 2)} MW of load {UNMET}.")
    if at_cap_s := (totals := run.summary.get("totals", {})).get("seconds_at_cap"):
        warnings.append(f"A price was at the cap for {at_cap_s:g} s: {totals['cap_causes']}.")
    notes = run.summary.get("assumptions", [])
    return warnings + [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]


def _figures(summary: dict[str, Any], held: bool) -> str:
    frequency, lines, totals = summary["frequency"], summary["lines"], summary["totals"]
    mhz = {key: fixed(frequency[f"{key}_hz"], 3, 1e3) for key in ("peak", "rms", "nadir")}
    rocof = fixed(frequency["rocof_hz_per_s"], 3, 1e3)
    price, cost = (fixed(summary[f"optimal_{key}"], 2) for key in ("price", "cost_per_h"))
    settling = "after the last event" if frequency["settling_s"] is not None else "not by the end"
    above = "over the run" if totals["optimum_is_exact"] else "at most, over the run"
    label = "Price, held: no bids cleared" if held else "Final price"
    items = [
        (label, fixed(summary["price"], 2), "$/MWh", f"optimum {price}"),
        ("Final cost", fixed(summary["cost_per_h"], 2), "$/h", f"optimum {cost}"),
        ("Cost above optimum", fixed(totals["cost_above_optimum"], 2), "$", above),
        ("Peak deviation", mhz["peak"], "mHz", f"RMS {mhz['rms']}"),
        ("Nadir of the mean", mhz["nadir"], "mHz", f"RoCoF {rocof} mHz/s"),
        ("Settling to 1 mHz", fixed(frequency["settling_s"], 2), "s", settling),
    ]
    if lines["worst_loading"] is not None:
        worst, where = fixed(lines["worst_loading"], 1, 100), f"on line {lines['worst_line']}"
        items.append(("Worst loading", worst, "%", where))

    units = summary["generators"]
    names, which = list(units), "Generators at the end"
    if len(names) > _LISTED:
        names = sorted(names, key=lambda name: -abs(units[name]["output_mw"] or 0))[:_TABULATED]
    if len(names) < len(units):
        which += f": the {len(names):,} largest of {len(units):,}"
    rows = [[name, *(fixed(units[name][key], 2) for key in _GENERATOR_COLUMNS)] for name in names]
    generators = table(["generator", *_GENERATOR_COLUMNS.values()], rows)
    counts = link_counts(summary["links"])
    rows = [
        [kind, *(fixed(own[key], 0) for key in counts)]
        + [fixed(own[key], 1, 1e3) for key in _LINK_TIMES]
        for kind, own in summary["links"].items()
    ]
    links = table(["link", *counts, *_LINK_TIMES.values()], rows)
    if audit := summary.get("audit"):
        words = {True: "yes", False: "no", None: "not checked"}
        verdict = f"At the optimum: {words[audit['efficient']]}. "
        if not audit.get("at_rest", summary["status"] == "settled"):
            verdict += "The market is not at rest, so the audit gives no verdict."
        elif audit["left_out"] not in (None, TOO_DEAR):
            verdict += escape(audit["left_out"])
        else:
            verdict += f"Nash equilibrium: {words[audit['nash']]}."
        generators += f'<p class="key">{verdict}</p>'
    left = f"<section><h3>{which}</h3>{generators}</section>"
    right = f"<section><h3>Messages, their latency, and the oldest in use</h3>{links}</section>"
    return (
        f'{cards(items)}<div class="pair even">{left}{right}{_areas(summary)}{_bounds(units)}</div>'
    )


def _bounds(units: dict[str, dict[str, Any]]) -> str:
    keys = [key for key in _BOUND_COLUMNS if any(key in own for own in units.values())]
    having = [(name, own) for name, own in units.items() if own.keys() & keys][:_TABULATED]
    rows = [[name, *(fixed(own.get(key), 3) for key in keys)] for name, own in having]
    bounds = table(["generator", *(_BOUND_COLUMNS[key] for key in keys)], rows)
    title = "Stored and available at the end, and curtailed on the way"
    return f"<section><h3>{title}</h3>{bounds}</section>" if rows else ""


def _areas(summary: dict[str, Any]) -> str:
    rows = [
        [name, *(fixed(own[key], 3) for key in _AREA_COLUMNS), fixed(own["frequency_hz"], 3, 1e3)]
        for name, own in list(summary.get("areas", {}).items())[:_TABULATED]
    ]
    areas = table(["area", *_AREA_COLUMNS.values(), "frequency mHz"], rows)
    title = "Areas at the end, and the range of their exports"
    return f"<section><h3>{title}</h3>{areas}</section>" if rows else ""


def _setup(run: Salvaged) -> list[tuple[str, str]]:
    settings, iso = run.settings, run.settings["iso"]
    links = list(_links(settings.get("links", {}), ())) or ["no latency and no loss"]
    grid = settings["grid"].get("case") or f"{len(settings['grid']['buses']):,} buses"
    given = {
        "areas": ", ".join(_some(run.areas)),
        "metered lines": ", ".join(_some(list(map(str, iso.get("metered_lines", []))))),
        "peers": as_setting(settings.get("peers", {}).get("graph", ""))[:300],
    }
    lines = [
        ("grid", f"{grid}, {settings['grid']['nominal_hz']:g} Hz"),
        ("market", f"{iso['mechanism']}, a round every {iso['period']}, {iso['settlement']}"),
        ("strategies", ", ".join(strategies(settings, run.generators))),
        *((label, text) for label, text in given.items() if text),
        *(("links", text) for text in _some(links)),
        ("run", f"{settings['duration']}, seed {settings['seed']}"),
        *(("event", text) for text in _some(list(map(describe, settings.get("events", []))))),
    ]
    for change in settings.get("changes", []):
        made = [f"{key} = {as_setting(value)}" for key, value in change.get("set", {}).items()]
        said = "; ".join(_some(made)) or "no change"
        lines.append(("what-if", f"from round {change['from_round']}: {said}"))
    if run.log:
        by = run.log.header["written_by"]
        lines.append(("run by", f"swingbid {by.get('swingbid')} on {by.get('system')}"))
    return lines


def _links(tree: Tree, key: Key) -> Iterator[str]:
    """Yield a line for each table of links that sets something."""
    own = {name: value for name, value in tree.items() if name in LinkTable.model_fields}
    if own:
        settings = (f"{name} = {as_setting(value)}" for name, value in own.items())
        yield f"{format_key(key) or 'all'}: {', '.join(settings)}"
    elif key[:-1] == ("measurement",):
        yield f"{format_key(key)}: a link of its own"
    for name in tree:
        if name not in own:
            yield from _links(tree[name], (*key, name))


def _some(items: list[str]) -> list[str]:
    more = [f"and {len(items) - _LISTED:,} more"] if len(items) > _LISTED else []
    return [item[:300] for item in items[:_LISTED]] + more
