"""Predict a run with the calibration in force, and find the power for a wanted flux."""

from collections import deque
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, assert_never

import numpy as np

from calibration.model.plant import Outlook
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.planning.heater_model import HeaterModel
from heater_rig.planning.holding import Hold, gains_for
from heater_rig.planning.profiles import Profile
from heater_rig.planning.reaction import OVERSHOOT, SLOPE_SECONDS, look_ahead
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

STEP = 0.02
"""The seconds in a step of a prediction: one tick of the guards."""
MOST_STEPS = 30_000
POINTS_IN_A_STEP = 8
HEADROOM = 0.9
"""A plan for a flux stays this far inside the electrical limits, so that it can be corrected."""
TEMPERATURE_HEADROOM = 8.0
"""The kelvin that a controlled run stays below the limit: 3 % of the rise, for the error of a calibration."""
HOLD_TOLERANCE = 1.0
"""Kelvin by which a temperature may fall short and still count as held: a thermocouple is no better."""
SHORTFALL = 0.02
"""A flux is not met if it misses by this part of its peak, for `SHORTFALL_SECONDS`."""
SHORTFALL_SECONDS = 0.15
"""A miss that is shorter than this is the supply's delay, and no shortfall."""
TOO_FAR = 0.02
"""Of the peak, RMS. Most flux that ends on a thick sample has a small tail, because the heater cannot cool."""
CANNOT_COOL = "the heater cannot cool"
GIVE_UP = 1500.0
"""Kelvin past which nothing is predicted."""
KNOWN_ENOUGH = 2.0
"""The capacity margin up to which a forecast alone decides whether a run is safe."""
LATE_REACTION = 0.05
"""Seconds by which switching off may take longer than the guard looks ahead."""
OFF_SHARE = 1 / 3
"""Of the supply's delay, that "off" takes: it waits for no other setpoint, and the output falls at once."""


@dataclass(frozen=True)
class Forecast:
    """Temperatures are at each time; the rest are means over the step before it. SI and kelvin."""

    time: Samples
    target: Samples
    """The profile, in its own quantity."""
    voltage: Samples
    current: Samples
    power: Samples
    heater: Samples
    """At its hottest spot."""
    probe: Samples
    """Where its thermocouple is."""
    trace: Samples
    """The mean over its trace."""
    surface: Samples
    """The temperature of the sample's heated face."""
    flux: Samples
    """Where the profile aims at. For a flux that cannot be met, the nearest that can."""
    mean_flux: Samples
    """Over the whole face."""
    temperature_limit: float
    breaches: tuple[str, ...]
    """The limits that the run would pass. A run with any is refused."""
    shortfalls: tuple[str, ...]
    """Where and why a wanted flux cannot be met."""
    limited_by: tuple[str, ...]
    """At each time, what keeps a wanted flux from being met, if anything does."""
    too_far: bool = False
    """Whether the nearest flux is so unlike the wanted one that it is run only on request."""


class ForecastStep(NamedTuple):
    """The cell at the end of one step."""

    power: float
    ohms: float
    heater: float
    probe: float
    trace: float
    surface: float
    flux: float
    mean_flux: float
    extrapolated: float
    """The temperature that the guard would hold to the limit."""
    limited_by: str = ""
    """What keeps a wanted flux from being met."""


