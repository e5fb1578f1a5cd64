"""The command line. Each command is a thin layer over a public function, imported when it runs."""

import gc
from collections.abc import Callable
from itertools import chain
from typing import Annotated

import typer

from swingbid import __version__
from swingbid.cli import exporting, inspecting, margin, replaying, running, starting, sweeping

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 120, "help_option_names": ["-h", "--help"]},
)
_COMMANDS: list[tuple[Callable[..., None], ...]] = [
    (running.run, running.check, running.dispatch, starting.list_, starting.new, margin.margin),
    (sweeping.sweep, sweeping.tournament, sweeping.rerun, replaying.replay, replaying.shadow),
    (inspecting.show, inspecting.diff, inspecting.report, inspecting.plot, exporting.export),
]
for command in chain(*_COMMANDS):
    app.command(command.__name__.removesuffix("_"))(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"swingbid {__version__}")
        raise typer.Exit


@app.callback()
def swingbid(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Co-simulate a real-time electricity market, the grid's frequency and message latency.

    Start with: swingbid run paper
    """


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # collecting all through the imports would add a tenth to a short run
    app(prog_name="swingbid")
