"""The commands margin."""

import typer

app = typer.Typer()
