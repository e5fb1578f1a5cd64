"""The commands show, diff and report."""

import typer

app = typer.Typer()
