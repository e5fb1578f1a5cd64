"""The commands that run a stored run's agents again: replay and shadow."""

from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.running import present
from swingbid.cli.shell import ForceOption, JsonOption, RunArgument, SetOption, say
from swingbid.errors import InputError
from swingbid.reports import fixed

if TYPE_CHECKING:
    from swingbid.history.replay import Verification
    from swingbid.history.shadow import Shadow

_FULL = "Also simulate the run again: check measurements, series and summary."


def replay(
    run: RunArgument,
    full: Annotated[bool, typer.Option("--full", help=_FULL)] = False,
    from_round: Annotated[
        int | None, typer.Option(metavar="N", help="Keep history up to round N, then apply --set.")
    ] = None,
    set_: SetOption = None,
    out: Annotated[Path | None, typer.Option(help="The what-if's run folder.")] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check every logged decision by running the agents again, or ask "what if"."""
    with shell.command(as_json) as emit:
        if from_round is not None:
            if full:
                raise InputError("--full checks a run, and --from-round makes one; give only one")
            out = out or shell.fresh_folder(f"{run.resolve().name}-what-if")
            changes = shell.settings(set_)
            with shell.simulating("rounds") as bar:
                result = swingbid.what_if(run, from_round, changes, out, force=force, progress=bar)
            return present(result, out, emit if as_json else None)
        if set_ or out:
            raise InputError("--set and --out ask for a what-if; say from where, with --from-round")
        with shell.simulating("simulating") if full else nullcontext():
            found = swingbid.replay(run, full=full)
        status = "different" if not found.ok else "verified" if found.complete else "incomplete"
        emit(asdict(found) | {"status": status})
        if found.difference:
            shell.warn(f"{run} does not replay: {found.difference}")
            raise typer.Exit(1)
        if not as_json:
            _print_verified(run, found, full)


def shadow(
    run: RunArgument,
    generator: Annotated[str, typer.Argument(metavar="GENERATOR", help="Whose setpoints to use.")],
    strategy: Annotated[
        str | None, typer.Option(help="A built-in name or file.py:Class; else its own.")
    ] = None,
    param: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of the strategy.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Feed one generator's logged setpoints to another strategy. Exits 1 if its bids differ."""
    with shell.command(as_json) as emit:
        found = swingbid.shadow(run, generator, strategy, shell.settings(param))
        columns = {key: own.tolist() for key, own in vars(found).items() if hasattr(own, "tolist")}
        for key in ("logged_offers", "offers") if any(found.logged_offers + found.offers) else ():
            columns[key] = [own and own.points for own in getattr(found, key)]
        emit({"generator": generator, "first_difference": found.first_difference, **columns})
        if not as_json:
            _print_shadow(found)
        raise typer.Exit(int(found.first_difference is not None))


def _print_shadow(found: "Shadow") -> None:
    from swingbid.reports.round_text import curve

    if found.first_difference is None:
        return say(f"All {len(found.bids):,} bids of {found.generator} are the same.")
    gaps, differing = found.bids - found.logged_bids, found.differs.nonzero()[0].tolist()
    say(f"{len(differing):,} of {len(gaps):,} bids differ. The first, and the widest gap:\n")
    rows = []
    for at in sorted({*differing[:10], differing[abs(gaps[differing]).argmax()]}):
        row = [fixed(own[at], 4) for own in (found.setpoints_mw, found.logged_bids, found.bids)]
        gap = f"{gaps[at]:+.3g}" if gaps[at] else "elsewhere"  # on the curve
        rows.append([f"{found.rounds[at]}", fixed(found.times_s[at], 3), *row, gap])
    shell.table(["round", "time s", "setpoint MW", "logged $/MWh", "shadow $/MWh", "gap"], rows, 0)
    first = differing[0]
    if any(offers := (found.logged_offers[first], found.offers[first])):
        say(f"\nAn offer's price is that at the setpoint. In round {found.rounds[first]}, in full:")
        for label, offer in zip(("logged", "shadow"), offers, strict=True):
            say(f"  {label}  {curve(offer.points, whole=True) if offer else 'a single price'}")


def _print_verified(run: Path, found: "Verification", full: bool) -> None:
    logged = found.rounds or not full
    why = "the log is from another machine or version" if logged else "it has no logged round"
    how = f"to {found.tolerance:g} ({why})" if found.tolerance else "exactly"
    counts = f"{found.setpoints:,} setpoints and {found.bids:,} bids in {found.rounds:,} rounds"
    if logged:
        say(f"{run} replays: {counts} match {how}.")
    if full:
        say(f"Simulated again, {run} gives the same records{'' if logged else f', {how}'}.")
    for note in found.notes:
        say(note)
    if not found.complete:
        say("The run is incomplete: it was verified up to its last whole round.")
