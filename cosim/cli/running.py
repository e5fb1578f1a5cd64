"""The commands that start from a scenario: run, check and dispatch."""

import atexit
import gc
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.shell import ForceOption, JsonOption, ScenarioArgument, SeedOption, SetOption, say
from swingbid.cli.summary import largest, print_notes, print_summary
from swingbid.records.folder import FIGURE
from swingbid.reports import fixed


def run(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="The run folder; else one under runs/.")] = None,
    set_: SetOption = None,
    seed: SeedOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a scenario, write its run folder and print its summary."""
    with shell.command(as_json) as emit:
        loaded = shell.load_scenario(scenario, set_, seed)
        _end_quickly(loaded)
        out = out or shell.fresh_folder(loaded.name)
        with shell.simulating("rounds") as progress:
            result = swingbid.run(loaded, out, force=force, progress=progress)
        present(result, out, emit if as_json else None)
        if not (as_json or loaded.timeline.events):
            event = """--set 'events=[{at="5 s", kind="load", scale=0.98}]'"""
            say(f"This scenario has no events. To disturb it, add {event}")


def _end_quickly(scenario: "swingbid.Scenario") -> None:
    """Skip Python's last collection, a sixth of a short run, unless a user's class may need it.

    Such a class may have left a file open, which only that collection would write out.
    """
    roles: list[Any] = []
    for stage in scenario.stages:
        roles += stage.mechanism, *stage.strategies, *stage.links.roles.values()
    if all(role.cls.__module__.startswith("swingbid.agents.") for role in roles):
        atexit.register(gc.freeze)


def present(result: "swingbid.Result", out: Path, emit: Callable[[Any], None] | None) -> None:
    """Draw the figure of a new run, and print its summary or ``emit`` it."""
    from swingbid.reports.marks import ends_held

    if emit is None:
        print_summary(result.summary, bool(result.scenario and ends_held(result.scenario.resolved)))
    result.plot(out / FIGURE)
    if emit is None:
        say(f"\nWritten to {out}; the figure is {out / FIGURE}")
    else:
        emit(result.summary)


def check(
    scenario: ScenarioArgument,
    set_: SetOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a scenario without running it, and say what it assumes."""
    with shell.command(as_json) as emit:
        loaded = shell.load_scenario(scenario, set_, seed)
        sizes = {
            "buses": loaded.market.network.size,
            "lines": len(loaded.market.network.line_ids),
            "generators": len(loaded.market.names),
            "events": len(loaded.timeline.events),
            "rounds": loaded.rounds,
        }
        load_mw = float(loaded.start.loads_mw.sum())
        emit({"scenario": loaded.name, **sizes, "load_mw": load_mw, "assumptions": loaded.notes})
        if not as_json:
            counts = ", ".join(f"{count:,} {what}" for what, count in sizes.items())
            say(f"{loaded.name} is sound: {counts}, {load_mw:,.6g} MW of load.")
            print_notes(loaded.notes)


def dispatch(
    scenario: ScenarioArgument,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="After the events up to this time.")
    ] = None,
    set_: SetOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Solve the central DC optimum at the start of a scenario, with its prices."""
    with shell.command(as_json) as emit:
        emit(best := swingbid.dispatch(shell.load_scenario(scenario, set_, seed, to_run=False), at))
        if as_json:
            return
        units, prices = best["generators"], best["bus_prices"].values()
        shown = [(name, units[name]) for name in largest(units)]
        rows = [[n, str(u["bus"]), fixed(u["output_mw"]), fixed(u["price"])] for n, u in shown]
        shell.table(["generator", "bus", "output MW", "price $/MWh"], rows)
        if len(shown) < len(units):
            say(f"and {len(units) - len(shown)} smaller ones, which --json lists")
        say(f"\nload       {fixed(best['load_mw'], 3)} MW")
        say(f"cost       {fixed(best['cost_per_h'])} $/h")
        spread = f"from {fixed(min(prices))} to {fixed(max(prices))} over the buses"
        say(f"price      {fixed(best['price'])} $/MWh, {spread}")
        if full := list(best["congested_lines"]):
            say(f"congested  line {', '.join(map(str, full[:20]))}{', ...' * (len(full) > 20)}")
        print_notes(best["assumptions"])
