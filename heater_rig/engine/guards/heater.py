"""Guards on the heater's physics. docs/safety.md states each rule, and changes with it."""

from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from calibration.model.plant import Plant
from calibration.samples import ZERO_CELSIUS
from heater_rig.engine.guards.ticks import Tick
from heater_rig.engine.guards.trip import Trip
from heater_rig.planning.forecast import SLOPE_SECONDS
from heater_rig.planning.plan import Plan

SLOPE_WINDOWS = ((0.12, 0.12), (0.4, 0.25))
"""Seconds over which the reading's change is judged, and by which it may trail: one for fast heating, one for slow."""
LAG_SECONDS = 0.25
"""The most that a thermocouple that is still attached may trail the heater."""
OVERSHOOT = 50.0
"""Kelvin past its sustained limit that the heater survives for a moment."""
TRACE_AMPERES, TRACE_TICKS = 0.5, 5


@dataclass(frozen=True)
class Commanded:
    """The range of the setpoints that may still be acting."""

    lowest: float
    highest: float


class HeaterGuards:
    def __init__(self, plan: Plan, start: float, step: float) -> None:
        rig, calibration = plan.rig, plan.calibration
        self._rig, self._step, self._start = rig, step, start
        self._by_current = plan.profile.quantity == "current"
        self._limit, self._trace = plan.sample.temperature_limit(rig), calibration.trace(rig)
        # The model is driven by the measured power, so it says what the thermocouple ought to read.
        self._model = Plant(calibration.model, rig.cell.cell(calibration.paste_capacity_J_K), plan.sample.load, start)
        self._unrest = abs(start - ZERO_CELSIUS - rig.cell.ambient_degC)
        self._past: deque[tuple[Tick, float]] = deque(maxlen=self._ticks(sum(SLOPE_WINDOWS[-1])) + 3)
        self._contact_resistance = (plan.sample.name != "insulation") / rig.cell.contact_W_K
        self._streaks: Counter[str] = Counter()
        self._trace_ratios: list[float] = []
        self._held: tuple[float, float, int] = (np.nan, start, 0)

    def check(self, tick: Tick, commanded: Commanded, output_on: bool) -> None:
        self._model.look(self._step)
        self._model.take(max(tick.power, 0.0))
        self._past.append((tick, self._model.heater))
        self._electrical(tick, commanded, output_on)
        self._over_temperature(tick)
        if output_on:
            self._thermocouple(tick)
            self._attachment(tick)

    def seconds_to_damage(self) -> float:
        """If the present power stayed on, and no one was watching."""
        if len(self._past) < 2:
            return np.inf
        (_, before), (tick, now) = self._past[-2], self._past[-1]
        room = self._rig.limits.heater_degC + ZERO_CELSIUS + OVERSHOOT - tick.heater
        return room * self._step / (now - before) if now > before else np.inf

    def _electrical(self, tick: Tick, commanded: Commanded, output_on: bool) -> None:
        volts, amperes, supply = tick.voltage, tick.current, self._rig.supply
        ohms, seen = float(self._trace.resistance(self._model.heater)), f"{volts:.3g} V and {amperes:.3g} A"
        most = self._rig.limits.power_W
        over = tick.power > 1.03 * most or volts > 1.03 * supply.max_voltage_V or amperes > 1.03 * supply.max_current_A
        self._judge("over_power", over, 1, f"The heater takes {seen}, which is past the limits of the rig.")
        self._judge(
            "open_heater",
            volts > 3 and amperes < 0.25 * volts / ohms,
            2,
            f"The heater is open, or the current is not measured: {seen}. Check its leads and the shunt.",
        )
        self._judge(
            "shorted_heater",
            amperes > 0.3 and volts < 0.4 * amperes * ohms,
            2,
            f"The heater is shorted, or the voltage is not measured: {seen}. Check its leads and the divider.",
        )
        driven, slack = (amperes, 0.15) if self._by_current else (volts, 2.0)
        self._judge(
            "over_power",
            driven > 1.1 * commanded.highest + slack,
            2,
            f"The heater takes {seen}, more than was commanded. Check the supply, the divider and the shunt.",
            streak="above the setpoint",
        )
        self._judge(
            "no_output",
            output_on and driven < 0.8 * commanded.lowest - slack,
            3,
            f"The heater takes {seen}, less than was commanded. Check the leads, the divider and the shunt.",
        )

    def _over_temperature(self, tick: Tick) -> None:
        earlier = self._before(SLOPE_SECONDS)[0]
        for name, kelvin in tick.temperatures.items():
            rate = max(kelvin - earlier.temperatures[name], 0) / (self._ticks(SLOPE_SECONDS) * self._step)
            if kelvin + rate * self._rig.limits.look_ahead_s > self._limit:
                raise Trip(
                    "over_temperature",
                    f"The {name} is at {kelvin - ZERO_CELSIUS:.0f} °C and rising by {rate:.0f} K/s, so it would pass "
                    f"{self._limit - ZERO_CELSIUS:.0f} °C. Check the sample's contact and the calibration.",
                )

    def _thermocouple(self, tick: Tick) -> None:
        reading, since, count = self._held
        if tick.reading != reading:
            self._held = (tick.reading, self._before(LAG_SECONDS)[1], 0)
        else:
            self._held = (reading, since, count + 1)
            if count >= 2 and abs(self._before(LAG_SECONDS)[1] - since) > 1.0:
                raise Trip("frozen_thermocouple", "The heater's temperature does not change at all. Check its module.")
        self._judge(
            "reversed_thermocouple",
            tick.heater < self._start - self._unrest - 1.5 and self._model.heater > self._start + 1.5,
            1,
            "The heater's temperature falls as it is heated. Swap the thermocouple's leads.",
        )

    def _attachment(self, tick: Tick) -> None:
        remedy = "It may have come off; otherwise the sample or the calibration is not the one that was stated."
        trailing = min(self._model.heater, self._before(LAG_SECONDS)[1])
        rise = max(trailing - self._start, 0.0)
        shown = f"The heater's thermocouple reads {tick.heater - ZERO_CELSIUS:.0f} °C"
        self._judge(
            "detached_thermocouple",
            trailing - tick.heater > self._unrest + min(3 + 0.55 * rise, 10 + 0.4 * rise),
            2,
            f"{shown}, but the energy balance gives {trailing - ZERO_CELSIUS:.0f} °C. {remedy}",
        )
        behind = any(self._falls_behind(tick, *window) for window in SLOPE_WINDOWS)
        text = f"{shown}, and does not follow the power that goes in. {remedy}"
        self._judge("detached_thermocouple", behind, 1, text, streak="slope")
        hot = False
        if tick.current > TRACE_AMPERES:
            ohms = tick.voltage / tick.current
            if len(self._trace_ratios) < TRACE_TICKS:  # the leads, and a trace that is not yet calibrated
                self._trace_ratios.append(ohms / float(self._trace.resistance(self._model.heater)))
            else:
                trace = float(self._trace.temperature(ohms / sorted(self._trace_ratios)[TRACE_TICKS // 2]))
                hot = trace - tick.heater > 30 + 0.25 * (tick.heater - self._start) + self._model.heater - trailing
                shown += f", but the trace's resistance gives {trace - ZERO_CELSIUS:.0f} °C"
        text = f"{shown}. It may have come off; otherwise cell.trace_per_K is too low."
        self._judge("detached_thermocouple", hot, 3, text, streak="trace")

    def _falls_behind(self, tick: Tick, seconds: float, lag: float) -> bool:
        span, delay = self._ticks(seconds), self._ticks(lag)
        past = list(self._past)[-span - delay - 1 :]
        if len(past) <= span + delay:
            return False
        due = min(past[-1][1] - past[delay][1], past[span][1] - past[0][1])
        # When the power falls, the heater drops towards the sample by an amount that no one knows well.
        drop = 0.7 * (max(earlier.power for earlier, _ in past) - tick.power) * self._contact_resistance
        least = min(0.3 * due, 1.5 * due) - drop - 2.5 - 0.02 * self._unrest
        return tick.heater - past[delay][0].heater < least

    def _judge(self, name: str, wrong: bool, ticks: int, text: str, streak: str = "") -> None:
        """Trip once something has been wrong for this many ticks in a row."""
        streak = streak or name
        self._streaks[streak] = self._streaks[streak] + 1 if wrong else 0
        if self._streaks[streak] >= ticks:
            raise Trip(name, text)

    def _ticks(self, seconds: float) -> int:
        return max(1, round(seconds / self._step))

    def _before(self, seconds: float) -> tuple[Tick, float]:
        """The tick of that long ago, and the model's temperature then."""
        return self._past[max(0, len(self._past) - 1 - self._ticks(seconds))]
