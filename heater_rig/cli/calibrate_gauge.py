"""`heater-rig calibrate-gauge`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, warn
from heater_rig.cli.options import argument, option
from heater_rig.errors import InputError

if TYPE_CHECKING:
    from heater_rig.gauge_calibration.result import Calibrated

commands = typer.Typer()


@commands.command("calibrate-gauge")
def calibrate_gauge(
    records: Annotated[list[Path], argument("RECORD...", "The gauge on the heater, or by a reference.")],
    out: Annotated[Path | None, option("HTML|PDF", "A report to write.")] = None,
    gauge_out: Annotated[Path | None, option("TOML", "The gauge file to write, for flux.")] = None,
    frequency_response: Annotated[
        Path | None, option("CSV", "Write gain and phase, from a run with a chirp or a prbs.")
    ] = None,
    channel: Annotated[str, option("NAME", "Only gauge, or gauge2 and so on, of several.")] = "",
    certificate: Annotated[Path | None, option("HTML|PDF", "A certificate to issue.")] = None,
    serial: Annotated[list[str] | None, option("TEXT", "The serial number; once for each gauge, in order.")] = None,
    item: Annotated[str, option("TEXT", "The gauge's maker and model.")] = "",
    customer: Annotated[str, option("TEXT", "Whose it is.")] = "",
    condition: Annotated[str, option("TEXT", "Its condition when it came.")] = "",
    received: Annotated[str, option("DATE", "The day on which it came.")] = "",
    departures: Annotated[str, option("TEXT", "Any departure from the method.")] = "",
    replaces: Annotated[str, option("NUMBER", "One that gave these runs a wrong serial number.")] = "",
    reference: Annotated[str, option("GAUGE", "The reference gauge's file or serial number.")] = "",
    reference_channel: Annotated[str, option("ROLE", "Its column.")] = "signal",
    reference_uncertainty: Annotated[float | None, option("PERCENT", "The known flux's standard uncertainty.")] = None,
    reference_flux: Annotated[str | None, option("KIND", "absorbed or incident.")] = None,
    sample: options.SampleOption = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Calibrate gauges on the heater or beside a reference. Exits 1 if one fails."""
    from heater_rig.files import check_output
    from heater_rig.gauge_calibration.comparison import Reference
    from heater_rig.gauge_calibration.frequency import frequencies_of
    from heater_rig.reports.certificate import paths_for
    from heater_rig.reports.gauge import gauge_report
    from heater_rig.reports.page import check_page

    outputs = [path for path in (out, gauge_out, frequency_response, certificate) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{outputs[0]}: two outputs would have one name. Choose another.")
    for path in outputs:
        (check_page if path in (out, certificate) else check_output)(path, force, records)
    serials = [each for each in serial or () if each.strip()]
    if certificate and not serials:
        raise InputError(f"{certificate}: a certificate needs the gauge's serial number. Add --serial.")
    columns = options.column_options(column, columns_from)
    opened = [heater_rig.open_record(path, ("time",), columns) for path in records]
    bench = options.chosen_rig(rig)
    given = (opened, options.chosen_calibration(calibration), bench, sample)
    kind: Any = reference_flux
    known = Reference(reference or None, reference_channel, reference_uncertainty, kind)
    compared = None if known == Reference() else known
    if channel:
        gauges = {channel: heater_rig.calibrate_gauge(*given, reference=compared, columns=columns, channel=channel)}
    else:
        gauges = heater_rig.calibrate_gauges(*given, reference=compared, columns=columns)
    issued = {}
    if certificate:
        named = dict(zip(gauges, serials, strict=False)) if len(serials) in (1, len(gauges)) else {}
        if not named:
            raise InputError(f"{certificate}: give one --serial for each of {', '.join(gauges)}, in order.")
        certified = {name: gauges[name] for name in named}
        about = {
            "item": item,
            "customer": customer,
            "condition": condition,
            "received": received,
            "departures": departures,
            "replaces": replaces,
        }
        issued = heater_rig.issue_certificates(certified, certificate, named, rig=bench, force=force, **about)
        paths = paths_for(certified, certificate)
    found: dict[str, dict[str, Any]] = {}
    for name, gauge in gauges.items():
        found[name] = gauge.as_json() | {"certificate": issued[name].number if name in issued else ""}
        lines = [f"{paths[name]}: certificate {issued[name].number}."] if name in issued else []
        if out:
            gauge_report(gauge).save(paths_for(gauges, out)[name], force, records)
        if gauge_out and gauge.passed:
            gauge.save_gauge(paths_for(gauges, gauge_out)[name], issued.get(name), force)
        if frequency_response:
            response = frequencies_of(gauge)
            response.save(paths_for(gauges, frequency_response)[name], force, records)
            found[name]["frequency_response"] = response.as_json()
            lines.append(response.summary)
            warn(response.notes)
        if not json:
            _show(gauge, f"{name}: " if len(gauges) > 1 else "", lines)
    warn(dict.fromkeys(note for gauge in gauges.values() for note in gauge.notes))
    if json:
        print_json(next(iter(found.values())) | ({"gauges": found} if len(found) > 1 else {}))
    elif certificate and not issued:
        print("No certificate is issued.")
    raise typer.Exit(0 if all(gauge.passed for gauge in gauges.values()) else 1)


def _show(gauge: "Calibrated", prefix: str, lines: list[str]) -> None:
    print(marked(prefix + gauge.summary, gauge.simulated))
    if gauge.passed and gauge.runs[1:]:
        print_table(*gauge.table())
    for line in lines:
        print(line)
