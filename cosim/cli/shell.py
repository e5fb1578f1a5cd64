"""What all commands share: their options, their output, and their exit statuses."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from itertools import count
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import swingbid
from swingbid.errors import AgentError, InputError
from swingbid.records import folder

ScenarioArgument: TypeAlias = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A bundled name, a TOML file, a MATPOWER or PSS/E raw case, or pglib:NAME.",
    ),
]
RunArgument: TypeAlias = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
SetOption: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a dotted key, such as links.latency=20ms."
    ),
]
SeedOption: TypeAlias = Annotated[
    int | None,
    typer.Option(metavar="N", help="The seed of all that is random; else the scenario's."),
]
JsonOption: TypeAlias = Annotated[
    bool, typer.Option("--json", help="Print one JSON document, and nothing else.")
]
ForceOption: TypeAlias = Annotated[
    bool, typer.Option("--force", help="Replace an earlier result in that folder.")
]


@contextmanager
def command(as_json: bool = False) -> Iterator[Callable[[Any], None]]:
    """Run a command's body, turning the user's mistakes into messages and exit statuses.

    Yields a function that prints the command's JSON document, if ``as_json``. All else that is
    printed then, such as an agent's debugging, goes to stderr.
    """
    stdout = sys.stdout

    def emit(document: Any) -> None:
        if as_json:
            stdout.flush()
            stdout.buffer.write(folder.as_json(document))
            stdout.flush()

    try:
        with redirect_stdout(sys.stderr) if as_json else nullcontext():
            yield emit
    except (InputError, AgentError) as error:
        warn(str(error))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt:
        warn("Interrupted.")
        raise typer.Exit(130) from None


def settings(pairs: Iterable[str] | None) -> dict[str, Any]:
    """Return the overrides in some KEY=VALUE options."""
    from swingbid.schema.keys import parse_setting, parse_value

    return {key: parse_value(text) for key, text in map(parse_setting, pairs or ())}


def load_scenario(
    source: str, pairs: list[str] | None, seed: int | None = None, *, to_run: bool = True
) -> "swingbid.Scenario":
    """Return the scenario of a SCENARIO argument with --set and --seed, as ``load_as`` does."""
    from swingbid.config.resolve import load_as

    overrides, by = settings(pairs), "--set"
    if seed is not None:
        if "seed" in overrides:
            raise InputError("give either --seed or --set seed=N, and not both")
        overrides, by = overrides | {"seed": seed}, "--set or --seed" if overrides else "--seed"
    return load_as(source, overrides, by, to_run)


def fresh_folder(name: str) -> Path:
    """Return a folder under ``runs`` that does not exist yet."""
    paths = (Path("runs", name if n == 1 else f"{name}-{n}") for n in count(1))
    return next(path for path in paths if not path.exists())


def say(text: str = "") -> None:
    """Print text as text: it is never markup, and cannot steer the terminal."""
    print(_printable(text, sys.stdout))


def warn(text: str) -> None:
    """Do as ``say``, on stderr."""
    print(_printable(text, sys.stderr), file=sys.stderr)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first ``left`` columns are text, and whose others are numbers."""
    from rich.cells import cell_len

    lines = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        cells = []
        for at, (cell, width) in enumerate(zip(line, widths, strict=True)):
            pad = " " * (width - cell_len(cell))
            cells.append(cell + pad if at < left else pad + cell)
        say("  ".join(cells).rstrip())


@contextmanager
def simulating(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Say so if the integrator must be compiled. On a terminal, yield a progress bar's update."""
    from swingbid.physics.compiled import on_compile

    with on_compile(lambda: warn("Compiling a part of the simulator, which later runs reuse.")):
        if not sys.stderr.isatty():
            yield None
            return
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

        columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)


def _printable(text: str, stream: Any) -> str:
    shown = "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)
