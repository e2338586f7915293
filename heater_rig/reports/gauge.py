"""The reports on the calibration of a gauge and of a plug."""

from collections.abc import Sequence

import numpy as np

from calibration.samples import ZERO_CELSIUS
from heater_rig.gauges.calibration import GaugeCalibration, PlugCalibration, Run
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.page import Report, Section
from heater_rig.reports.provenance import provenance
from heater_rig.reports.runs import FLUX, TIME, run_section


def gauge_report(gauge: GaugeCalibration) -> Report:
    found = gauge.response
    panels = []
    outputs = []
    departures = []
    for (record, rows), felt, volts, judged in zip(gauge.runs, found.felt, found.outputs, gauge.calm, strict=True):
        own = Line("gauge", rows.time, volts / found.sensitivity / 1e4, colour=2)
        panels.append(Panel(f"{record.source}: {TIME}", FLUX, [_heater_line((record, rows)), own]))
        calm = np.flatnonzero(judged)
        order = calm[np.argsort(felt[calm])]
        outputs.append(Line(record.source, felt[order] / 1e4, 1e3 * volts[order], style="."))
        departure = 100 * (volts / found.sensitivity - felt) / found.full_scale
        departures.append(Line(record.source, felt[order] / 1e4, departure[order], style="."))
    lagged = "flux behind the gauge's lag, W/cm²"
    linearity = [Panel(lagged, "output, mV", outputs), Panel(lagged, "departure, % of full scale", departures)]
    charts = (
        Chart("The heater's flux, and the gauge's output over its sensitivity.", panels),
        Chart("Linearity, away from sharp turns of the flux.", linearity),
    )
    return _report("a gauge", gauge.passed, gauge.summary, [Section("Response", [*charts])], gauge.runs, gauge.warnings)


def plug_report(plug: PlugCalibration) -> Report:
    record = plug.run[0]
    sections = []
    answer = Panel(
        TIME, "temperature, °C", [Line("the plug's sensor", record["time"], record["sensor"] - ZERO_CELSIUS, colour=2)]
    )
    usage = f"Reduce a test with: heater-rig flux TEST --calibration {record.source} --out flux.csv"
    chart = Chart("The known flux, and the plug's answer.", [Panel(TIME, FLUX, [_heater_line(plug.run)]), answer])
    sections.append(Section("The calibration", [usage, chart]))
    for check in plug.checks:
        own = check.recovered
        heater = check.run[1].on_gauge.value
        lines = [_heater_line(check.run), Line("from the plug", own.time, own.flux / 1e4, own.u95 / 1e4, "--", 2)]
        error = Panel(TIME, "plug − heater, W/cm²", [Line("", own.time, (own.flux - heater) / 1e4, colour=6)])
        chart = Chart(f"The time resolution is {own.resolution_s:.2g} s.", [Panel(TIME, FLUX, lines), error])
        sections.append(Section(f"Check with {check.run[0].source}", [chart]))
    runs = [plug.run, *(check.run for check in plug.checks)]
    return _report("a plug", plug.passed if plug.checks else None, plug.summary, sections, runs, plug.warnings)


def _heater_line(run: Run) -> Line:
    _, rows = run
    return Line("heater, 95 %", rows.time, rows.on_gauge.value / 1e4, band=rows.on_gauge.u95 / 1e4)


def _report(
    what: str, passed: bool | None, summary: str, sections: list[Section], runs: Sequence[Run], warnings: Sequence[str]
) -> Report:
    setups = [reduction.setup for _, reduction in runs]
    headline = {True: "Calibrated", False: "Failed its check", None: "Calibrated, and not checked by another run"}
    origin = provenance((record for record, _ in runs), (setup.calibration for setup in setups), setups[0].rig)
    simulated = any(setup.simulated for setup in setups)
    sections = [*sections, run_section(runs[0][0], runs[0][1], None)]
    title = f"Calibration of {what}: {runs[0][0].metadata.get('sample', runs[0][0].source)}"
    return Report(
        title=title,
        simulated=simulated,
        verdict=headline[passed],
        passed=passed,
        findings=[summary],
        sections=sections,
        warnings=list(warnings),
        provenance=origin,
        signed=True,
    )
