"""What the gauge methods take and give."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series
from calibration.faults import Checked, Fault, touched
from calibration.gauges.cores import of_each_row
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.noise import NoiseCorrelation, noise_correlation


def column_name(heading: str) -> str:
    """Return what a sensor's `NAME[:UNIT]` puts before its columns."""
    return re.sub(r"\W+", "_", heading.split(":")[0]).strip("_")


@dataclass(frozen=True)
class SecondSensor:
    """What the result predicts of a sensor that had no part in it."""

    predicted_K: Samples
    """At each sample."""
    rms_K: float
    """The RMS of the predicted less the measured change of temperature."""
    worst_K: float
    """The largest such difference."""
    span_K: float
    """The range of the measured temperature."""


@dataclass(frozen=True)
class Refined:
    """A constant of a gauge, as its record shows it."""

    name: str
    unit: str
    value: float
    u95: float
    stated: float
    """What the gauge's description said."""

    def __str__(self) -> str:
        return f"{self.name} is {self.value:.4g} ± {self.u95:.2g} {self.unit}, where {self.stated:.4g} was stated"


@dataclass(frozen=True)
class ProbeFit:
    """What several probes say of their gauge."""

    residuals_K: Mapping[str, Samples]
    """Each probe's temperature less the fit's, by its column. The shallowest, and one that is the back, have none."""
    refined: tuple[Refined, ...]


@dataclass(frozen=True)
class FaceFlux:
    """What follows from the face's balance, each with its 95 % half-width. Fluxes are in W/m²."""

    incident: Samples
    """The radiation that arrives."""
    incident_u95: Samples
    cold_wall: Samples | None = None
    """The net flux that a cold face would take."""
    cold_wall_u95: Samples | None = None
    adiabatic_surface_K: Samples | None = None
    """The temperature at which the face would take none."""
    adiabatic_surface_u95_K: Samples | None = None

    def columns(self) -> dict[str, Samples]:
        columns = {
            "incident_flux_W_m2": self.incident,
            "incident_flux_u95_W_m2": self.incident_u95,
            "cold_wall_flux_W_m2": self.cold_wall,
            "cold_wall_flux_u95_W_m2": self.cold_wall_u95,
            "adiabatic_surface_K": self.adiabatic_surface_K,
            "adiabatic_surface_u95_K": self.adiabatic_surface_u95_K,
        }
        return {name: values for name, values in columns.items() if values is not None}


@dataclass(frozen=True)
class Resolution:
    """How long a swing of the flux must last, at each of these times, to come out at half its height."""

    time: Samples
    seconds: Samples


