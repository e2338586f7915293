"""The energy that has left the heater's face so far, from the measured power and temperature."""

import math

import numpy as np

from heater_rig.engine.guards.ticks import Tick
from heater_rig.planning.plan import Plan
from heater_rig.planning.reaction import tick_seconds

PULL_RATE = 3.0
"""The rate, per second, at which the model is drawn to the measured temperature."""


class DeliveredEnergy:
    """The heater's model is given whatever power keeps it at the measured temperature. What the real heater took
    beyond that can only have left through its face. So every term of the model counts here, with no code of its own.
    """

    def __init__(self, plan: Plan, start: float) -> None:
        self._heater = plan.calibration.model
        self._model = plan.model(start).plant
        self._area = plan.face_area
        self._quiet_until = plan.profile.start - plan.delay
        self._pull_rate = min(PULL_RATE, 0.4 / (self._heater.sensor_lag + 2 * tick_seconds(plan.rate) + 0.05))
        self._sensor = start
        """What the thermocouple would read on the model."""
        self._offsets: list[float] = []
        self._last: Tick | None = None
        self._energy = 0.0

    def by(self, tick: Tick) -> float:
        """Return the joules that have left the face by this tick."""
        last = self._last
        self._last = tick
        if last is None or tick.time < self._quiet_until:
            self._offsets.append(tick.heater - self._sensor)
            return 0.0
        step = tick.time - last.time
        # The tick's temperature is one tick old, and so is the model's until it has made this step.
        warmer = tick.heater - self._sensor - sum(self._offsets) / len(self._offsets)
        stored = float(self._heater.heat_capacity(np.asarray(self._sensor))) * warmer
        pull = self._pull_rate * stored
        power = (tick.power + last.power) / 2 + pull
        outlook = self._model.look(step)
        before = self._model.probe
        self._model.take(power)
        self._follow(before, step)
        self._energy += ((outlook.flux + power * outlook.flux_per_watt) * self._area - pull) * step
        return self._energy - stored

    def _follow(self, before: float, step: float) -> None:
        """A first-order lag's exact answer to a ramp."""
        lag = self._heater.sensor_lag
        slope = (self._model.probe - before) / step
        decay = math.exp(-step / lag) if lag > 0 else 0.0
        self._sensor = self._model.probe - slope * lag + (self._sensor - before + slope * lag) * decay
