"""The report on a heater's identification, and its sections."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from calibration.charts import CELSIUS, COLOURS, DASHED, GREY, TIME, Axis, Chart, Series
from calibration.fitting.sensitivity import sensitivities, with_constant_capacity
from calibration.model.heater import Heater
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.leakage import THRESHOLD, Leakage
from heater_rig.analysis.identification import Identification
from heater_rig.analysis.reconstruction import Reconstruction
from heater_rig.analysis.sensors import SensorFits
from heater_rig.reports import tables
from heater_rig.reports.content import Figure, Listing, Section
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import without_covariances
from heater_rig.rounding import plus_minus


def identification_report(found: Identification, sensors: SensorFits | None = None) -> Report:
    calibration = found.calibration
    report = Report(
        title=f"Identification of {calibration.heater}",
        simulated=calibration.simulated,
        verdict="Identified, and not yet validated against the slug",
        sections=[sensor_section(sensors)] if sensors else [],
        provenance=[Listing(without_covariances(calibration))],
    )
    add_identification(report, found)
    if found.checks:
        report.sections.append(power_section(found.checks))
    return report


def add_identification(report: Report, found: Identification) -> None:
    report.findings.append(_finding(found))
    report.sections += _identification_sections(found)
    report.warnings += found.warnings


def _finding(found: Identification) -> str:
    low, high = kelvin = np.array(found.calibration.range_K)
    capacity, u95 = found.capacity_band(kelvin)
    return (
        f"λ = {plus_minus(found.calibration.lambda_J_K_sqrt_s, found.lambda_u95)} J/(K·√s). C is "
        f"{plus_minus(capacity[0], u95[0])} J/K at {low - ZERO_CELSIUS:.0f} °C and {plus_minus(capacity[1], u95[1])} "
        f"J/K at {high - ZERO_CELSIUS:.0f} °C, the ends of the calibrated range."
    )


def sensor_section(sensors: SensorFits) -> Section:
    curves = []
    residuals = []
    for colour, (name, fit) in zip(cycle(COLOURS), sensors.fits.items()):
        kelvin = np.linspace(*fit.range, 50)
        celsius = fit.temperature - ZERO_CELSIUS
        resistor = fit.resistor
        ohms = resistor.resistance(fit.temperature) + fit.residuals * resistor.slope(fit.temperature)
        curves.append(Series(name, kelvin - ZERO_CELSIUS, resistor.resistance(kelvin) / resistor.R0, colour=colour))
        curves.append(Series("", celsius[fit.used], ohms[fit.used] / resistor.R0, joined=False, colour=colour))
        residuals.append(Series(name, celsius[fit.used], fit.residuals[fit.used], joined=False, colour=colour))
        residuals.append(Series("", celsius[~fit.used], fit.residuals[~fit.used], joined=False, colour=GREY))
    panels = [Chart(CELSIUS, Axis("R / R0", ""), curves), Chart(CELSIUS, Axis("Residual", "K"), residuals)]
    equation = "R = R0·(1 + A·t + B·t² + C·(t − 100)·t³), with t in °C and the C term only below 0 °C. "
    equation += "The curves are on the scale of the foil thermocouple, whose own error the ± leaves out."
    chart = Figure("The hot plate's points and their fits. A grey point was left out.", panels)
    return Section("RTDs and the trace", [equation, tables.sensor_table(sensors), chart])


def leakage_section(leakage: Leakage, summary: str) -> Section:
    celsius = leakage.temperature - ZERO_CELSIUS
    lines = [
        Series("in the RTD", celsius, 1e6 * leakage.current),
        Series("threshold", celsius, 0 * celsius + 1e6 * THRESHOLD, dashes=DASHED, colour=GREY),
    ]
    caption = "The current that leaks into an RTD while the heater is powered."
    return Section("RTD leakage", [summary, Figure(caption, [Chart(CELSIUS, Axis("Current", "µA"), lines)])])


def sensitivity_chart(heater: Heater, time: Samples, power: Samples, start: float, of: str) -> Figure:
    panels = []
    for title, model in (("varying C", heater), ("constant C", with_constant_capacity(heater))):
        found = sensitivities(model, time, power, start).coefficients
        lines = [Series(name, time, psi) for name, psi in found.items()]
        panels.append(Chart(TIME, Axis(f"Ψ with {title}", "K"), lines))
    return Figure(f"Sensitivity coefficients Ψ = p·∂T/∂p of {of}. G is the lead loss, and τ the sensor's lag.", panels)


def _identification_sections(found: Identification) -> list[Section]:
    heater = found.fit.heater
    name, first = next(iter(found.pulses.items()))
    even = first.evenly()
    kelvin = np.linspace(*heater.calibrated_range, 60)
    capacity, band = found.capacity_band(kelvin)
    pulses = [Series(source, pulse.time, pulse.temperature - ZERO_CELSIUS) for source, pulse in found.pulses.items()]
    residuals = [Series(source, *timed) for source, timed in zip(found.pulses, found.fit.residuals, strict=True)]
    spans = [
        Series(f"span {span:g}", kelvin - ZERO_CELSIUS, 100 * (fit.heater.heat_capacity(kelvin) / capacity - 1))
        for span, fit in (found.studies.spans if found.studies else {}).items()
    ]
    panels = [
        Chart(CELSIUS, Axis("C", "J/K"), [Series("C(T)", kelvin - ZERO_CELSIUS, capacity, band)]),
        *([Chart(CELSIUS, Axis("Change in C", "%"), spans)] if spans else []),
        Chart(TIME, CELSIUS, pulses),
        Chart(TIME, Axis("Residual", found.fit.residual_unit), residuals),
    ]
    how = f"By the {found.calibration.method} method, with the {found.calibration.bulk} as the bulk temperature."
    chart = Figure("The heat capacity, and the pulses that it was fitted to.", panels)
    return [
        Section("Sensitivities", [sensitivity_chart(heater, even.time, even.power, first.baseline.temperature, name)]),
        Section(
            "Heat capacity and insulation",
            [" ".join([how, *found.fit.notes]), tables.parameter_table(found), chart, tables.study_table(found)],
        ),
    ]


def power_section(checks: Sequence[Reconstruction]) -> Section:
    panels = []
    for check in checks:
        measured = Series("measured", check.time, check.measured)
        reconstructed = Series("reconstructed", check.time, check.reconstructed, dashes=DASHED)
        residual = Series(check.source, check.time, check.residual, colour=COLOURS[6])
        panels.append(Chart(TIME, Axis("Power", "W"), [measured, reconstructed]))
        panels.append(Chart(TIME, Axis("Residual", "W"), [residual]))
    chart = Figure("The measured power beside C(T)·Ṫ + λ·I[T] + G·θ, on insulated runs that were not fitted.", panels)
    return Section("Power reconstruction", [tables.power_table(checks), chart])
