"""From the temperature of one lumped body, the rates that its energy balance needs, as a stream."""

from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import polynomial

from calibration.model.balances import Warming, WarmingStream
from calibration.samples import Samples
from calibration.sensors.baseline import Baseline


@dataclass(frozen=True)
class HeatedBody:
    """The heater or the slug, as far as its rates depend on it."""

    capacity: tuple[float, ...]
    """In J/K, in powers of kelvin."""
    insulation: float
    """Its part of λ."""
    sensor_lag: float = 0.0
    """In seconds."""
    insulation_varies: bool = False


@dataclass(frozen=True)
class Rates(Warming):
    """What a body's balance needs, at each of some times."""

    time: Samples
    temperature: Samples
    """With the sensor's lag taken out."""
    rate: Samples
    """Ṫ."""
    power: Samples
    """The heater's U·i, smoothed as the other terms are."""
    stored: Samples
    """C(T)·Ṫ."""
    stored_rate: Samples
    """Its derivative, which an error in the lag multiplies."""
    noise: Samples
    """The standard uncertainty of the balance from the temperature's noise and spacing, in watts."""
    power_noise: Samples
    """The same from the power's noise."""
    end_error: Samples
    """Near the end of the record, the watts by which the balance depends on how the record is taken to go on."""
    wide_share: Samples
    """How much of the smoothing was the wide kernel's."""
    flags: np.ndarray
    """Bits of `Flag`."""
    solid: dict[str, Samples] = field(default_factory=dict)
    """What a solid model adds, by the names of its own rows."""

    @classmethod
    def empty(cls) -> "Rates":
        columns: dict[str, Any] = {each.name: np.empty(0) for each in fields(cls)}
        columns.update(flags=np.empty(0, int), solid={})
        return cls(**columns)


class RateStream(Protocol):
    """Gives `Rates` at its own times. No input holds NaN."""

    reach: float
    """Seconds on each side that one result depends on."""

    def push(self, time: Samples, temperature: Samples, power: Samples) -> Rates: ...

    def finish(self) -> Rates: ...


class RawRates:
    """Central differences of the raw samples, as in Frankel, Chen and Mathew (2018)."""

    def __init__(self, body: HeatedBody, baseline: Baseline) -> None:
        self.reach = 1.5 * baseline.step
        self._body = body
        self._baseline = baseline
        self._warming = WarmingStream(baseline.step, body.insulation_varies)
        self._held = np.empty((5, 0))

    def push(self, time: Samples, temperature: Samples, power: Samples) -> Rates:
        warming = self._warming.push(time, temperature)
        new = np.array([time, temperature, power, warming.history, warming.slope_history])
        # The first sample stands in for its own predecessor, which makes its difference one-sided.
        before = self._held if self._held.size else new[:, :1]
        return self._differences(np.hstack([before, new]))

    def finish(self) -> Rates:
        return self._differences(np.hstack([self._held, self._held[:, -1:]]))

    def _differences(self, rows: Samples) -> Rates:
        self._held = rows[:, -2:]
        time, temperature, power, history, slope_history = rows[:, 1:-1]
        span, change = rows[:2, 2:] - rows[:2, :-2]
        rate = change / span
        capacity = polynomial.polyval(temperature, self._body.capacity)
        return Rates(
            time=time,
            temperature=temperature,
            rise=temperature - self._baseline.temperature,
            rate=rate,
            power=power,
            stored=capacity * rate,
            stored_rate=np.zeros_like(time),
            history=history,
            slope_history=slope_history,
            noise=np.abs(capacity) * self._baseline.noise * np.sqrt(2) / span,
            power_noise=np.full_like(time, self._baseline.power_noise),
            end_error=np.zeros_like(time),
            wide_share=np.zeros_like(time),
            flags=np.zeros(len(time), int),
        )
