"""What the first seconds of a record say: its initial temperature, its noise, and whether it starts at rest."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from calibration.sensors.noise import noise_of

OPENING_SECONDS = 2.0
OPENING_SAMPLES = 24
SLOW_SECONDS = 0.2
FLAT_CHI_SQUARED = 16.0
"""Of a slope and a bend together. Noise passes it in one flat baseline of 3000."""
QUIET_POWER = 0.1
"""Watts below which the heater counts as off."""


@dataclass(frozen=True)
class Baseline:
    temperature: float
    """T₀."""
    noise: float
    """The standard deviation of one temperature sample."""
    power_noise: float
    """The standard deviation of one power sample."""
    step: float
    """The usual time between samples."""
    unrest: str
    """Why the record does not start in equilibrium; empty if it does."""
    filtered: bool = False
    """Whether a filter or a slow converter makes the noise of one sample like that of the next."""
    drift: float = 0.0
    """K/s with the power off, if that is more than the noise explains."""


def opening_length(time: Samples) -> int:
    """How many samples the opening holds. It is complete once the record is longer than this."""
    return max(OPENING_SAMPLES, int(np.searchsorted(time, time[0] + OPENING_SECONDS)))


def starts_at_rest(values: Samples, noise: float) -> bool:
    """Whether a record begins with a baseline, where nothing else says when the heating began.

    A baseline is flat within the noise. A wave is flat at its crest too, so it must also be a good part of the record,
    or be followed by a rise far steeper than any parabola that it could hide.
    """
    span = float(np.ptp(values))
    noise = max(noise, 1e-5 * span)
    length = 3
    while length <= max(3, values.size // 2):
        stride = 1 + length // 2000
        means = values[: length - length % stride].reshape(-1, stride).mean(axis=1)
        slope = np.linspace(-1, 1, means.size)
        bend = slope**2 - np.mean(slope**2)
        change = means - means[0]
        fitted = slope * (slope @ change) / (slope @ slope) + bend * (bend @ change) / (bend @ bend)
        unrest = stride * (fitted @ fitted) / noise**2
        harmless = np.ptp(fitted) < 0.005 * span * length / values.size
        if unrest < FLAT_CHI_SQUARED or harmless:
            rise = abs(values[2 * length - 1 - length // 8 : 2 * length].mean() - means.mean())
            if length >= 0.1 * values.size or rise > 100 * max(noise / length**0.5, np.ptp(fitted) / 4):
                return True
        elif unrest > 100 * FLAT_CHI_SQUARED and np.ptp(fitted) > 0.005 * span:
            break
        length = max(length + 1, round(1.12 * length))
    return False


def _slow_noise(rest: Samples, white: float, step: float) -> float:
    """The white noise that would wander as this baseline does, if a filter or a slow converter clearly hides it."""
    size = max(4, round(SLOW_SECONDS / step))
    means = rest[: len(rest) // size * size].reshape(-1, size).mean(axis=1)
    slow = float(np.sqrt(np.mean(np.diff(means, 2) ** 2) * size / 6)) if len(means) >= 6 else 0.0
    return slow if slow > 4 * white else 0.0


def read_baseline(time: Samples, temperature: Samples, power: Samples, off_W: float = QUIET_POWER) -> Baseline:
    """Read the baseline from samples that start the record and hold no NaN."""
    noise = noise_of(temperature)
    step = float(np.median(np.diff(time)))
    power_noise = noise_of(power)
    heating = np.flatnonzero(power > max(off_W, 6 * power_noise))
    quiet = int(heating[0]) if len(heating) else len(time)
    if quiet == 0:
        unrest = f"the power is already {power[0]:.3g} W"
        return Baseline(
            temperature=float(temperature[0]), noise=noise, power_noise=power_noise, step=step, unrest=unrest
        )
    rest = temperature[:quiet]
    elapsed = time[:quiet] - time[:quiet].mean()
    middle = np.median(rest)
    level = float(rest[np.abs(rest - middle) <= 5 * noise + np.abs(rest - middle).min()].mean())
    unrest = ""
    drift = 0.0
    low, high = np.quantile(rest, [0.03, 0.97])
    slow = _slow_noise(np.clip(rest, low, high), noise, step)
    held = len(np.unique(rest)) > 4 and np.mean(np.diff(rest) == 0) > 0.6
    noise = max(noise, slow)
    if quiet >= 6:
        spread = float(np.linalg.norm(elapsed))
        slope = float(elapsed @ (rest - level)) / spread**2
        if abs(slope) > max(0.02, 5 * noise / spread):
            drift = slope
            unrest = f"the temperature drifts by {drift:+.2g} K/s with the power off"
    filtered = bool(held or slow > 0.01)
    return Baseline(
        temperature=level,
        noise=noise,
        power_noise=power_noise,
        step=step,
        unrest=unrest,
        filtered=filtered,
        drift=drift,
    )
