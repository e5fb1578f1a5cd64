"""The commands that run many runs, sweep and tournament, and rerun for one of them."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.running import present
from swingbid.cli.shell import ForceOption, JsonOption, ScenarioArgument, SeedOption, SetOption, say
from swingbid.errors import refuse_repeats
from swingbid.records.folder import FIGURE
from swingbid.reports import fixed

WorkersOption: TypeAlias = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; else one for each core.")
]
SchedulerOption: TypeAlias = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]

_SHOWN = 30
_USUAL = {  # by heading: a column, its factor and its decimals
    "price $/MWh": ("price", 1.0, 2),
    "cost $/h": ("cost_per_h", 1.0, 2),
    "RMS mHz": ("frequency.rms_hz", 1e3, 3),
}
_FAILURES_SHOWN = 5
_NEWS_EVERY_S = 10


def sweep(
    scenario: ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The sweep's folder. Give it again to resume.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A list A,B,C, or a range FROM..TO:COUNT, FROM..TO:COUNT:log or FROM..TO:+STEP. "
            "Several are crossed; KEY,KEY=VALUES sets keys together.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Seeds at each point, from the scenario's up.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    margin: Annotated[
        bool, typer.Option("--margin", help="Draw the linear margin of a varied latency.")
    ] = False,
    plot: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Draw this column of the table.")
    ] = None,
    generator: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep the figures of only these generators."),
    ] = None,
    set_: SetOption = None,
    seed: SeedOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario over lists or ranges of values, and write a table and a figure."""
    with shell.command(as_json) as emit:
        from swingbid.schema.keys import parse_setting
        from swingbid.studies.sweep.folder import CSV

        varied = [parse_setting(text) for text in vary or ()]
        refuse_repeats("vary", (key for key, _ in varied))
        loaded = shell.load_scenario(scenario, set_, seed)
        with _progress() as progress:
            done = swingbid.sweep(
                loaded,
                dict(varied),
                out,
                seeds=seeds,
                workers=workers,
                scheduler=scheduler,
                generators=generator or None,
                margin=margin,
                force=force,
                progress=progress,
            )
        done.plot(out / FIGURE, plot or ())
        emit(overview := _overview(done, out))
        if not as_json:
            _print_rows(done, overview["statuses"], plot or [])
            say(f"\nThe table is {out / CSV}, and the figure {out / FIGURE}")
        for cause in dict.fromkeys(done._margins["cause"] if margin and done._margins else ()):
            if cause:
                shell.warn(f"The linear margin is left out where it does not apply: {cause}")
        if _report_failures(done, out, overview["statuses"]) == done.runs:
            raise typer.Exit(1)


