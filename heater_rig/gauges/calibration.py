"""Calibrate a gauge against the flux that the heater gave it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import hypot
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Axis, Chart, Presentable, Series
from calibration.gauges.response import Exposure, GaugeResponse, fit_gauge
from calibration.gauges.result import GaugeFlux
from calibration.gauges.sampling import moving_mean
from calibration.reduction.uncertainty import LAG_KNOWN_TO
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.clipping import clipped
from heater_rig.analysis.channels import corrected
from heater_rig.analysis.reduction import Reduction, reduce
from heater_rig.errors import InputError, naming, require_each, require_type
from heater_rig.files import Record
from heater_rig.gauges.flux import plug_flux
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY
from heater_rig.gauges.levels import Level, budget_of, levels_of, reading_of, repeatability
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

Run = tuple[Record, Reduction]
SHARP = 0.005
"""The part of full scale by which the flux may be blurred at a sample that the gauge is judged by."""
CALM_SECONDS = 1.0
"""How far from a sharper turn such a sample lies."""
WORST_CURVE = 0.03
WORST_SCATTER = 0.06
"""Parts of full scale, past which one sensitivity does not describe a gauge."""


@dataclass(frozen=True, repr=False)
class GaugeCalibration(Presentable):
    """Of a gauge with a voltage output."""

    response: GaugeResponse
    runs: tuple[Run, ...]
    warnings: tuple[str, ...]
    faults: tuple[str, ...] = ()
    """Why its sensitivity must not be used."""
    calm: tuple[np.ndarray, ...] = ()
    """For each run, the samples that its linearity is judged by."""
    channel: str = "gauge"

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def simulated(self) -> bool:
        return any(reduction.setup.simulated for _, reduction in self.runs)

    @property
    def summary(self) -> str:
        found = self.response
        if self.faults:
            return f"Not calibrated. {' '.join(self.faults)}"
        sensitivity = plus_minus(MICROVOLTS_CM2_W * found.sensitivity, MICROVOLTS_CM2_W * found.sensitivity_u95)
        return (
            f"Sensitivity {sensitivity} {SENSITIVITY}. Up to "
            f"{found.full_scale / 1e4:.3g} W/cm² the samples lie within {100 * found.scatter:.2f} % of that line, and "
            f"their best parabola within {100 * found.nonlinearity:.2f} %. Time constant "
            f"{plus_minus(found.time_constant, found.time_constant_u95)} s."
        )

    @property
    def levels(self) -> list[Level]:
        """The runs, grouped by their peak flux."""
        readings = [
            reading_of(record.source, felt, volts, rows.on_gauge.relative_uncertainty, self._voltmeter)
            for (record, rows), felt, volts in zip(self.runs, self.response.felt, self.response.outputs, strict=True)
        ]
        return levels_of(readings)

    @property
    def budget(self) -> dict[str, float]:
        """The sensitivity's relative standard uncertainty, by source."""
        least_certain = max((rows.on_gauge for _, rows in self.runs), key=lambda flux: flux.relative_uncertainty)
        return budget_of(self.response, least_certain, self._voltmeter)

    @property
    def _voltmeter(self) -> float:
        return self.runs[0][1].setup.rig.uncertainty.voltage_gain

    def __repr__(self) -> str:
        return f"<GaugeCalibration{' (simulated)' if self.simulated else ''}: {self.summary}>"

    def table(self) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        """Headings, and a row for each level."""
        rows: list[tuple[str, ...]] = [
            (
                plus_minus(level.flux / W_CM2, level.flux_u95 / W_CM2),
                str(len(level.readings)),
                f"{1e3 * level.flux * level.sensitivity:#.4g}",
                plus_minus(MICROVOLTS_CM2_W * level.sensitivity, MICROVOLTS_CM2_W * level.sensitivity_u95),
                f"{100 * level.sd / abs(level.sensitivity):.2g}" if level.readings[1:] else "one run",
                f"{100 * (level.sensitivity / self.response.sensitivity - 1):+.2f}".replace("-", "−"),
            )
            for level in self.levels
        ]
        headings = ("Peak flux, W/cm²", "Runs", "Output, mV", f"Sensitivity, {SENSITIVITY}", "Scatter, % (1 sd)")
        return (*headings, "From the overall, %"), rows

    def columns(self) -> dict[str, Samples]:
        levels = self.levels
        return {
            "flux_W_m2": np.array([level.flux for level in levels]),
            "runs": np.array([len(level.readings) for level in levels]),
            "sensitivity_V_m2_W": np.array([level.sensitivity for level in levels]),
            "sensitivity_sd_V_m2_W": np.array([level.sd for level in levels]),
            "sensitivity_u95_V_m2_W": np.array([level.sensitivity_u95 for level in levels]),
        }

    def chart(self) -> Chart:
        found = self.columns()
        series = Series(
            label="Mean of each level, with its 95 % interval",
            x=found["flux_W_m2"] / W_CM2,
            y=MICROVOLTS_CM2_W * found["sensitivity_V_m2_W"],
            band=MICROVOLTS_CM2_W * found["sensitivity_u95_V_m2_W"],
            joined=False,
        )
        return Chart(HEAT_FLUX, Axis("Sensitivity", SENSITIVITY), (series,), self.simulated)

    def as_json(self) -> dict[str, Any]:
        found = self.response
        return {
            "sensitivity_V_m2_W": found.sensitivity,
            "sensitivity_u95": found.sensitivity_u95,
            "nonlinearity": found.nonlinearity,
            "scatter": found.scatter,
            "passed": self.passed,
            "faults": self.faults,
            "time_constant_s": found.time_constant,
            "time_constant_u95": found.time_constant_u95,
            "full_scale_W_m2": found.full_scale,
            "simulated": self.simulated,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class PlugCheck:
    """Another run's flux from the plug alone, beside the heater's."""

    run: Run
    recovered: GaugeFlux

    @property
    def rms(self) -> float:
        """As a part of the peak."""
        heater = self.run[1].on_gauge.value
        return float(np.sqrt(np.nanmean((self.recovered.flux - heater) ** 2)) / np.nanmax(heater))


@dataclass(frozen=True, repr=False)
class PlugCalibration(Presentable):
    """The run itself is the calibration."""

    run: Run
    checks: tuple[PlugCheck, ...]
    tolerance: float
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return all(check.rms <= self.tolerance for check in self.checks)

    @property
    def summary(self) -> str:
        record = self.run[0]
        rise = np.nanmax(record["sensor"]) - np.nanmin(record["sensor"])
        checks = (f" It recovers {c.run[0].source} within {100 * c.rms:.2f} % of the peak (RMS)." for c in self.checks)
        return (
            f"{record.source} calibrates tests of up to {np.ptp(record['time']):.0f} s and a rise of {rise:.0f} K."
            + "".join(checks)
            + ("" if self.passed else f" That is over the tolerance of {100 * self.tolerance:g} %.")
        )

    def __repr__(self) -> str:
        return f"<PlugCalibration{' (simulated)' if self.run[1].setup.simulated else ''}: {self.summary}>"

    def columns(self) -> dict[str, Samples]:
        record, rows = self.run
        flux = rows.on_gauge
        return {"time_s": rows.time, "sensor_K": record["sensor"], "flux_W_m2": flux.value, "flux_u95_W_m2": flux.u95}

    def chart(self) -> Chart:
        """The heater's flux beside the plug's own, in the last run that checks it."""
        rows = (self.checks[-1].run if self.checks else self.run)[1]
        series = [Series("Heater", rows.time, rows.on_gauge.value / W_CM2, rows.on_gauge.u95 / W_CM2)]
        for check in self.checks[-1:]:
            own = check.recovered
            series.append(Series("From the plug", own.time, own.flux / W_CM2, own.u95 / W_CM2))
        return Chart(TIME, HEAT_FLUX, tuple(series), rows.setup.simulated)


def calibrate_gauge(
    records: Sequence[Record], calibration: Calibration | None = None, rig: Rig | None = None, sample: str | None = None
) -> GaugeCalibration:
    """Sensitivity, linearity and time constant, against the flux over the gauge's own area."""
    records = require_each(records, Record, "records", "open_record")
    if not records:
        raise InputError("There are no runs. Give at least one with the gauge on the heater.")
    runs = tuple(_exposed(record, "gauge", calibration, rig, sample) for record in records)
    setup = runs[0][1].setup
    step = max(float(np.median(np.diff(record["time"]))) for record in records)
    scale = max(reduction.on_gauge.relative_uncertainty for _, reduction in runs)
    calm = tuple(_calm(reduction) for _, reduction in runs)
    exposures = [
        Exposure(time=record["time"], flux=reduction.on_gauge.value, volts=record["gauge"], calm=own)
        for (record, reduction), own in zip(runs, calm, strict=True)
    ]
    # The foil's lag shifts the heater's flux in time, and the samples fix an edge only to within their spacing.
    timing = hypot(LAG_KNOWN_TO * setup.calibration.sensor_lag_s, step / 12**0.5)
    with naming(", ".join(record.source for record in records)):
        response = fit_gauge(exposures, hypot(scale, setup.rig.uncertainty.voltage_gain), timing)
    between_runs = COVERAGE_95 * repeatability(response) * response.sensitivity
    response = replace(response, sensitivity_u95=hypot(response.sensitivity_u95, between_runs))
    warnings = _warnings(runs)
    if response.time_constant < response.time_constant_u95:
        warnings += ("The gauge is faster than these runs can resolve, so its time constant is only an upper bound.",)
    faults = [fault for record, _ in runs for fault in _saturation(record.source, record["time"], record["gauge"])]
    if not faults and (response.nonlinearity > WORST_CURVE or response.scatter > WORST_SCATTER):
        faults.append(
            f"The output departs from a straight line by {100 * max(response.nonlinearity, response.scatter):.0f} % "
            "of full scale. The gauge or its amplifier saturates, or is not of first order. Use a lower flux."
        )
    return GaugeCalibration(response=response, runs=runs, warnings=warnings, faults=tuple(faults), calm=calm)


def _calm(rows: Reduction) -> np.ndarray:
    """Where the flux turns sharply its smoothing shows, and says nothing of the gauge."""
    flux = rows.on_gauge
    sharp = flux.budget["smoothing"] > SHARP * np.nanmax(flux.value)
    return moving_mean(sharp.astype(float), round(CALM_SECONDS / (rows.time[1] - rows.time[0]))) < 1e-9


def _saturation(source: str, time: Samples, volts: Samples) -> Iterator[str]:
    swing = volts - volts[0]
    held = clipped(swing if swing.max() > -swing.min() else -swing)
    if len(held):
        extreme = volts[held[0]]
        yield (
            f"{source}: the output is saturated at {extreme:.4g} V from {time[held[0]]:.4g} s. Widen the input's "
            "range, lower the amplifier's gain, or use a lower flux."
        )


def calibrate_plug(
    record: Record, checks: Sequence[Record] = (), calibration: Calibration | None = None, rig: Rig | None = None
) -> PlugCalibration:
    """Judge a run as a plug's calibration, by how well it recovers the heater's flux in other runs."""
    require_type(record, Record, "record", "open_record")
    checks = require_each(checks, Record, "checks", "open_record")
    runs = [_exposed(each, "sensor", calibration, rig) for each in (record, *checks)]
    found = []
    heater = runs[0][1].on_gauge
    warnings = _warnings(runs)
    for run in runs[1:]:
        with naming(f"{run[0].source}, calibrated by {record.source}"):
            flux = plug_flux(
                run[0]["time"],
                run[0]["sensor"],
                record["time"],
                runs[0][0]["sensor"],
                heater.value,
                flux_uncertainty=heater.relative_uncertainty,
            )
        found.append(PlugCheck(run, flux))
        warnings += tuple(f"{run[0].source}: {warning}" for warning in flux.warnings)
    if calibration and record.metadata.get("calibration", "").strip() not in ("", calibration.text().strip()):
        warnings += (
            f"{record.source} holds another heater calibration, which `flux --calibration` uses. Run it again.",
        )
    tolerance = runs[0][1].setup.rig.limits.agreement_percent / 100
    return PlugCalibration(run=runs[0], checks=tuple(found), tolerance=tolerance, warnings=warnings)


def _exposed(
    record: Record, role: str, calibration: Calibration | None, rig: Rig | None, sample: str | None = None
) -> Run:
    if role not in record:
        raise InputError(
            f'{record.source}: it has no {role} channel. Give the rig a channel with role = "{role}", and do a run '
            "with the gauge as its sample."
        )
    reduction = reduce(record, calibration, rig, sample=sample)
    return replace(record, columns=corrected(record.columns, reduction.setup.corrections)), reduction


def _warnings(runs: Sequence[Run]) -> tuple[str, ...]:
    warnings = [f"{record.source}: {warning}" for record, reduction in runs for warning in reduction.warnings]
    first = runs[0][1]
    if first.centre is None:
        warnings.append(
            "The lumped calibration gives the face's mean flux. A gauge at the centre gets 5 to 50 % more, and all of "
            "that goes into its sensitivity. Give the heater's size in [cell], and identify it again."
        )
    elif first.gauge is None:
        warnings.append("The gauge is taken as a point at the centre. State gauge_diameter_m and gauge_m in [cell].")
    return tuple(warnings)
