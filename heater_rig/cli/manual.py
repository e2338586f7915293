"""`heater-rig manual`."""

import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import say

if TYPE_CHECKING:
    from heater_rig.running import ManualRun

commands = typer.Typer()


@commands.command()
def manual(
    level: Annotated[str, typer.Argument(help="The first level, such as 20V, 30W, 5W/cm2 or 80degC.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run file to write; it is never replaced.")],
    seconds: Annotated[float, typer.Option(metavar="S", help="The output goes off after this long.")] = 120.0,
    rig: options.RigOption = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    rate: options.Rate = None,
    notes: Annotated[str, typer.Option(help="Text to keep with the run.")] = "",
    speed: options.Speed = "1",
) -> None:
    """Set a level by hand, and change it while it runs: type a new one and Enter. Ctrl-C ends the run."""
    from contextlib import suppress

    from heater_rig.analysis.live_gauges import gauge_files
    from heater_rig.cli.live import LiveView
    from heater_rig.display.live_setup import live_setup
    from heater_rig.running import ManualRun

    bench = options.working_rig(rig, heats=True)
    chosen = options.chosen_calibration(calibration)
    run = ManualRun(level, out, bench, chosen, seconds=seconds, sample=sample, rate=rate, notes=notes, speed=speed)
    view = LiveView(live_setup(run.plan, out.parent), run.plan.rate, gauge_files(bench), say)
    run.watcher = view
    say(f"{bench.name}: {level} for {seconds:g} s at most. Type a new level and Enter; Ctrl-C ends it.")
    with run, suppress(KeyboardInterrupt):
        threading.Thread(target=_follow_the_keyboard, args=(run,), daemon=True).start()
        while not run.wait(0.2):  # Windows delivers Ctrl-C only between waits
            pass
    view.finish()
    result = run.result
    print(f"{marked(out, bench.simulated)}: {result.outcome}, {result.samples} samples. {result.reason}".rstrip())
    raise typer.Exit(0 if result.outcome in ("completed", "stopped") else 1)


def _follow_the_keyboard(run: "ManualRun") -> None:
    from heater_rig.errors import InputError

    # Unbuffered, since a buffer's lock that this thread holds would abort the interpreter at exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard:
        for line in keyboard:
            try:
                if level := line.decode(sys.stdin.encoding, errors="replace").strip():
                    run.set(level)
            except InputError as error:
                say(f"error: {error}")