def predict(
    profile: Profile,
    rig: Rig,
    calibration: Calibration,
    sample: Sample,
    duration: float,
    start: float | None = None,
    *,
    rate: float | None = None,
    delay: float | None = None,
    most_steps: int = MOST_STEPS,
) -> Forecast:
    """`start` is the temperature at which the cell rests. It, the rate and the supply's delay default to the rig's."""
    start = rig.cell.ambient_degC + ZERO_CELSIUS if start is None else start
    count = int(np.clip(np.ceil(duration / STEP), 10, most_steps))
    time = np.linspace(0, duration, count + 1)
    targets = _step_means(profile, time, delay=0.0)
    # Power and flux are sent early, by the supply's delay. Volts and amperes are played as they are, and so come late.
    if profile.quantity in ("voltage", "current"):
        arriving = _step_means(profile, time, rig.supply.delay_s if delay is None else delay)
    else:
        arriving = targets
    driven = (time[1:] > profile.start) & (time[:-1] < profile.end)
    seconds_ahead = look_ahead(rig, rate or rig.daq.rate_Hz)
    cell = _Stepper(profile, rig, calibration, sample, start, duration / count, seconds_ahead)
    if profile.quantity == "flux":
        arriving = _step_means(profile, time, delay=time[1] - cell.horizon)
    steps = [cell.at_rest]
    steps += [cell.advance(target, on) for target, on in zip(arriving.tolist(), driven.tolist(), strict=True)]

    power = np.array([step.power for step in steps])
    ohms = np.array([step.ohms for step in steps])
    flux = np.array([step.flux for step in steps])
    target = np.append(0, targets)
    electrical = {"voltage": np.sqrt(power * ohms), "current": np.sqrt(power / ohms), "power": power}
    limit = sample.temperature_limit(rig)
    breaches = _temperature_breach(time, steps, limit, seconds_ahead, _limit_key(rig, limit)) + _electrical_breaches(
        profile, rig, time, electrical
    )
    if not breaches and calibration.capacity_margin(rig) > KNOWN_ENOUGH:
        breaches += _outruns_the_guard(rig, calibration, sample, time, steps, seconds_ahead)
    if profile.quantity == "temperature":
        breaches += _cannot_hold(profile.peak(), steps, limit)
    shortfalls = _shortfalls(time, target, flux, steps) if profile.quantity == "flux" else ()
    return Forecast(
        time=time,
        target=target,
        voltage=electrical["voltage"],
        current=electrical["current"],
        power=power,
        heater=np.array([step.heater for step in steps]),
        probe=np.array([step.probe for step in steps]),
        trace=np.array([step.trace for step in steps]),
        mean_flux=np.array([step.mean_flux for step in steps]),
        surface=np.array([step.surface for step in steps]),
        flux=flux,
        temperature_limit=limit,
        breaches=tuple(breaches),
        shortfalls=shortfalls,
        limited_by=tuple(step.limited_by for step in steps),
        too_far=_is_too_far(shortfalls, target[1:][driven], flux[1:][driven]),
    )


def _step_means(profile: Profile, time: Samples, delay: float) -> Samples:
    """What gives each step its energy: the RMS of volts or amperes, and the mean of anything else."""
    within = time[1:, None] - time[1] * (np.arange(POINTS_IN_A_STEP) + 0.5) / POINTS_IN_A_STEP
    values = profile((within - delay).ravel()).reshape(within.shape)
    values[within > profile.end + OFF_SHARE * max(delay, 0.0)] = 0.0
    if profile.quantity in ("voltage", "current"):
        return np.sqrt(np.mean(values**2, axis=1))
    return values.mean(axis=1)


