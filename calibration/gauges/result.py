"""What the gauge methods take and give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.model.stack import Gauge
from calibration.samples import Samples


@dataclass(frozen=True)
class GaugeFlux:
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
    """The temperature of the back in K, if it was measured."""

    @property
    def initial(self) -> float:
        """The equilibrium's temperature, averaged over the channels."""
        return float(self.temperature[:, 0].mean())

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.temperature.min()), float(self.temperature.max())

    @cached_property
    def liveliest(self) -> Samples:
        """The channel whose temperature changes most."""
        return self.temperature[np.argmax(np.ptp(self.temperature, axis=1))]

    def back_of(self, gauge: Gauge) -> Samples | None:
        """The back's temperature, if this gauge takes it as its boundary."""
        return self.back if gauge.back == "temperature" else None
