"""Make a profile as high as this heater needs for a temperature or a flux, and no higher than its rig allows."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError
from heater_rig.planning.forecast import HEADROOM, Forecast
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import PRESETS, Profile, Step, Table
from heater_rig.planning.profiles.terms import SHAPES, Term
from heater_rig.settings.calibration_file import PROVISIONAL, Calibration, reference_calibration
from heater_rig.settings.rig import Rig, load_rig

PULSE_ON = 2.0
COOLING_SECONDS = 66.0
"""Recorded after a pulse, because λ shows only late."""
LONGEST_PULSE = 60.0
"""The longest pulse, in seconds, whose cooling is over before heat has crossed the usual insulation."""
SPARE_KELVIN = 25.0
"""The kelvin that a scaled profile stays below the limit: a tenth of the rise, for a heater that differs."""
SEARCHES = 7


def scaled(plan: Plan, factor: float) -> Plan:
    terms = tuple(_scaled_term(term, factor) for term in plan.profile.terms)
    return replace(plan, profile=replace(plan.profile, terms=terms))


def _scaled_term(term: Term, factor: float) -> Term:
    """Return a term with its heights scaled, to four digits so that the profile's text stays readable."""
    if isinstance(term, Table):
        return replace(term, heights=tuple(factor * height for height in term.heights))
    shape = SHAPES[type(term).__name__.lower()]
    heights = [field.name for field, letter in zip(fields(term), shape, strict=True) if letter == "h"]
    changes: dict[str, Any] = {name: float(f"{factor * getattr(term, name):.4g}") for name in heights}
    return replace(term, **changes)


def rise_of(forecast: Forecast) -> float:
    """Return the predicted rise of the hottest spot."""
    return float(forecast.heater.max() - forecast.heater[0])


def sized(plan: Plan, measure: Callable[[Forecast], float], wanted: float) -> Plan:
    """Scaled until a measure of its forecast that grows with the power is as wanted."""
    exponent = 2 if plan.profile.quantity in ("voltage", "current") else 1
    for _ in range(SEARCHES):
        ratio = wanted / measure(replace(plan, duration=min(plan.duration, plan.profile.end + 1)).forecast())
        if abs(ratio - 1) < 0.01:
            break
        plan = scaled(plan, ratio ** (1 / exponent))
    return plan


def within_reach(plan: Plan) -> Plan:
    """Lowered, if it has to be, until it has room below every limit."""
    if has_room(plan):
        return plan
    high = 1.0
    low = 0.5
    while not has_room(scaled(plan, low)):
        high = low
        low /= 2
        if low < 1e-4:
            raise InputError(f"{plan.profile.title}: no height of this profile can be run. Choose another shape.")
    for _ in range(SEARCHES - 2):
        middle = (low + high) / 2
        if has_room(scaled(plan, middle)):
            low = middle
        else:
            high = middle
    return scaled(plan, low)


def is_like_the_published(rig: Rig) -> bool:
    """Return whether the presets suit a rig as they are: a heater within a tenth of theirs, and a supply no weaker."""
    published = load_rig()
    keys = ("face_area_m2", "thickness_m", "trace_ohm")
    sizes = ((getattr(rig.cell, key), getattr(published.cell, key)) for key in keys)
    return (
        all(own is None or abs(own / usual - 1) < 0.1 for own, usual in sizes)
        and rig.cell.material in (None, published.cell.material)
        and rig.supply.max_voltage_V >= published.supply.max_voltage_V
        and rig.supply.max_current_A >= published.supply.max_current_A
    )


def scale_to_rig(plan: Plan) -> Plan:
    """A preset warms this heater as much, or gives as much flux, as it did the published one. Then it and any other
    profile is lowered to what this rig can do."""
    preset = PRESETS.get(plan.profile.name)
    if preset:
        published = plan_run(preset, load_rig(), reference_calibration()).forecast()
        measure = rise_of if plan.sample.name == "insulation" else _peak_flux
        plan = sized(plan, measure, measure(published))
    fitted = within_reach(plan)
    name = f"{plan.profile.name}, scaled" if plan.profile.name else ""
    return replace(fitted, profile=replace(fitted.profile, name=name))


def pulse_for_rise(rig: Rig, calibration: Calibration, rise: float, seconds: float, on: float = PULSE_ON) -> Plan:
    """A step of voltage that warms the insulated heater's hottest spot by this much, whatever the limits are.

    A voltage is safer than a current: its power falls as the trace warms.
    """
    room = np.array(rig.cell.ambient_degC + ZERO_CELSIUS)
    watts = rise * float(calibration.model.heat_capacity(room)) / seconds
    volts = float(np.sqrt(watts * calibration.trace(rig).resistance(room)))
    profile = Profile("voltage", (Step(height=volts, on=on, off=on + seconds),))
    duration = on + seconds + COOLING_SECONDS
    return sized(plan_run(profile, rig, calibration, sample="insulation", duration=duration), rise_of, rise)


def pulse_to_reach(rig: Rig, calibration: Calibration, celsius: float, seconds: float) -> Plan:
    """A pulse that takes the insulated heater to this temperature. On a weak supply it is longer, or falls short."""
    rise = celsius - rig.cell.ambient_degC
    while True:
        wanted = pulse_for_rise(rig, calibration, rise, seconds)
        if seconds >= LONGEST_PULSE or has_room(wanted):
            return within_reach(wanted)
        seconds = min(round(1.6 * seconds, 1), LONGEST_PULSE)


def trial_pulse(rig: Rig, calibration: Calibration, celsius: float, seconds: float) -> Plan:
    """A first pulse for an unknown heater, which stays below this temperature."""
    plan = safe_pulse(rig, calibration, celsius - rig.cell.ambient_degC, seconds)
    return within_reach(replace(plan, duration=plan.profile.end + seconds))


def safe_pulse(rig: Rig, calibration: Calibration, rise: float, seconds: float, on: float = PULSE_ON) -> Plan:
    """Return a pulse that warms the heater by no more than `rise`, even with the least capacity that it may have."""
    feared = calibration.with_capacity(1 / calibration.capacity_margin(rig)).model_copy(update={"method": PROVISIONAL})
    return replace(pulse_for_rise(rig, feared, rise, seconds, on), calibration=calibration)


def _peak_flux(forecast: Forecast) -> float:
    return float(forecast.flux.max())


def has_room(plan: Plan) -> bool:
    """Return whether a plan leaves room for a heater that differs, and for the supply's own limits above the run's."""
    plan = replace(plan, duration=min(plan.duration, plan.profile.end + 1))
    forecast = plan.forecast()
    supply = plan.rig.supply
    if forecast.breaches or (forecast.too_far and not plan.nearest):
        return False
    ahead = forecast.heater + plan.rig.limits.look_ahead_s * np.gradient(forecast.heater, forecast.time)
    return bool(
        ahead.max() < forecast.temperature_limit - SPARE_KELVIN
        and forecast.voltage.max() < HEADROOM**1.5 * supply.max_voltage_V
        and forecast.current.max() < HEADROOM**1.5 * supply.max_current_A
        and forecast.power.max() < HEADROOM**3 * plan.rig.limits.power_W
    )
