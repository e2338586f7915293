"""`heater-rig record`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import say

if TYPE_CHECKING:
    from heater_rig.analysis.live_gauges import Fluxes

commands = typer.Typer()


class FluxLines:
    """A line for each second of a gauge's flux, and its peak at the end."""

    def __init__(self) -> None:
        self._shown: dict[str, int] = {}
        self.peaks: dict[str, float] = {}

    def __call__(self, fluxes: "Fluxes") -> None:
        import numpy as np

        for name, (times, flux) in fluxes.items():
            if not len(times):
                continue
            self.peaks[name] = float(np.fmax.reduce(flux, initial=self.peaks.get(name, np.nan)))
            if self._shown.get(name) != int(times[-1]):
                self._shown[name] = int(times[-1])
                say(f"{times.mean():8.2f} s  {name}: {flux.mean() / 1e4:.2f} W/cm²")


@commands.command()
def record(
    seconds: Annotated[float, typer.Option(metavar="S", help="How long to record after time zero.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run file to write; it is never replaced.")],
    rig: options.RigOption = None,
    before: Annotated[float, typer.Option(metavar="S", help="How much to keep from before time zero.")] = 0.5,
    rate: options.Rate = None,
    notes: Annotated[str, typer.Option(help="Text to keep with the run.")] = "",
    operator: options.Operator = None,
    speed: options.Speed = "1",
    seed: options.Seed = None,
) -> None:
    """Record gauges with no heater, as in a tunnel, and show their flux. It waits for the rig's trigger, if any."""
    from heater_rig import running

    bench = options.working_rig(rig)
    lines = FluxLines()
    say(f"{bench.name}: {'waiting for the trigger' if bench.daq.trigger else 'recording'}. Ctrl-C ends it.")
    result = running.record(
        out,
        bench,
        seconds,
        before=before,
        rate=rate,
        notes=notes,
        operator=operator,
        on_flux=lines,
        speed=speed,
        seed=seed,
    )
    print(f"{marked(out, bench.simulated)}: {result.outcome}, {result.samples} samples. {result.reason}".rstrip())
    for name, peak in lines.peaks.items():
        print(f"{name}: the live flux peaked at {peak / 1e4:.3g} W/cm². `heater-rig flux` gives it with its band.")
    raise typer.Exit(0 if result.outcome == "completed" else 1)
