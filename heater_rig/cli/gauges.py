"""Commands for gauges."""

import typer

commands = typer.Typer()
