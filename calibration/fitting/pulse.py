"""A record of the insulated heater, and what a fit to such records gives."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from calibration.kernels.grid import Grid
from calibration.model.cell import Heater
from calibration.samples import DataError, Samples
from calibration.sensors.baseline import Baseline, opening_length, read_baseline

LEAST_RISE = 3.0
FINEST_STEP, MOST_SAMPLES = 0.015, 20_000


@dataclass(frozen=True)
class Pulse:
    time: Samples
    power: Samples
    temperature: Samples

    @classmethod
    def checked(cls, time: Samples, power: Samples, temperature: Samples) -> "Pulse":
        """Without its missing samples, or a `DataError` if nothing can be learnt from it."""
        valid = np.isfinite(power + temperature)
        pulse = cls(time[valid], power[valid], temperature[valid])
        if valid.sum() < 50:
            raise DataError("identification needs at least 50 samples. Record the pulse and well into the cooling.")
        steps = np.diff(pulse.time)
        if steps.max() > max(1.0, 5.5 * np.median(steps)):
            raise DataError(
                f"no sample follows {pulse.time[steps.argmax()]:.5g} s for {steps.max():.3g} s. Record it again."
            )
        if np.trapezoid(pulse.power, pulse.time) < 1 or pulse.temperature.max() - pulse.temperature[0] < LEAST_RISE:
            raise DataError(
                f"the heater takes no power or warms by under {LEAST_RISE:g} K, so this cannot determine C or λ. "
                "Check the signs of voltage and current, or give a stronger pulse."
            )
        return pulse

    @property
    def baseline(self) -> Baseline:
        opening = slice(opening_length(self.time))
        return read_baseline(self.time[opening], self.temperature[opening], self.power[opening])

    def first(self, fraction: float) -> "Pulse":
        """This part of its time span."""
        kept = self.time <= self.time[0] + fraction * (self.time[-1] - self.time[0])
        return Pulse(self.time[kept], self.power[kept], self.temperature[kept])

    def evenly(self) -> "Pulse":
        """On an even grid. Power and temperature are binned alike, which keeps the balance between them."""
        elapsed = self.time - self.time[0]
        step = elapsed[-1] / (len(elapsed) - 1)
        wide = step * max(1, int(FINEST_STEP / step), -(-len(elapsed) // MOST_SAMPLES))
        if wide == step and np.abs(elapsed - step * np.arange(len(elapsed))).max() < 0.05 * step:
            return Pulse(self.time[0] + step * np.arange(len(elapsed)), self.power, self.temperature)
        power, temperature, _ = Grid(self.time[0], wide).push(self.time, np.array([self.power, self.temperature]))
        return Pulse(self.time[0] + wide * np.arange(len(power)), power, temperature)


@dataclass(frozen=True)
class Fit:
    heater: Heater
    residuals: tuple[tuple[Samples, Samples], ...]
    """Time and residual, for each record."""
    residual_unit: str
    """K, J or W."""
    condition: float
    """Of the normal equations, with C in powers of kelvin."""
    scaled_condition: float
    """The same once T is centred and every column scaled, which is how they are solved."""
    notes: tuple[str, ...] = ()
    """What was left out, and why."""

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(np.concatenate([values for _, values in self.residuals]) ** 2)))


def temperature_range(pulses: list[Pulse]) -> tuple[float, float]:
    return min(p.baseline.temperature for p in pulses), max(float(p.temperature.max()) for p in pulses)


def to_kelvin(span: tuple[float, float], degree: int, size: int) -> Samples:
    """The matrix that takes parameters with C in powers of T, centred and scaled to ±1, to powers of kelvin."""
    matrix, scaled = np.eye(size), Polynomial([-sum(span), 2]) / (span[1] - span[0])
    for n in range(degree + 1):
        matrix[: n + 1, n] = (scaled**n).coef
    return matrix


def conditions(columns: Samples, matrix: Samples) -> tuple[float, float]:
    """The condition numbers of `Fit`, from the columns of the scaled parameters."""
    raw = np.linalg.qr(columns, mode="r") @ np.linalg.inv(matrix)
    return float(np.linalg.cond(raw)) ** 2, float(np.linalg.cond(columns / np.linalg.norm(columns, axis=0))) ** 2


def correlation_factor(residuals: list[Samples], length: int) -> float:
    """By how much residuals that wander raise a variance, from their means over this many samples."""
    means = np.concatenate([r[: len(r) // length * length].reshape(-1, length).mean(axis=1) for r in residuals])
    return max(1.0, float(length * np.mean(means**2) / max(np.mean(np.concatenate(residuals) ** 2), 1e-300)))
