"""Identify the solid heater: the terms of the lumped one, the margin of its trace, and its ceramic's conductivity."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.fitting.output_error import LEAST_NOISE, POWERED, LumpedPulses, Solution, first_guess, fit_of, solve
from calibration.fitting.pulse import Fit, Pulse, temperature_range
from calibration.fitting.unknowns import Unknowns
from calibration.kernels.lag import lagged
from calibration.model.cell import Cell
from calibration.model.field import Chains, Field
from calibration.model.heater import (
    CAP_PASTE,
    CONDUCTIVITY,
    COPPER_CONDUCTIVITY,
    INSULATION,
    INSULATION_SLOPE,
    SENSOR_LAG,
    TRACE_HUMP,
    TRACE_MARGIN,
    TRACE_RIPPLE,
    TRACE_TILT,
    USUAL_CAP_PASTE,
    Heater,
    Place,
    Solid,
    Term,
)
from calibration.model.network import build_network
from calibration.model.spreading import WHOLE_WAVE, Spreading, spreading_of
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.noise import noise_of

COOLING_STEP = 0.02
"""While the heater cools, the model's step is this part of the time since the power went off."""
SLOW_ERROR = 0.03
SLOW_SECONDS = 2.0
"""A resistance is taken to wander by this many kelvin over such a time, whatever its noise: no meter is linear."""
UNEVEN_ERROR = 0.0002
"""And one at a spot by this share of its swing, which an even trace misses. Tuned on the uneven simulated heater."""
WORST_MISFIT = 3.0
"""Times its noise. A resistance that the model misses by more is left out."""
CLEARLY_BETTER = 1.08
"""The factor by which one more coefficient of C(T) must lower the residual."""
UNEVEN_IS_BETTER = 1.2
"""The same for the terms of an uneven trace. They gain up to 1.08 on three-dimensional solutions of even ones."""
CENTRAL = 0.2
"""An RTD within this share of each side from the centre shows how the trace heats the centre."""
USUAL_HUMP = 0.1
"""A share of the mean heating. The simulated traces show up to twice this, and past three times the RTD is in doubt."""
UNSPREAD = 0.25
SPREAD_WITHIN = 0.125
"""The relative standard error of C if heat did not spread at all, and the share of a record within which it must.
Tuned on the alumina cells of benchmarks/solid.py."""
LEAST_SLOPE = -3e-4
"""Per kelvin. No insulation conducts much less as it warms, and a fit that strays there does not come back."""
POSSIBLE = 3.5
"""Standard uncertainties, of its logarithm, within which a ceramic's conductivity lies of its material's."""
READ_OFF = (SENSOR_LAG.name, TRACE_MARGIN.name, TRACE_HUMP.name, TRACE_TILT.name, TRACE_RIPPLE.name)
"""The terms that only change how the chains are read, so that their derivatives cost no march."""
VAGUE = 0.25
"""The relative 95 % half-width past which a term counts as not told apart from the others."""


@dataclass(frozen=True)
class Estimate:
    """What is believed of a term before any pulse."""

    value: float
    deviation: float


@dataclass(frozen=True)
class StatedCeramic:
    """What the rig says of the heater as a solid."""

    solid: Solid
    margin: Estimate
    conductivity: Estimate
    rtds: Mapping[str, Place] = field(default_factory=dict)
    """Where they lie in the mid-plane."""

    @property
    def estimates(self) -> dict[Term, Estimate]:
        """They decide only what the records leave open."""
        return {
            TRACE_MARGIN: self.margin,
            CONDUCTIVITY: self.conductivity,
            SENSOR_LAG: Estimate(0.05, 0.3),
            INSULATION_SLOPE: Estimate(5e-4, 2e-3),
            TRACE_TILT: Estimate(0.0, 0.05),
            TRACE_RIPPLE: Estimate(0.0, 0.1),
            **({CAP_PASTE: Estimate(USUAL_CAP_PASTE, USUAL_CAP_PASTE)} if self.solid.cap else {}),
        }

    @property
    def central_rtds(self) -> list[str]:
        """Those that lie near the centre, the nearest first."""
        sides = (self.solid.length, self.solid.width)
        aside = {name: np.abs(np.divide(place, sides)).max() for name, place in self.rtds.items()}
        return [name for name in sorted(aside, key=aside.__getitem__) if aside[name] <= CENTRAL]

    def bounds(self, deviations: float = POSSIBLE) -> dict[Term, tuple[float, float]]:
        """Return what the material allows. Thousands of samples would outvote an estimate, wherever the model errs."""
        usual = self.conductivity.value
        factor = float(np.exp(deviations * self.conductivity.deviation / usual))
        tilt = deviations * self.estimates[TRACE_TILT].deviation
        return {
            TRACE_TILT: (-tilt, tilt),
            INSULATION_SLOPE: (LEAST_SLOPE, np.inf),
            CONDUCTIVITY: (usual / factor, usual * factor),
        }


