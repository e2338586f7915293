"""From the temperature of one lumped body, the rates that its energy balance needs, as a stream."""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from numpy.polynomial import polynomial

from calibration.kernels.history import History
from calibration.model.cell import ROOM
from calibration.samples import Samples
from calibration.sensors.baseline import Baseline


@dataclass(frozen=True)
class Body:
    capacity: tuple[float, ...]
    """In J/K, in powers of kelvin."""
    insulation: float
    """Its part of λ."""
    sensor_lag: float = 0.0
    """In seconds."""
    insulation_slope: float = 0.0
    """The relative change of λ per kelvin."""


@dataclass(frozen=True)
class Rates:
    temperature: Samples
    """With the sensor's lag taken out."""
    rise: Samples
    """θ."""
    rate: Samples
    """Ṫ."""
    power: Samples
    """The heater's U·i, smoothed as the other terms are."""
    stored: Samples
    """C(T)·Ṫ."""
    stored_rate: Samples
    """Its derivative, which an error in the lag multiplies."""
    history: Samples
    """I[T]."""
    slope_history: Samples
    """I[(T − ROOM)²/2], the part that a varying λ adds; zero where λ is constant."""
    noise: Samples
    """The standard uncertainty of the balance from the temperature's noise and spacing, in watts."""
    power_noise: Samples
    """The same from the power's noise."""
    flags: Samples
    """Bits of `Flag`, as floats so that they stack with the rest."""


RATE_ROWS = len(fields(Rates))


class RateStream(Protocol):
    """Rows of `Rates` at the stream's own times. No input holds NaN."""

    reach: float
    """Seconds on each side that one result depends on."""

    def push(self, time: Samples, temperature: Samples, power: Samples) -> tuple[Samples, Samples]: ...

    def finish(self) -> tuple[Samples, Samples]: ...


class Histories:
    """I[T], and the Kirchhoff term where λ varies: k and ρc that scale alike keep the conduction linear in it."""

    def __init__(self, body: Body, step: float) -> None:
        self._linear = History(step)
        self._square = History(step) if body.insulation_slope else None

    def push(self, time: Samples, temperature: Samples) -> tuple[Samples, Samples]:
        square = self._square.push(time, (temperature - ROOM) ** 2 / 2) if self._square else np.zeros_like(time)
        return self._linear.push(time, temperature), square


class RawRates:
    """Central differences of the raw samples, as in Frankel, Chen and Mathew (2018)."""

    def __init__(self, body: Body, baseline: Baseline) -> None:
        self.reach = 1.5 * baseline.step
        self._body, self._baseline = body, baseline
        self._histories = Histories(body, baseline.step)
        self._held = np.empty((5, 0))

    def push(self, time: Samples, temperature: Samples, power: Samples) -> tuple[Samples, Samples]:
        new = np.array([time, temperature, power, *self._histories.push(time, temperature)])
        # The first sample stands in for its own predecessor, which makes its difference one-sided.
        return self._differences(np.hstack([self._held if self._held.size else new[:, :1], new]))

    def finish(self) -> tuple[Samples, Samples]:
        return self._differences(np.hstack([self._held, self._held[:, -1:]]))

    def _differences(self, rows: Samples) -> tuple[Samples, Samples]:
        self._held = rows[:, -2:]
        span = rows[0, 2:] - rows[0, :-2]
        rate = (rows[1, 2:] - rows[1, :-2]) / span
        time, temperature, power, history, slope_history = rows[:, 1:-1]
        capacity, zero = polynomial.polyval(temperature, self._body.capacity), np.zeros_like(time)
        noise = np.abs(capacity) * self._baseline.noise * np.sqrt(2) / span
        rise, power_noise = temperature - self._baseline.temperature, zero + self._baseline.power_noise
        return time, np.array(
            [temperature, rise, rate, power, capacity * rate, zero, history, slope_history, noise, power_noise, zero]
        )