class _Stepper:
    """The cell, advanced by one step for each target."""

    def __init__(
        self,
        profile: Profile,
        rig: Rig,
        calibration: Calibration,
        sample: Sample,
        start: float,
        step: float,
        seconds_ahead: float,
    ) -> None:
        self._quantity = profile.quantity
        self._rig = rig
        self._step = step
        self._model = HeaterModel(rig, calibration, sample, start, profile.aim)
        self._plant = self._model.plant
        self.horizon = max(step, self._plant.response_time)
        """How far ahead a flux is aimed at. Any nearer, and the power would swing wildly to hurry heat along."""
        self._trace = calibration.trace(rig)
        self._hottest = sample.temperature_limit(rig) - TEMPERATURE_HEADROOM
        self._recent = deque([start] * max(1, round(SLOPE_SECONDS / step)))
        self._lean = seconds_ahead / (len(self._recent) * step)
        """How far the guard extrapolates, in multiples of the span over which it takes the slope."""
        self._last_rise = 0.0
        capacity = float(calibration.model.heat_capacity(np.asarray(start)))
        self._hold = Hold(gains_for(capacity, dead_time=2 * step + self._plant.response_time), start)
        ohms = float(self._trace.resistance(start))
        self.at_rest = ForecastStep(
            power=0.0,
            ohms=ohms,
            heater=start,
            probe=start,
            trace=start,
            surface=start,
            flux=0.0,
            mean_flux=0.0,
            extrapolated=start,
        )

    def advance(self, target: float, driven: bool) -> ForecastStep:
        plant = self._plant
        ahead = plant.look(self.horizon) if self._quantity == "flux" and self.horizon > self._step else None
        outlook = self._model.look(self._step)
        before = plant.trace
        earlier = self._recent.popleft()
        celsius = before + self._last_rise / 2 - ZERO_CELSIUS
        ohms = self._trace.R0 * (1 + celsius * (self._trace.A + self._trace.B * celsius))
        limited_by = ""
        match self._quantity:
            case "voltage":
                power = target * target / ohms
            case "current":
                power = target * target * ohms
            case "power":
                power = target
            case "flux":
                power = 0.0
                if driven:
                    aimed = ahead or outlook
                    needed = (target - aimed.flux) / aimed.flux_per_watt
                    power, limited_by = self._within_limits(needed, outlook, ohms, earlier)
            case "temperature":
                needed = self._hold.advance(target + ZERO_CELSIUS, plant.probe, self._step)
                power, limited_by = self._within_limits(needed if driven else 0.0, outlook, ohms, earlier)
                self._hold.power = power
            case unknown:
                assert_never(unknown)
        self._model.take(min(power, max(0.0, (GIVE_UP - outlook.heater) / outlook.heater_per_watt)))
        heater = self._model.hottest
        trace = plant.trace
        self._last_rise = trace - before
        self._recent.append(heater)
        return ForecastStep(
            power=power,
            ohms=ohms,
            heater=heater,
            probe=plant.probe,
            trace=trace,
            mean_flux=outlook.mean_flux + min(power, 1e9) * outlook.mean_flux_per_watt,
            surface=plant.surface,
            flux=outlook.flux + min(power, 1e9) * outlook.flux_per_watt,
            extrapolated=heater + self._lean * max(heater - earlier, 0),
            limited_by=limited_by,
        )

    def _within_limits(self, needed: float, outlook: Outlook, ohms: float, earlier: float) -> tuple[float, str]:
        """The power that comes nearest to what is needed, and what keeps it from coming nearer."""
        if needed < 0:
            return 0.0, CANNOT_COOL
        supply = self._rig.supply
        hottest = min(self._hottest, (self._hottest + self._lean * earlier) / (1 + self._lean))
        power, limited_by = min(
            (needed, ""),
            ((HEADROOM * supply.max_voltage_V) ** 2 / ohms, "the supply's voltage is at its limit"),
            ((HEADROOM * supply.max_current_A) ** 2 * ohms, "the supply's current is at its limit"),
            (HEADROOM * self._rig.limits.power_W, "the power is at its limit"),
            ((hottest - outlook.heater) / outlook.heater_per_watt, "the heater is at its temperature limit"),
        )
        return max(power, 0.0), limited_by


def _limit_key(rig: Rig, limit: float) -> str:
    return "limits.heater_degC" if limit >= rig.limits.heater_degC + ZERO_CELSIUS else "limits.paste_degC"


def _temperature_breach(
    time: Samples, steps: list[ForecastStep], limit: float, seconds_ahead: float, key: str
) -> list[str]:
    trips_at = next((moment for moment, step in zip(time, steps, strict=True) if step.extrapolated > limit), None)
    if trips_at is None:
        return []
    hottest = max(step.heater for step in steps)
    reached = f"{hottest - ZERO_CELSIUS:.0f} °C"
    if hottest > GIVE_UP - 1:
        reached = f"over {reached}"
    return [
        f"the heater would reach {reached}, and the temperature guard would trip at {trips_at:.3g} s "
        f"(the limit is {limit - ZERO_CELSIUS:.0f} °C, looking {seconds_ahead:.2g} s ahead; see {key})"
    ]


