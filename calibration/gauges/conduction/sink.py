"""The temperature behind a gauge, and whether heat already flows to it when the record starts."""

from dataclasses import dataclass

import numpy as np

from calibration.gauges.result import Readings
from calibration.model.stack import Gauge
from calibration.samples import Samples
from calibration.sensors.noise import noise_of

MISMATCH_K = 1.0
"""Two thermometers at one temperature may read this far apart: the tolerance of a class 1 type T pair."""


@dataclass(frozen=True)
class Sink:
    """A measured back, or the fluid behind a convective one."""

    rise: Samples
    """At each sample, since before the record, in K."""
    before: float | None
    """Its temperature before the record, in K. None if the whole gauge was at the sensor's."""
    offset_K: float = 0.0
    """The standard uncertainty that the noise of its first readings leaves in the whole of `rise`."""

    def excess(self, initial: Samples) -> Samples:
        """Return how much warmer than the sink each sensor was."""
        return np.zeros_like(initial) if self.before is None else initial - self.before

    def start_for(self, initial: float) -> float:
        """Return its temperature before the record, beside a sensor that was at this one."""
        return initial if self.before is None else self.before


def sink_of(readings: Readings, gauge: Gauge) -> Sink | None:
    if not gauge.has_sink:
        return None
    measured = readings.back
    if measured is None:
        measured = np.full(readings.time.size, gauge.ambient or readings.initial)
    first, uncertainty = _first_level(measured)
    if starts_steady(gauge, readings.initial, first):
        return Sink(rise=measured - first, before=first)
    if gauge.back == "convective":
        return Sink(rise=measured - readings.initial, before=None)  # the cooling begins with the record
    return Sink(rise=measured - first, before=None, offset_K=uncertainty)


def _first_level(values: Samples) -> tuple[float, float]:
    """Return the mean of the first values and its standard uncertainty.

    Their count doubles for as long as the next three times as many stay level with them, within three deviations.
    """
    noise = noise_of(values[:4000])
    count = 1
    while 8 * count <= values.size:
        if abs(values[2 * count : 8 * count].mean() - values[: 2 * count].mean()) >= 2.5 * noise / count**0.5:
            break
        count *= 2
    return float(values[:count].mean()), noise / count**0.5


def starts_steady(gauge: Gauge, sensor: float, sink: float) -> bool:
    """Return whether the difference between these first readings drives a flux."""
    if gauge.start:
        return gauge.start == "steady"
    return gauge.back == "convective" or abs(sensor - sink) > MISMATCH_K
