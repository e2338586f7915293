"""Commands that start a lab off, and run its campaigns."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say

commands = typer.Typer()


@commands.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for its runs and its report.")] = Path("demo"),
    seed: options.Seed = 1,
    json: options.Json = False,
) -> None:
    """A whole calibration campaign on the simulated rig, ending in DIR/report.html."""
    from heater_rig.campaign.templates import prepare_demo

    campaign(prepare_demo(out), seed=seed, json=json)


@commands.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path(),
    heater: Annotated[str, typer.Option(metavar="25x25x2.5mm", help="Your heater's length, width and thickness.")] = "",
    ohms: Annotated[float | None, typer.Option(help="Its resistance at room temperature.")] = None,
    supply: Annotated[str, typer.Option(metavar="300V,5A", help="Your supply's rating.")] = "",
    material: Annotated[
        str | None, typer.Option(help="aluminium nitride (the default), alumina or silicon nitride.")
    ] = None,
    setpoint: Annotated[str, typer.Option(metavar="scpi|analog", help="How the supply gets its setpoints.")] = "scpi",
    daq: Annotated[str, typer.Option(metavar="ni|labjack", help="The DAQ: NI's, or a LabJack T7.")] = "ni",
    no_heater: Annotated[bool, typer.Option("--no-heater", help="A rig that only records gauges.")] = False,
    force: options.Force = False,
) -> None:
    """Write a rig.toml and campaigns for your heater, or for the published one. They run at once, simulated."""
    from heater_rig.campaign import starting

    started = starting.init(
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
    file: Annotated[Path, typer.Argument(help="The campaign file.", show_default=False)],
    for_gauge: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Write it for this gauge, under the cap, and do not run it.")
    ] = None,
    rig: Annotated[Path | None, typer.Option(metavar="TOML", help="With --for-gauge; else rig.toml beside it.")] = None,
    status: Annotated[bool, typer.Option("--status", help="Only show where each step stands.")] = False,
    again: Annotated[list[str] | None, typer.Option(metavar="STEP", help="Repeat this finished step.")] = None,
    until: Annotated[str, typer.Option(metavar="STEP", help="Pause after this step.")] = "",
    accept: Annotated[
        bool, typer.Option("--accept", help="Put its calibration in force, once it has finished.")
    ] = False,
    speed: Annotated[str | None, typer.Option(metavar="X|max", help="Simulated rig: max unless given.")] = None,
    seed: options.Seed = None,
    json: options.Json = False,
) -> None:
    """Do a campaign's steps in order. Run it again to resume: finished steps are not repeated."""
    from heater_rig.campaign import load_campaign
    from heater_rig.cli.attendant import TerminalOperator
    from heater_rig.control.bench import Bench
    from heater_rig.control.simulation import parse_speed

    if for_gauge:
        heater_rig.write_gauge_campaign(for_gauge, file, heater_rig.load_rig(rig or file.with_name("rig.toml")))
        status = True
        say(f"Wrote {file}. To start it: heater-rig campaign {file}")
    loaded = load_campaign(file)
    ended = {}
    resume = f"To resume: heater-rig campaign {file}"
    if not status:
        bench = Bench(loaded.rig, parse_speed(speed or ("max" if loaded.rig.simulated else 1)), seed)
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
        raise typer.Exit(
            not (result.outcome == "paused" and any(s["name"] == until and s["state"] == "done" for s in steps))
        )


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
