"""The commands sweep and tournament."""

import typer

app = typer.Typer()
