"""The `heater-rig` command. Exit status: 0 done; 1 a run tripped or a validation failed; 2 bad input or set-up."""

import errno
import io
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from heater_rig.cli import calibrate, calibrate_gauge, campaign, check, design, files, flux, reduce, run
from heater_rig.cli.console import say
from heater_rig.errors import explain
from heater_rig.replacing import protect
from heater_rig.version import __version__

CTRL_C = 130
OUTPUT_OPTIONS = (
    "--out",
    "--save-columns",
    "--plot",
    "--boiling-curve",
    "--histories",
    "--report",
    "--certificate",
    "--gauge-out",
    "--frequency-response",
)
GROUPS = {
    "Set up a bench": {
        "demo": "Run a whole campaign on the simulated rig.",
        "init": "Write the rig file and the campaigns for your heater.",
        "status": "Say where a bench stands, and what comes next.",
        "check": "Connect, and read every channel with the output off.",
        "design": "Predict a run, or find the voltage for a target flux.",
        "preset": "Keep a profile under a name of your own.",
    },
    "Run": {
        "run": "Play a profile into the heater, and record it.",
        "manual": "Set a level by hand, and change it while it runs.",
        "record": "Record gauges with no heater, as in a tunnel.",
        "faults": "List the faults that the simulated rig can stage.",
    },
    "Calibrate": {
        "campaign": "Do the steps of a calibration in order, or resume them.",
        "calibrate-rtd": "Fit the curve of each RTD to a hot plate's table.",
        "identify": "Find the heater's capacity and losses from pulses.",
        "validate": "Hold the heater's flux against the slug's.",
        "compare": "Look for drift between two calibrations.",
        "calibrate-gauge": "Calibrate gauges, and issue their certificates.",
        "history": "List a gauge's certificates, and its drift.",
    },
    "Get a flux": {
        "reduce": "Give the flux of a heater's record, with its band.",
        "average": "Give the mean and the spread of repeated runs.",
        "flux": "Give the flux of a gauge's record, with its band.",
        "shot": "Give the mean flux of every gauge of a model.",
        "camera": "Give the flux into every pixel of a camera's record.",
        "thin-wall": "Give h and the gas temperature from a thin wall.",
        "methods": "List the methods for gauges.",
        "materials": "List the materials that a gauge file can name.",
    },
    "Work with files": {
        "runs": "List the runs in a folder.",
        "annotate": "Add a note or tags to a run.",
        "replay": "Play a run again in the terminal.",
        "report": "Write an HTML or PDF report of some runs.",
        "inspect": "Show how a table is read.",
        "export": "Write a record in another format.",
    },
}
"""The commands as `--help` lists them."""


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, summaries in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(15), summary) for name, summary in summaries.items()])


app = typer.Typer(
    cls=GroupedCommands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (calibrate, calibrate_gauge, campaign, check, design, files, flux, reduce, run):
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


def named_inputs(arguments: Sequence[str]) -> list[Path]:
    """The files that a command line names, other than as an output."""
    inputs = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        option, name = argument.split("=", 1) if argument.startswith("--") and "=" in argument else (before, argument)
        if option not in OUTPUT_OPTIONS and os.path.isfile(name):
            inputs.append(Path(name))
    return inputs


def main() -> None:
    try:
        try:
            _run()
        finally:
            sys.stdout.flush()
    except OSError as error:
        if not _reader_has_gone(error):
            raise
        # Python flushes once more at exit, so that must lead nowhere.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for stream in (sys.stdout, sys.stderr):
            os.dup2(nowhere, stream.fileno())
        sys.exit(1)


def _reader_has_gone(error: Exception) -> bool:
    """As `head` does. Windows calls a write to a closed pipe an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and error.winerror is None and not sys.stdout.seekable()
    return isinstance(error, BrokenPipeError)


def _run() -> None:
    protect(named_inputs(sys.argv[2:]))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as Ctrl-C, so that no half-written file stays
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or a file its ANSI code page, which has no λ or Ω.
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app()
    except SystemExit as ending:
        if ending.code != CTRL_C:
            raise
        say("Interrupted. Files that were not finished were not written.")
        sys.exit(1)
    except Exception as error:
        message = explain(error)
        if message is None or _reader_has_gone(error):
            raise
        say(f"error: {message}")
        sys.exit(2)
