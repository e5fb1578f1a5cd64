"""The commands that read runs and never execute agent code: show, diff, plot and report."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.shell import JsonOption, RunArgument, say
from swingbid.cli.summary import SHOWN
from swingbid.errors import InputError
from swingbid.records.folder import FIGURE

if TYPE_CHECKING:
    from swingbid.studies.diff import Diff


AllOption = Annotated[bool, typer.Option("--all", help="List everything, however long.")]


def show(
    run: RunArgument,
    round_: Annotated[
        str | None, typer.Option("--round", metavar="N|A:B", help="A round, or A to B inclusive.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The round in force at a time, or FROM:TO.")
    ] = None,
    agent: Annotated[
        str | None, typer.Option(metavar="NAME", help="Follow one generator, or the ISO.")
    ] = None,
    everything: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Show what the ISO held and issued in a round, and every message; by default the last."""
    with shell.command(as_json) as emit:
        from swingbid.cli.round_printing import print_history, print_round
        from swingbid.durations import read_duration
        from swingbid.records.log_reader import Log

        log = Log(run)
        total, complete, period_ns = log.tail[0], log.complete, log.header["period_ns"]
        if round_ is not None and at is not None:
            raise InputError("give either --round or --at, and not both")
        if round_ is not None:
            first, last = _span(round_, _round_number)
        elif at is not None:
            first, last = _span(at, lambda time: read_duration("--at", time) // period_ns)
        else:
            first, last = (total - 1, total - 1) if total and agent is None else (0, None)
        single = last is not None and ":" not in (round_ or at or "")
        iso = agent is not None and agent.upper() == "ISO" and agent not in log.header["generators"]
        records = swingbid.rounds(run, first, last, generator=None if iso else agent)

        if as_json:
            emit({**(next(records) if single else {"rounds": list(records)}), "complete": complete})
            return
        if agent is not None and not single:
            print_history(records, None if iso else agent)
        else:
            for record in records:
                print_round(record, everything)
                say()
        has = f"rounds 0 to {total - 1}" if total else "no whole round"
        say(f"The log has {has}." if complete else f"The log is incomplete: it has {has}.")
        if (end := log.tail[1]) and end["cause"]:
            say(f"The run ended early, {end['status']}: {end['cause'].splitlines()[0]}")


def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="A run folder.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The run to compare it with.")],
    out: Annotated[
        Path | None, typer.Option(help="The overlay, .png, .svg or .pdf; else diff-A-B.png here.")
    ] = None,
    figure: Annotated[bool, typer.Option(help="Draw the overlay.")] = True,
    everything: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Compare two runs: their settings, the first round that differs, and their figures."""
    with shell.command(as_json) as emit:
        found, drawn = swingbid.diff(a, b), out if figure else None
        if drawn:
            found.plot(drawn)
        elif figure:
            drawn = _draw_unasked(found, a.resolve(), b.resolve())
        emit({**found.to_dict(), "figure": drawn and str(drawn)})
        if not as_json:
            say(f"A is {a}, and B is {b}.")
            _print_diff(found, None if everything else 2 * SHOWN)
            if drawn:
                say(f"\nThe overlay is {drawn}")


def plot(
    run: RunArgument,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A .png, .svg or .pdf file.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The same as FILE.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Draw from this time on.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Draw up to this time.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Draw only these series; * stands for any text."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Draw a run; by default into its figure.png, or a part of it into zoom.png or columns.png."""
    with shell.command(as_json) as emit:
        from swingbid.durations import read_duration

        times = {flag: own for flag, own in (("--from", start), ("--to", end)) if own is not None}
        for flag, time in times.items():
            read_duration(flag, time)  # so that an error names the flag
        path = file or out or run / ("columns.png" if column else "zoom.png" if times else FIGURE)
        swingbid.open_run(run).plot(path, column or (), start=start, end=end)
        emit({"file": str(path)})
        say(f"Written to {path}")


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run or a sweep.")],
    out: Annotated[
        Path | None, typer.Option(help="The .html file; else report.html in the folder.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run or a sweep as one HTML page that works offline."""
    with shell.command(as_json) as emit:
        size = (path := swingbid.report(run, out)).stat().st_size
        emit({"file": str(path), "bytes": size})
        say(f"Written to {path} ({size / 1e6:.1f} MB)")


def _span(text: str, read: Callable[[str], int]) -> tuple[int, int | None]:
    """Return the first and last rounds of N, A:B, A: or :B."""
    if ":" not in text:
        return read(text), read(text)
    first, _, last = map(str.strip, text.partition(":"))
    return read(first) if first else 0, read(last) if last else None


def _round_number(text: str) -> int:
    if not re.fullmatch(r"\s*-?\d{1,18}\s*", text):
        way = "give, say, 100 or 100:110, or use --at"
        raise InputError(f"--round: {text!r} is not a round; {way}")
    return int(text)


def _draw_unasked(found: "Diff", a: Path, b: Path) -> Path | None:
    """Draw the overlay in the working folder, unless that is in one of the runs or read-only."""
    path = Path(f"diff-{a.name[:50]}-{b.name[:50]}.png")
    try:
        if Path.cwd().is_relative_to(a) or Path.cwd().is_relative_to(b):
            raise InputError("the working folder is one of the runs")
        found.plot(path)
    except InputError as error:
        shell.warn(f"No overlay was drawn: {error}. Name a file for it with --out.")
        return None
    return path


def _print_diff(found: "Diff", most: int | None) -> None:
    for note in found.notes:
        say(note)
    say("\nSettings that differ:" if found.settings else "\nThe settings are the same.")
    rows = []
    for own in found.settings:
        since = "" if own["from_round"] is None else f" (from round {own['from_round']})"
        rows.append([own["key"] + since, _value(own["a"]), _value(own["b"])])
    _print_some(["setting", "A", "B"], rows, most, left=3)

    if first := found.first_difference:
        say(f"\nThe first round that differs is {first['round']}, at {first['time_s']:g} s:")
        a, b = ("absent" if first[side] is None else _value(first[side]) for side in "ab")
        say(f"{first['what']} is {a} in A, and {b} in B.")
    else:
        say("\nNo round differs." if found.same_history else "\nNo round that both have differs.")

    changed = {key: own for key, own in found.summary.items() if own["a"] != own["b"]}
    slight = [key for key, own in changed.items() if most and _is_slight(key, own)]
    for key in slight:
        del changed[key]
    if changed:
        say("\nSummary figures that differ:")
    elif found.summary:
        say(f"\nThe summaries are the same{', but for rounding' * bool(slight)}.")
    rows = [
        [key, _figure(own["a"]), _figure(own["b"]), _figure(own["change"], "+.3g")]
        for key, own in sorted(changed.items(), key=_prominence)
    ]
    _print_some(["figure", "A", "B", "change"], rows, most, left=1)
    if slight:
        say(f"Left out, since they differ only by rounding: {len(slight):,}; add --all")


def _is_slight(key: str, own: dict[str, Any]) -> bool:
    """Say whether a change is a millionth of the figure, or next to nothing in its unit."""
    least = 1e-9 if key.startswith("links.") else 1e-6 if "_hz" in key else 1e-4
    floats = type(own["a"]) is type(own["b"]) is float
    return floats and math.isclose(own["a"], own["b"], rel_tol=1e-6, abs_tol=least)


def _print_some(header: list[str], rows: list[list[str]], most: int | None, left: int) -> None:
    if rows:
        shell.table(header, rows[:most], left)
    if most and len(rows) > most:
        say(f"and {len(rows) - most:,} more: add --all")


def _prominence(item: tuple[str, dict[str, Any]]) -> tuple[int, float]:
    """Put the whole system's figures first, then profits, and then the rest, by their change."""
    key, own = item
    if not key.startswith(("generators.", "links.")):
        return 0, 0.0
    if own["change"] is None:
        return 3, 0.0
    share = abs(own["change"]) / (abs(own["a"]) + abs(own["b"]) + 1)
    return 1 if key.endswith(".profit") else 2, -share


def _value(value: Any) -> str:
    from swingbid.reports.round_text import as_setting

    text = "-" if value is None else as_setting(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _figure(value: Any, style: str = ".7g") -> str:
    return format(value, style) if isinstance(value, float) else _value(value)
