"""The command that turns a run's series into a CSV file."""

from pathlib import Path
from typing import Annotated

import typer

import swingbid
from swingbid.cli import shell
from swingbid.cli.shell import JsonOption, RunArgument


def export(
    run: RunArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE.csv", help="The file to write.")],
    as_json: JsonOption = False,
) -> None:
    """Write a run's series as CSV."""
    with shell.command(as_json) as emit:
        swingbid.open_run(run).export(file)
        emit({"file": str(file)})
        shell.say(f"Written to {file}")
