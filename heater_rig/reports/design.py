"""The report on a run that is only planned."""

from dataclasses import replace

import numpy as np

from calibration.charts import CELSIUS, COLOURS, DASHED, GREY, HEAT_FLUX, TIME, W_CM2, Axis, Chart, Series
from calibration.samples import ZERO_CELSIUS
from heater_rig.planning.design import Design
from heater_rig.planning.envelope import Envelope
from heater_rig.reports.content import Figure, Section
from heater_rig.reports.heater import sensitivity_chart
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import provenance


def design_report(design: Design, envelope: Envelope | None, warnings: list[str]) -> Report:
    plan = design.plan
    forecast = design.forecast
    time = forecast.time
    limit = 0 * forecast.time + forecast.temperature_limit - ZERO_CELSIUS
    fluxes = [Series("predicted", time, forecast.flux / W_CM2)]
    if plan.profile.quantity == "flux":
        fluxes.append(Series("wanted", time, forecast.target / W_CM2, dashes=DASHED, colour=COLOURS[6]))
    temperatures = [
        Series("heater", time, forecast.heater - ZERO_CELSIUS),
        Series("limit", time, limit, dashes=DASHED, colour=GREY),
    ]
    panels = [
        Chart(TIME, HEAT_FLUX, fluxes),
        Chart(TIME, CELSIUS, temperatures),
        Chart(TIME, Axis("Voltage", "V"), [Series("", time, forecast.voltage, colour=COLOURS[2])]),
        Chart(TIME, Axis("Power", "W"), [Series("", time, forecast.power, colour=COLOURS[3])]),
    ]
    caption = "The flux that cannot be met, and the nearest that can." if forecast.shortfalls else "The predicted run."
    report = Report(
        title=f"Design of {plan.profile.title}",
        simulated=plan.rig.simulated or plan.calibration.simulated,
        verdict=design.verdict,
        passed=design.possible,
        findings=design.findings,
        sections=[Section("Prediction", [Figure(caption, panels)])],
        warnings=warnings,
        provenance=provenance([], [plan.calibration], plan.rig),
    )
    if design.expected:
        chart = sensitivity_chart(plan.calibration.model, *design.sampled, float(forecast.heater[0]), "this run")
        report.sections.append(Section("What it would identify", [design.expected.table(), chart]))
    if design.candidates:
        report.sections.append(Section("The pulses that were compared", [design.candidate_table()]))
    if envelope:
        held = envelope.seconds > 0
        lines = [Series(f"on {plan.sample.name}", envelope.seconds[held], envelope.flux[held] / W_CM2)]
        if held.any():
            span = np.array([envelope.seconds[held].min(), envelope.seconds.max()])
            lines.append(Series("100 W/cm²", span, np.full(2, 100.0), dashes=DASHED, colour=GREY))
        axes = (Axis("Duration", "s", logarithmic=True), replace(HEAT_FLUX, logarithmic=True))
        chart = Figure("A constant flux can be held below this line.", [Chart(*axes, lines)])
        report.sections.append(Section("Envelope", [envelope.summary, chart, envelope.table()]))
    return report
