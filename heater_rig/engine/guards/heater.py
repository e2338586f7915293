"""Step the heater's model with the measured power, and hold each tick to it and to the limits."""

import math

from calibration.samples import ZERO_CELSIUS
from heater_rig.engine.guards.electrical import Commanded, ElectricalGuards
from heater_rig.engine.guards.past import Moment, Past
from heater_rig.engine.guards.thermocouple import ThermocoupleGuards
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.ticks import Tick
from heater_rig.engine.guards.trip import Trip
from heater_rig.planning.plan import Plan
from heater_rig.planning.reaction import OVERSHOOT, SLOPE_SECONDS, look_ahead


class HeaterGuards:
    def __init__(self, plan: Plan, start: float, step: float, thresholds: Thresholds) -> None:
        self._step = step
        self._limit = plan.sample.temperature_limit(plan.rig)
        self._damage = plan.rig.limits.heater_degC + ZERO_CELSIUS + OVERSHOOT
        self._look_ahead = look_ahead(plan.rig, plan.rate)
        self._trace = plan.calibration.trace(plan.rig)
        self._model = plan.model(start)
        self._is_assumed = plan.calibration.is_assumed or plan.sample.is_on_the_block
        self._block_rise = plan.rig.limits.block_rise_K
        self._coldest_block = math.inf
        self._last_power = 0.0
        self._past = Past(step)
        self._electrical = ElectricalGuards(plan, thresholds, step)
        self._thermocouple = ThermocoupleGuards(plan, start, thresholds, self._past)

    def check(self, tick: Tick, commanded: Commanded, output_on: bool) -> None:
        self._model.look(self._step)
        self._model.take(max((tick.power + self._last_power) / 2, 0.0))
        self._last_power = tick.power
        probe = self._model.plant.probe
        self._past.add(Moment(tick=tick, model=probe, hot_spot=self._model.hot_spot))
        # With no calibration, or on a foil, the model may be far from the temperature. The thermocouple is not.
        trace = self._model.plant.trace + (tick.heater - probe if self._is_assumed else 0.0)
        ohms = float(self._trace.resistance(trace))
        self._electrical.check(tick, ohms, commanded, output_on)
        self._over_temperature()
        self._cooling_lost(tick)
        if output_on:
            self._thermocouple.check()

    def seconds_to_damage(self) -> float:
        """If the present power stayed on, and no one was watching."""
        if len(self._past) < 2:
            return math.inf
        now = self._past.ago(0)
        rate = (now.model - self._past.ago(1).model) / self._step
        return (self._damage - now.tick.heater - now.hot_spot) / rate if rate > 0 else math.inf

    def _cooling_lost(self, tick: Tick) -> None:
        if "block" not in tick.temperatures:
            return
        self._coldest_block = min(self._coldest_block, tick.temperatures["block"])
        if tick.temperatures["block"] > self._coldest_block + self._block_rise:
            raise Trip(
                "cooling_lost",
                f"The block has warmed by {self._block_rise:g} K. Check that its water flows; otherwise lower the "
                "power, or raise limits.block_rise_K.",
            )

    def _over_temperature(self) -> None:
        ticks = self._past.ticks_in(SLOPE_SECONDS)
        now = _at_hottest_spot(self._past.ago(0))
        earlier = _at_hottest_spot(self._past.ago(ticks))
        for name, kelvin in now.items():
            rate = max(kelvin - earlier[name], 0) / (ticks * self._step)
            if kelvin + rate * self._look_ahead > self._limit:
                raise Trip(
                    "over_temperature",
                    f"The {name} is at {kelvin - ZERO_CELSIUS:.0f} °C and rising by {rate:.0f} K/s, so it would pass "
                    f"{self._limit - ZERO_CELSIUS:.0f} °C. Check the sample's contact and the calibration.",
                )


def _at_hottest_spot(moment: Moment) -> dict[str, float]:
    """The guarded temperatures. The heater's is its reading, plus what the model says lies between the two places."""
    return {**moment.tick.temperatures, "heater": moment.tick.temperatures["heater"] + moment.hot_spot}
