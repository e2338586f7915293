"""What to send the supply at each moment. Volts and amperes are played as they are; the rest is controlled."""

import math
from typing import assert_never

import numpy as np

from drivers.interfaces import Setting
from heater_rig.engine.guards.electrical import Commanded
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.ticks import Tick
from heater_rig.engine.output.delivery import DeliveredEnergy
from heater_rig.engine.output.protection import most_volts
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan
from heater_rig.planning.reaction import tick_seconds

ENERGY_GAIN = 1.5
"""Per second: how fast a debt of delivered energy is repaid, unless the supply or the sampling is too slow for it."""
MOST_CORRECTION = 0.15
"""Of the planned peak power."""
MEMORY = 0.15
"""Seconds over which the trace's resistance and the supply's gain are averaged."""


class Setpoints:
    """A voltage or a current, straight from the profile.

    The guards' thread calls `observe` and the supply's calls `at`. They share nothing but single numbers.
    """

    lead = 0.0
    """Seconds by which setpoints are sent early."""

    def __init__(self, plan: Plan) -> None:
        self._profile = plan.profile
        self.setting: Setting = "current" if plan.profile.quantity == "current" else "voltage"

    def observe(self, tick: Tick, commanded: Commanded) -> None:
        """An open loop learns nothing."""

    def at(self, time: float) -> float:
        return float(self._profile(np.array([time]))[0])


class PowerControl(Setpoints):
    """U = √(P·R), with R and the supply's gain corrected from what is measured."""

    def __init__(self, plan: Plan, forecast: Forecast, thresholds: Thresholds) -> None:
        super().__init__(plan)
        self.lead = plan.delay
        self._forecast = forecast
        self._ohms = plan.calibration.trace(plan.rig).resistance(forecast.trace)
        self._most_power = 0.98 * plan.rig.limits.power_W
        self._most_volts = most_volts(plan, forecast)
        self._least_amperes = thresholds.live_amperes * 2 / 3
        self._resistance = _Ratio(within=0.3)
        self._gain = _Ratio(within=0.05)

    def observe(self, tick: Tick, commanded: Commanded) -> None:
        if tick.current <= self._least_amperes:
            return
        self._resistance.add(tick.time, tick.voltage, tick.current * self._planned_ohms(tick.time))
        # The gain shows only while the voltage is nearly steady; at other times the delay would pass for it.
        if commanded.lowest > 0.95 * commanded.highest:
            self._gain.add(tick.time, tick.voltage, commanded.likeliest)

    def at(self, time: float) -> float:
        # The output is switched off at the profile's end, so the last setpoint is held and not dropped early.
        ahead = min(time + self.lead, self._profile.end - 1e-6)
        ohms = self._planned_ohms(ahead) * self._resistance.value
        power = min(max(self._power(ahead), 0.0), self._most_power)
        return min(math.sqrt(power * ohms) / self._gain.value, self._most_volts)

    def _planned_ohms(self, time: float) -> float:
        return float(np.interp(time, self._forecast.time, self._ohms))

    def _power(self, time: float) -> float:
        return super().at(time)


class FluxControl(PowerControl):
    """The planned power, plus what repays the energy that was not delivered.

    Working with energy needs no derivative of the temperature, and so has no smoothing delay.
    """

    def __init__(self, plan: Plan, forecast: Forecast, thresholds: Thresholds) -> None:
        super().__init__(plan, forecast, thresholds)
        step = forecast.time[1]
        self._middles = forecast.time - step / 2
        self._planned_energy = np.cumsum(forecast.mean_flux) * plan.face_area * step
        self._delivered = DeliveredEnergy(plan, start=float(forecast.heater[0]))
        self._energy_gain = min(ENERGY_GAIN, 0.5 / (plan.delay + 2 * tick_seconds(plan.rate)))
        self._most_debt = MOST_CORRECTION * float(forecast.power.max()) / self._energy_gain
        self._forgiven = 0.0
        self._excess = 0.0

    def observe(self, tick: Tick, commanded: Commanded) -> None:
        super().observe(tick, commanded)
        planned = float(np.interp(tick.time, self._forecast.time, self._planned_energy))
        excess = self._delivered.by(tick) - planned - self._forgiven
        # A debt that the limits do not let the loop repay is forgiven, so that it is not repaid later as a surge.
        self._excess = min(max(excess, -self._most_debt), self._most_debt)
        self._forgiven += excess - self._excess

    def _power(self, time: float) -> float:
        if time < self._profile.start:
            return 0.0
        return float(np.interp(time, self._middles, self._forecast.power)) - self._energy_gain * self._excess


class _Ratio:
    """Measured over expected, by least squares with a fading memory."""

    def __init__(self, within: float) -> None:
        self.value = 1.0
        self._within = within
        self._cross = 0.0
        self._square = 0.0
        self._time = -math.inf

    def add(self, time: float, measured: float, expected: float) -> None:
        fade = math.exp(-min(time - self._time, MEMORY) / MEMORY)
        self._time = time
        self._cross = fade * self._cross + measured * expected
        self._square = fade * self._square + expected**2
        if self._square > 0:
            self.value = min(max(self._cross / self._square, 1 - self._within), 1 + self._within)


def setpoints_for(plan: Plan, forecast: Forecast, thresholds: Thresholds) -> Setpoints:
    match plan.profile.quantity:
        case "voltage" | "current":
            return Setpoints(plan)
        case "power":
            return PowerControl(plan, forecast, thresholds)
        case "flux":
            return FluxControl(plan, forecast, thresholds)
        case unknown:
            assert_never(unknown)