def _cannot_hold(celsius: float, steps: list[ForecastStep], limit: float) -> list[str]:
    """The thermocouple is held at the target, and the hottest spot must stay below the limit meanwhile."""
    hottest = limit - TEMPERATURE_HEADROOM
    highest = hottest
    if max(step.heater for step in steps) > hottest - HOLD_TOLERANCE:
        highest = min(hottest, max(step.probe for step in steps) + HOLD_TOLERANCE)
    if celsius + ZERO_CELSIUS <= highest:
        return []
    return [f"{celsius:g} °C is too near the limit: the most that can be held is {highest - ZERO_CELSIUS:.0f} °C"]


def _outruns_the_guard(
    rig: Rig, calibration: Calibration, sample: Sample, time: Samples, steps: list[ForecastStep], seconds_ahead: float
) -> list[str]:
    """A heater with no calibration may warm far faster than predicted. The guard must still be able to stop it."""
    factor = calibration.capacity_margin(rig)
    step = float(time[1])
    model = HeaterModel(rig, calibration.with_capacity(1 / factor), sample, steps[0].heater)
    limit = sample.temperature_limit(rig)
    recent = deque([model.hottest] * max(1, round(SLOPE_SECONDS / step)))
    off_at = np.inf
    for moment, planned in zip(time[1:], steps[1:], strict=True):
        if moment > off_at:
            break
        model.look(step)
        model.take(planned.power)
        rate = (model.hottest - recent.popleft()) / (step * (len(recent) + 1))
        recent.append(model.hottest)
        if model.hottest + rate * seconds_ahead > limit:
            off_at = min(off_at, moment + seconds_ahead + LATE_REACTION)
        if model.hottest > rig.limits.heater_degC + ZERO_CELSIUS + OVERSHOOT:
            return [
                f"this heater has no calibration, and if its heat capacity were 1/{factor:g} of the estimate it would "
                f"overheat at {moment:.3g} s, before the guard could stop it (run its campaign first)"
            ]
    return []


def _electrical_breaches(profile: Profile, rig: Rig, time: Samples, curves: dict[str, Samples]) -> list[str]:
    corners = profile.around_corners(time[-1])
    found = []
    for name, most, unit, key in (
        ("voltage", rig.supply.max_voltage_V, "V", "supply.max_voltage_V"),
        ("current", rig.supply.max_current_A, "A", "supply.max_current_A"),
        ("power", rig.limits.power_W, "W", "limits.power_W"),
    ):
        values = curves[name]
        times = time
        if name == profile.quantity:  # a pulse shorter than a step counts in full
            values = np.append(values, profile(corners))
            times = np.append(time, corners)
        if values.max() > most * (1 + 1e-9):
            first = times[values > most].min()
            found.append(
                f"the {name} would pass its limit of {most:g} {unit} at {first:.3g} s "
                f"({values.max():.4g} {unit}; see {key})"
            )
    return found


def _shortfalls(time: Samples, target: Samples, flux: Samples, steps: list[ForecastStep]) -> tuple[str, ...]:
    miss = np.abs(flux - target)
    missed = miss > SHORTFALL * target.max()
    causes = [step.limited_by if is_missed else "" for step, is_missed in zip(steps, missed, strict=True)]
    found = []
    for cause, group in groupby(range(len(time)), key=causes.__getitem__):
        span = list(group)
        if cause and time[span[-1]] - time[span[0]] >= SHORTFALL_SECONDS:
            worst = max(span, key=miss.__getitem__)
            found.append(
                f"from {time[span[0]]:.3g} to {time[span[-1]]:.3g} s {cause}: at {time[worst]:.3g} s the flux is "
                f"{flux[worst] / 1e4:.3g} W/cm², not {target[worst] / 1e4:.3g}"
            )
    return tuple(found)


def _is_too_far(shortfalls: tuple[str, ...], target: Samples, flux: Samples) -> bool:
    if not shortfalls:
        return False
    if any(CANNOT_COOL not in text for text in shortfalls):
        return True
    return bool(np.sqrt(np.mean((flux - target) ** 2)) > TOO_FAR * target.max())
