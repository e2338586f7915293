"""Guards on the heater's volts and amperes."""

from dataclasses import dataclass

from heater_rig.engine.guards.streaks import Streaks
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.ticks import Tick
from heater_rig.engine.guards.trip import Trip
from heater_rig.planning.plan import Plan

OVER_LIMIT = 1.03
"""The factor past a limit that trips: three times the 1 % to which `check` confirms the divider and the shunt."""
WRONG_RESISTANCE = 1.25
"""The factor between U/i and the trace's resistance beyond which a scale is wrong: a trace 100 K off gives as much."""
WRONG_FOR_A_DATA_SHEET = 1.5
"""The factor that trips while the resistance is a data sheet's, which may itself be 25 % off."""
WRONG_RESISTANCE_SECONDS = 0.1
"""How long U/i must be wrong: longer than the supply's rise, during which a filter may skew the two inputs."""


@dataclass(frozen=True)
class Commanded:
    """The setpoints that may still be acting."""

    lowest: float
    highest: float
    likeliest: float
    """The one that the output should have reached."""


def wrong_factor(plan: Plan) -> float:
    """Return the factor between U/i and the trace's resistance that stops a run."""
    return WRONG_FOR_A_DATA_SHEET if plan.calibration.is_assumed else WRONG_RESISTANCE


class ElectricalGuards:
    def __init__(self, plan: Plan, thresholds: Thresholds, step: float) -> None:
        self._rig = plan.rig
        self._setting = plan.setting
        self._knows_resistance = not plan.measures_resistance
        self._thresholds = thresholds
        self._resistance_ticks = max(3, round(WRONG_RESISTANCE_SECONDS / step))
        self._wrong_factor = wrong_factor(plan)
        self._powered_ticks = 0
        self._streaks = Streaks()

    def check(self, tick: Tick, ohms: float, commanded: Commanded, output_on: bool) -> None:
        """`ohms` is what the trace should have at the model's temperature."""
        seen = f"{tick.voltage:.3g} V and {tick.current:.3g} A"
        self._limits(tick, seen)
        self._circuit(tick, ohms, seen)
        self._setpoint(tick, commanded, output_on, seen)
        if self._knows_resistance:
            self._resistance(tick, ohms)

    def _limits(self, tick: Tick, seen: str) -> None:
        supply = self._rig.supply
        if (
            tick.power > OVER_LIMIT * self._rig.limits.power_W
            or tick.voltage > OVER_LIMIT * supply.max_voltage_V
            or tick.current > OVER_LIMIT * supply.max_current_A
        ):
            raise Trip("over_power", f"The heater takes {seen}, which is past the limits of the rig.")

    def _circuit(self, tick: Tick, ohms: float, seen: str) -> None:
        is_open = tick.voltage > self._thresholds.live_volts and tick.current < 0.25 * tick.voltage / ohms
        if self._streaks.lasts("open", is_open, ticks=2):
            text = f"The heater is open, or the current is not measured: {seen}. Check its leads and the shunt."
            raise Trip("open_heater", text)
        is_shorted = tick.current > self._thresholds.live_amperes and tick.voltage < 0.4 * tick.current * ohms
        if self._streaks.lasts("shorted", is_shorted, ticks=2):
            text = f"The heater is shorted, or the voltage is not measured: {seen}. Check its leads and the divider."
            raise Trip("shorted_heater", text)

    def _setpoint(self, tick: Tick, commanded: Commanded, output_on: bool, seen: str) -> None:
        if self._setting == "current":
            driven = tick.current
            slack = self._thresholds.slack_amperes
        else:
            driven = tick.voltage
            slack = self._thresholds.slack_volts
        if self._streaks.lasts("above", driven > 1.1 * commanded.highest + slack, ticks=2):
            text = f"The heater takes {seen}, more than was commanded. Check the supply, the divider and the shunt."
            raise Trip("over_power", text)
        if self._streaks.lasts("below", output_on and driven < 0.8 * commanded.lowest - slack, ticks=3):
            text = f"The heater takes {seen}, less than was commanded. Check the leads, the divider and the shunt."
            raise Trip("no_output", text)

    def _resistance(self, tick: Tick, ohms: float) -> None:
        """A wrong scale shows from the first powered samples. Later, the trace's temperature has a guard of its own."""
        volts = tick.voltage - self._thresholds.zero_volts
        amperes = tick.current - self._thresholds.zero_amperes
        if volts < 2 * self._thresholds.live_volts or amperes <= 0:
            return
        self._powered_ticks += 1
        if self._powered_ticks > 3 * self._resistance_ticks:
            return
        measured = volts / amperes
        wrong = not 1 / self._wrong_factor < measured / ohms < self._wrong_factor
        if self._streaks.lasts("resistance", wrong, ticks=self._resistance_ticks):
            raise Trip(
                "wrong_resistance",
                f"U/i is {measured:.3g} Ω, but the trace should have {ohms:.3g} Ω, so the measured power cannot "
                "be trusted. Check the scales of the shunt and the divider with check --pulse, and cell.trace_ohm.",
            )
