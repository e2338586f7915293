"""Runs a published method on a gauge, and adds what the papers leave out: a band, and checks of their assumptions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from calibration.gauges.assumptions import (
    ignored_back,
    ignored_curvature,
    ignored_steady_flux,
    ignored_variation,
    range_warnings,
    start_in_words,
    start_warnings,
)
from calibration.gauges.conduction.elements import finite_elements
from calibration.gauges.conduction.kernels import NUDGE, diffusion_time, nudged
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.published import slug, surface
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import mean_step, moving_mean, onset
from calibration.gauges.screening import sensor_warnings
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.noise import noise_of, noise_of_each, rounding_noise


@dataclass(frozen=True)
class Recipe:
    """A method with its settings fixed for one record."""

    flux: Callable[[Samples, Gauge], Samples]
    """From temperatures and a gauge, so that either can be disturbed."""
    resolution_s: float
    """The time over which it averages."""
    warnings: list[str] = field(default_factory=list)
    """The assumptions that this record breaks."""
    note: str = ""
    """What was chosen."""
    whole_gauge: bool = False
    """Whether it allows for the gauge's curvature, and for heat that flows from the start."""


Prepare = Callable[[Readings, Gauge, Choices], Recipe]


def constant_flux(readings: Readings, gauge: Gauge, choices: Choices) -> Recipe:
    time = readings.time
    kelvin = readings.initial
    leading = readings.liveliest
    start = onset(leading - leading[0], noise_of(leading))

    def flux(temperature: Samples, gauge: Gauge) -> Samples:
        layers = gauge.layers
        body = surface.TwoLayers.of(layers[0], layers[1], kelvin) if layers[1:] else layers[0].effusivity_at(kelvin)
        return surface.constant_flux(time, temperature, body, start)

    warnings = ignored_variation(readings, gauge, 0) + ignored_back(readings, gauge, min(1, len(gauge.layers) - 1))
    estimate = flux(leading[None], gauge)[0, start + 1 :]
    means = np.array([part.mean() for part in np.array_split(estimate, min(12, estimate.size))])
    if np.ptp(means) > 0.05 * np.abs(means).max():
        warnings.append("the flux is not constant, as this method assumes. Use the default method.")
    return Recipe(flux, float(time[-1] - time[start]), warnings, f"The flux is taken to start at {time[start]:g} s.")


def half_space(
    formula: Callable[[Samples, Samples, float], Samples], readings: Readings, gauge: Gauge, choices: Choices
) -> Recipe:
    """A first layer that heat crosses within a step, and that conducts better than the second, is a metal film."""
    time = readings.time
    kelvin = readings.initial
    layers = gauge.layers
    step = mean_step(readings.time)
    film = len(layers) > 1 and diffusion_time(layers[:1], kelvin) < step
    body = 1 if film and layers[0].effusivity_at(kelvin) > layers[1].effusivity_at(kelvin) else 0
    warnings = ignored_variation(readings, gauge, body) + ignored_back(readings, gauge, body)
    lag = float(surface.film_lag(layers[0], layers[1], kelvin, np.array([step]))[0]) if body else 0.0
    if lag > 0.01:
        warnings.append(
            f"the film makes the flux more than 1 % low for {step * (lag / 0.01) ** 2:.3g} s after a step. "
            "The default method allows for it."
        )
    return Recipe(lambda rows, gauge: formula(time, rows, gauge.layers[body].effusivity_at(kelvin)), step, warnings)


def two_layer(readings: Readings, gauge: Gauge, choices: Choices) -> Recipe:
    def flux(temperature: Samples, gauge: Gauge) -> Samples:
        return surface.TwoLayers.of(gauge.layers[0], gauge.layers[1], readings.initial).flux(readings.time, temperature)

    warnings = ignored_variation(readings, gauge, 0) + ignored_back(readings, gauge, 1)
    return Recipe(flux, mean_step(readings.time), warnings)


def elements(readings: Readings, gauge: Gauge, choices: Choices, second_order: bool) -> Recipe:
    time = readings.time
    sink = sink_of(readings, gauge)

    def flux(temperature: Samples, gauge: Gauge) -> Samples:
        return finite_elements(time, temperature, gauge, sink, second_order)

    return Recipe(flux, mean_step(time), note=start_in_words(readings, gauge).strip(), whole_gauge=True)


def slug_balance(readings: Readings, gauge: Gauge, choices: Choices) -> Recipe:
    resolution_s = 2 * mean_step(readings.time)
    warnings = _slug_warnings(readings, gauge, resolution_s, first_constant=1)
    return Recipe(lambda rows, gauge: slug.slug_balance(readings.time, rows, gauge), resolution_s, warnings)