class Thermometer:
    """A resistance at some place in the heater, over all pulses. Its curve is left to the fit, so it needs none."""

    def __init__(self, name: str, pulses: list[Pulse]) -> None:
        self.name = name
        ohms = np.concatenate([pulse.others.get(name, np.full(len(pulse.time), np.nan)) for pulse in pulses])
        self._used = np.isfinite(ohms)
        ohms = ohms[self._used]
        kelvin = np.concatenate([pulse.temperature for pulse in pulses])[self._used]
        self.follows_heater = len(ohms) > 50 and np.ptp(ohms) > 0 and np.corrcoef(ohms, kelvin)[0, 1] > 0.98
        if self.follows_heater:
            self._curves = np.linalg.qr(np.vander((ohms - ohms.mean()) / ohms.std(), 4))[0]
            self._noise = noise_of(ohms) * kelvin.std() / ohms.std()
            wander = np.hypot(SLOW_ERROR, 0.0 if name == "trace" else UNEVEN_ERROR * np.ptp(kelvin))
            self.deviation = np.hypot(self._noise, wander * np.sqrt(SLOW_SECONDS / pulses[0].step))

    def misfit(self, kelvin: Samples) -> Samples:
        """The part of the model's temperatures that no curve of resistance explains."""
        kelvin = kelvin[self._used]
        return kelvin - self._curves @ (self._curves.T @ kelvin)

    def agrees(self, kelvin: Samples) -> bool:
        return bool(self.misfit(kelvin).std() < WORST_MISFIT * np.hypot(self._noise, SLOW_ERROR))


class SolidPulses(LumpedPulses):
    """After the thermocouple's rows, the misfit has those of the resistances and of the estimates, weighted alike."""

    def __init__(self, pulses: list[Pulse], ceramic: StatedCeramic) -> None:
        super().__init__(pulses)
        self._ceramic = ceramic
        self.estimates = ceramic.estimates
        self._cell = Cell(face_area=ceramic.solid.face_area, wetted_area=ceramic.solid.wetted_area)
        self.noise = max(LEAST_NOISE, *(noise_of(pulse.temperature) for pulse in pulses))
        self._stepped = [_samples_to_step(pulse.power) for pulse in pulses]
        self._marched: dict[tuple[float, ...], list[Chains]] = {}
        thermometers = (Thermometer(name, pulses) for name in ("trace", *ceramic.rtds))
        self.thermometers = [thermometer for thermometer in thermometers if thermometer.follows_heater]
        self.central = next(
            (each for name in ceramic.central_rtds for each in self.thermometers if each.name == name), None
        )

    def misfit(self, heater: Heater) -> Samples:
        spreading = spreading_of(heater)
        probe = spreading.at_thermocouple(heater)
        parts = []
        for number, (pulse, chains) in enumerate(zip(self.pulses, self._march(heater, spreading), strict=True)):
            rise = self._at_samples(number, chains.back @ probe)
            misfit = lagged(rise, pulse.step, heater.sensor_lag) - pulse.temperature
            parts.append(misfit - misfit.mean())
        for thermometer in self.thermometers:
            misfit = thermometer.misfit(self.temperature_of(thermometer, heater, spreading))
            parts.append(misfit * self.noise / thermometer.deviation)
        estimates = self.estimates.items()
        parts.append(self.noise * np.array([(heater.value(term) - e.value) / e.deviation for term, e in estimates]))
        return np.concatenate(parts)

    def temperature_of(self, thermometer: Thermometer, heater: Heater, spreading: Spreading) -> Samples:
        place = self._ceramic.rtds.get(thermometer.name)
        weights = spreading.over_trace if place is None else spreading.at(place)
        marched = enumerate(self._march(heater, spreading))
        return np.concatenate([self.starts[k] + self._at_samples(k, chains.trace @ weights) for k, chains in marched])

    def hump(self, heater: Heater) -> float:
        """Return the wave across the face that explains what the central RTD reads beyond the model, or else 0."""
        if not self.central:
            return 0.0
        spreading = spreading_of(heater)
        marched = enumerate(self._march(heater, spreading))
        wave = self.central.misfit(np.concatenate([self._at_samples(k, c.trace[:, WHOLE_WAVE]) for k, c in marched]))
        beyond = -self.central.misfit(self.temperature_of(self.central, heater, spreading))
        hump = float(wave @ beyond / (wave @ wave + (self.central.deviation / USUAL_HUMP) ** 2))
        return hump if abs(hump) < 3 * USUAL_HUMP else 0.0

    def _march(self, heater: Heater, spreading: Spreading) -> list[Chains]:
        key = tuple(value for name, value in heater.values.items() if name not in READ_OFF)
        if key not in self._marched:
            if len(self._marched) > len(key):
                del self._marched[next(iter(self._marched))]
            network = build_network(heater, self._cell, "insulation")
            self._marched[key] = [
                Field(network, spreading, start).push(pulse.step * np.diff(kept, prepend=-1), _powered(pulse)[kept])
                for pulse, start, kept in zip(self.pulses, self.starts, self._stepped, strict=True)
            ]
        return self._marched[key]

    def _at_samples(self, number: int, values: Samples) -> Samples:
        return np.interp(np.arange(len(self.pulses[number].time)), self._stepped[number], values)


