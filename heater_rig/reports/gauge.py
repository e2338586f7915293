"""The reports on the calibration of a gauge and of a plug."""

from dataclasses import replace

from calibration.charts import CELSIUS, COLOURS, TIME, Axis, Chart, Series
from calibration.samples import ZERO_CELSIUS
from heater_rig.gauge_calibration.plug import PlugCalibration
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration
from heater_rig.reports.content import Figure, Part, Section
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import provenance
from heater_rig.reports.runs import run_section

HEADLINES = {True: "Calibrated", False: "Failed its check", None: "Calibrated, and not checked by another run"}


def gauge_report(found: Calibrated | PlugCalibration) -> Report:
    first = found.runs[0]
    setups = [run.rows.setup for run in found.runs if run.rows]
    calibrations = [setup.calibration for setup in setups]
    is_plug = isinstance(found, PlugCalibration)
    passed = None if is_plug and len(found.runs) == 1 else found.passed
    sample = first.record.metadata.get("sample", first.record.source)
    response = Section("Response", _response(found))
    return Report(
        title=f"Calibration of a {'plug' if is_plug else 'gauge'}: {sample}",
        simulated=found.simulated,
        verdict=HEADLINES[passed],
        passed=passed,
        findings=[found.summary],
        sections=[response, run_section(first.record, first.rows, None)] if first.rows else [response],
        warnings=list(found.warnings),
        provenance=provenance([run.record for run in found.runs], calibrations, setups[0].rig if setups else None),
    )


def _response(found: Calibrated | PlugCalibration) -> list[Part]:
    charts = [replace(run.chart(), x_axis=Axis(f"Time in {run.record.source}", "s")) for run in found.runs]
    runs = Figure("The known flux, and what the gauge reads by its calibration.", charts)
    if isinstance(found, PlugCalibration):
        record = found.runs[0].record
        sensor = Series("the plug's sensor", record["time"], record["sensor"] - ZERO_CELSIUS, colour=COLOURS[2])
        usage = f"Reduce a test with: heater-rig flux TEST --calibration {record.source} --out flux.csv"
        return [usage, runs, Figure("The plug's answer in the calibration.", [Chart(TIME, CELSIUS, [sensor])])]
    parts: list[Part] = [found.fixture.method, runs]
    if isinstance(found, GaugeCalibration) and (linearity := found.linearity()):
        parts.append(Figure("Linearity, away from sharp turns of the flux.", [linearity]))
    return [found.table(), *parts] if found.passed else parts
