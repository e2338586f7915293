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
from heater_rig.engine.output.ratio import Ratio
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan
from heater_rig.planning.reaction import tick_seconds

ENERGY_GAIN = 1.5
"""Per second: how fast a debt of delivered energy is repaid, unless the supply or the sampling is too slow for it."""
MOST_CORRECTION = 0.15
"""The most that control adds to a flux's planned power, as a share of its peak."""
MOST_HOLD_CORRECTION = 0.4
"""The most that control adds to a temperature's planned power, as a share of its peak."""


class Setpoints:
    """A voltage or a current, straight from the profile.

    The guards' thread calls `observe` and the supply's calls `at`. They share nothing but single numbers.
    """

    lead = 0.0
    """Seconds by which setpoints are sent early."""

    def __init__(self, plan: Plan) -> None:
        self._profile = plan.profile
        self.setting: Setting = plan.setting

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
        self._middles = forecast.time - forecast.time[1] / 2
        self._ohms = plan.calibration.trace(plan.rig).resistance(forecast.trace)
        self._most_power = 0.98 * plan.rig.limits.power_W
        self._most_volts = most_volts(plan, forecast)
        self._least_amperes = thresholds.live_amperes * 2 / 3
        self._resistance = Ratio(within=0.3)
        self._gain = Ratio(within=0.05)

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

    def _planned_power(self, time: float) -> float:
        return float(np.interp(time, self._middles, self._forecast.power))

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
        self._planned_energy = np.cumsum(forecast.mean_flux) * plan.face_area * step
        self._delivered = DeliveredEnergy(plan, start=float(forecast.heater[0]))
        self._energy_gain = energy_gain(plan)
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
        return self._planned_power(time) - self._energy_gain * self._excess


class CurrentControl(PowerControl):
    """A current, on a bench whose analog output sets only the voltage."""

    def _power(self, time: float) -> float:
        return super()._power(time) ** 2 * self._planned_ohms(time) * self._resistance.value


class TemperatureControl(PowerControl):
    """The planned power, corrected by how far the thermocouple is from where the plan has it."""

    def __init__(self, plan: Plan, forecast: Forecast, thresholds: Thresholds) -> None:
        super().__init__(plan, forecast, thresholds)
        self._gains = plan.hold_gains(float(forecast.probe[0]))
        self._reading_lag = plan.calibration.model.sensor_lag + tick_seconds(plan.rate)
        self._most_correction = MOST_HOLD_CORRECTION * float(forecast.power.max())
        self._time = plan.profile.start
        self._integral = 0.0
        self._correction = 0.0

    def observe(self, tick: Tick, commanded: Commanded) -> None:
        super().observe(tick, commanded)
        if tick.time <= self._time:
            return
        error = float(np.interp(tick.time - self._reading_lag, self._forecast.time, self._forecast.probe)) - tick.heater
        self._integral += self._gains.integral * error * (tick.time - self._time)
        self._time = tick.time
        # The heater cannot cool, so a correction of more than the planned power would only wind up.
        self._integral = min(max(self._integral, -self._planned_power(tick.time)), self._most_correction)
        self._correction = min(self._gains.proportional * error + self._integral, self._most_correction)

    def _power(self, time: float) -> float:
        if not super()._power(time):
            return 0.0
        return self._planned_power(time) + self._correction


def energy_gain(plan: Plan) -> float:
    return min(ENERGY_GAIN, 0.5 / plan.loop_delay)


def setpoints_for(plan: Plan, forecast: Forecast, thresholds: Thresholds) -> Setpoints:
    match plan.profile.quantity:
        case "voltage":
            return Setpoints(plan)
        case "current":
            return Setpoints(plan) if plan.setting == "current" else CurrentControl(plan, forecast, thresholds)
        case "temperature":
            return TemperatureControl(plan, forecast, thresholds)
        case "power":
            return PowerControl(plan, forecast, thresholds)
        case "flux":
            return FluxControl(plan, forecast, thresholds)
        case unknown:
            assert_never(unknown)
