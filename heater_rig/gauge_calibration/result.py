"""What calibrating a gauge gives, on whichever fixture."""

from abc import abstractmethod
from dataclasses import dataclass
from math import isfinite
from os import PathLike
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Axis, Chart, Presentable, Series, marked
from calibration.faults import Checked, Fault
from calibration.fixtures.response import GaugeResponse
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, Samples
from heater_rig.analysis.reduction import Reduction
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauge_calibration.levels import Level, Reading, levels_of
from heater_rig.gauges.history import EFFUSIVITY, MICROVOLTS_CM2_W, SENSITIVITY, Issued
from heater_rig.replacing import replacing
from heater_rig.rounding import plus_minus
from heater_rig.settings.gauge_file import GaugeFile

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


@dataclass(frozen=True)
class Fixture:
    """How a gauge was given its known flux, in the words of a certificate."""

    name: str
    method: str
    assumed: tuple[str, ...]
    """What the runs cannot show, and the result rests on."""
    incident: bool = False
    """Whether the known flux was the incident one, and not the absorbed."""
    unstated: str = ""
    """What a certificate would need, and the user has not said."""


@dataclass(frozen=True)
class GaugeRun:
    """One run of a calibration. Fluxes are in W/m², at the record's times."""

    record: Record
    flux: Samples
    """The known flux, which the gauge is calibrated against."""
    flux_u95: Samples
    read: Samples
    """What the gauge reads by its new calibration."""
    rows: Reduction | None = None
    """The heater's reduction, if the heater gave the flux."""

    def chart(self, simulated: bool = False) -> Chart:
        """Return the known flux, and the gauge's own if it has one."""
        time = self.record["time"]
        known = Series("Heater" if self.rows else "Reference", time, self.flux / W_CM2, self.flux_u95 / W_CM2)
        own = [Series("Gauge", time, self.read / W_CM2)] * bool(np.isfinite(self.read).any())
        return Chart(TIME, HEAT_FLUX, (known, *own), simulated)


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibrated(Checked, Presentable):
    """What every gauge's calibration has. One that has a fault has no value, and gets no certificate."""

    fixture: Fixture
    runs: tuple[GaugeRun, ...]
    budget: dict[str, float]
    """The result's relative standard uncertainties by source, which add as squares."""
    temperature_range: tuple[float, float] | None = None
    """The gauge's lowest and highest temperature in the runs, in K, if they are known."""
    described: GaugeFile | None = None
    """The gauge as it was described before."""
    channel: str = "gauge"
    notes: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()

    @property
    @abstractmethod
    def value(self) -> float:
        """The sensitivity in V/(W/m²), or the effusivity."""

    @property
    @abstractmethod
    def headline(self) -> str:
        """The result with its 95 % half-width and its unit."""

    @abstractmethod
    def results(self) -> list[tuple[str, str]]:
        """Return the other quantities that were found, each with its value."""

    @abstractmethod
    def table(self) -> Table:
        """Return headings, and a row for each level or run."""

    @abstractmethod
    def _numbers(self) -> dict[str, Any]:
        """Return its numbers, under the names that `--json` gives them."""

    @abstractmethod
    def _file_keys(self) -> dict[str, Any]:
        """Return what it changes in the gauge's file."""

    @property
    def u95(self) -> float:
        return COVERAGE_95 * abs(self.value) * float(np.linalg.norm(list(self.budget.values())))

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def simulated(self) -> bool:
        return any(run.record.simulated or (run.rows and run.rows.setup.simulated) for run in self.runs)

    @property
    def summary(self) -> str:
        if self.faults:
            return f"Not calibrated. {' '.join(map(str, self.faults))}"
        return " ".join([f"{self.headline}.", *(f"{name} {value}." for name, value in self.results())])

    def __repr__(self) -> str:
        return f"<{marked(type(self).__name__, self.simulated)}: {self.headline if self.passed else self.summary}>"

    def as_json(self) -> dict[str, Any]:
        found = self._numbers() if self.passed else dict.fromkeys(self._numbers())
        return found | {
            "fixture": self.fixture.name,
            "passed": self.passed,
            "faults": [str(fault) for fault in self.faults],
            "simulated": self.simulated,
            "warnings": self.warnings,
        }

    def save_gauge(self, path: str | PathLike[str], certificate: Issued | None = None, force: bool = False) -> None:
        """Write the gauge file that `flux` reads, with the values, their uncertainties and the calibrated ranges.

        Parameters
        ----------
        path : the TOML file to write.
        certificate : what `issue_certificate` returned, for its number and the gauge's serial number.
        force : replaces a file that exists.
        """
        if self.faults:
            raise InputError(f"{path}: no gauge file is written. {self.summary}")
        keys = self._file_keys()
        if certificate:
            keys["serial"] = certificate.serial
            issued = {"number": certificate.number, "date": certificate.calibrated}
            keys["certificate"] = keys.get("certificate", {}) | issued
        # A certificate that the file held is not that of these values.
        file = (self.described or GaugeFile(sensor={"kind": "thermopile"})).model_copy(update={"certificate": None})
        mark = "# SIMULATED: from the simulated bench, for no real gauge.\n" if self.simulated else ""
        with replacing(path, force, [run.record.path for run in self.runs]) as temporary:
            temporary.write_text(mark + file.amended(**keys).toml(), encoding="utf-8")


