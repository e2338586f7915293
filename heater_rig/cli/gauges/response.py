"""`heater-rig calibrate-gauges` and `heater-rig frequency-response`."""

from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from heater_rig.cli import options
from heater_rig.cli.console import marked, print_json, print_table, warn

commands = typer.Typer()


@commands.command()
def calibrate_gauges(
    runs: Annotated[list[Path], typer.Argument(help="Runs with the gauges on the heater.", show_default=False)],
    certificate: Annotated[
        Path | None, typer.Option(metavar="HTML|PDF", help="Issue one for each, with its channel added to this name.")
    ] = None,
    serial: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="Once for each gauge, in the order of their channels.")
    ] = None,
    item: Annotated[str, typer.Option(metavar="TEXT", help="Their maker and model.")] = "",
    customer: Annotated[str, typer.Option(metavar="TEXT", help="Whose they are.")] = "",
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Calibrate every gauge of these runs together. Exits 1 if one has no sensitivity."""
    from heater_rig.gauges import several

    records = [heater_rig.open_record(path) for path in runs]
    bench = options.chosen_rig(rig)
    gauges = several.calibrate_gauges(records, options.chosen_calibration(calibration), bench)
    numbers = {}
    written = []
    if certificate:
        from heater_rig.reports.certificate import certificate_paths, issue_certificates

        if len(serial or ()) != len(gauges):
            raise heater_rig.InputError(f"{certificate}: give one --serial for each of {', '.join(gauges)}, in order.")
        serials = dict(zip(gauges, serial or (), strict=True))
        issued = issue_certificates(gauges, certificate, serials, item=item, customer=customer, rig=bench, force=force)
        numbers = {channel: each.number for channel, each in issued.items()}
        paths = certificate_paths(gauges, certificate)
        written = [f"{paths[channel]}: certificate {each.number} of {each.serial}." for channel, each in issued.items()]
    warn(dict.fromkeys(warning for gauge in gauges.values() for warning in gauge.warnings))
    if json:
        print_json({name: each.as_json() | {"certificate": numbers.get(name, "")} for name, each in gauges.items()})
    else:
        for channel, gauge in gauges.items():
            print(f"{marked(channel, gauge.simulated)}: {gauge.summary}")
        for line in written:
            print(line)
    raise typer.Exit(0 if all(gauge.passed for gauge in gauges.values()) else 1)


@commands.command()
def frequency_response(
    record: options.RecordArgument,
    channel: Annotated[str, typer.Option(metavar="NAME", help="gauge, gauge2 and so on.")] = "gauge",
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="A table of gain and phase to write.")] = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """A gauge's gain and phase against frequency, from a run with a chirp or a prbs."""
    from heater_rig.files import write_table
    from heater_rig.gauges.frequency import gauge_frequencies
    from heater_rig.gauges.history import MICROVOLTS_CM2_W
    from heater_rig.rounding import plus_minus

    opened = heater_rig.open_record(record)
    found = gauge_frequencies(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), channel)
    if out:
        about = {"simulated": "yes" if found.simulated else "no", "source": record.name, "summary": found.summary}
        write_table(out, [found.columns()], about | {"warnings": " ".join(found.warnings)}, force, [record])
    warn(found.warnings)
    if json:
        lag = {"time_constant_s": found.response.time_constant, "time_constant_u95": found.response.time_constant_u95}
        print_json({**found.columns(), **lag, "simulated": found.simulated, "warnings": found.warnings})
        return
    rows = [
        (f"{hertz:.3g}", plus_minus(MICROVOLTS_CM2_W * gain, MICROVOLTS_CM2_W * gain_u95), plus_minus(phase, phase_u95))
        for hertz, gain, gain_u95, phase, phase_u95 in zip(*found.columns().values(), strict=True)
    ]
    print_table(["Hz", "gain, µV/(W/cm²)", "phase, °"], rows)
    print(f"{marked(record, found.simulated)}: {found.summary}")
