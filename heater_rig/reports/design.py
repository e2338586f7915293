"""The report on a run that is only planned."""

import numpy as np

from calibration.samples import ZERO_CELSIUS
from heater_rig.planning.design import Design
from heater_rig.planning.envelope import Envelope
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.heater import sensitivity_chart
from heater_rig.reports.page import Report, Section
from heater_rig.reports.provenance import provenance
from heater_rig.reports.runs import FLUX, TIME


def design_report(design: Design, envelope: Envelope | None, warnings: list[str]) -> Report:
    plan = design.plan
    forecast = design.forecast
    time = forecast.time
    limit = 0 * forecast.time + forecast.temperature_limit - ZERO_CELSIUS
    fluxes = [Line("predicted", time, forecast.flux / 1e4)]
    if plan.profile.quantity == "flux":
        fluxes.append(Line("wanted", time, forecast.wish / 1e4, style="--", colour=6))
    temperatures = [
        Line("heater", time, forecast.heater - ZERO_CELSIUS),
        Line("limit", time, limit, style="--", colour=7),
    ]
    panels = [
        Panel(TIME, FLUX, fluxes),
        Panel(TIME, "temperature, °C", temperatures),
        Panel(TIME, "voltage, V", [Line("", time, forecast.voltage, colour=2)]),
        Panel(TIME, "power, W", [Line("", time, forecast.power, colour=3)]),
    ]
    caption = "The flux that cannot be met, and the nearest that can." if forecast.shortfalls else "The predicted run."
    sections = [Section("Prediction", [Chart(caption, panels)])]
    if design.expected:
        chart = sensitivity_chart(plan.calibration.model, *design.sampled, float(forecast.heater[0]), "this run")
        sections.append(Section("What it would identify", [design.expected.table(), chart]))
    if design.candidates:
        sections.append(Section("The pulses that were compared", [design.candidate_table()]))
    if envelope:
        held = envelope.seconds > 0
        lines = [Line(f"on {plan.sample.name}", envelope.seconds[held], envelope.flux[held] / 1e4, style="o-")]
        if held.any():
            span = np.array([envelope.seconds[held].min(), envelope.seconds.max()])
            lines.append(Line("100 W/cm²", span, np.full(2, 100.0), style="--", colour=7))
        chart = Chart("A constant flux can be held below this line.", [Panel("duration, s", FLUX, lines, "log")])
        sections.append(Section("Envelope", [envelope.summary, chart, envelope.table()]))
    simulated = plan.rig.simulated or plan.calibration.simulated
    title = f"Design of {plan.profile.title}"
    origin = provenance([], [plan.calibration], plan.rig)
    return Report(
        title=title,
        simulated=simulated,
        verdict=design.verdict,
        passed=design.possible,
        findings=design.findings,
        sections=sections,
        warnings=warnings,
        provenance=origin,
    )
