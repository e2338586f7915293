"""A level that the operator changes while the run goes on. With no forecast to follow, it is all feedback."""

import math
from collections.abc import Callable
from typing import assert_never

from calibration.samples import ZERO_CELSIUS
from heater_rig.engine.guards.electrical import Commanded
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.ticks import Tick
from heater_rig.engine.output.delivery import DeliveredEnergy
from heater_rig.engine.output.ratio import Ratio
from heater_rig.engine.output.setpoints import Setpoints, energy_gain
from heater_rig.planning.forecast import HEADROOM
from heater_rig.planning.holding import Hold
from heater_rig.planning.plan import Plan


class ManualControl(Setpoints):
    def __init__(self, plan: Plan, start: float, thresholds: Thresholds, level: Callable[[], float | None]) -> None:
        """`level` gives the operator's newest, in the profile's own quantity; None until there is one."""
        super().__init__(plan)
        self._level = level
        self._supply = plan.rig.supply
        self._most_power = HEADROOM * plan.rig.limits.power_W
        self._trace = plan.calibration.trace(plan.rig)
        self._area = plan.face_area
        self._least_amperes = thresholds.live_amperes
        self._resistance = Ratio(within=0.3)
        self._ohms = float(self._trace.resistance(start))
        self._hold = Hold(plan.hold_gains(start), start)
        self._delivered = DeliveredEnergy(plan, start)
        self._energy_gain = energy_gain(plan)
        self._wanted_energy = 0.0
        self._power = 0.0
        """That the loop on flux or on temperature asks for."""
        self._time = plan.first_time

    def observe(self, tick: Tick, commanded: Commanded) -> None:
        step = tick.time - self._time
        self._time = tick.time
        nominal = float(self._trace.resistance(tick.heater))
        if tick.current > self._least_amperes:
            self._resistance.add(tick.time, tick.voltage, tick.current * nominal)
        self._ohms = nominal * self._resistance.value
        target = self._target(tick.time)
        if self._profile.quantity == "temperature":
            self._power = self._within_limits(self._hold.advance(target + ZERO_CELSIUS, tick.heater, step))
            self._hold.power = self._power
        elif self._profile.quantity == "flux":
            self._wanted_energy += target * self._area * step
            asked = target * self._area + self._energy_gain * (self._wanted_energy - self._delivered.by(tick))
            self._power = self._within_limits(asked)
            self._wanted_energy -= (asked - self._power) / self._energy_gain  # a debt beyond the limits is forgiven

    def at(self, time: float) -> float:
        target = self._target(time)
        match self._profile.quantity:
            case "voltage":
                return target
            case "current":
                return target if self.setting == "current" else min(target * self._ohms, self._supply.max_voltage_V)
            case "power":
                return math.sqrt(self._within_limits(target) * self._ohms)
            case "flux" | "temperature":
                return math.sqrt(self._within_limits(self._power) * self._ohms) if target else 0.0
            case unknown:
                assert_never(unknown)

    def _target(self, time: float) -> float:
        level = self._level()
        if level is None or time < self._profile.start:
            return super().at(min(time, self._profile.end - 1e-6))
        return level

    def _within_limits(self, power: float) -> float:
        by_volts = (HEADROOM * self._supply.max_voltage_V) ** 2 / self._ohms
        by_amperes = (HEADROOM * self._supply.max_current_A) ** 2 * self._ohms
        return max(0.0, min(power, self._most_power, by_volts, by_amperes))
