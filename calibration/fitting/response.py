"""The temperature of the insulated heater for a given power, on an even grid, by transforms."""

import numpy as np
from scipy import fft

from calibration.kernels.lag import lagged
from calibration.model.heater import ROOM, Heater
from calibration.samples import Samples

TOLERANCE = 1e-8
MOST_ROUNDS = 80
DAMPING = 1e-3
"""Series are damped to this before they are transformed, so that the wrap-around is its fourth power."""


def cumulative(values: Samples, step: float) -> Samples:
    """The trapezoid rule, from the first sample."""
    return step * (np.cumsum(values) - (values + values[0]) / 2)


class Response:
    """Solves ∫P dt = ∫C dT + λ·∫θ(u)/√(t−u) du + G·∫θ dt for θ that is straight between samples."""

    def __init__(self, power: Samples, step: float) -> None:
        self.step = step
        self.energy = cumulative(power, step)
        count = len(power)
        k = np.arange(count)
        self._length = fft.next_fast_len(4 * count, real=True)
        self._damping = DAMPING ** (k / count)
        self._half = self._transform(4 / 3 * np.sqrt(step) * np.diff(np.maximum(np.arange(-1, count + 1), 0) ** 1.5, 2))
        self._whole = self._transform(step * np.where(k == 0, 0.5, 1.0))
        self._guess = np.zeros(count)

    def half_integral(self, rise: Samples) -> Samples:
        """∫I[T] dt."""
        return self._back(self._half * self._transform(rise))

    def rise(self, heater: Heater, start: float) -> Samples:
        """θ as the sensor shows it. Outside the calibrated range, C keeps the value at the range's end."""
        low, high = heater.calibrated_range
        capacities = heater.heat_capacity(np.linspace(low, high, 20))
        middle = (capacities.max() + capacities.min()) / 2
        operator = self._operator(heater, middle)
        rise = self._guess
        # What the constant-capacity operator leaves out is moved to the right-hand side, and iterated.
        for _ in range(MOST_ROUNDS):
            kelvin = np.concatenate([[start], start + rise])
            inside = np.clip(kelvin, low, high)
            content = heater.heat_content(inside) + heater.heat_capacity(inside) * (kelvin - inside)
            load = self._transform(self.energy - (content[1:] - content[0] - middle * rise))
            if heater.insulation_slope:
                kirchhoff = heater.insulation_slope * rise * (start - ROOM + rise / 2)
                load -= heater.insulation * self._half * self._transform(kirchhoff)
            before = rise
            rise = np.clip(self._back(load / operator), -1e4, 1e4)
            if np.abs(rise - before).max() < TOLERANCE:
                self._guess = rise
                break
        return lagged(rise, self.step, heater.sensor_lag)

    def to_power(self, heater: Heater, columns: Samples) -> Samples:
        """How each column's product with θ changes with each power sample, for a constant capacity."""
        middle = float(heater.heat_capacity(np.array(np.mean(heater.calibrated_range))))
        transfer = self._whole / self._operator(heater, middle)
        return np.array([self._back(transfer * self._transform(column[::-1]))[::-1] for column in columns.T]).T

    def _operator(self, heater: Heater, capacity: float) -> np.ndarray:
        return capacity + heater.insulation * self._half + heater.lead_conductance * self._whole

    def _transform(self, series: Samples) -> np.ndarray:
        return fft.rfft(series * self._damping, self._length)

    def _back(self, spectrum: np.ndarray) -> Samples:
        return fft.irfft(spectrum, self._length)[: len(self._damping)] / self._damping
