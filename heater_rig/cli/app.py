"""The `heater-rig` command. Exit status: 0 done; 1 a run tripped or a validation failed; 2 bad input or set-up."""

import io
import sys
from typing import Annotated

import typer

from heater_rig.cli import calibrate, campaign, check, design, files, gauges, reduce, reports, run
from heater_rig.cli.console import say
from heater_rig.errors import explain
from heater_rig.version import __version__

CTRL_C = 130
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (campaign, check, design, run, reduce, calibrate, gauges, reports, files):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"heater-rig {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A known transient heat flux. To see it work, try `heater-rig demo`; for your own bench, `heater-rig init`."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no λ
    try:
        app()
    except SystemExit as ending:
        if ending.code != CTRL_C:
            raise
        say("Interrupted. Files that were not finished were not written.")
        sys.exit(1)
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        say(f"error: {message}")
        sys.exit(2)
