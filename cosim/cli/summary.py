"""A run's summary, as a short table."""

import math
from collections.abc import Sequence
from heapq import nlargest
from typing import Any

from swingbid.cli.shell import say, table
from swingbid.errors import NO_MARKET, WARNING
from swingbid.reports import AT_OPTIMUM, UNMET, fixed, link_counts

SHOWN = 15

_STATUSES = {
    "settled": "settled",
    "unsettled": "unsettled (still decaying, or at rest out of balance)",
    "oscillating": "oscillating (not decaying)",
    "fluctuating": "fluctuating (driven by noise or a profile)",
}
_VERDICTS = {
    (True, True): "an efficient Nash equilibrium",
    (True, False): "efficient, but not a Nash equilibrium",
    (True, None): "efficient; swingbid.audit(run) tells if it is a Nash equilibrium",
    (False, True): "a Nash equilibrium, but not efficient",
    (False, False): "not efficient, and not a Nash equilibrium",
    (False, None): "not efficient; swingbid.audit(run) tells if it is a Nash equilibrium",
}


def print_summary(summary: dict[str, Any], held: bool = False) -> None:
    """Print the status, each generator's result beside the optimum, and the main figures.

    The price is said to be ``held`` if the caller knows that, or if the summary has no market.
    """
    status = _STATUSES.get(summary["status"], summary["status"])
    cause = f": {summary['cause']}" if summary["cause"] else ""
    status += AT_OPTIMUM[summary.get("at_optimum")]
    say(f"{summary['scenario']} after {summary['time_s']:g} s: {status}{cause}\n")
    generators = summary["generators"]
    names = largest(generators)
    keys = ("output_mw", "optimal_mw", "bid", "profit_per_h", "profit")
    table(
        ["generator", "output MW", "optimum MW", "bid $/MWh", "profit $/h", "total profit $"],
        [[name, *(fixed(generators[name][key]) for key in keys)] for name in names],
    )
    if len(names) < len(generators):
        say(f"and {len(generators) - len(names)} smaller ones, in summary.json")

    frequency, lines = summary["frequency"], summary["lines"]
    mhz = {key: fixed(frequency[f"{key}_hz"] or 0, 3, 1e3) for key in ("peak", "rms", "final")}
    remark = ", held" * (held or NO_MARKET in summary["assumptions"])
    prices = fixed(summary["price"]), fixed(summary["optimal_price"])
    say(f"\nprice      {prices[0]} $/MWh{remark} (optimum {prices[1]})")
    costs = fixed(summary["cost_per_h"]), fixed(summary["optimal_cost_per_h"])
    say(f"cost       {costs[0]} $/h (optimum {costs[1]})")
    say(f"frequency  peak {mhz['peak']} mHz, RMS {mhz['rms']} mHz, final {mhz['final']} mHz")
    nadir, rocof = (fixed(frequency[key], 3, 1e3) for key in ("nadir_hz", "rocof_hz_per_s"))
    say(f"           nadir {nadir} mHz, RoCoF {rocof} mHz/s")
    if lines["worst_loading"] is not None:
        worst = f"{lines['worst_loading']:.1%} on line {lines['worst_line']}"
        say(f"loading    worst {worst}, final {lines['final_loading']:.1%}")
    areas = summary.get("areas", {})
    for name, own in list(areas.items())[:SHOWN]:
        low, high, final = (fixed(own[f"{key}export_mw"], 3) for key in ("min_", "max_", ""))
        say(f"export     {name}: final {final} MW, and from {low} to {high} MW on the way")
    if len(areas) > SHOWN:
        say(f"           and {len(areas) - SHOWN:,} more areas, in summary.json")
    _print_bounds(generators)
    if summary["shortfall_mw"]:
        say(f"shortfall  {fixed(summary['shortfall_mw'])} MW of load {UNMET}")
    if at_cap_s := summary["totals"].get("seconds_at_cap"):
        say(f"price cap  reached for {at_cap_s:g} s, because of {summary['totals']['cap_causes']}")
    if summary.get("audit"):
        _print_audit(summary)
    _print_links(summary["links"])
    if clipped := sum(own["clipped_bids"] for own in generators.values()):
        say(f"clipped    {clipped:,} bids were outside the floor and the cap")
    print_notes(summary["assumptions"])