def solid_fit(
    pulses: list[Pulse], degree: int, ceramic: StatedCeramic, known: Mapping[str, float], may_raise_degree: bool = False
) -> Fit:
    """Fit the solid heater. Where two terms look alike, both stay: dropping one would hide how little is known."""
    span = temperature_range(pulses)
    model = SolidPulses([pulse.evenly() for pulse in pulses], ceramic)
    heater = replace(first_guess(model, degree, span), solid=ceramic.solid)
    usual_lag = model.estimates[SENSOR_LAG]
    if heater.sensor_lag > usual_lag.value + POSSIBLE * usual_lag.deviation:  # no foil, but a slow sensor
        model.estimates[SENSOR_LAG] = Estimate(heater.sensor_lag, heater.sensor_lag)
    heater = heater.with_values({term.name: estimate.value for term, estimate in model.estimates.items()} | dict(known))
    terms = tuple(term for term in heater.terms if term.name not in known and term is not TRACE_HUMP)
    bounds = ceramic.bounds()

    def solved(some: Iterable[Term], guess: Heater) -> Solution:
        return solve(model, Unknowns(guess, tuple(some), span, bounds), guess)

    even = [term for term in terms if not term.uneven]
    solution = solved(even, heater)
    if solution.rms > WORST_MISFIT * model.noise:
        # In a thick, slow ceramic the lumped guess is far off, and a fit of every term at once strays.
        heater = solved((term for term in even if term is INSULATION), heater).heater
        solution = min(solution, solved(even, heater), key=lambda found: found.rms)
    lowest, highest = ceramic.bounds(COVERAGE_95)[CONDUCTIVITY]
    is_unlikely = not lowest < solution.heater.conductivity < highest
    if is_unlikely or solution.rms > UNEVEN_IS_BETTER * model.noise:
        uneven = solved(terms, heater)
        if uneven.rms * (1.0 if is_unlikely else UNEVEN_IS_BETTER) < solution.rms:
            solution = uneven
    if may_raise_degree and solution.rms > CLEARLY_BETTER**2 * model.noise:
        other = solved(solution.unknowns.terms, replace(solution.heater, capacity=(*solution.heater.capacity, 0.0)))
        if CLEARLY_BETTER * other.rms < solution.rms:
            solution = other
    spreading = spreading_of(solution.heater)
    agreeing = [t for t in model.thermometers if t.agrees(model.temperature_of(t, solution.heater, spreading))]
    notes = [
        f"The resistance of the {thermometer.name} does not fit the field, and is left out. "
        "The trace is uneven there, or else its place or its wiring is wrong."
        for thermometer in model.thermometers
        if thermometer not in agreeing
    ]
    if notes:
        model.thermometers = agreeing
        solution = solve(model, solution.unknowns, solution.heater)
    if agreeing:
        notes.append(f"Fitted to the thermocouple and to the resistance of: {', '.join(t.name for t in agreeing)}.")
    unplaced = {name for pulse in pulses for name in pulse.others} - {"trace", *ceramic.rtds}
    if unplaced:
        notes.append(f"To use {' and '.join(sorted(unplaced))} too, give rtd1_m or rtd2_m in [cell].")
    found = fit_of(model, solution)
    found = replace(found, heater=_with_error_of_spreading(found.heater, max(np.ptp(pulse.time) for pulse in pulses)))
    if TRACE_HUMP.name not in known:
        found = replace(found, heater=_with_hump(found.heater, model.hump(found.heater)))
    return replace(found, notes=(*notes, *_not_told_apart(found.heater, solution.unknowns.terms)))


