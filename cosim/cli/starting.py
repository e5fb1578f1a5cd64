"""The commands list and new."""

import typer

app = typer.Typer()
