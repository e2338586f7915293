"""The reports on the calibration of a gauge and of a plug."""

from dataclasses import replace

from calibration.charts import CELSIUS, COLOURS, TIME, Axis, Chart, Series
from calibration.samples import ZERO_CELSIUS
from heater_rig.gauge_calibration.plug import PlugCalibration
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration
from heater_rig.reports.content import Part, Section
from heater_rig.reports.figure import Figure
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import provenance
from heater_rig.reports.runs import run_section


def gauge_report(gauge: Calibrated) -> Report:
    parts: list[Part] = [gauge.fixture.method, _runs_figure(gauge)]
    if isinstance(gauge, GaugeCalibration) and (linearity := gauge.linearity()):
        parts.append(Figure("Linearity, away from sharp turns of the flux.", [linearity]))
    return _report("a gauge", gauge, gauge.passed, [gauge.table(), *parts] if gauge.passed else parts)


def plug_report(plug: PlugCalibration) -> Report:
    record = plug.runs[0].record
    sensor = Series("the plug's sensor", record["time"], record["sensor"] - ZERO_CELSIUS, colour=COLOURS[2])
    usage = f"Reduce a test with: heater-rig flux TEST --calibration {record.source} --out flux.csv"
    answer = Figure("The plug's answer in the calibration.", [Chart(TIME, CELSIUS, [sensor])])
    return _report("a plug", plug, plug.passed if plug.errors else None, [usage, _runs_figure(plug), answer])


def _runs_figure(found: Calibrated | PlugCalibration) -> Figure:
    charts = [replace(run.chart(), x_axis=Axis(f"Time in {run.record.source}", "s")) for run in found.runs]
    return Figure("The known flux, and what the gauge reads by its calibration.", charts)


def _report(what: str, found: Calibrated | PlugCalibration, passed: bool | None, parts: list[Part]) -> Report:
    setups = [run.rows.setup for run in found.runs if run.rows]
    first = found.runs[0]
    headline = {True: "Calibrated", False: "Failed its check", None: "Calibrated, and not checked by another run"}
    return Report(
        title=f"Calibration of {what}: {first.record.metadata.get('sample', first.record.source)}",
        simulated=found.simulated,
        verdict=headline[passed],
        passed=passed,
        findings=[found.summary],
        sections=[Section("Response", parts), *([run_section(first.record, first.rows, None)] if first.rows else [])],
        warnings=list(found.warnings),
        provenance=provenance(
            [run.record for run in found.runs],
            (setup.calibration for setup in setups),
            setups[0].rig if setups else None,
        ),
    )
