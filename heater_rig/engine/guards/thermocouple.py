"""Guards on the heater's thermocouple, on which all the other temperature guards depend."""

import math

from calibration.samples import ZERO_CELSIUS
from heater_rig.engine.guards.least_change import LeastChange
from heater_rig.engine.guards.past import Past
from heater_rig.engine.guards.streaks import Streaks
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.trip import Trip
from heater_rig.planning.plan import Plan

LAG_SECONDS = 0.25
"""The most that a thermocouple that is still attached may trail the heater."""
FIRST_RISE_SECONDS = 0.1
"""The age of the model's rise of which even the slowest attached thermocouple shows a quarter."""
TRACE_TICKS = 5
"""The first powered ticks, whose median U/i scales the trace's curve. The median of five passes over an edge."""
LEAST_TRACE_SLOPE = 0.01 / 30
"""Per kelvin. Below it an error of 1 % in U/i passes for the 30 K that trip, so the trace is no thermometer."""
DETACHED = "It may have come off; otherwise the sample or the calibration is not the one that was stated."


class ThermocoupleGuards:
    def __init__(self, plan: Plan, start: float, thresholds: Thresholds, past: Past) -> None:
        self._start = start
        self._past = past
        self._thresholds = thresholds
        self._trace = plan.calibration.trace(plan.rig)
        self._unrest = abs(start - ZERO_CELSIUS - plan.rig.cell.ambient_degC)
        """Kelvin by which a cell that is not at the room's temperature may drift."""
        self._least_change = LeastChange(plan, start, thresholds.slack_kelvin + 0.02 * self._unrest, past)
        self._capacity_margin = plan.rise_margin
        """The factor by which the heater may rightly warm more slowly, or more quickly, than its model."""
        self._streaks = Streaks()
        self._trace_ratios: list[float] = []
        self._held_reading = math.nan
        self._held_ticks = 0
        self._model_when_held = start

    def check(self) -> None:
        self._frozen()
        self._reversed()
        self._never_rose()
        self._below_the_balance()
        self._not_following()
        self._below_the_trace()

    @property
    def _shown(self) -> str:
        return f"The heater's thermocouple reads {self._past.ago(0).tick.heater - ZERO_CELSIUS:.0f} °C"

    def _trailing_ticks(self, lag: float) -> int:
        """At a slow rate the sampling adds to the lag: the median is one tick old, and power that began between two
        samples is known only to half a tick."""
        return max(self._past.ticks_in(lag), math.ceil(lag / 2 / self._past.step + 1.5))

    def _trailing_model(self) -> float:
        """The least that an attached thermocouple would read, if the model were right."""
        return min(self._past.ago(0).model, self._past.ago(self._trailing_ticks(LAG_SECONDS)).model)

    def _frozen(self) -> None:
        reading = self._past.ago(0).tick.reading
        model = self._past.ago(self._trailing_ticks(LAG_SECONDS)).model
        if reading != self._held_reading:
            self._held_reading = reading
            self._held_ticks = 0
            self._model_when_held = model
            return
        self._held_ticks += 1
        if self._held_ticks >= 3 and abs(model - self._model_when_held) > self._capacity_margin:
            raise Trip("frozen_thermocouple", "The heater's temperature does not change at all. Check its module.")

    def _reversed(self) -> None:
        now = self._past.ago(0)
        if now.tick.heater < self._start - self._unrest - 1.5 and now.model > self._start + 1.5:
            text = "The heater's temperature falls as it is heated. Swap the thermocouple's leads."
            raise Trip("reversed_thermocouple", text)

    def _never_rose(self) -> None:
        """Trip on a thermocouple that was loose from the start. Even a slow one shows part of a rise at once."""
        model = min(self._past.ago(0).model, self._past.ago(self._trailing_ticks(FIRST_RISE_SECONDS)).model)
        least = self._start + 0.25 * (model - self._start) / self._capacity_margin - self._unrest - 1.5
        is_low = self._capacity_margin < 2 and model > self._start + 4 and self._past.ago(0).tick.heater < least
        if self._streaks.lasts("rise", is_low, ticks=self._past.ticks_in(0.04)):
            raise Trip("detached_thermocouple", f"{self._shown}, and has hardly risen with the heater. {DETACHED}")

    def _below_the_balance(self) -> None:
        trailing = self._trailing_model()
        rise = max(trailing - self._start, 0.0) / self._capacity_margin
        least = min(trailing, self._start + rise) - self._unrest - min(3 + 0.55 * rise, 10 + 0.4 * rise)
        if self._streaks.lasts("balance", self._past.ago(0).tick.heater < least, ticks=2):
            text = f"{self._shown}, but the energy balance gives {trailing - ZERO_CELSIUS:.0f} °C. {DETACHED}"
            raise Trip("detached_thermocouple", text)

    def _not_following(self) -> None:
        if self._least_change.falls_behind():
            text = f"{self._shown}, and does not follow the power that goes in. {DETACHED}"
            raise Trip("detached_thermocouple", text)

    def _below_the_trace(self) -> None:
        now = self._past.ago(0)
        trace = self._trace_temperature()
        allowed = 30 + 0.25 * (now.tick.heater - self._start) + now.model + now.hot_spot - self._trailing_model()
        if self._streaks.lasts("trace", trace - now.tick.heater > allowed, ticks=3):
            raise Trip(
                "detached_thermocouple",
                f"{self._shown}, but the trace's resistance gives {trace - ZERO_CELSIUS:.0f} °C. "
                "It may have come off; otherwise cell.trace_per_K is too low.",
            )

    def _trace_temperature(self) -> float:
        """Return the trace's temperature from U/i, or NaN while that does not show it."""
        now = self._past.ago(0)
        if now.tick.current <= self._thresholds.trace_amperes or self._trace.A < LEAST_TRACE_SLOPE:
            return math.nan
        ohms = now.tick.voltage / now.tick.current
        if len(self._trace_ratios) < TRACE_TICKS:  # they hold the leads, and a trace that is not yet calibrated
            kelvin = now.model if self._capacity_margin < 2 else max(now.model, now.tick.heater)
            self._trace_ratios.append(ohms / float(self._trace.resistance(kelvin)))
            return math.nan
        return float(self._trace.temperature(ohms / sorted(self._trace_ratios)[TRACE_TICKS // 2]))
