"""Predict a run with the calibration in force, and find the power for a wanted flux."""

from collections import deque
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from calibration.model.plant import Outlook, Plant
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.planning.profiles import Profile
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

STEP, MOST_STEPS = 0.02, 30_000
SLOPE_SECONDS = 0.2
"""Over which the temperature guard measures the heating rate."""
HEADROOM, TEMPERATURE_HEADROOM = 0.9, 8.0
"""A plan for a flux stays this far inside the electrical limits, and this many kelvin, so that it can be corrected."""
SHORTFALL, SHORTFALL_SECONDS = 0.02, 0.15
"""A flux is not met if it misses by this part of its peak for this long."""
TOO_FAR = 0.02
"""Of the peak, RMS. Most flux that ends on a thick sample has a small tail, because the heater cannot cool."""
CANNOT_COOL = "the heater cannot cool"
GIVE_UP = 1500.0
"""Kelvin past which nothing is predicted."""


@dataclass(frozen=True)
class Forecast:
    """Temperatures are at each time; the rest are means over the step before it. SI and kelvin."""

    time: Samples
    wish: Samples
    """The profile, in its own quantity."""
    voltage: Samples
    current: Samples
    power: Samples
    heater: Samples
    surface: Samples
    """The temperature of the sample's heated face."""
    flux: Samples
    """For a flux that cannot be met, the nearest that can."""
    temperature_limit: float
    breaches: tuple[str, ...]
    """The limits that the run would pass. A run with any is refused."""
    shortfalls: tuple[str, ...]
    """Where and why a wanted flux cannot be met."""
    too_far: bool = False
    """Whether the nearest flux is so unlike the wanted one that it is run only on request."""


def predict(
    profile: Profile, rig: Rig, calibration: Calibration, sample: Sample, duration: float, start: float | None = None
) -> Forecast:
    """`start` is the temperature at which the cell rests; without it, the rig's ambient."""
    start = rig.cell.ambient_degC + ZERO_CELSIUS if start is None else start
    plant = Plant(calibration.model, rig.cell.cell(calibration.paste_capacity_J_K), sample.load, start)
    steps = int(np.clip(np.ceil(duration / STEP), 10, MOST_STEPS))
    time, step = np.linspace(0, duration, steps + 1), duration / steps
    within = profile((time[1:, None] - step * (np.arange(8) + 0.5) / 8).ravel()).reshape(-1, 8)
    wishes = np.sqrt(np.mean(within**2, axis=1)) if profile.quantity in ("voltage", "current") else within.mean(axis=1)
    limit, trace = sample.temperature_limit(rig), calibration.trace(rig)
    recent = deque([start] * max(1, round(SLOPE_SECONDS / step)))
    lean = rig.limits.look_ahead_s / (len(recent) * step)
    rows, bounds, heating = [(0.0, float(trace.resistance(start)), start, start, 0.0, start)], [""], 0.0
    driven = (time[1:] > profile.start) & (time[:-1] < profile.end)
    for wish, on in zip(wishes.tolist(), driven.tolist(), strict=True):
        outlook, before, earlier = plant.look(step), plant.heater, recent.popleft()
        celsius = before + heating / 2 - ZERO_CELSIUS
        ohms, bound = trace.R0 * (1 + celsius * (trace.A + trace.B * celsius)), ""
        if profile.quantity == "flux":
            ceiling = (limit - TEMPERATURE_HEADROOM + lean * earlier) / (1 + lean)
            power, bound = _power_for(wish, outlook, ohms, min(ceiling, limit - TEMPERATURE_HEADROOM), rig)
            power, bound = (power, bound) if on else (0.0, "")
        else:
            power = {"voltage": wish * wish / ohms, "current": wish * wish * ohms}.get(profile.quantity, wish)
        plant.take(min(power, max(0.0, (GIVE_UP - outlook.heater) / outlook.heater_per_watt)))
        heater = plant.heater
        heating = heater - before
        recent.append(heater)
        flux = outlook.flux + min(power, 1e9) * outlook.flux_per_watt
        rows.append((power, ohms, heater, plant.surface, flux, heater + lean * max(heater - earlier, 0)))
        bounds.append(bound)
    powers, resistance, heaters, surface, fluxes, projected = np.array(rows).T
    wanted, voltage, current = np.append(0, wishes), np.sqrt(powers * resistance), np.sqrt(powers / resistance)
    breaches = _breaches(profile, rig, time, voltage, current, powers)
    if projected.max() > limit:
        hottest = f"{'over ' * bool(heaters.max() > GIVE_UP - 1)}{heaters.max() - ZERO_CELSIUS:.0f} °C"
        breaches.insert(
            0,
            f"the heater would reach {hottest}, and the temperature guard would trip at "
            f"{time[np.argmax(projected > limit)]:.3g} s (the limit is {limit - ZERO_CELSIUS:.0f} °C, "
            f"looking {rig.limits.look_ahead_s:g} s ahead)",
        )
    missed = _shortfalls(time, wanted, fluxes, bounds) if profile.quantity == "flux" else ()
    too_far = bool(missed) and (
        any(CANNOT_COOL not in text for text in missed)
        or np.sqrt(np.mean((fluxes - wanted)[1:][driven] ** 2)) > TOO_FAR * wanted.max()
    )
    curves = time, wanted, voltage, current, powers, heaters, surface, fluxes
    return Forecast(*curves, limit, tuple(breaches), missed, bool(too_far))


