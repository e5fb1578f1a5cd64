"""The command margin."""

import math
import sys
from typing import Annotated, Any

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.shell import JsonOption, ScenarioArgument, SeedOption, SetOption, say
from swingbid.cli.summary import print_notes


def margin(
    scenario: ScenarioArgument,
    link: Annotated[
        str,
        typer.Option(
            help="all; measurement, setpoint, bid or peer; or such as bid.G1, or bid.AREA."
        ),
    ] = "all",
    method: Annotated[
        str | None, typer.Option(help="linear or simulate; else linear wherever it applies.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The operating point; else the last.")
    ] = None,
    up_to: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where a simulated or anchored search ends.")
    ] = None,
    set_: SetOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the latency at which the loop stops being stable."""
    with shell.command(as_json) as emit:
        loaded = shell.load_scenario(scenario, set_, seed)
        watch = _tell if sys.stderr.isatty() else None
        emit(found := swingbid.margin(loaded, link, method, at, up_to=up_to, on_trial=watch))
        if not as_json:
            _print(found)


def _print(found: dict[str, Any]) -> None:
    links = {"all": "each link"} | {
        kind: f"each {kind} link" for kind in ("setpoint", "bid", "peer")
    }
    where = links.get(found["link"], f"the {found['link']} link")
    if found["outcome"] == "no-margin":
        searched = f"no margin found up to {_time(found['searched_to_s'])} on {where}"
        say(f"margin     none: stable as far as was searched; {searched}")
    elif found["outcome"] == "margin":
        say(f"margin     {_time(found['margin_s'])} on {where}")
        if found["bracket_s"]:
            say("bracket    stable at {}, unstable at {}".format(*map(_time, found["bracket_s"])))
    else:
        say(f"margin     0: unstable even without delay on {where}")
    if (hz := found["frequency_hz"]) is not None:
        say(f"frequency  {hz:.3g} Hz ({math.tau * hz:.3g} rad/s)")
    say(f"point      at {_time(found['at_s'])}, with rounds of {_time(found['period_s'])}")
    say(f"method     {found['method']}, since {found['method_reason']}")
    print_notes(found["assumptions"])


def _tell(latency_s: float, stable: bool) -> None:
    shell.warn(f"{_time(latency_s):>10}  {'stable' if stable else 'unstable'}")


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.4g} ms" if 0 < seconds < 1 else f"{seconds:,.6g} s"