@dataclass(frozen=True, repr=False)
class GaugeFlux(Presentable, Checked):
    """The flux into a gauge. `flux` and `u95` have the shape of the temperatures, with NaN where there is no value."""

    time: Samples
    """In s."""
    flux: Samples
    """The net flux in W/m², positive into the gauge."""
    u95: Samples
    """The half-width of the 95 % band, in W/m²."""
    method: str
    """The method's name."""
    why: str
    """Why it was chosen, and what it assumed."""
    resolution: Resolution
    """The time resolution, which is finer where the flux changes faster."""
    noise_K: float
    """The standard deviation of the sensor's noise. The worst channel's; NaN for a thermopile."""
    notes: tuple[str, ...] = ()
    """What is worth knowing about values that are right within their band."""
    faults: tuple[Fault, ...] = ()
    """Why values are withheld."""
    surface_K: Samples | None = None
    """The heated face's temperature. A plug's calibration cannot give it."""
    surface_u95_K: Samples | None = None
    """Its 95 % half-width."""
    systematic_u95: Samples | None = None
    """The part of `u95` that comes from the gauge's constants, and that no averaging reduces."""
    second_sensor: SecondSensor | None = None
    """If the gauge has one, and the record its temperature."""
    probes: ProbeFit | None = None
    """If the gauge has several."""
    face: FaceFlux | None = None
    """If the gauge says what its face exchanges, or is a thermopile that states its absorptance."""
    outside_calibration: np.ndarray | None = None
    """Where the flux or the gauge's temperature is outside its certificate's range, if anywhere."""
    simulated: bool = False
    """Whether the record, or its calibration, came from the simulated rig."""
    origin: Mapping[str, str] = field(default_factory=dict)
    """The names and hashes of the record and of the gauge file or calibration."""
    inputs: tuple[str, ...] = ()
    """Those files, which no output may replace."""

    def __repr__(self) -> str:
        peak = np.nanmax(np.abs(self.flux), initial=0.0) / W_CM2
        return f"<GaugeFlux {self.flux.shape} by {self.method}: peak {peak:.4g} W/cm², {len(self.warnings)} warnings>"

    @property
    def resolution_s(self) -> float:
        """The finest time resolution: a swing of the flux that lasts this long comes out at about half its height."""
        return float(self.resolution.seconds.min())

    def columns(self) -> dict[str, Samples]:
        """Return one channel's series, under the names that files give them."""
        self._require_one_channel()
        columns = {"time_s": self.time, "flux_W_m2": self.flux, "flux_u95_W_m2": self.u95}
        if self.surface_K is not None:
            columns["surface_K"] = self.surface_K
        if self.second_sensor:
            columns["second_predicted_K"] = self.second_sensor.predicted_K
        columns |= self.face.columns() if self.face else {}
        for heading, values in self.probes.residuals_K.items() if self.probes else ():
            columns[f"{column_name(heading)}_residual_K"] = values
        if self.outside_calibration is not None:
            columns["outside_calibration"] = self.outside_calibration.astype(float)
        return columns

    def as_json(self) -> dict[str, Any]:
        """Return one channel's method, peak, resolution and warnings."""
        self._require_one_channel()
        peak = np.nanargmax(np.abs(self.flux))
        more: dict[str, Any] = {"second_sensor_rms_K": self.second_sensor.rms_K} if self.second_sensor else {}
        for series in self.chart().series[1:]:
            top = np.nanargmax(series.y)
            key = f"peak_{column_name(series.label.lower())}"
            assert series.band is not None
            more |= {f"{key}_W_m2": series.y[top] * W_CM2, f"{key}_u95_W_m2": series.band[top] * W_CM2}
        if self.probes:
            residuals = self.probes.residuals_K.items()
            more["residuals_rms_K"] = {name: math.sqrt(np.nanmean(values**2)) for name, values in residuals}
            more["refined"] = [asdict(each) for each in self.probes.refined]
        return {
            "flux": "net",
            "method": self.method,
            "why": self.why,
            "peak_W_m2": float(self.flux[peak]),
            "peak_u95_W_m2": float(self.u95[peak]),
            "peak_time_s": float(self.time[peak]),
            "resolution_s": self.resolution_s,
            "noise_K": None if math.isnan(self.noise_K) else self.noise_K,
            "warnings": list(self.warnings),
            **more,
        }

    def chart(self) -> Chart:
        self._require_one_channel()
        fluxes = {"Flux": (self.flux, self.u95)}
        if self.face:
            fluxes = {"Net": (self.flux, self.u95), "Incident": (self.face.incident, self.face.incident_u95)}
            if self.face.cold_wall is not None and self.face.cold_wall_u95 is not None:
                fluxes["Cold wall"] = (self.face.cold_wall, self.face.cold_wall_u95)
        series = tuple(Series(name, self.time, flux / W_CM2, band=u95 / W_CM2) for name, (flux, u95) in fluxes.items())
        y_axis = HEAT_FLUX if self.face else replace(HEAT_FLUX, name="Net heat flux")
        return Chart(x_axis=TIME, y_axis=y_axis, series=series, simulated=self.simulated)

    def _require_one_channel(self) -> None:
        if self.flux.ndim != 1:
            raise DataError(f"this takes one channel, and the flux has the shape {self.flux.shape}. Reduce one alone.")

    def mean(self, start_s: float, end_s: float) -> tuple[float, float]:
        """Return one channel's mean flux between two times, and its 95 % half-width. Both are NaN if a value is
        lacking."""
        self._require_one_channel()
        inside = (self.time >= start_s) & (self.time <= end_s)
        step = (self.time[-1] - self.time[0]) / (self.time.size - 1)
        if inside.sum() < 2 or start_s < self.time[0] - step or end_s > self.time[-1] + step:
            raise DataError(
                f"the window from {start_s:g} to {end_s:g} s does not hold two samples of the record, or passes its "
                f"ends, {self.time[0]:g} and {self.time[-1]:g} s. Choose another."
            )
        known = inside & np.isfinite(self.flux)
        if known.sum() < 0.9 * inside.sum():
            return math.nan, math.nan
        time = self.time[known]
        weights = np.gradient(time)
        systematic = np.zeros(time.size) if self.systematic_u95 is None else self.systematic_u95[known]
        random = np.maximum(self.u95[known] ** 2 - systematic**2, 1e-100)
        resolutions = np.interp(time, self.resolution.time, self.resolution.seconds)
        independent = max(1.0, (time[-1] - time[0]) / (2 * np.average(resolutions, weights=weights * random)))
        random_u95 = math.sqrt(np.average(random, weights=weights) / independent)
        half_width = math.hypot(np.average(systematic, weights=weights), random_u95)
        return float(np.average(self.flux[known], weights=weights)), half_width

    def noting(self, *notes: str) -> "GaugeFlux":
        """Return the result with these notes too."""
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def widened(self, systematic: Samples | float) -> "GaugeFlux":
        """Return the result with this further standard uncertainty in W/m², which no averaging reduces."""
        if self.systematic_u95 is None:
            return self
        more = (COVERAGE_95 * systematic) ** 2
        return replace(self, u95=np.sqrt(self.u95**2 + more), systematic_u95=np.sqrt(self.systematic_u95**2 + more))

    def withholding(self, *faults: Fault) -> "GaugeFlux":
        """Return the result with these faults, and NaN at the times that they touch. Time must be the last axis.

        The record is refused if no value is left.
        """
        if not faults:
            return self
        rows = touched(self.time, faults)
        series: dict[str, Any] = {name: np.where(rows, np.nan, values) for name, values in self.series().items()}
        if not np.isfinite(series["flux"]).any():
            raise DataError(" ".join(fault.message for fault in faults))
        return replace(self, faults=(*self.faults, *faults), **series)

    def series(self) -> dict[str, Any]:
        """Return the fields that have a value for each sample of each channel."""
        names = ("flux", "u95", "surface_K", "surface_u95_K", "systematic_u95")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def with_scale_uncertainty(self, relative: float, level_K: float) -> "GaugeFlux":
        """Return the result with a sensor's standard uncertainties: of a change of temperature, and of its level."""
        assert self.surface_K is not None
        assert self.surface_u95_K is not None
        rise = float(np.nanmax(self.surface_K) - np.nanmin(self.surface_K))
        return replace(
            self.widened(relative * self.flux),
            surface_u95_K=np.hypot(self.surface_u95_K, COVERAGE_95 * math.hypot(relative * rise, level_K)),
        )


