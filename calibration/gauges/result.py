"""What the gauge methods take and give."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.charts import HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series
from calibration.gauges.cores import of_each_row
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.noise import NoiseCorrelation, noise_correlation


@dataclass(frozen=True)
class SecondSensor:
    """What the result predicts of a sensor that had no part in it."""

    predicted_K: Samples
    """At each sample."""
    rms_K: float
    """Of the predicted less the measured change of temperature."""
    worst_K: float
    """The largest such difference."""
    span_K: float
    """The range of the measured temperature."""


@dataclass(frozen=True, repr=False)
class GaugeFlux(Presentable):
    """The flux into a gauge. `flux` and `u95` have the shape of the temperatures, with NaN where there is no value."""

    time: Samples
    """In s."""
    flux: Samples
    """In W/m², positive into the gauge."""
    u95: Samples
    """The half-width of the 95 % band, in W/m²."""
    method: str
    """The method's name."""
    why: str
    """Why it was chosen, and what it assumed."""
    resolution_s: float
    """A swing of the flux that lasts this long comes out at about half its height. The worst channel's."""
    noise_K: float
    """The standard deviation of the sensor's noise. The worst channel's."""
    warnings: tuple[str, ...] = ()
    """Assumptions that the record breaks."""
    surface_K: Samples | None = None
    """The heated face's temperature. A plug's calibration cannot give it."""
    surface_u95_K: Samples | None = None
    """Its 95 % half-width."""
    systematic_u95: Samples | None = None
    """The part of `u95` that comes from the gauge's constants, and that no averaging reduces."""
    second_sensor: SecondSensor | None = None
    """If the gauge has one, and the record its temperature."""
    simulated: bool = False
    """Whether the record, or its calibration, came from the simulated rig."""

    def __repr__(self) -> str:
        peak = np.nanmax(np.abs(self.flux), initial=0.0) / W_CM2
        return f"<GaugeFlux {self.flux.shape} by {self.method}: peak {peak:.4g} W/cm², {len(self.warnings)} warnings>"

    def columns(self) -> dict[str, Samples]:
        """One channel's series, under the names that files give them."""
        self._require_one_channel()
        columns = {"time_s": self.time, "flux_W_m2": self.flux, "flux_u95_W_m2": self.u95}
        if self.surface_K is not None:
            columns["surface_K"] = self.surface_K
        if self.second_sensor:
            columns["second_predicted_K"] = self.second_sensor.predicted_K
        return columns

    def chart(self) -> Chart:
        self._require_one_channel()
        flux = Series("Flux", self.time, self.flux / W_CM2, band=self.u95 / W_CM2)
        return Chart(x_axis=TIME, y_axis=HEAT_FLUX, series=(flux,), simulated=self.simulated)

    def _require_one_channel(self) -> None:
        if self.flux.ndim != 1:
            raise DataError(f"this takes one channel, and the flux has the shape {self.flux.shape}. Reduce one alone.")

    def mean(self, start_s: float, end_s: float) -> tuple[float, float]:
        """One channel's mean flux between two times, and its 95 % half-width. Both are NaN if a value is lacking."""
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
        random_squared = np.average(np.maximum(self.u95[known] ** 2 - systematic**2, 0.0), weights=weights)
        independent = max(1.0, (time[-1] - time[0]) / (2 * self.resolution_s))
        half_width = math.hypot(np.average(systematic, weights=weights), math.sqrt(random_squared / independent))
        return float(np.average(self.flux[known], weights=weights)), half_width

    def with_scale_uncertainty(self, relative: float, level_K: float) -> "GaugeFlux":
        """With the standard uncertainties of a sensor's constants: of a change of its temperature, and of its level."""
        scale = COVERAGE_95 * relative
        assert self.surface_K is not None
        assert self.surface_u95_K is not None
        rise = float(np.nanmax(self.surface_K) - np.nanmin(self.surface_K))
        return replace(
            self,
            u95=np.hypot(self.u95, scale * self.flux),
            systematic_u95=None if self.systematic_u95 is None else np.hypot(self.systematic_u95, scale * self.flux),
            surface_u95_K=np.hypot(self.surface_u95_K, math.hypot(scale * rise, COVERAGE_95 * level_K)),
        )


SERIES = ("flux", "u95", "surface_K", "surface_u95_K", "systematic_u95")
"""The fields of a GaugeFlux that have a value for each sample of each channel."""


@dataclass(frozen=True)
class Choices:
    """What a user may fix instead of leaving it to the method."""

    noise_K: float | None = None
    """The standard deviation of the sensor's noise."""
    resolution_s: float | None = None
    """The time resolution of the smoothing, or the future time γ."""
    band: bool = True
    """Whether to compute the 95 % band, which costs more than the flux."""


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
    def _ranges(self) -> Samples:
        def of_some(rows: Samples) -> Samples:
            return np.column_stack([rows.min(axis=1), rows.max(axis=1)])

        return of_each_row(of_some, self.temperature, self.workers).T.copy()

    @property
    def lowest(self) -> Samples:
        return self._ranges[0]

    @property
    def highest(self) -> Samples:
        return self._ranges[1]

    @property
    def extremes(self) -> tuple[float, float]:
        return float(self.lowest.min()), float(self.highest.max())

    @property
    def liveliest(self) -> Samples:
        """The channel whose temperature changes most."""
        return self.temperature[np.argmax(self.highest - self.lowest)]

    @cached_property
    def noise(self) -> NoiseCorrelation:
        """Of the liveliest channel. The channels of one record are taken to have like amplifiers."""
        found = noise_correlation(self.liveliest)
        if found.deviation < 1e-6 * np.max(self.highest - self.lowest):  # a computed record, with no real noise
            return NoiseCorrelation(deviation=found.deviation, white_equivalent=found.deviation)
        return found