def future_time(readings: Readings, gauge: Gauge, choices: Choices, varying: bool) -> Recipe:
    time = readings.time
    gamma = choices.resolution_s
    note = ""
    doubts = []
    if gamma is None:
        family = slug.gamma_family(time, readings.liveliest, gauge, varying)
        gamma = float(family.gammas[family.chosen])
        likeness = family.correlation[family.chosen]
        note = f" Its flux rate has a cross-correlation of {likeness:.2f} with the next one's."
        if likeness < slug.LIKENESS:
            doubts.append("no future time of the family is free of noise. Give a longer one with --resolution.")
    ahead = max(1, round(gamma / mean_step(time))) * mean_step(time)
    warnings = doubts + _slug_warnings(readings, gauge, ahead, first_constant=1 if varying else 0)
    note = f"The future time γ is {ahead:.3g} s.{note}"
    return Recipe(lambda rows, gauge: slug.future_time(time, rows, gauge, ahead, varying), ahead, warnings, note)


def _slug_warnings(readings: Readings, gauge: Gauge, resolution_s: float, first_constant: int) -> list[str]:
    warnings = ignored_variation(readings, gauge, first_constant)
    if len(gauge.layers) > 1:
        warnings += ignored_back(readings, gauge, 1)
    crossing = diffusion_time(gauge.layers[:1], readings.initial)
    if crossing > resolution_s:
        warnings.append(
            f"heat takes {crossing:.3g} s to cross the slug, which this method takes to be at one temperature. "
            "Faster changes of the flux come out wrong."
        )
    return warnings


def published_flux(prepare: Prepare, readings: Readings, gauge: Gauge, choices: Choices) -> GaugeFlux:
    recipe = prepare(readings, gauge, choices)
    temperature = readings.temperature
    flux = recipe.flux(temperature, gauge)
    warnings = list(recipe.warnings)
    if recipe.whole_gauge:
        warnings += start_warnings(readings, gauge, flux)
    else:
        warnings += ignored_curvature(readings, gauge, len(gauge.layers) - 1) + ignored_steady_flux(readings, gauge)
    noise = np.full(1, choices.noise_K or np.nan)
    u95 = np.broadcast_to(np.nan, flux.shape)
    systematic = None
    if choices.band:
        lag = 0.0
        if choices.noise_K is None:
            noise = noise_of_each(temperature)
            if readings.noise.filtered:
                lag = readings.noise.lag
                noise *= readings.noise.deviation / noise_of(readings.liveliest)
            noise = np.maximum(noise, rounding_noise(readings.liveliest))
        changes = ((recipe.flux(temperature, disturbed) - flux) / NUDGE for disturbed in nudged(gauge))
        systematic = COVERAGE_95 * np.sqrt(sum((change**2 for change in changes), np.zeros(flux.shape)))
        random = COVERAGE_95 * np.outer(noise, np.sqrt(_noise_gain(recipe, temperature[0], gauge, lag)))
        u95 = np.hypot(random, systematic)
        warnings += sensor_warnings(readings)
    return GaugeFlux(
        time=readings.time,
        flux=flux,
        u95=u95,
        method="",
        why=f"{recipe.note} The band holds the noise and the properties, but not the method's own error.".strip(),
        resolution_s=recipe.resolution_s,
        noise_K=float(noise.max()),
        warnings=(*warnings, *range_warnings(gauge, readings.extremes)),
        surface_K=temperature,  # the sensor is on the face, or in a slug that is taken to be at one temperature
        surface_u95_K=np.broadcast_to(COVERAGE_95 * noise.max(), flux.shape),
        systematic_u95=systematic,
    )


def _noise_gain(recipe: Recipe, temperature: Samples, gauge: Gauge, lag: float) -> Samples:
    """The flux's variance for a unit variance of the sensor, from seeded trials of some 250 samples for each value.

    The noise has passed a first-order filter that delays by `lag` samples.
    """
    size = 1e-2
    trials = max(1, min(64, 200_000 // temperature.size))
    noise = np.random.default_rng(0).standard_normal((trials + 1, temperature.size))
    if lag:
        from scipy.signal import lfilter

        kept = lag / (1 + lag)
        noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)
    noisy = temperature + size * noise
    noisy[0] = temperature
    flux = recipe.flux(noisy, gauge)
    squares = np.mean((flux[1:] - flux[0]) ** 2, axis=0) / size**2
    return np.maximum(moving_mean(np.nan_to_num(squares), 128 // trials), 0.0)
