"""Check the 95 % band by drawing every input and reducing again (JCGM 101)."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.joined import joined
from calibration.model.cell import Cell, Heater
from calibration.reduction.reducer import Method, Reducer
from calibration.reduction.uncertainty import Uncertainties
from calibration.samples import DataError, Samples
from calibration.sensors.noise import noise_of

FEWEST_DRAWS, MOST_VALUES = 40, 100_000_000


@dataclass(frozen=True)
class Spread:
    """Half-widths of the middle 95 % of the draws, in W/m². The bias of the smoothing cannot be drawn."""

    heater: Samples
    slug: Samples | None


def monte_carlo(
    time: Samples,
    power: Samples,
    temperatures: list[Samples],
    model: tuple[Heater, Cell, Uncertainties, Method],
    draws: int,
    seed: int = 0,
) -> Spread:
    """`temperatures` are the heater's and, if there is one, the slug's."""
    if not FEWEST_DRAWS <= draws <= MOST_VALUES / len(time):
        raise DataError(f"give {FEWEST_DRAWS} to {MOST_VALUES // len(time)} draws for a record of this length.")
    nominal, cell, stated, method = model
    random, fluxes = np.random.default_rng(seed), []
    noises = [noise_of(values[np.isfinite(values)]) for values in (power, *temperatures)]
    for _ in range(draws):
        watts, *gains = 1 + random.normal(0, [stated.power_gain, stated.temperature_gain, stated.temperature_gain])
        readings = [t[0] + gain * (t - t[0]) for t, gain in zip(temperatures, gains, strict=False)]
        drawn = [
            values + random.normal(0, n, len(time))
            for values, n in zip([watts * power, *readings], noises, strict=True)
        ]
        heater = _draw_heater(nominal, stated, watts, gains[0], float(temperatures[0][0]), random)
        area, mass, share = 1 + random.normal(0, [stated.area, stated.slug_capacity, stated.insulation_share])
        face = area * cell.face_area
        wetted = face / (1 - share * cell.heater_share)
        slug_area = share * cell.slug_share * wetted
        own = replace(
            cell, face_area=face, wetted_area=wetted, slug_mass=mass * cell.slug_mass, slug_insulated_area=slug_area
        )
        reducer = Reducer(heater, own, stated, method)
        rows = joined([part for part in (reducer.push(time, *drawn), reducer.finish()) if part])
        fluxes.append([flux.value for flux in (rows.heater, rows.slug) if flux])
    low, high = np.quantile(np.array(fluxes, dtype=np.float32), [0.025, 0.975], axis=0)
    heater_spread, *slug_spread = (high - low).astype(float) / 2
    return Spread(heater_spread, slug_spread[0] if slug_spread else None)


def _draw_heater(
    heater: Heater, stated: Uncertainties, watts: float, kelvins: float, start: float, random: np.random.Generator
) -> Heater:
    count, values = len(heater.capacity), heater.parameters
    if heater.covariance is None:
        values[:count] *= 1 + random.normal(0, stated.assumed_capacity)
        values[count] *= 1 + random.normal(0, stated.assumed_insulation)
    else:
        deviations = np.sqrt(np.diag(heater.covariance)) + 1e-300
        correlation = np.nan_to_num(heater.covariance / deviations / deviations[:, None])
        values += deviations * random.multivariate_normal(0 * values, correlation, check_valid="ignore")
        # The calibration was made with the same wrong instruments, and so on their scales.
        true_kelvin = np.polynomial.Polynomial([start * (1 - 1 / kelvins), 1 / kelvins])
        values[:count] = np.polynomial.Polynomial(values[:count])(true_kelvin).coef
        values[: count + 2] *= watts / kelvins
    return Heater(tuple(values[:count]), values[count], heater.calibrated_range, *values[count + 1 :])
