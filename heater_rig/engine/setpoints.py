"""What to send the supply at each moment. Volts and amperes are played as they are; watts and flux are controlled."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from calibration.kernels.history import History
from heater_rig.engine.guards.ticks import Tick
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan

MARGIN = 1.2
"""The supply's own limits lie this far above what the run needs."""
ENERGY_GAIN = 1.5
"""Per second: how fast a debt of delivered energy is repaid. The supply's delay allows about four times this."""
MOST_CORRECTION = 0.15
"""Of the planned peak power."""
MEMORY = 0.15
"""Seconds over which the trace's resistance and the supply's gain are averaged."""
SETTLED_SECONDS = 0.35


@dataclass(frozen=True)
class Protection:
    """The arguments of `Supply.protect`."""

    voltage: float
    current: float
    over_voltage: float
    trip_on_current: bool


class Setpoints:
    """A voltage or a current, straight from the profile."""

    lead = 0.0
    """Seconds by which setpoints are sent early."""

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        self._profile, supply = plan.profile, plan.rig.supply
        self.quantity = "current" if plan.profile.quantity == "current" else "voltage"
        corners = plan.profile.corners[plan.profile.corners <= plan.duration]
        peak = float(plan.profile(np.concatenate([[0], corners, corners - 1e-9])).max())
        volts = max(forecast.voltage.max(), peak * (plan.profile.quantity == "voltage"))
        amperes = max(forecast.current.max(), peak * (plan.profile.quantity == "current"))
        self._most_volts = min(MARGIN * volts + 1, supply.max_voltage_V)
        over_voltage = min(1.1 * self._most_volts + 1, 1.09 * supply.max_voltage_V)
        if self.quantity == "current":
            # The over-current protection trips on entering constant current, which is where this run lives.
            self.protection = Protection(self._most_volts, 0.0, over_voltage, False)
        else:
            self.protection = Protection(0.0, min(MARGIN**2 * amperes + 0.2, supply.max_current_A), over_voltage, True)

    def observe(self, tick: Tick) -> None:
        """An open loop learns nothing."""

    def at(self, time: float) -> float:
        return float(self._profile(np.array([time]))[0])


class PowerControl(Setpoints):
    """U = √(P·R), with R and the supply's gain corrected from what is measured."""

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        super().__init__(plan, forecast)
        self.lead, self._forecast = plan.rig.supply.delay_s, forecast
        self._middles = forecast.time - forecast.time[1] / 2
        self._ohms = plan.calibration.trace(plan.rig).resistance(forecast.heater)
        self._end, self._most_power = plan.profile.end, plan.rig.limits.power_W
        self._resistance, self._gain = _Ratio(), _Ratio()
        self._sent: deque[tuple[float, float]] = deque([(-np.inf, 0.0)], maxlen=64)

    def observe(self, tick: Tick) -> None:
        if tick.current > 0.2:
            expected = tick.current * np.interp(tick.time, self._forecast.time, self._ohms)
            self._resistance.add(tick.time, tick.voltage, float(expected), 0.3)
            # The gain shows only while the voltage is nearly steady; at other times the delay would pass for it.
            times, volts = np.array(self._sent).T
            acting = volts[np.searchsorted(times, tick.time - SETTLED_SECONDS) - 1 :]
            if acting.min() > 0.95 * acting.max():
                sent = np.interp(tick.time - self.lead, times[1:], volts[1:])
                self._gain.add(tick.time, tick.voltage, float(sent), 0.05)

    def at(self, time: float) -> float:
        # The output is switched off at the profile's end, so the last setpoint is held and not dropped early.
        ahead = min(time + self.lead, self._end - 1e-6)
        ohms = np.interp(ahead, self._forecast.time, self._ohms) * self._resistance.value
        power = np.clip(self._power(ahead), 0, 0.98 * self._most_power)
        volts = min(float(np.sqrt(power * ohms)) / self._gain.value, self._most_volts)
        self._sent.append((time, volts))
        return volts

    def _power(self, time: float) -> float:
        return super().at(time)


class FluxControl(PowerControl):
    """The planned power, plus what repays the energy that the heater's own balance says was not delivered.

    Working with energy needs no derivative of the temperature, and so has no smoothing delay.
    """

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        super().__init__(plan, forecast)
        self._heater, self._share = plan.calibration.model, plan.rig.cell.cell().heater_share
        self._history = History(0.01)
        self._planned_energy = np.cumsum(forecast.power) * forecast.time[1]
        self._energy = self._excess = 0.0
        self._last: Tick | None = None
        self._offsets: list[float] = []

    def observe(self, tick: Tick) -> None:
        super().observe(tick)
        forecast, heater, last = self._forecast, self._heater, self._last or tick
        self._last, step = tick, tick.time - last.time
        # The median of three is one tick old.
        planned = np.interp(tick.time - step - heater.sensor_lag, forecast.time, forecast.heater)
        if tick.time < self._profile.start - self.lead:
            self._offsets.append(tick.heater - planned)
            return
        warmer = tick.heater - planned - sum(self._offsets) / max(len(self._offsets), 1)
        history = self._history.push(np.array([tick.time]), np.array([warmer]))[0]
        loss = heater.insulation * self._share * history + heater.lead_conductance * warmer
        self._energy += ((tick.power + last.power) / 2 - loss) * step
        stored = heater.heat_capacity(np.asarray(planned)) * warmer
        excess = self._energy - np.interp(tick.time, forecast.time, self._planned_energy) - stored
        # A debt that the limits do not let the loop repay is forgiven, so that it is not repaid later as a surge.
        most = MOST_CORRECTION * forecast.power.max() / ENERGY_GAIN
        self._excess = float(np.clip(excess, -most, most))
        self._energy -= excess - self._excess

    def _power(self, time: float) -> float:
        return float(np.interp(time, self._middles, self._forecast.power)) - ENERGY_GAIN * self._excess


class _Ratio:
    """Measured over expected, by least squares with a fading memory."""

    def __init__(self) -> None:
        self.value, self._cross, self._square, self._time = 1.0, 0.0, 0.0, -np.inf

    def add(self, time: float, measured: float, expected: float, within: float) -> None:
        fade, self._time = np.exp(-min(time - self._time, MEMORY) / MEMORY), time
        self._cross, self._square = fade * self._cross + measured * expected, fade * self._square + expected**2
        if self._square > 0:
            self.value = float(np.clip(self._cross / self._square, 1 - within, 1 + within))


def setpoints_for(plan: Plan, forecast: Forecast) -> Setpoints:
    kinds: dict[str, type[Setpoints]] = {"power": PowerControl, "flux": FluxControl}
    return kinds.get(plan.profile.quantity, Setpoints)(plan, forecast)