def tournament(
    scenario: ScenarioArgument,
    strategy: Annotated[
        list[str],
        typer.Option(
            metavar="NAME", help="A name or file.py:Class, with any params: 'markup(share=0.2)'."
        ),
    ],
    seat: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A generator; else each in turn.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds, from the scenario's up.")] = 5,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; else one under runs/.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    set_: SetOption = None,
    seed: SeedOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Try each strategy in each seat: what it gains, and what it costs the market and the grid."""
    with shell.command(as_json) as emit:
        from swingbid.studies.sweep.folder import STANDINGS

        loaded = shell.load_scenario(scenario, set_, seed)
        out = out or shell.fresh_folder(f"{loaded.name}-tournament")
        with _progress() as progress:
            done = swingbid.tournament(
                loaded,
                strategy,
                out,
                seats=seat,
                seeds=seeds,
                workers=workers,
                scheduler=scheduler,
                force=force,
                progress=progress,
            )
        done.plot(out / FIGURE)
        overview = _overview(done.sweep, out)
        del overview["keys"]
        emit({**overview, "standings": done.standings})
        if not as_json:
            _print_standings(loaded.name, done.standings, seeds)
            for caution in done._cautions:
                say(f"\n{caution}")
            say(f"\nThe table is {out / STANDINGS}, and the figure {out / FIGURE}")
        if _report_failures(done.sweep, out, overview["statuses"]):
            raise typer.Exit(1)


def rerun(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A sweep or a tournament.")],
    row: Annotated[int, typer.Option(metavar="N", help="The row's number in results.csv.")],
    out: Annotated[Path | None, typer.Option(help="The run folder; else one under runs/.")] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run one row of a sweep again in full, with its log, series and figure."""
    with shell.command(as_json) as emit:
        stored = swingbid.open_sweep(folder)
        out = out or shell.fresh_folder(f"{folder.resolve().name}-row-{row}")
        with shell.simulating("rounds") as progress:
            result = stored.rerun(row, out, force=force, progress=progress)
        present(result, out, emit if as_json else None)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """Show a bar on a terminal, and elsewhere, as in a batch job's log, a line now and then."""
    told_at: float | None = None

    def tell(done: int, total: int) -> None:
        nonlocal told_at
        if told_at is None:
            told_at = time.monotonic()
            if done:
                shell.warn(f"Resuming: {done:,} of {total:,} runs are done already.")
        elif not bar and time.monotonic() - told_at > _NEWS_EVERY_S:
            told_at = time.monotonic()
            shell.warn(f"{done:,} of {total:,} runs")
        if bar:
            bar(done, total)

    try:
        with shell.simulating("runs") as bar:
            yield tell
    except KeyboardInterrupt:
        if told_at is not None:
            shell.warn("Finished runs are kept. To go on, run the command with the same --out.")
        raise


def _overview(done: "swingbid.Sweep", out: Path) -> dict[str, Any]:
    return {
        "scenario": done.name,
        "folder": str(out),
        "keys": done.keys,
        "seeds": done._plan.shape[-1],
        "runs": done.runs,
        "statuses": dict(Counter(row["status"] for row in done).most_common()),
    }


def _print_rows(done: "swingbid.Sweep", statuses: dict[str, int], asked: list[str]) -> None:
    from swingbid.reports.sweep_figure import with_stores
    from swingbid.studies.sweep.standings import UNVALUED

    columns = with_stores(done, asked)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    say(f"{done.name}: {done.runs:,} run{'s' * (done.runs > 1)}: {counts}")
    if done.runs <= _SHOWN:
        names = ["row", *done.keys, "seed", "status"]
        figures = {name: (name, 1.0, 6 if "_hz" in name else 4) for name in columns} or _USUAL
        rows = [
            [str(row[name]) for name in names]
            + [fixed(row.get(name), digits, by) for name, by, digits in figures.values()]
            for row in done
        ]
        say()
        shell.table([*names, *figures], rows, left=len(names))
    if columns != asked:
        say(f"\n{UNVALUED}")


def _print_standings(name: str, standings: list[dict[str, Any]], seeds: int) -> None:
    def spread(standing: dict[str, Any], figure: str, by: float = 1, digits: int = 2) -> str:
        mean, high = standing[figure], standing[f"{figure}_high"]
        half = "" if high is None else f" ± {fixed(high - mean, digits, by)}"
        used: int = standing[f"{figure}_seeds"]
        return fixed(mean, digits, by) + half + f" ({used} of {seeds} seeds)" * (0 < used < seeds)

    over = f", with 95% confidence intervals over {seeds} seeds" * (seeds > 1)
    say(f"{name}: means over the run, against the seat's own strategy{over}\n")
    rows = [
        [
            standing["seat"],
            standing["strategy"],
            fixed(standing["profit_per_h"]),
            spread(standing, "profit_gain_per_h"),
            f"{standing['wins']}/{standing['profit_gain_per_h_seeds']}",
            spread(standing, "extra_cost_per_h"),
            spread(standing, "extra_frequency_rms_hz", 1e3, 3),
        ]
        for standing in standings
    ]
    heads = ["profit $/h", "gain $/h", "wins", "extra cost $/h", "extra RMS mHz"]
    shell.table(["seat", "strategy", *heads], rows, left=2)
    if left_out := sum(standing["left_out"] for standing in standings):
        say(f"\n{left_out:,} pairs of runs are left out, because one did not reach its end.")


def _report_failures(done: "swingbid.Sweep", out: Path, statuses: dict[str, int]) -> int:
    """Name the first runs that failed, and return how many did."""
    if count := statuses.get("failed", 0):
        sys.stdout.flush()
        shell.warn(f"\n{count:,} of {done.runs:,} runs failed:")
        rows = list(islice((row for row in done if row["status"] == "failed"), _FAILURES_SHOWN))
        for row in rows:
            shell.warn(f"row {row['row']}: {row['cause']}")
        shell.warn(f"To see one in full: swingbid rerun {out} --row {rows[0]['row']}")
    return count