def print_notes(notes: Sequence[str]) -> None:
    """Print what was assumed, converted or dropped, and then any warnings."""
    warnings = [note for note in notes if note.startswith(WARNING)]
    if assumed := [note for note in notes if note not in warnings]:
        say("\nAssumed:")
        for note in assumed:
            say(f"- {note}")
    for warning in warnings:
        say(f"\n{warning}")


def largest(generators: dict[str, dict[str, Any]]) -> list[str]:
    """Return the names that fit a table: all, or else those with the largest outputs."""
    kept = nlargest(SHOWN, generators, key=lambda name: abs(generators[name]["output_mw"] or 0))
    return [name for name in generators if name in kept]


def _print_bounds(generators: dict[str, dict[str, Any]]) -> None:
    lines = []
    for name, own in generators.items():
        if "energy_mwh" in own:
            lines.append(f"stored     {name}: {fixed(own['energy_mwh'], 3)} MWh at the end")
        if "available_mw" in own:
            lost, last = fixed(own["curtailed_mwh"], 3), fixed(own["available_mw"])
            lines.append(f"curtailed  {name}: {lost} MWh; {last} MW is available at the end")
    for line in lines[:SHOWN]:
        say(line)
    if len(lines) > SHOWN:
        say(f"           and {len(lines) - SHOWN:,} more, in summary.json")


def _print_audit(summary: dict[str, Any]) -> None:
    from swingbid.economics.audit import TOO_DEAR

    audit = summary["audit"]
    if not audit.get("at_rest", summary["status"] == "settled"):
        return say("audit      no verdict, since the market is not at rest")
    if audit["left_out"] in (None, TOO_DEAR):
        say(f"audit      {_VERDICTS[audit['efficient'], audit['nash']]}")
    else:
        say(f"audit      {'efficient' if audit['efficient'] else 'not efficient'}")
        say(f"           {audit['left_out']}")
    gains = {name: own["gain_per_h"] for name, own in audit["generators"].items() if own["gains"]}
    if gains:
        name = max(gains, key=gains.__getitem__)
        way = _deviation(audit["generators"][name], summary["generators"][name])
        say(f"           {name} would gain most, {fixed(gains[name])} $/h, {way}")
    if pivotal := audit["pivotal"]:
        say(f"           pivotal: {', '.join(pivotal[:SHOWN])}{', ...' * (len(pivotal) > SHOWN)}")
    extra = audit["payments_above_competitive_per_h"]
    if abs(extra) > 1e-3 * abs(audit["payments_per_h"]):
        side = "more" if extra > 0 else "less"
        say(f"           consumers pay {fixed(abs(extra))} $/h {side} than under competition")


def _deviation(best: dict[str, Any], own: dict[str, Any]) -> str:
    """Describe a unit's best move. Where bids tie, the least change of one moves its output."""
    if not math.isclose(best["best_bid"], own["bid"], rel_tol=1e-3, abs_tol=0.01):
        return f"by bidding {fixed(best['best_bid'])} $/MWh"
    side = "below" if best["best_output_mw"] > own["output_mw"] else "above"
    return f"by selling {fixed(best['best_output_mw'])} MW, on a bid just {side} its rivals'"


def _print_links(links: dict[str, dict[str, Any]]) -> None:
    counts = link_counts(links)
    if "skipped" in counts or any(
        link["lost"] or link["mean_latency_s"] for link in links.values()
    ):
        say()
        times = ("mean_latency_s", "p99_latency_s", "mean_age_s")
        table(
            ["link", *counts, "mean ms", "p99 ms", "mean age ms"],
            [
                [kind, *(fixed(link[key], 0) for key in counts)]
                + [fixed(link[key], 1, 1e3) for key in times]
                for kind, link in links.items()
            ],
        )
