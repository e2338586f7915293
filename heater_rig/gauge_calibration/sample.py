"""The calibration of a gauge of layers: its properties, fitted to its temperatures under a known flux."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.charts import Chart
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, Samples
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauge_calibration.comparison import Reference
from heater_rig.gauge_calibration.result import Calibrated, Fixture, GaugeRun, Table
from heater_rig.gauges.history import EFFUSIVITY
from heater_rig.gauges.properties import MaterialProperties, fit_properties
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.settings.rig import Rig

METHOD = "The sample's uncertain constants were fitted by least squares to its temperatures under a known flux."
ASSUMED = "Heat flows in one direction, through the layers as described."


@dataclass(frozen=True, kw_only=True, repr=False)
class SampleCalibration(Calibrated):
    """The calibration of a gauge of layers. Its value is the effusivity, and `properties` has the rest."""

    properties: MaterialProperties

    @property
    def value(self) -> float:
        return self.properties.values["effusivity"]

    @property
    def headline(self) -> str:
        at_degC = self.properties.at_K - ZERO_CELSIUS
        return f"Effusivity {plus_minus(self.value, self.u95)} {EFFUSIVITY} at {at_degC:.0f} °C"

    def results(self) -> list[tuple[str, str]]:
        undetermined = self.properties.undetermined
        return [
            (name.capitalize(), f"{value} {unit}" + (f", from {source}" if name in undetermined else ""))
            for name, value, unit, source in self.properties.rows()
            if name != "effusivity"
        ]

    def table(self) -> Table:
        return ("Property", "Value, 95 %", "Unit", "From"), [tuple(row) for row in self.properties.rows()]

    def columns(self) -> dict[str, Samples]:
        return self.properties.columns()

    def chart(self) -> Chart:
        return self.properties.chart()

    def _numbers(self) -> dict[str, Any]:
        return self.properties.as_json()

    def _file_keys(self) -> dict[str, Any]:
        keys = self.properties.file.model_dump(by_alias=True, exclude_none=True, exclude={"certificate"}, mode="json")
        return {key: value for key, value in keys.items() if value != []}


def calibrate_sample(
    records: Sequence[Record],
    file: GaugeFile,
    reference: Reference,
    calibration: Calibration | None,
    rig: Rig | None,
    columns: Sequence[str],
) -> SampleCalibration:
    """Return the properties of a sample on the bare heater, or under the flux that its records state."""
    if reference.gauge or reference.flux == "incident":
        raise InputError(
            f"{records[0].source}: a sample's properties need the absorbed flux, in a flux column. Add it."
        )
    percent = reference.uncertainty_percent
    share = None if percent is None else percent / 100
    found = fit_properties(records, file, columns=columns, flux_uncertainty=share, rig=rig, calibration=calibration)
    whole = found.u95["effusivity"] / found.values["effusivity"] / COVERAGE_95
    known = found.flux_uncertainty
    if "flux" not in records[0]:
        name = "bare heater"
        unstated = "A sample's properties are certified on the capped heater, or under a reference."
    else:
        is_stated = reference.flux and percent is not None
        name = "comparison with a reference"
        unstated = "" if is_stated else "State --reference-uncertainty, and --reference-flux absorbed."
    notes = [
        f"The record cannot determine the {name}, which rests on the file's values." for name in found.undetermined
    ]
    return SampleCalibration(
        fixture=Fixture(name, METHOD, (ASSUMED,), unstated=unstated),
        runs=tuple(
            GaugeRun(record, flux, COVERAGE_95 * known * np.abs(flux), np.full(flux.size, np.nan))
            for record, flux in zip(records, found.fluxes, strict=True)
        ),
        budget={"reference": known, "fit": max(whole**2 - known**2, 0.0) ** 0.5},
        described=file,
        notes=(*found.notes, *notes),
        properties=found,
    )