@dataclass(frozen=True)
class Choices:
    """What a user may fix instead of leaving it to the method."""

    noise_K: float | None = None
    """The standard deviation of the sensor's noise."""
    resolution_s: float | None = None
    """The time resolution of the smoothing, or the future time γ."""
    band: bool = True
    """Whether to compute the 95 % band, which costs more than the flux."""
    workers: int | None = None
    """How many cores share the channels; all unless stated."""
    typical: tuple[Samples, Samples] | None = None
    """Times, and rows of temperatures that set the smoothing, so that the parts of a large record are smoothed
    alike."""


@dataclass(frozen=True)
class Readings:
    """Channels that share their times, with no value missing."""

    time: Samples
    """In s, increasing."""
    temperature: Samples
    """In K, one row for each channel."""
    back: Samples | None = None
    """The temperature in K of the back, or of the fluid behind it, if it was measured."""
    workers: int | None = None
    """How many cores share the channels; all unless stated."""

    @property
    def initial(self) -> float:
        """The equilibrium's temperature, averaged over the channels."""
        return float(self.temperature[:, 0].mean())

    @cached_property
    def lowest(self) -> Samples:
        return of_each_row(partial(np.min, axis=1), self.temperature, self.workers)

    @cached_property
    def highest(self) -> Samples:
        return of_each_row(partial(np.max, axis=1), self.temperature, self.workers)

    @property
    def spans(self) -> Samples:
        """The range of each channel's temperature."""
        return self.highest - self.lowest

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.lowest.min()), float(self.highest.max())

    @property
    def strongest(self) -> Samples:
        """The channel whose temperature changes most."""
        return self.temperature[self.spans.argmax()]

    @cached_property
    def noise(self) -> NoiseCorrelation:
        """The strongest channel's noise. The channels of one record are taken to have like amplifiers."""
        found = noise_correlation(self.strongest)
        if found.deviation < 1e-6 * self.spans.max():  # a computed record, with no real noise
            return NoiseCorrelation(deviation=found.deviation, white_equivalent=found.deviation)
        return found
