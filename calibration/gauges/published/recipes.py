"""Runs each published method on a gauge, and says which of its assumptions a record breaks."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from calibration.gauges.checks.assumptions import BACK_SHOWS
from calibration.gauges.conduction.elements import finite_elements
from calibration.gauges.conduction.kernels import diffusion_time
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.published import slug, surface
from calibration.gauges.result import Choices, Readings
from calibration.gauges.sampling import mean_step, onset
from calibration.model.stack import Gauge
from calibration.samples import Samples
from calibration.sensors.noise import noise_of


@dataclass(frozen=True)
class Published:
    """What a published method makes of a record."""

    flux: Samples
    resolution_s: float
    """The time over which it averages."""
    notes: list[str] = field(default_factory=list)
    """The assumptions that this record breaks."""
    chosen: str = ""
    """A sentence on the settings that were chosen."""


Recipe = Callable[[Readings, Gauge, Choices], Published]
Formula = Callable[[Samples, Samples, float], Samples]


def constant_flux(readings: Readings, gauge: Gauge, choices: Choices) -> Published:
    time = readings.time
    kelvin = readings.initial
    start = onset(readings.strongest - readings.strongest[0], noise_of(readings.strongest))
    layers = gauge.layers
    body = surface.TwoLayers.of(layers[0], layers[1], kelvin) if layers[1:] else layers[0].effusivity_at(kelvin)
    return Published(
        flux=surface.constant_flux(time, readings.temperature, body, start),
        resolution_s=float(time[-1] - time[start]),
        notes=_variation(readings, gauge, 0) + _back(readings, gauge, min(1, len(layers) - 1)),
        chosen=f"The flux is taken to start at {time[start]:.10g} s, and to stay as it is.",
    )


def half_space(
    readings: Readings, gauge: Gauge, choices: Choices, formula: Formula = surface.cook_felderman
) -> Published:
    """A first layer that heat crosses within a step, and that conducts better than the second, is a metal film."""
    kelvin = readings.initial
    layers = gauge.layers
    step = mean_step(readings.time)
    film = len(layers) > 1 and diffusion_time(layers[:1], kelvin) < step
    body = 1 if film and layers[0].effusivity_at(kelvin) > layers[1].effusivity_at(kelvin) else 0
    notes = _variation(readings, gauge, body) + _back(readings, gauge, body)
    lag = float(surface.film_lag(layers[0], layers[1], kelvin, np.array([step]))[0]) if body else 0.0
    if lag > 0.01:
        notes.append(
            f"the film makes the flux more than 1 % low for {step * (lag / 0.01) ** 2:.3g} s after a step, which "
            "widens the band. The default method allows for it."
        )
    return Published(formula(readings.time, readings.temperature, layers[body].effusivity_at(kelvin)), step, notes)


def two_layer(readings: Readings, gauge: Gauge, choices: Choices) -> Published:
    body = surface.TwoLayers.of(gauge.layers[0], gauge.layers[1], readings.initial)
    notes = _variation(readings, gauge, 0) + _back(readings, gauge, 1)
    return Published(body.flux(readings.time, readings.temperature), mean_step(readings.time), notes)


def elements(readings: Readings, gauge: Gauge, choices: Choices, second_order: bool = True) -> Published:
    sink = sink_of(readings, gauge)
    flux = [
        finite_elements(readings.time, row, gauge, sink, second_order=second_order)[0] for row in readings.temperature
    ]
    return Published(np.array(flux), mean_step(readings.time))


def slug_balance(readings: Readings, gauge: Gauge, choices: Choices) -> Published:
    resolution_s = 2 * mean_step(readings.time)
    notes = _slug_notes(readings, gauge, resolution_s, first_constant=1)
    return Published(slug.slug_balance(readings.time, readings.temperature, gauge), resolution_s, notes)


def future_time(readings: Readings, gauge: Gauge, choices: Choices, varying: bool = True) -> Published:
    time = readings.time
    gamma = choices.resolution_s
    how = ""
    notes = []
    if gamma is None:
        family = slug.gamma_family(time, readings.strongest, gauge, varying)
        gamma = float(family.gammas[family.chosen])
        likeness = family.correlation[family.chosen]
        how = f" Its flux rate has a cross-correlation of {likeness:.2f} with the next one's."
        if likeness < slug.LIKENESS:
            notes.append("no future time of the family is free of noise. Give a longer one with --resolution.")
    ahead = max(1, round(gamma / mean_step(time))) * mean_step(time)
    return Published(
        flux=slug.future_time(time, readings.temperature, gauge, ahead, varying),
        resolution_s=ahead,
        notes=notes + _slug_notes(readings, gauge, ahead, first_constant=1 if varying else 0),
        chosen=f"The future time γ is {ahead:.3g} s.{how}",
    )


def _slug_notes(readings: Readings, gauge: Gauge, resolution_s: float, first_constant: int) -> list[str]:
    notes = _variation(readings, gauge, first_constant)
    if len(gauge.layers) > 1:
        notes += _back(readings, gauge, 1)
    crossing = diffusion_time(gauge.layers[:1], readings.initial)
    if crossing > resolution_s:
        notes.append(
            f"heat takes {crossing:.3g} s to cross the slug, which this method takes to be at one temperature. The "
            "band is wider where the flux changes faster."
        )
    return notes


def _back(readings: Readings, gauge: Gauge, last: int) -> list[str]:
    """Return a note if heat reaches the back of the layer with this index, which the method takes as a half-space."""
    reached_s = diffusion_time(gauge.layers[: last + 1], readings.initial) / BACK_SHOWS
    if reached_s >= readings.time[-1] - readings.time[0]:
        return []
    return [
        f"heat reaches the back of layer {last + 1} about {reached_s:.3g} s after it is switched on, but this method "
        "takes that layer as a half-space, so the later band is wide. The default method allows for the back."
    ]


def _variation(readings: Readings, gauge: Gauge, first: int) -> list[str]:
    """Return a note if a property changes by over 2 %, from the layer with this index on."""
    changes = [
        (abs(property_at(kelvin) / property_at(readings.initial) - 1), number)
        for number, layer in enumerate(gauge.layers[first:], first + 1)
        for property_at in (layer.capacity_at, layer.conductivity_at)
        for kelvin in readings.extremes
    ]
    change, number = max(changes, default=(0.0, 0))
    if change < 0.02:
        return []
    return [
        f"a property of layer {number} changes by {100 * change:.0f} % over this record, but this method holds it "
        "constant, which widens the band. The default method follows it."
    ]