@dataclass(frozen=True, kw_only=True, repr=False)
class GaugeCalibration(Calibrated):
    """The calibration of a gauge whose volts follow the flux. `response` has its numbers, and `summary` its words."""

    response: GaugeResponse
    readings: tuple[Reading, ...] = ()
    """What each run gives by itself."""

    @property
    def value(self) -> float:
        return self.response.sensitivity

    @property
    def headline(self) -> str:
        at_K = self.response.at_K
        at = f" at {at_K - ZERO_CELSIUS:.0f} °C" if at_K else ""
        return f"Sensitivity {plus_minus(MICROVOLTS_CM2_W * self.value, MICROVOLTS_CM2_W * self.u95)} {SENSITIVITY}{at}"

    def results(self) -> list[tuple[str, str]]:
        found = self.response
        rows = [("Full scale", f"{found.full_scale / W_CM2:.3g} W/cm², {self._kind_of_flux}")]
        if isfinite(found.per_K):
            rows.append(("Temperature coefficient", f"{plus_minus(100 * found.per_K, 100 * found.per_K_u95)} %/K"))
        if isfinite(found.time_constant):
            rows.append(("Time constant", f"{plus_minus(found.time_constant, found.time_constant_u95)} s"))
        if isfinite(found.nonlinearity):
            rows.append(("Nonlinearity", f"{100 * found.nonlinearity:.2f} % of full scale"))
        return [*rows, ("Scatter", f"{100 * found.scatter:.2f} % of full scale")]

    @property
    def _kind_of_flux(self) -> str:
        return "incident" if self.fixture.incident else "absorbed"

    @property
    def levels(self) -> list[Level]:
        """The runs, grouped by their peak flux."""
        return levels_of(list(self.readings))

    def table(self) -> Table:
        rows: list[tuple[str, ...]] = [
            (
                plus_minus(level.flux / W_CM2, level.flux_u95 / W_CM2),
                str(len(level.readings)),
                f"{1e3 * level.flux * level.sensitivity:#.4g}",
                plus_minus(MICROVOLTS_CM2_W * level.sensitivity, MICROVOLTS_CM2_W * level.sensitivity_u95),
                f"{100 * level.sd / abs(level.sensitivity):.2g}" if level.readings[1:] else "one run",
                f"{100 * (level.sensitivity / self.value - 1):+z.2f}".replace("-", "−"),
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

    def linearity(self) -> Chart | None:
        """Return each calm sample's departure from the line. Plateaus have none."""
        found = self.response
        series = []
        for run, flux, calm in zip(self.runs, found.lagged, found.calm, strict=False):
            percent = 100 * (run.read - flux) / found.full_scale
            series.append(Series(run.record.source, flux[calm] / W_CM2, percent[calm], joined=False))
        return Chart(HEAT_FLUX, Axis("Departure", "% of full scale"), series, self.simulated) if series else None

    def _numbers(self) -> dict[str, Any]:
        found = self.response
        numbers = {
            "sensitivity_V_m2_W": found.sensitivity,
            "sensitivity_u95": self.u95,
            "at_degC": (found.at_K or np.nan) - ZERO_CELSIUS,
            "per_K": found.per_K,
            "per_K_u95": found.per_K_u95,
            "nonlinearity": found.nonlinearity,
            "scatter": found.scatter,
            "time_constant_s": found.time_constant,
            "time_constant_u95": found.time_constant_u95,
            "full_scale_W_m2": found.full_scale,
        }
        finite = {key: value if isfinite(value) else None for key, value in numbers.items()}
        return finite | {"flux": self._kind_of_flux}

    def _file_keys(self) -> dict[str, Any]:
        found = self.response
        old = self.described.sensor if self.described else None
        sensor = {
            "kind": old.kind if old and old.kind else "thermopile",
            "sensitivity_V_m2_W": found.sensitivity,
            "sensitivity_uncertainty_percent": 100 * self.u95 / abs(self.value) / COVERAGE_95,
            "sensitivity_for": self._kind_of_flux,
        }
        if found.at_K:
            sensor["at_degC"] = round(found.at_K - ZERO_CELSIUS, 6)
        if isfinite(found.per_K):
            sensor |= {"per_K": found.per_K, "per_K_uncertainty_per_K": found.per_K_u95 / COVERAGE_95}
        if isfinite(found.time_constant):
            share = min(found.time_constant_u95 / COVERAGE_95 / found.time_constant, 1.0)
            sensor |= {"time_constant_s": found.time_constant, "time_constant_uncertainty_percent": 100 * share}
        sensor = {key: float(f"{value:.7g}") if isinstance(value, float) else value for key, value in sensor.items()}
        ranges: dict[str, Any] = {"flux_range_W_m2": (0.0, round(found.full_scale))}
        if self.temperature_range:
            ranges["temperature_range_degC"] = tuple(round(each - ZERO_CELSIUS, 1) for each in self.temperature_range)
        return {"sensor": sensor, "certificate": ranges}


@dataclass(frozen=True, kw_only=True, repr=False)
class EffusivityCalibration(Calibrated):
    """The calibration of a surface thermometer in a plug: the √(ρck) by which its temperature gives the flux."""

    effusivity: float
    """In W·√s/(m²·K), on the scale of the sensor as its file states it."""
    at_K: float
    each: tuple[float, ...]
    """The effusivity from each run."""

    @property
    def value(self) -> float:
        return self.effusivity

    @property
    def headline(self) -> str:
        return f"Effusivity {plus_minus(self.value, self.u95)} {EFFUSIVITY} at {self.at_K - ZERO_CELSIUS:.0f} °C"

    def results(self) -> list[tuple[str, str]]:
        return [("Highest flux", f"{max(np.nanmax(run.flux) for run in self.runs) / W_CM2:.3g} W/cm², absorbed")]

    def table(self) -> Table:
        rows: list[tuple[str, ...]] = [
            (run.record.source, f"{peak / W_CM2:.3g}", f"{own:.5g}", f"{100 * (own / self.value - 1):+z.2f}")
            for run, peak, own in zip(self.runs, *self.columns().values(), strict=True)
        ]
        return ("Run", "Peak flux, W/cm²", f"Effusivity, {EFFUSIVITY}", "From the overall, %"), rows

    def columns(self) -> dict[str, Samples]:
        peaks = np.array([np.nanmax(run.flux) for run in self.runs])
        return {"flux_W_m2": peaks, "effusivity": np.array(self.each)}

    def chart(self) -> Chart:
        return self.runs[-1].chart(self.simulated)

    def _numbers(self) -> dict[str, Any]:
        return {"effusivity": self.value, "effusivity_u95": self.u95, "at_degC": self.at_K - ZERO_CELSIUS}

    def _file_keys(self) -> dict[str, Any]:
        """The diffusivity stays as stated, and ρc and k move together, so that their errors are the effusivity's."""
        assert self.described
        layer = self.described.gauge().layers[0]
        factor = self.value / layer.effusivity_at(self.at_K)
        percent = 100 * self.u95 / self.value / COVERAGE_95
        keys = {
            "density_kg_m3": list(layer.density),
            "specific_heat_J_kgK": [factor * term for term in layer.specific_heat],
            "conductivity_W_mK": [factor * term for term in layer.conductivity],
            "capacity_uncertainty_percent": percent,
            "conductivity_uncertainty_percent": percent,
            "correlation": 0.999,
        }
        return {"layer": [keys, *({} for _ in self.described.layers[1:])]}
