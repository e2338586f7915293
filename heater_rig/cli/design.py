"""Commands that predict a run, and keep its profile."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, print_tables, say, warn
from heater_rig.cli.options import argument, flag, option

if TYPE_CHECKING:
    from heater_rig.planning.design import Design
    from heater_rig.planning.envelope import Envelope

commands = typer.Typer()


@commands.command()
def design(
    profile: Annotated[
        str | None, argument("PROFILE", "As for `run`. Without one, the best pulse is proposed.")
    ] = None,
    out: Annotated[
        Path | None, option("FILE", "A .html file for the plots, or a table such as .csv for the predicted run.")
    ] = None,
    rig: options.RigOption = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    rate: options.Rate = None,
    duration: options.Duration = None,
    noise: Annotated[float, option("K", "The thermocouples' noise, as `check` shows it.")] = 0.05,
    envelope: Annotated[bool, flag("--envelope", "Find how long each flux can be held.")] = False,
    scale: options.Scale = False,
    column: options.Columns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Predict a run and its uncertainty, find the voltage for a wanted flux, or propose a pulse."""
    from heater_rig.analysis.setup import setup_of
    from heater_rig.files import check_output
    from heater_rig.planning.design import design_run, propose_pulse
    from heater_rig.planning.envelope import find_envelope
    from heater_rig.planning.plan import plan_run
    from heater_rig.planning.profiles import parse_profile
    from heater_rig.planning.sizing import scale_to_rig
    from heater_rig.settings.calibration_file import calibration_in_force
    from heater_rig.settings.sample import find_sample

    bench = options.working_rig(rig)
    if out:
        check_output(out, force, [bench.path, calibration, profile and profile[:200]])
    chosen = options.chosen_calibration(calibration)
    reach = None
    if profile or envelope or sample not in (None, "insulation"):
        asked = parse_profile(profile, column or (), bench=bench.folder) if profile else None
        load = find_sample(bench, sample or (asked.sample if asked else None))
        if envelope or not asked or (asked.quantity == "flux" and out and _is_page(out)):
            reach = find_envelope(bench, calibration_in_force(bench, chosen), load)
        wanted = asked or (reach.example if reach else "")
        plan = plan_run(wanted, bench, chosen, sample=load, rate=rate, duration=duration)
        found = design_run(scale_to_rig(plan) if scale else plan, noise)
    else:
        found = propose_pulse(bench, chosen, rate, duration, noise)
    setup = setup_of(bench, found.plan.calibration, bench.simulated)
    warnings = [*map(str, setup.faults), *setup.notes]
    warn(warnings)
    if not bench.has_instruments:
        say(f"note: {bench.path or rig} has no [supply], so the simulated bench's limits are taken.")
    if out:
        _write(out, found, reach, warnings, setup.simulated, force)
    if json:
        return print_json({**_described(found, reach), "simulated": setup.simulated})
    if reach:
        print(reach.summary)
    print(f"{marked(found.plan.profile.title, setup.simulated)}: {found.verdict}.", *found.findings, sep="\n")
    expected = found.expected.table() if found.expected else None
    print_tables(expected, found.candidate_table(), reach.table() if reach else None)
    return None if out else say("For the plots, add --out design.html.")


def _is_page(out: Path) -> bool:
    return out.suffix.lower() in (".html", ".htm")


def _write(
    out: Path, found: "Design", reach: "Envelope | None", warnings: list[str], simulated: bool, force: bool
) -> None:
    from calibration.samples import ZERO_CELSIUS
    from heater_rig.files import write_table
    from heater_rig.reports.design import design_report

    if _is_page(out):
        return design_report(found, reach, warnings).save(out, force)
    run = found.forecast
    columns = {"time_s": run.time, "voltage_V": run.voltage, "current_A": run.current, "power_W": run.power}
    columns |= {"heater_degC": run.heater - ZERO_CELSIUS, "flux_W_m2": run.flux}
    about = {"predicted": found.plan.profile.title, "simulated": "yes" if simulated else "no"}
    warnings = ["This is a prediction, not a measurement.", *warnings, *run.breaches, *run.shortfalls]
    about |= {"warnings": "\n".join(warnings), "calibration": found.plan.calibration.text()}
    return write_table(out, [columns], about, force)


def _described(found: "Design", reach: "Envelope | None") -> dict[str, Any]:
    run = found.forecast
    expected = found.expected
    columns = {"voltage_V": run.voltage, "current_A": run.current, "power_W": run.power, "heater_K": run.heater}
    return {
        "profile": found.plan.profile.text,
        "sample": found.plan.sample.name,
        "duration_s": found.plan.duration,
        "possible": found.possible,
        "breaches": run.breaches,
        "shortfalls": run.shortfalls,
        "most": {name: values.max() for name, values in columns.items()},
        "peak": found.peak and asdict(found.peak),
        "relative_u95_from_noise": expected and dict(zip(("capacity", "lambda"), expected.relative(), strict=True)),
        "envelope": reach and {"flux_W_m2": reach.flux, "duration_s": reach.seconds, "limited_by": reach.limits},
    }


@commands.command()
def preset(
    name: Annotated[str | None, argument("NAME", "Without it, the presets are listed.")] = None,
    profile: Annotated[str | None, argument("PROFILE", "Terms, a table, or a run whose profile to keep.")] = None,
    sample: options.SampleOption = None,
    rate: options.Rate = None,
    duration: options.Duration = None,
    rig: options.RigOption = None,
    force: options.Force = False,
) -> None:
    """Keep a profile as the lab's own preset, which `run NAME` and the window then offer."""
    from heater_rig.planning.profiles import parse_profile, preset_names, save_preset

    bench = options.working_rig(rig)
    if name and profile:
        kept = save_preset(name, profile, sample=sample, rate=rate, duration=duration, rig=bench, force=force)
        print(f"Saved {kept}.")
        return
    names = [name] if name else preset_names(bench.folder)
    presets = {each: parse_profile(each, bench=bench.folder) for each in names}
    rows = [(each, kept.sample or "", kept.text[:100]) for each, kept in presets.items()]
    print_table(("Preset", "Sample", "Profile"), rows)