def _with_error_of_spreading(heater: Heater, seconds: float) -> Heater:
    """Add to the covariance what an uneven trace does to C where heat has not spread within a record of this length.

    The fit makes up for a wrong C with λ, so that the two together are right at about the middle of the record.
    """
    assert heater.solid
    solid = heater.solid
    capacity = float(heater.heat_capacity(np.array(np.mean(heater.calibrated_range))))
    sheet = heater.conductivity * solid.thickness + COPPER_CONDUCTIVITY * solid.cap
    spreading_time = capacity / solid.face_area / sheet * (max(solid.length, solid.width) / (2 * np.pi)) ** 2
    share = UNSPREAD * (spreading_time / (spreading_time + SPREAD_WITHIN * seconds)) ** 2
    shifts = dict(zip(heater.capacity_names, heater.capacity, strict=True))
    shifts[INSULATION.name] = -capacity / np.sqrt(seconds / 2) * bool(heater.deviation(INSULATION.name))
    return heater.with_error({name: share * shift for name, shift in shifts.items()})


def _with_hump(heater: Heater, hump: float) -> Heater:
    """An RTD cannot tell one wave across the face from a shorter one, so half of the hump counts as uncertain."""
    return replace(heater, trace_hump=hump).with_error({TRACE_HUMP.name: hump / 2})


def _not_told_apart(heater: Heater, terms: tuple[Term, ...]) -> Iterator[str]:
    for term in terms:
        half_width = COVERAGE_95 * heater.deviation(term.name)
        if half_width <= VAGUE * abs(heater.value(term)):
            continue
        likeness = {other: abs(_correlation(heater, term, other)) for other in terms if other is not term}
        alike = [f"the {other.label}" for other, correlation in likeness.items() if correlation > 0.9]
        if alike:
            yield (
                f"The records cannot tell the {term.label} ({heater.value(term):.2g} ± {half_width:.2g} {term.unit}) "
                f"from {' and '.join(alike)}. The bands allow for that. If you know it, give --known {term.key}=VALUE."
            )


def _correlation(heater: Heater, one: Term, other: Term) -> float:
    covariance = heater.covariance_of((one.name, other.name))
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300))


def _powered(pulse: Pulse) -> Samples:
    """The power, without the noise of the samples at which it is off, which long steps would magnify."""
    return np.where(np.abs(pulse.power) > 1e-4 * pulse.power.max(), pulse.power, 0.0)


def _samples_to_step(power: Samples) -> np.ndarray:
    """Every sample near any power, and ever fewer while the heater cools."""
    active = np.flatnonzero(np.abs(power) > 0.1 * POWERED * power.max())
    kept = [0]
    while (here := kept[-1]) < len(power) - 1:
        place = int(np.searchsorted(active, here, side="right"))
        since = here - active[place - 1] if place else 0
        until = active[place] - here if place < len(active) else np.inf
        stride = max(1, int(min(COOLING_STEP * since, until / 4)))
        kept.append(min(here + stride, len(power) - 1))
    return np.array(kept)
