"""The `heater-rig` command. Exit status: 0 done; 1 a run tripped or a validation failed; 2 bad input or set-up."""

import io
import sys

import typer

from heater_rig.cli import files, gauges
from heater_rig.cli.console import say
from heater_rig.errors import explain

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (gauges, files):
    app.add_typer(module.commands)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no λ
    try:
        app()
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        say(f"error: {message}")
        sys.exit(2)
