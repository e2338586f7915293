"""A second sensor as a check of the result."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.gauges.channels import FEWEST, beside
from calibration.gauges.conduction.elements import temperature_at
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.fitting.refinement import AGREEMENT
from calibration.gauges.result import GaugeFlux, Readings, SecondSensor
from calibration.model.stack import Gauge
from calibration.samples import DataError
from calibration.sensors.noise import noise_of


def checked_by_second_sensor(
    result: GaugeFlux, gauge: Gauge, temperature: ArrayLike, second: ArrayLike | None, sink: ArrayLike | None
) -> GaugeFlux:
    """Return the result of one channel, with what its face's temperature predicts at `gauge.second_depth`."""
    assert gauge.second_depth is not None
    assert result.surface_K is not None
    time = result.time
    measured = np.full(time.size, np.nan) if second is None else beside(time, second, "the second sensor")
    known = np.isfinite(result.surface_K)
    both = known & np.isfinite(measured)
    if both.sum() < FEWEST:
        lacking = "the gauge has a second sensor, but the record has no backside column, so the result is not checked."
        return result.noting(lacking)
    behind = None if sink is None else beside(time, sink, "the back")[known]
    readings = Readings(time[known], beside(time, temperature, "temperature")[None, known], behind)
    predicted = np.full(time.size, np.nan)
    surface = result.surface_K[known]
    predicted[known] = temperature_at(gauge.second_depth, time[known], surface, gauge, sink_of(readings, gauge))
    misses = (predicted - measured)[both]
    misses -= np.median(misses[:5])  # two thermometers differ by an offset
    check = SecondSensor(
        predicted_K=predicted,
        rms_K=math.sqrt(np.mean(misses**2)),
        worst_K=float(np.abs(misses).max()),
        span_K=float(np.ptp(measured[both])),
    )
    miss = f"{check.rms_K:.2g} K (RMS; {check.worst_K:.2g} K at worst) of its range of {check.span_K:.3g} K"
    if check.rms_K > AGREEMENT * check.span_K + 3 * max(noise_of(measured[both]), result.noise_K):
        raise DataError(
            f"the result misses the second sensor by {miss}, most at {time[both][np.abs(misses).argmax()]:.10g} s. "
            "Check both depths and the properties; or the heat does not flow in one direction."
        )
    return replace(result, second_sensor=check, why=f"{result.why} It predicts the second sensor to {miss}.")
