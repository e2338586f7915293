"""Look a gauge's record over before it is reduced: take out what is no measurement, and name what may mislead."""

import math
from dataclasses import replace

import numpy as np

from calibration.gauges.cores import of_each_row
from calibration.gauges.result import Readings
from calibration.gauges.sampling import is_even
from calibration.samples import Samples
from calibration.sensors.baseline import starts_at_rest
from calibration.sensors.faults import (
    FEWEST_HELD,
    OPEN_ABOVE_K,
    OPEN_BELOW_K,
    clipped_samples,
    false_samples,
    jump_at,
    open_samples,
    stuck_at,
)
from calibration.sensors.noise import find_hum, noise_of_each, rounding_noise

FEW_CHANNELS = 16
"""Up to this many are each looked at closely. Of more, the liveliest stands for all."""
MANY_SAMPLES = 200_000


def without_open_inputs(readings: Readings) -> tuple[Readings, list[str]]:
    """What a broken thermocouple reads becomes NaN."""
    suspects = np.flatnonzero(~((readings.highest < OPEN_ABOVE_K) & (readings.lowest > OPEN_BELOW_K)))
    found = {channel: open_samples(_bridged(readings.time, readings.temperature[channel])) for channel in suspects}
    found = {channel: samples for channel, samples in found.items() if samples.any()}
    if not found:
        return readings, []
    channel = min(found, key=lambda channel: found[channel].argmax())
    reading = np.nanmedian(readings.temperature[channel, found[channel]])
    warning = (
        f"the sensor opens at {readings.time[found[channel].argmax()]:g} s: it runs to {reading:.0f} K and stays, as "
        "the input of a broken thermocouple does. No flux is given while it is open. Check its wires."
    )
    return _without(readings, found), [warning]


def without_false_samples(readings: Readings) -> tuple[Readings, list[str]]:
    """Spikes and clipped samples become NaN. Those that are missing are bridged only to judge their neighbours."""
    time = readings.time
    values = readings.temperature
    incomplete = np.flatnonzero(~np.isfinite(readings.lowest + readings.highest))
    if incomplete.size:
        values = values.copy()
        values[incomplete] = [_bridged(time, row) for row in values[incomplete]]
    suspects = np.arange(len(values))
    if values.size > MANY_SAMPLES:
        from calibration.gauges.screening_compiled import may_hold_false_samples

        suspects = np.flatnonzero(of_each_row(may_hold_false_samples, values, readings.workers))
    warnings = []
    found = {}
    if suspects.size:
        noise = np.maximum(noise_of_each(values[suspects]), rounding_noise(values[0]))
        false = false_samples(time, values[suspects], noise) & np.isfinite(readings.temperature[suspects])
        found = {suspects[row]: false[row] for row in np.flatnonzero(false.any(axis=1))}
    if found:
        count = int(false.sum())
        warnings.append(
            f"{count} temperature{'s jump' if count > 1 else ' jumps'} far from the neighbours, the first at "
            f"{time[false.any(axis=0).argmax()]:g} s. Such samples are taken as false, and as missing."
        )
    for channel in _watched(readings):
        clipped = np.isfinite(readings.temperature[channel])
        if clipped.any():
            clipped[clipped] = clipped_samples(values[channel, clipped])
        if clipped.any():
            found[channel] = clipped | found.get(channel, False)
            warnings.append(
                f"the temperature is clipped: it stops dead at {values[channel, clipped.argmax()]:.6g} K, first at "
                f"{time[clipped.argmax()]:g} s. Those samples have no flux, and the flux after them is wrong. "
                "Record with a wider range or less gain."
            )
    return _without(readings, found) if found else readings, warnings


def sensor_warnings(readings: Readings) -> list[str]:
    """The first of each kind, among the channels that are looked at."""
    warnings = []
    for check in (_stuck, _jump, _unrest, _hum):
        found = (check(readings, readings.temperature[channel]) for channel in _watched(readings))
        if warning := next(filter(None, found), ""):
            warnings.append(warning)
    return warnings


def _watched(readings: Readings) -> list[int]:
    spans = np.nan_to_num(readings.highest - readings.lowest)
    return np.argsort(-spans).tolist() if len(spans) <= FEW_CHANNELS else [int(spans.argmax())]


def _stuck(readings: Readings, values: Samples) -> str:
    stuck = stuck_at(values, max(FEWEST_HELD, values.size // 200))
    if stuck is None:
        return ""
    return (
        f"the temperature stops dead at {values[stuck]:.6g} K at {readings.time[stuck]:g} s. If the sensor is "
        "saturated or frozen, the flux is wrong from there on."
    )


def _jump(readings: Readings, values: Samples) -> str:
    at = jump_at(readings.time, values, _noise(readings, values))
    if at is None:
        return ""
    return (
        f"the temperature jumps by {values[at] - values[at - 1]:.3g} K at {readings.time[at]:g} s, and stays. Unless "
        "the heat came in a flash, that is a drop-out, a loose contact or a new offset, and the later flux is wrong."
    )


def _unrest(readings: Readings, values: Samples) -> str:
    if starts_at_rest(values, _noise(readings, values) * _slow_share(readings)):
        return ""
    return (
        "the record has no baseline: the temperature is moving from its first samples, by heating or by drift. That is "
        "right if the exposure began just then. If it began earlier, the gauge was not in equilibrium and the flux is "
        "wrong. Start recording before the exposure."
    )


def _hum(readings: Readings, values: Samples) -> str:
    time = readings.time
    step = float(np.median(np.diff(time[:MANY_SAMPLES])))
    even = time[0] + step * np.arange(min(time.size, round((time[-1] - time[0]) / step)))
    hum = find_hum(
        values if is_even(time[:: 1 + time.size // 1000], tolerance=0.05) else np.interp(even, time, values), step
    )
    if hum:
        return (
            f"the record holds {hum.amplitude:.2g} K of hum from the {hum.mains_Hz:g} Hz mains, which passes for flux. "
            "Shield and twist the wires, or give a --resolution longer than its swings."
        )
    span = np.ptp(values)
    quiet = values[: int(np.argmax(np.abs(values - values[0]) > 0.05 * span)) // 2][:MANY_SAMPLES]
    if quiet.size < 30:
        return ""
    place = np.linspace(-1, 1, quiet.size)
    wander = float(np.std(quiet - np.polyval(np.polyfit(place, quiet, 5), place)))
    noise = _noise(readings, values)
    if wander <= max(2 * noise, 2e-4 * span):
        return ""
    return (
        f"the baseline wanders by {wander:.2g} K, where its noise is {noise:.2g} K. Hum and slow filtered noise pass "
        "for flux, and the band does not show it. Give a --resolution longer than their swings."
    )


def _noise(readings: Readings, values: Samples) -> float:
    """The standard deviation of one sample of this channel."""
    own, liveliest = noise_of_each(np.array([values[:MANY_SAMPLES], readings.liveliest[:MANY_SAMPLES]]))
    if readings.noise.filtered:
        own *= readings.noise.deviation / liveliest
    return max(float(own), rounding_noise(values))


def _slow_share(readings: Readings) -> float:
    """How much more the noise moves a mean than white noise of its size would."""
    return math.sqrt(1 + 2 * readings.noise.lag)


def _without(readings: Readings, samples: dict) -> Readings:
    temperature = readings.temperature.copy()
    for channel, false in samples.items():
        temperature[channel, false] = np.nan
    return replace(readings, temperature=temperature)


def _bridged(time: Samples, row: Samples) -> Samples:
    heard = np.isfinite(row)
    return np.interp(time, time[heard], row[heard]) if heard.any() else np.zeros_like(row)
