"""The Callendar–Van Dusen curve of an RTD or of the heater's trace."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples


@dataclass(frozen=True)
class Resistor:
    """R = R₀·(1 + A·t + B·t² + C·(t − 100)·t³), with t in °C, and the C term only below 0 °C."""

    R0: float
    A: float
    B: float = 0.0
    C: float = 0.0

    @property
    def alpha_delta_beta(self) -> tuple[float, float, float]:
        """Callendar's form, which DAQs ask for."""
        alpha = self.A + 100 * self.B
        return alpha, -1e4 * self.B / alpha, -1e8 * self.C / alpha

    def resistance(self, kelvin: Samples | float) -> Samples:
        t = np.asarray(kelvin) - ZERO_CELSIUS
        return self.R0 * (1 + t * (self.A + self.B * t) + self.C * (t - 100) * np.minimum(t, 0) ** 3)

    def slope(self, kelvin: Samples | float) -> Samples:
        """Ohms per kelvin."""
        t = np.asarray(kelvin) - ZERO_CELSIUS
        return self.R0 * (self.A + 2 * self.B * t + self.C * (4 * t - 300) * np.minimum(t, 0) ** 2)

    def temperature(self, ohms: Samples | float) -> Samples:
        """Kelvin, and NaN where the curve has no such resistance."""
        excess = np.asarray(ohms) / self.R0 - 1
        with np.errstate(invalid="ignore"):
            # This root of the quadratic does not divide by B, which is positive, negative or zero.
            kelvin = ZERO_CELSIUS + 2 * excess / (self.A + np.sqrt(self.A**2 + 4 * self.B * excess))
        for _ in range(5 if self.C else 0):
            kelvin = kelvin - (self.resistance(kelvin) - ohms) / self.slope(kelvin)
        return kelvin
