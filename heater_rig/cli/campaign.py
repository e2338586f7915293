"""Commands that start a lab off, and run its campaigns."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say
from heater_rig.cli.options import argument, flag, option

commands = typer.Typer()


@commands.command()
def demo(
    out: Annotated[Path, option("DIR", "The folder for its runs and its report.")] = Path("demo"),
    seed: options.Seed = 1,
    json: options.Json = False,
) -> None:
    """A whole calibration campaign on the simulated rig, ending in DIR/report.html."""
    from heater_rig.campaign.templates import prepare_demo

    campaign(prepare_demo(out), seed=seed, json=json)


@commands.command()
def init(
    folder: Annotated[Path, argument("DIR", "Where to put them.")] = Path(),
    heater: Annotated[str, option("25x25x2.5mm", "Your heater's length, width and thickness.")] = "",
    ohms: Annotated[float | None, option("OHM", "Its resistance at room temperature.")] = None,
    supply: Annotated[str, option("300V,5A", "Your supply's rating.")] = "",
    material: Annotated[
        str | None, option("NAME", "aluminium nitride (the default), alumina or silicon nitride.")
    ] = None,
    setpoint: Annotated[str, option("scpi|analog", "How the supply gets its setpoints.")] = "scpi",
    daq: Annotated[str, option("ni|labjack", "The DAQ: NI's, or a LabJack T7.")] = "ni",
    no_heater: Annotated[bool, flag("--no-heater", "A rig that only records gauges.")] = False,
    force: options.Force = False,
) -> None:
    """Write a rig.toml and campaigns for your heater, or for the published one. They run at once, simulated."""
    started = heater_rig.init(
        folder,
        heater=heater,
        ohms=ohms,
        supply=supply,
        material=material,
        setpoint=setpoint,
        daq=daq,
        no_heater=no_heater,
        force=force,
    )
    print(*started.files, sep="\n")
    for note in started.notes:
        say(note)
    if no_heater:
        say(f"To try it, simulated: heater-rig record --rig {folder / 'rig.toml'} --seconds 1 --out shot.hrun")
        return
    say(f"They describe a simulated bench. To rehearse its calibration: heater-rig campaign {folder / 'campaign.toml'}")
    say(f"For real instruments, edit rig.toml as it says, then: heater-rig check --rig {folder / 'rig.toml'}")


@commands.command()
def campaign(
    file: Annotated[Path, argument("FILE", "The campaign file.")],
    for_gauge: Annotated[
        Path | None, option("TOML", "Write it for this gauge, under the cap, and do not run it.")
    ] = None,
    rig: Annotated[Path | None, option("TOML", "With --for-gauge; else rig.toml beside it.")] = None,
    status: Annotated[bool, flag("--status", "Only show where each step stands.")] = False,
    again: Annotated[list[str] | None, option("STEP", "Repeat this finished step.")] = None,
    until: Annotated[str, option("STEP", "Pause after this step.")] = "",
    accept: Annotated[bool, flag("--accept", "Put its calibration in force, once it has finished.")] = False,
    speed: Annotated[str | None, option("X|max", "Simulated rig: max unless given.")] = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Do a campaign's steps in order. Run it again to resume: finished steps are not repeated."""
    from heater_rig.campaign import load_campaign
    from heater_rig.cli.operator import TerminalOperator

    if for_gauge:
        heater_rig.write_gauge_campaign(for_gauge, file, heater_rig.load_rig(rig or file.with_name("rig.toml")))
        status = True
        say(f"Wrote {file}. To start it: heater-rig campaign {file}")
    loaded = load_campaign(file)
    ended = {}
    resume = f"To resume: heater-rig campaign {file}"
    if not status:
        bench = loaded.bench(speed, seed)
        try:
            result = loaded.run(TerminalOperator(loaded.steps), bench, again=again or (), until=until)
        except KeyboardInterrupt:
            say(f"\nInterrupted. {resume}")
            raise typer.Exit(1) from None
        ended = {key: value and str(value) for key, value in asdict(result).items()}
    steps = [{"name": s.step.name, "state": s.state, "summary": s.summary} for s in loaded.states()]
    if json:
        print_json({**ended, "steps": steps, "simulated": loaded.rig.simulated})
    elif status:
        print_table(("step", "state", marked("result", loaded.rig.simulated)), ([*s.values()] for s in steps))
    else:
        print(f"{marked(file, loaded.rig.simulated)}: {result.outcome}. {result.reason}".rstrip())
        caveat = {"calibration": "" if result.outcome == "finished" else " (do not use it yet)", "report": ""}
        print(*(f"{key}: {ended[key]}{text}" for key, text in caveat.items() if ended[key]), sep="\n")
    if not status and result.outcome == "finished" and result.calibration:
        if accept:
            changed = heater_rig.accept_calibration(heater_rig.load_calibration(result.calibration), loaded.rig)
            say(f"{changed.calibration} is now in force.")
        else:
            say(f"To put the calibration in force: heater-rig campaign {file} --accept")
    if not status and result.outcome != "finished":
        say(resume)
        reached = any(step["name"] == until and step["state"] == "done" for step in steps)
        raise typer.Exit(0 if result.outcome == "paused" and reached else 1)


@commands.command()
def status(rig: options.RigOption = None, json: options.Json = False) -> None:
    """Say where a bench stands on the way to its first run, and what comes next."""
    from heater_rig.campaign.status import STAGES

    bench = options.working_rig(rig)
    found = heater_rig.bench_status(bench)
    campaign = f"heater-rig campaign {found.campaign or 'campaign.toml'}"
    command = {
        "describe": "heater-rig init FOLDER --heater 25x25x2.5mm --ohms 56.5 --supply 300V,5A",
        "accept": f"{campaign} --accept",
        "run": "heater-rig run slug-double --scale --out first.hrun",
    }.get(found.next, campaign)
    if json:
        print_json({"done": found.done, "next": found.next, "command": command, "simulated": bench.simulated})
        return
    states = dict.fromkeys(found.done, "done") | {found.next: "next"}
    if bench.simulated:
        states["wire"] = "simulated, until rig.toml names real instruments"
    print_table(("stage", ""), ((stage, states.get(stage, "")) for stage in STAGES))
    print(found.advice, command if bench.has_instruments else "", sep="\n")
