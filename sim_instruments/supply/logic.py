"""A supply's settings and protections, whatever commands reach them."""

import math

from sim_instruments.spec import SupplySpec
from sim_instruments.supply.families import FAMILIES


class SupplyLogic:
    def __init__(self, spec: SupplySpec) -> None:
        self.spec = spec
        self.family = FAMILIES[spec.family]
        self.trips: set[str] = set()
        """The protections that have latched: over_voltage, over_current, over_temperature, inhibit or watchdog."""
        self.enable_line = True
        self.power_on_state = "AUTO"
        self.remote = "SYST:LOCK" not in self.family.headers
        self.watchdog_time = 60.0
        self.last_message_at = 0.0
        self.panel_works = True
        """False once a program has taken the knobs over, on a family that has a command to give them back."""
        self.priority = "VOLT"
        self.kept: dict[str, str] = {}
        """The settings of the priority mode that is not in force."""
        self.reset()
        if self.family.priorities:
            self.current = spec.amperes  # the last user's limit

    def reset(self) -> None:
        self.switched_on = self.family.on_at_power_up
        self.voltage = 0.0
        self.current = 0.0
        self.under_voltage = 0.0
        self.over_voltage = 1.1 * self.spec.volts
        self.voltage_trip = self.family.voltage_trip
        self.over_current = 0.0
        """Amperes at which it trips; 0 for a supply that trips on entering constant current."""
        self.current_trip = False
        self.watchdog = False

    @property
    def live(self) -> bool:
        """Whether the terminals are driven."""
        return self.switched_on and self.enable_line and not self.trips

    @property
    def watchdog_deadline(self) -> float:
        if self.watchdog and self.remote and "watchdog" not in self.trips:
            return self.last_message_at + self.watchdog_time
        return math.inf

    def set_enable_line(self, high: bool) -> None:
        if self.power_on_state == "RST" and not (high and self.enable_line):
            self.trips.add("inhibit")  # it latches, and outlasts a clearing while the line is still low
        self.enable_line = high

    def protect(self, time: float, volts: float, limits_current: bool) -> None:
        """Trip whatever is due."""
        if time >= self.watchdog_deadline:
            self._expire()
        if not self.live:
            return
        if self.current_trip and limits_current and self.over_current <= self.current:
            self.trips.add("over_current")
        if self.voltage_trip and volts > self.over_voltage:
            self.trips.add("over_voltage")

    def _expire(self) -> None:
        if "SYST:LOCK" in self.family.headers:
            self.remote = False
            self.switched_on = False
        else:
            self.trips.add("watchdog")  # the programmed state stays on, so clearing restores the output
