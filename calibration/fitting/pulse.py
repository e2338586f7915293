"""A record of the insulated heater, and what a fit to such records gives."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calibration.joined import rows_of
from calibration.kernels.grid import Grid
from calibration.model.heater import Heater
from calibration.samples import DataError, Samples, longest_gap
from calibration.sensors.baseline import QUIET_POWER, Baseline, opening_length, read_baseline

LEAST_RISE = 3.0
"""Kelvin: 60 times a usual thermocouple's noise. A record that warms by less shows nothing of the heater."""
FINEST_STEP = 0.015
"""Seconds: a quarter of a foil thermocouple's lag. Finer samples are averaged, unless that leaves fewer than:"""
ENOUGH_SAMPLES = 1000
MOST_SAMPLES = 20_000
"""A longer record is averaged down to this, which keeps a fit within seconds."""
OFF = 1e-3
"""The share of its peak below which the power counts as off."""


@dataclass(frozen=True)
class Pulse:
    """A record of the heater's power and temperature. For an identification, the heater is insulated."""

    time: Samples
    power: Samples
    temperature: Samples
    others: dict[str, Samples] = field(default_factory=dict)
    """Other channels by name, such as the ohms of the "trace" and of RTDs; NaN where one cannot be trusted."""

    def checked(self) -> "Pulse":
        """Without its missing samples, or a `DataError` if nothing can be learnt from it."""
        valid = np.isfinite(self.power + self.temperature)
        pulse = rows_of(self, valid)
        if valid.sum() < 50:
            raise DataError("identification needs at least 50 samples. Record the pulse and well into the cooling.")
        steps = np.diff(pulse.time)
        if steps.max() > longest_gap(np.median(steps)):
            raise DataError(
                f"no sample follows {pulse.time[steps.argmax()]:.5g} s for {steps.max():.3g} s. Record it again."
            )
        if np.trapezoid(pulse.power, pulse.time) <= 0 or pulse.temperature.max() - pulse.temperature[0] < LEAST_RISE:
            raise DataError(
                f"the heater takes no power or warms by under {LEAST_RISE:g} K, so this cannot determine C or λ. "
                "Check the signs of voltage and current, or give a stronger pulse."
            )
        return pulse

    @cached_property
    def baseline(self) -> Baseline:
        opening = slice(opening_length(self.time))
        off = min(QUIET_POWER, 10 * OFF * self.power.max())
        return read_baseline(self.time[opening], self.temperature[opening], self.power[opening], off)

    def onset(self, share: float) -> float:
        """Return the time at which the power first passes this share of its peak."""
        return float(self.time[np.argmax(self.power > share * self.power.max())])

    def first(self, fraction: float) -> "Pulse":
        """This part of its time span."""
        kept = self.time <= self.time[0] + fraction * (self.time[-1] - self.time[0])
        return rows_of(self, kept)

    @property
    def step(self) -> float:
        """The time between samples, once they are even."""
        return float(self.time[1] - self.time[0])

    def evenly(self, finest_step: float = FINEST_STEP) -> "Pulse":
        """On an even grid. Power and temperature are binned alike, which keeps the balance between them."""
        elapsed = self.time - self.time[0]
        step = elapsed[-1] / (len(elapsed) - 1)
        finest_step = min(finest_step, elapsed[-1] / ENOUGH_SAMPLES)
        wide = step * max(1, int(finest_step / step), math.ceil(len(elapsed) / MOST_SAMPLES))
        if wide == step and np.abs(elapsed - step * np.arange(len(elapsed))).max() < 0.05 * step:
            return replace(self, time=self.time[0] + step * np.arange(len(elapsed)))

        def binned(values: Samples) -> Samples:
            return Grid(self.time[0], wide).push(self.time, values[None])[0]

        def binned_with_gaps(values: Samples) -> Samples:
            missing = np.isnan(values)
            return np.where(binned(missing.astype(float)) > 1e-6, np.nan, binned(np.where(missing, 0.0, values)))

        power = binned(self.power)
        return Pulse(
            time=self.time[0] + wide * np.arange(len(power)),
            power=power,
            temperature=binned(self.temperature),
            others={name: binned_with_gaps(values) for name, values in self.others.items()},
        )


@dataclass(frozen=True)
class Fit:
    """A heater, and how well it explains the pulses."""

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


def white_variance(residuals: list[Samples]) -> float:
    """Of the white noise that would disturb a fit as much as these residuals do."""
    length = max(2, min(50, min(map(len, residuals)) // 10))
    return float(np.mean(np.concatenate(residuals) ** 2)) * correlation_factor(residuals, length)


def correlation_factor(residuals: list[Samples], length: int) -> float:
    """By how much residuals that wander raise a variance, from their means over this many samples."""
    means = np.concatenate([r[: len(r) // length * length].reshape(-1, length).mean(axis=1) for r in residuals])
    return max(1.0, float(length * np.mean(means**2) / max(np.mean(np.concatenate(residuals) ** 2), 1e-300)))
