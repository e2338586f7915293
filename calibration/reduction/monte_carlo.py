"""Check the 95 % band by drawing every input and reducing again (JCGM 101)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calibration.model.cell import Cell, Load, Mounting
from calibration.model.heater import Heater
from calibration.reduction.reducer import Method, Reducer, reduce_whole
from calibration.reduction.uncertainty import Uncertainties
from calibration.samples import DataError, Samples
from calibration.sensors.noise import noise_of

FEWEST_DRAWS = 40
MOST_VALUES = 100_000_000


@dataclass(frozen=True)
class Spread:
    """Half-widths of the middle 95 % of the draws, in W/m². Smoothing and the model's error cannot be drawn."""

    heater: Samples
    slug: Samples | None


def monte_carlo(
    time: Samples,
    power: Samples,
    heater_temperature: Samples,
    slug_temperature: Samples | None,
    *,
    heater: Heater,
    cell: Cell,
    stated: Uncertainties,
    method: Method,
    draws: int,
    load: Load = "slug",
    mounting: Mounting | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda _: None,
) -> Spread:
    """Reduce the record this many times, each with its gains, noise, calibration and cell drawn afresh."""
    if not FEWEST_DRAWS <= draws <= MOST_VALUES / len(time):
        raise DataError(f"give {FEWEST_DRAWS} to {MOST_VALUES // len(time)} draws for a record of this length.")
    random = np.random.default_rng(seed)

    def read_again(values: Samples, gain: float, zero: float) -> Samples:
        noise = random.normal(0, noise_of(values[np.isfinite(values)]), len(values))
        return zero + gain * (values - zero) + noise

    start = float(heater_temperature[0])
    heater_fluxes = []
    slug_fluxes = []
    for done in range(draws):
        progress(done / draws)
        power_gain = random.normal(1, stated.power_gain)
        heater_gain, slug_gain = random.normal(1, stated.temperature_gain, 2)
        watts = read_again(power, power_gain, zero=0.0)
        kelvin = read_again(heater_temperature, heater_gain, zero=start)
        slug = None if slug_temperature is None else read_again(slug_temperature, slug_gain, slug_temperature[0])
        drawn = _draw_heater(heater, stated, power_gain, heater_gain, start, random)
        reducer = Reducer(drawn, _draw_cell(cell, stated, random), stated, method, load=load, mounting=mounting)
        rows = reduce_whole(reducer, time, watts, kelvin, slug)
        heater_fluxes.append(rows.heater.value.astype(np.float32))
        if rows.slug:
            slug_fluxes.append(rows.slug.value.astype(np.float32))
    return Spread(heater=_half_width(heater_fluxes), slug=_half_width(slug_fluxes) if slug_fluxes else None)


def _half_width(fluxes: list[Samples]) -> Samples:
    low, high = np.quantile(fluxes, [0.025, 0.975], axis=0)
    return (high - low).astype(float) / 2


def _draw_cell(cell: Cell, stated: Uncertainties, random: np.random.Generator) -> Cell:
    area, mass, share = random.normal(1, [stated.area, stated.slug_capacity, stated.insulation_share])
    face = area * cell.face_area
    wetted = face / (1 - share * cell.heater_share)
    return replace(
        cell,
        face_area=face,
        wetted_area=wetted,
        slug_mass=mass * cell.slug_mass,
        slug_insulated_area=share * cell.slug_share * wetted,
    )


def _draw_heater(
    heater: Heater,
    stated: Uncertainties,
    power_gain: float,
    temperature_gain: float,
    start: float,
    random: np.random.Generator,
) -> Heater:
    if heater.covariance is None:
        capacity = random.normal(1, stated.assumed_capacity) * np.array(heater.capacity)
        insulation = random.normal(1, stated.assumed_insulation) * heater.insulation
        return replace(heater, capacity=tuple(capacity), insulation=insulation)
    deviations = np.sqrt(np.diag(heater.covariance)) + 1e-300
    correlation = np.nan_to_num(heater.covariance / deviations / deviations[:, None])
    errors = deviations * random.multivariate_normal(np.zeros(len(deviations)), correlation, check_valid="ignore")
    drawn = heater.with_values(dict(zip(heater.names, heater.parameters + errors, strict=True)))
    # The calibration was made with the same wrong instruments, and so on their scales.
    scale = power_gain / temperature_gain
    true_kelvin = np.polynomial.Polynomial([start * (1 - 1 / temperature_gain), 1 / temperature_gain])
    capacity = scale * np.array(np.polynomial.Polynomial(drawn.capacity)(true_kelvin).coef, dtype=float)
    scaled = {term.name: scale * drawn.value(term) for term in drawn.terms if term.follows_gains}
    return replace(drawn.with_values(scaled), capacity=tuple(capacity))
