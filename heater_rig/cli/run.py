"""Commands that record a run, and that play one again."""

import math
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say, warn
from heater_rig.cli.options import argument, flag, option
from heater_rig.errors import InputError

if TYPE_CHECKING:
    from heater_rig.analysis.reduction import Reduction
    from heater_rig.control.updates import RunResult
    from heater_rig.runfile import StoredRun
    from heater_rig.running import ManualRun

commands = typer.Typer()


@commands.command()
def run(
    profile: Annotated[str, argument("PROFILE", "A preset, a table, a run to do again, or terms joined by +.")],
    out: options.RunOut,
    rig: options.RigOption = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    pad_m: Annotated[float | None, option("M", "A polyimide pad on the cooled block.")] = None,
    rate: options.Rate = None,
    duration: options.Duration = None,
    nearest: Annotated[bool, flag("--nearest", "Run the closest achievable flux instead.")] = False,
    trigger: Annotated[bool, flag("--trigger", "Wait for the rig's trigger, which is time zero.")] = False,
    scale: options.Scale = False,
    notes: options.Notes = "",
    operator: options.Operator = None,
    repeat: Annotated[int, option("N", "Runs NAME-1 to NAME-N, with cooling between.")] = 1,
    column: options.Columns = None,
    speed: options.Speed = "1",
    seed: options.Seed = None,
    fault: Annotated[list[str] | None, option("NAME@SECONDS", "Simulated rig: see `heater-rig faults`.")] = None,
    json: options.Json = False,
) -> None:
    """One run: a quiet baseline, the profile, and cooling.

    The presets are insulated-single, insulated-double, slug-single and slug-double. The terms are gauss:60V,15s,4s
    (height, centre, σ), step:2A,3s,13s (height, on, off), ramp:0V,40V,3s,13s, flat:15W/cm2,3s,13s,1s,
    sine:30V,10V,2Hz,3s,13s, chirp:30V,10V,0.3Hz,5Hz,3s,23s and prbs:20V,40V,0.2s,3s,23s, in V, A, W, W/cm2 or degC.
    A flux is the face's mean, unless it ends in @centre or @gauge.
    """
    from heater_rig.campaign.repeats import repeat_paths
    from heater_rig.cli.live import LiveView
    from heater_rig.cli.operator import TerminalOperator
    from heater_rig.planning.plan import plan_run
    from heater_rig.planning.profiles import parse_profile
    from heater_rig.planning.sizing import scale_to_rig
    from heater_rig.running import connected, perform_runs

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
    views = {path: LiveView.for_run(plan, out.parent) for path in paths}
    connection = connected(bench, operator, speed, seed)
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
                    _print_ending(result, simulated, *lines)
    except KeyboardInterrupt:
        begun = [path for path in views if path.exists()]
        say(f"Interrupted. {begun[0]} holds the run so far." if begun else "Interrupted.")
        raise typer.Exit(1) from None
    if json:
        print_json(done[0] if repeat == 1 else {"runs": done})
    raise typer.Exit(0 if [each["outcome"] for each in done] == ["completed"] * repeat else 1)


@commands.command()
def replay(
    record: Annotated[Path, argument("RUN", "A run file.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    speed: Annotated[str, option("X|max", "Times real time.")] = "max",
) -> None:
    """Play a run again, as the terminal showed it or with another calibration."""
    from heater_rig.analysis.setup import setup_for
    from heater_rig.cli.live import LiveView
    from heater_rig.control.simulation import parse_speed
    from heater_rig.control.updates import SampleBlock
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
    _print_ending(stored, setup.simulated, *lines)


@commands.command()
def faults() -> None:
    """List the faults that --fault can stage on the simulated rig."""
    from heater_rig.control.simulation import FAULTS

    print_table(("name", "what happens"), FAULTS.items())


@commands.command()
def manual(
    level: Annotated[str, argument("LEVEL", "The first level, such as 20V, 30W, 5W/cm2 or 80degC.")],
    out: options.RunOut,
    seconds: Annotated[float, option("S", "The output goes off after this long.")] = 120.0,
    rig: options.RigOption = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    rate: options.Rate = None,
    notes: options.Notes = "",
    speed: options.Speed = "1",
) -> None:
    """Set a level by hand, and change it while it runs: type a new one and Enter. Ctrl-C ends the run."""
    from heater_rig.cli.live import LiveView
    from heater_rig.running import ManualRun

    bench = options.working_rig(rig, heats=True)
    chosen = options.chosen_calibration(calibration)
    run = ManualRun(level, out, bench, chosen, seconds=seconds, sample=sample, rate=rate, notes=notes, speed=speed)
    run.watcher = view = LiveView.for_run(run.plan, out.parent)
    say(f"{bench.name}: {level} for {seconds:g} s at most. Type a new level and Enter; Ctrl-C ends it.")
    with run, suppress(KeyboardInterrupt):
        threading.Thread(target=_follow_the_keyboard, args=(run,), daemon=True).start()
        while not run.wait(0.2):  # Windows delivers Ctrl-C only between waits
            pass
    view.finish()
    _print_ending(run.result, bench.simulated)
    raise typer.Exit(0 if run.result.outcome in ("completed", "stopped") else 1)


@commands.command()
def record(
    seconds: Annotated[float, option("S", "How long to record after time zero.")],
    out: options.RunOut,
    rig: options.RigOption = None,
    before: Annotated[float, option("S", "How much to keep from before time zero.")] = 0.5,
    rate: options.Rate = None,
    notes: options.Notes = "",
    operator: options.Operator = None,
    speed: options.Speed = "1",
    seed: options.Seed = None,
) -> None:
    """Record gauges with no heater, as in a tunnel, and show their flux. It waits for the rig's trigger, if any."""
    from heater_rig.cli.live import FluxLines

    bench = options.working_rig(rig)
    lines = FluxLines()
    say(f"{bench.name}: {'waiting for the trigger' if bench.daq.trigger else 'recording'}. Ctrl-C ends it.")
    result = heater_rig.record(
        out,
        bench,
        seconds,
        before=before,
        rate=rate,
        on_flux=lines,
        notes=notes,
        operator=operator,
        speed=speed,
        seed=seed,
    )
    _print_ending(result, bench.simulated)
    for name, peak in lines.peaks.items():
        print(f"{name}: the live flux peaked at {peak / 1e4:.3g} W/cm². `heater-rig flux` gives it with its band.")
    raise typer.Exit(0 if result.outcome == "completed" else 1)


def _print_ending(run: "RunResult | StoredRun", simulated: bool, *lines: str) -> None:
    ending = f"{marked(run.path, simulated)}: {run.outcome}, {run.samples} samples. {run.reason}"
    print(ending.rstrip(), *lines, sep="\n", flush=True)


def _findings(
    reduction: "Reduction | None", source: str, metadata: Mapping[str, str], outcome: str
) -> tuple[dict[str, Any], list[str]]:
    """Return the peaks and the verdict, for a script and for a person."""
    from heater_rig.analysis.reduction import peaks_of
    from heater_rig.analysis.validation import judge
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


def _follow_the_keyboard(run: "ManualRun") -> None:

    # Unbuffered, since a buffer's lock that this thread holds would abort the interpreter at exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard:
        for line in keyboard:
            try:
                if level := line.decode(sys.stdin.encoding, errors="replace").strip():
                    run.set(level)
            except InputError as error:
                say(f"error: {error}")
