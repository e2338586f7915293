"""Calibrate a gauge against the flux that the heater gave it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np

from calibration.gauges.response import Exposure, GaugeResponse, fit_gauge
from calibration.gauges.result import GaugeFlux
from calibration.reduction.uncertainty import LAG_KNOWN_TO
from heater_rig.analysis.reduction import Reduction, reduce
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.gauges.flux import plug_flux
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

Run = tuple[Record, Reduction]


@dataclass(frozen=True)
class GaugeCalibration:
    """Of a gauge with a voltage output."""

    response: GaugeResponse
    runs: tuple[Run, ...]
    warnings: tuple[str, ...]
    faults: tuple[str, ...] = ()
    """Why its sensitivity must not be used."""

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def simulated(self) -> bool:
        return any(reduction.setup.simulated for _, reduction in self.runs)

    @property
    def summary(self) -> str:
        found = self.response
        return (
            f"Sensitivity {plus_minus(1e10 * found.sensitivity, 1e10 * found.sensitivity_u95)} µV/(W/cm²); linear "
            f"within {100 * found.nonlinearity:.2f} % up to {found.full_scale / 1e4:.3g} W/cm²; time constant "
            f"{plus_minus(found.time_constant, found.time_constant_u95)} s."
        )

    def as_json(self) -> dict[str, Any]:
        found = self.response
        return {
            "sensitivity_V_m2_W": found.sensitivity,
            "sensitivity_u95": found.sensitivity_u95,
            "nonlinearity": found.nonlinearity,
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
        heater = self.run[1].heater.value
        return float(np.sqrt(np.nanmean((self.recovered.flux - heater) ** 2)) / np.nanmax(heater))


@dataclass(frozen=True)
class PlugCalibration:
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


def calibrate_gauge(
    records: Sequence[Record], calibration: Calibration | None = None, rig: Rig | None = None
) -> GaugeCalibration:
    """Sensitivity, linearity and time constant, from runs that recorded the gauge's output."""
    runs = tuple(_exposed(record, "gauge", calibration, rig) for record in records)
    setup = runs[0][1].setup
    step = max(float(np.median(np.diff(record["time"]))) for record in records)
    scale = max(reduction.heater.relative_uncertainty for _, reduction in runs)
    exposures = [
        Exposure(time=record["time"], flux=reduction.heater.value, volts=record["gauge"]) for record, reduction in runs
    ]
    # The foil's lag shifts the heater's flux in time, and the samples fix an edge only to within their spacing.
    timing = hypot(LAG_KNOWN_TO * setup.calibration.sensor_lag_s, step / 12**0.5)
    with naming(", ".join(record.source for record in records)):
        response = fit_gauge(exposures, hypot(scale, setup.rig.uncertainty.voltage_gain), timing)
    warnings = _warnings(runs)
    if response.time_constant < response.time_constant_u95:
        warnings += ("The gauge is faster than these runs can resolve, so its time constant is only an upper bound.",)
    return GaugeCalibration(response=response, runs=runs, warnings=warnings)


def calibrate_plug(
    record: Record, checks: Sequence[Record] = (), calibration: Calibration | None = None, rig: Rig | None = None
) -> PlugCalibration:
    """Judge a run as a plug's calibration, by how well it recovers the heater's flux in other runs."""
    runs = [_exposed(each, "sensor", calibration, rig) for each in (record, *checks)]
    found = []
    heater = runs[0][1].heater
    warnings = _warnings(runs)
    known = record["time"], record["sensor"], heater.value
    for run in runs[1:]:
        with naming(f"{run[0].source}, calibrated by {record.source}"):
            flux = plug_flux(run[0]["time"], run[0]["sensor"], *known, flux_uncertainty=heater.relative_uncertainty)
        found.append(PlugCheck(run, flux))
        warnings += tuple(f"{run[0].source}: {warning}" for warning in flux.warnings)
    if calibration and record.metadata.get("calibration", "").strip() not in ("", calibration.text().strip()):
        warnings += (
            f"{record.source} holds another heater calibration, which `flux --calibration` uses. Run it again.",
        )
    return PlugCalibration(runs[0], tuple(found), runs[0][1].setup.rig.limits.agreement_percent / 100, warnings)


def _exposed(record: Record, role: str, calibration: Calibration | None, rig: Rig | None) -> Run:
    if role not in record:
        raise InputError(
            f'{record.source}: it has no {role} channel. Give the rig a channel with role = "{role}", and do a run '
            "with the gauge as its sample."
        )
    return record, reduce(record, calibration, rig)


def _warnings(runs: Sequence[Run]) -> tuple[str, ...]:
    return tuple(f"{record.source}: {warning}" for record, reduction in runs for warning in reduction.warnings)
