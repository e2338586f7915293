"""Look a gauge's record over before it is reduced."""

from dataclasses import replace

import numpy as np

from calibration.gauges.result import Readings
from calibration.samples import Samples
from calibration.sensors.faults import FEWEST_HELD, false_samples, stuck_at
from calibration.sensors.noise import noise_of, noise_of_each, rounding_noise


def without_false_samples(readings: Readings) -> tuple[Readings, list[str]]:
    """They become NaN. Samples that are missing already are bridged only to judge their neighbours."""
    time = readings.time
    values = readings.temperature
    missing = ~np.isfinite(values)
    if missing.any():
        values = np.array([_bridged(time, row) for row in values])
    noise = np.maximum(noise_of_each(values), rounding_noise(values[0]))
    false = false_samples(time, values, noise) & ~missing
    if not false.any():
        return readings, []
    count = int(false.sum())
    first = time[false.any(axis=0).argmax()]
    warning = (
        f"{count} temperature{'s jump' if count > 1 else ' jumps'} far from the neighbours, the first at {first:g} s. "
        "Such samples are taken as false, and as missing."
    )
    return replace(readings, temperature=np.where(false, np.nan, readings.temperature)), [warning]


def sensor_warnings(readings: Readings) -> list[str]:
    time = readings.time
    values = readings.liveliest
    warnings = []
    stuck = stuck_at(values, max(FEWEST_HELD, time.size // 200))
    if stuck is not None:
        warnings.append(
            f"the temperature stops dead at {values[stuck]:.6g} K at {time[stuck]:g} s. If the sensor is saturated or "
            "frozen, the flux is wrong from there on."
        )
    span = np.ptp(values)
    quiet = values[: int(np.argmax(np.abs(values - values[0]) > 0.05 * span)) // 2]
    if quiet.size >= 30:
        place = np.linspace(-1, 1, quiet.size)
        wander = float(np.std(quiet - np.polyval(np.polyfit(place, quiet, 5), place)))
        white = max(noise_of(quiet), rounding_noise(values))
        if wander > max(2 * white, 2e-4 * span):
            warnings.append(
                f"the baseline wanders by {wander:.2g} K, where its white noise is {white:.2g} K. Hum and filtered "
                "noise pass for flux, and the band does not show it. Give a --resolution longer than their swings."
            )
    return warnings


def _bridged(time: Samples, row: Samples) -> Samples:
    heard = np.isfinite(row)
    return np.interp(time, time[heard], row[heard]) if heard.any() else np.zeros_like(row)
