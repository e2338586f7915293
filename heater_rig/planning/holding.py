"""The controller that holds the heater at a temperature. Predictions and runs use the same one."""

from dataclasses import dataclass

FASTEST_WARMING = 25.0
"""K/s at which the heater is brought towards a temperature that is still far off."""
QUICKEST = 4.0
"""The loop's bandwidth, per second, where nothing delays it."""


@dataclass(frozen=True)
class Gains:
    proportional: float
    """W/K."""
    integral: float
    """W/(K·s)."""


def gains_for(capacity: float, dead_time: float) -> Gains:
    """Tuned for the bare heater, which is the quickest that the loop can meet. Any sample only calms it."""
    bandwidth = min(QUICKEST, 0.5 / max(dead_time, 1e-3))
    return Gains(proportional=capacity * bandwidth, integral=capacity * bandwidth**2 / 8)


class Hold:
    """The proportional part acts on the measurement alone, so a step in the target gives no kick and no overshoot."""

    def __init__(self, gains: Gains, start: float) -> None:
        self._gains = gains
        self._temperature = start
        self.power = 0.0
        """Set it to what was really given, so that a limit winds nothing up."""

    def advance(self, target: float, temperature: float, step: float) -> float:
        """The power for the next step."""
        gains = self._gains
        largest_error = FASTEST_WARMING * gains.proportional / gains.integral
        error = min(target - temperature, largest_error)
        self.power += gains.integral * error * step - gains.proportional * (temperature - self._temperature)
        self._temperature = temperature
        return self.power
