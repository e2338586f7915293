"""Commands that do a run, and play one again."""

import math
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say, warn

if TYPE_CHECKING:
    from heater_rig.analysis.reduction import Reduction

commands = typer.Typer()


@commands.command()
def run(
    profile: Annotated[str, typer.Argument(help="A preset, a table, a run to do again, or terms joined by +.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run file to write; it is never replaced.")],
    rig: options.RigOption = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    pad_m: Annotated[float | None, typer.Option(metavar="M", help="A polyimide pad on the cooled block.")] = None,
    rate: options.Rate = None,
    duration: options.Duration = None,
    nearest: Annotated[bool, typer.Option("--nearest", help="Run the closest achievable flux instead.")] = False,
    trigger: Annotated[bool, typer.Option("--trigger", help="Wait for the rig's trigger, which is time zero.")] = False,
    scale: options.Scale = False,
    notes: Annotated[str, typer.Option(help="Text to keep with the run.")] = "",
    operator: options.Operator = None,
    repeat: Annotated[int, typer.Option(metavar="N", help="Runs NAME-1 to NAME-N, with cooling between.")] = 1,
    column: options.Columns = None,
    speed: options.Speed = "1",
    seed: options.Seed = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="NAME@SECONDS", help="Simulated rig: see `heater-rig faults`.")
    ] = None,
    json: options.Json = False,
) -> None:
    """One run: a quiet baseline, the profile, and cooling.

    The presets are insulated-single, insulated-double, slug-single and slug-double. The terms are gauss:60V,15s,4s
    (height, centre, σ), step:2A,3s,13s (height, on, off), ramp:0V,40V,3s,13s, flat:15W/cm2,3s,13s,1s,
    sine:30V,10V,2Hz,3s,13s, chirp:30V,10V,0.3Hz,5Hz,3s,23s and prbs:20V,40V,0.2s,3s,23s, in V, A, W, W/cm2 or degC.
    A flux is the face's mean, unless it ends in @centre or @gauge.
    """
    from heater_rig.analysis.live_gauges import gauge_files
    from heater_rig.campaign.repeats import repeat_paths
    from heater_rig.cli.attendant import TerminalOperator
    from heater_rig.cli.live import LiveView
    from heater_rig.display.live_setup import live_setup
    from heater_rig.planning.plan import plan_run
    from heater_rig.planning.profiles import parse_profile
    from heater_rig.planning.sizing import scale_to_rig
    from heater_rig.running import Connection, perform_runs

    bench = options.working_rig(rig, heats=True)
    asked = parse_profile(profile, column or (), bench=bench.folder)
    chosen = options.chosen_calibration(calibration)
    plan = plan_run(
        asked, bench, chosen, sample=sample, rate=rate, duration=duration, nearest=nearest, trigger=trigger, pad_m=pad_m
    )
    if scale:
        plan = scale_to_rig(plan)
        asked = plan.profile
        say(f"Scaled to {asked.text}.")
    paths = repeat_paths(out, repeat)
    views = {path: LiveView(live_setup(plan, out.parent), plan.rate, gauge_files(bench), say) for path in paths}
    connection = Connection(operator=operator, speed=speed, seed=seed)
    cooling = TerminalOperator([]).tell
    results = perform_runs(plan, paths, connection, views.__getitem__, notes=notes, faults=fault or (), cooling=cooling)
    done = []
    say(f"{bench.name}: {asked.title} on {plan.sample.name}, calibration: {plan.calibration.title}. Ctrl-C stops it.")
    try:
        with closing(results):
            for result in results:
                reduction = views.pop(result.path).finish()
                found, lines = _findings(reduction, result.path.name, {"profile": asked.text}, result.outcome)
                simulated = bench.simulated or found.get("simulated", False)
                done.append({**asdict(result), "path": str(result.path), **found, "simulated": simulated})
                if not json:
                    ended = f"{marked(result.path, simulated)}: {result.outcome}, {result.samples} samples."
                    print(f"{ended} {result.reason}".rstrip(), *lines, sep="\n", flush=True)
    except KeyboardInterrupt:
        begun = [path for path in views if path.exists()]
        say(f"Interrupted. {begun[0]} holds the run so far." if begun else "Interrupted.")
        raise typer.Exit(1) from None
    if json:
        print_json(done[0] if repeat == 1 else {"runs": done})
    raise typer.Exit(0 if [each["outcome"] for each in done] == ["completed"] * repeat else 1)


@commands.command()
def replay(
    record: Annotated[Path, typer.Argument(metavar="RUN", help="A run file.", show_default=False)],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    speed: Annotated[str, typer.Option(metavar="X|max", help="Times real time.")] = "max",
) -> None:
    """Play a run again, as the terminal showed it or with another calibration."""
    from heater_rig.analysis.setup import setup_for
    from heater_rig.cli.live import LiveView
    from heater_rig.control.simulation import parse_speed
    from heater_rig.control.updates import SampleBlock
    from heater_rig.errors import InputError
    from heater_rig.files import stream_record
    from heater_rig.runfile import is_run_file, open_run

    if record.is_file() and not is_run_file(record):
        raise InputError(f"{record}: only a run file can be replayed. For a table, use reduce or report.")
    stored = open_run(record)
    pace = parse_speed(speed)
    setup = setup_for(stream_record(record), options.chosen_rig(rig), options.chosen_calibration(calibration))
    view = LiveView(setup, stored.rate, stored.meta, print)
    events = list(stored.events)
    began = time.monotonic()
    size = math.ceil(stored.rate / 4)
    for block in stored.blocks():
        for start in range(0, len(block["time"]), size):
            values = {role: samples[start : start + size] for role, samples in block.items()}
            while events and not events[0].time > values["time"][-1]:
                view(events.pop(0))
            time.sleep(max(0.0, began + values["time"][-1] / pace - time.monotonic()))
            view(SampleBlock(values, stored.units, stored.samples))
    for event in events:
        view(event)
    lines = _findings(view.finish(), record.name, stored.meta, stored.outcome)[1]
    ended = f"{marked(record, setup.simulated)}: {stored.outcome}, {stored.samples} samples. {stored.reason}"
    print(ended.rstrip(), *lines, sep="\n")


@commands.command()
def faults() -> None:
    """List the faults that --fault can stage on the simulated rig."""
    from heater_rig.control.simulation import FAULTS

    print_table(("name", "what happens"), FAULTS.items())


def _findings(
    reduction: "Reduction | None", source: str, metadata: Mapping[str, str], outcome: str
) -> tuple[dict[str, Any], list[str]]:
    """The peaks and the verdict, for a script and for a person."""
    from contextlib import suppress

    from heater_rig.analysis.reduction import peaks_of
    from heater_rig.analysis.validation import judge
    from heater_rig.errors import InputError
    from heater_rig.planning.following import following_in

    if reduction is None:
        return {}, []
    warn(reduction.warnings)
    peaks = peaks_of(reduction)
    found = {"peaks": {side: asdict(peak) for side, peak in peaks.items()}, "simulated": reduction.setup.simulated}
    lines = [f"Peak {side} flux {peak}" for side, peak in peaks.items()]
    if followed := following_in(metadata, reduction):
        found["following"] = {**asdict(followed), "well": followed.well}
        lines.append(followed.summary)
    if outcome == "tripped":  # heater and slug may well agree, but "Passed" would be read as a word on the run
        return found, lines
    with suppress(InputError):  # a run without a slug, or without heat, has no verdict
        verdict = judge(reduction, source)
        found["validation"] = verdict.as_json()
        lines.append(verdict.summary)
    return found, lines