def _power_for(flux: float, outlook: Outlook, ohms: float, hottest: float, rig: Rig) -> tuple[float, str]:
    """The power that comes nearest to a flux, and what keeps it from coming nearer."""
    power, bound = min(
        ((flux - outlook.flux) / outlook.flux_per_watt, ""),
        ((HEADROOM * rig.supply.max_voltage_V) ** 2 / ohms, "the supply's voltage is at its limit"),
        ((HEADROOM * rig.supply.max_current_A) ** 2 * ohms, "the supply's current is at its limit"),
        (HEADROOM * rig.limits.power_W, "the power is at its limit"),
        ((hottest - outlook.heater) / outlook.heater_per_watt, "the heater is at its temperature limit"),
    )
    return max(power, 0.0), bound or (CANNOT_COOL if power < 0 else "")


def _breaches(profile: Profile, rig: Rig, time: Samples, *electrical: Samples) -> list[str]:
    corners = np.concatenate([profile.corners, profile.corners - 1e-9])
    corners = corners[corners <= time[-1]]
    limits = {"voltage": rig.supply.max_voltage_V, "current": rig.supply.max_current_A, "power": rig.limits.power_W}
    found = []
    for (name, most), values, unit in zip(limits.items(), electrical, "VAW", strict=True):
        when = time
        if name == profile.quantity:  # a pulse shorter than a step counts in full
            values, when = np.append(values, profile(corners)), np.append(time, corners)
        if values.max() > most * (1 + 1e-9):
            first = when[values > most].min()
            found.append(
                f"the {name} would pass its limit of {most:g} {unit} at {first:.3g} s ({values.max():.4g} {unit})"
            )
    return found


def _shortfalls(time: Samples, wish: Samples, flux: Samples, bounds: list[str]) -> tuple[str, ...]:
    found = []
    missed = np.abs(flux - wish) > SHORTFALL * wish.max()
    for bound, group in groupby(range(len(time)), key=lambda k: bounds[k] if missed[k] else ""):
        span = list(group)
        if bound and time[span[-1]] - time[span[0]] >= SHORTFALL_SECONDS:
            worst = max(span, key=lambda k: abs(flux[k] - wish[k]))
            found.append(
                f"from {time[span[0]]:.3g} to {time[span[-1]]:.3g} s {bound}: at {time[worst]:.3g} s the flux is "
                f"{flux[worst] / 1e4:.3g} W/cm², not {wish[worst] / 1e4:.3g}"
            )
    return tuple(found)
