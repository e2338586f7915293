"""The temperature behind a gauge, and whether heat already flows to it when the record starts."""

from dataclasses import dataclass

import numpy as np

from calibration.gauges.result import Readings
from calibration.model.stack import Gauge
from calibration.samples import Samples

MISMATCH_K = 1.0
"""Two thermometers at one temperature may read this far apart."""


@dataclass(frozen=True)
class Sink:
    """A measured back, or the fluid behind a convective one."""

    rise: Samples
    """At each sample, since before the record, in K."""
    before: float | None
    """Its temperature before the record, in K. None if the whole gauge was at the sensor's."""

    def excess(self, initial: Samples) -> Samples:
        """How much warmer than the sink each sensor was."""
        return np.zeros_like(initial) if self.before is None else initial - self.before

    def start_for(self, initial: float) -> float:
        """Its temperature before the record, beside a sensor that was at this one."""
        return initial if self.before is None else self.before


def sink_of(readings: Readings, gauge: Gauge) -> Sink | None:
    if not gauge.has_sink:
        return None
    measured = readings.back
    if measured is None:
        measured = np.full(readings.time.size, gauge.ambient or readings.initial)
    if starts_steady(gauge, readings.initial, float(measured[0])):
        return Sink(rise=measured - measured[0], before=float(measured[0]))
    if gauge.back == "convective":
        return Sink(rise=measured - readings.initial, before=None)  # the cooling begins with the record
    return Sink(rise=measured - measured[0], before=None)


def starts_steady(gauge: Gauge, sensor: float, sink: float) -> bool:
    """Whether the difference between these first readings drives a flux."""
    if gauge.start:
        return gauge.start == "steady"
    return gauge.back == "convective" or abs(sensor - sink) > MISMATCH_K
