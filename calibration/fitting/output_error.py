"""The default identification: fit the temperature that the model gives for the measured power.

Its residuals are the sensor's own noise, so noise does not bias it and its covariance can be believed.
"""

from dataclasses import replace

import numpy as np

from calibration.fitting.pulse import Fit, Pulse, conditions, correlation_factor, temperature_range, to_kelvin
from calibration.fitting.response import Response, cumulative
from calibration.model.cell import Heater
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.noise import noise_of

# Places from the end of the parameters, which are those of `Heater.parameters`.
INSULATION, LEAD, LAG, SLOPE = -4, -3, -2, -1
OPTIONAL = {LEAD: ("lead loss", "W/K"), LAG: ("sensor lag", "s"), SLOPE: ("change of λ with temperature", "1/K")}
SUPPORTED = 3.5
"""Standard uncertainties from zero at which the data supports an optional term."""
MOST_ROUNDS = 25


class OutputModel:
    """The sensed temperatures of several pulses, and their derivatives. C is in powers of T scaled to ±1."""

    def __init__(self, pulses: list[Pulse], degree: int, span: tuple[float, float]) -> None:
        self.pulses, self.span, self.size = pulses, span, degree + 5
        self.matrix = to_kelvin(span, degree, self.size)
        self._responses = [Response(pulse.power, pulse.time[1] - pulse.time[0]) for pulse in pulses]
        self._nudges = np.array([1e-4] * (degree + 1) + [1e-5, 1e-6, 1e-4, 1e-7])

    def heater(self, scaled: Samples) -> Heater:
        *capacity, insulation, lead, lag, slope = (self.matrix @ scaled[: self.size]).tolist()
        # The heater itself is a little hotter than a lagging sensor ever shows.
        return Heater(tuple(capacity), insulation, (self.span[0] - 2, self.span[1] + 10), lead, lag, slope)

    def temperatures(self, scaled: Samples) -> Samples:
        """`scaled` ends with each record's initial temperature."""
        heater, starts = self.heater(scaled), scaled[self.size :]
        return np.concatenate([t + r.rise(heater, t) for r, t in zip(self._responses, starts, strict=True)])

    def columns(self, scaled: Samples, free: list[int]) -> Samples:
        here, lengths = self.temperatures(scaled), [len(pulse.time) for pulse in self.pulses]
        nudged = [
            (self.temperatures(scaled + self._nudges[k] * np.eye(len(scaled))[k]) - here) / self._nudges[k]
            for k in free
        ]
        return np.array([*nudged, *np.repeat(np.eye(len(lengths)), lengths, axis=1)]).T

    def split(self, rows: Samples) -> list[Samples]:
        return np.split(rows, np.cumsum([len(pulse.time) for pulse in self.pulses])[:-1])

    def covariance(self, scaled: Samples, columns: Samples, variance: float, power_variances: list[Samples]) -> Samples:
        """From white noise in the temperature, and from errors in the power, which the heater integrates."""
        norms = np.linalg.norm(columns, axis=0)
        gains = np.linalg.pinv(columns / norms).T / norms
        covariance = variance * gains.T @ gains
        for response, own, spread in zip(self._responses, self.split(gains), power_variances, strict=True):
            through = response.to_power(self.heater(scaled), own)
            covariance += through.T @ (spread[:, None] * through)
        return covariance

    def in_kelvin(self, covariance: Samples, free: list[int]) -> Samples:
        return self.matrix[:, free] @ covariance[: len(free), : len(free)] @ self.matrix[:, free].T


def output_error_fit(pulses: list[Pulse], degree: int, varying_insulation: bool = False) -> Fit:
    """Lead loss and sensor lag are fitted, and kept only where the data supports them."""
    span = temperature_range(pulses)
    model = OutputModel([pulse.evenly() for pulse in pulses], degree, span)
    measured = np.concatenate([pulse.temperature for pulse in model.pulses])
    capacity, insulation, lead = _first_guess(model.pulses)
    scaled = np.array([max(capacity, 1e-3), *[0.0] * degree, max(insulation, 1e-4), max(lead, 0), 0.02, 0])
    scaled = np.concatenate([scaled, [pulse.baseline.temperature for pulse in pulses]])
    optional, notes = [model.size + place for place in OPTIONAL if place != SLOPE or varying_insulation], []
    noises = [np.full(len(pulse.time), _power_noise(pulse) ** 2) * (pulse.power > 0.5) for pulse in model.pulses]
    while True:
        free = [*range(degree + 2), *optional]
        scaled, columns = _descend(model, measured, scaled, free)
        residuals = model.split(measured - model.temperatures(scaled))
        length = max(2, min(50, min(map(len, residuals)) // 10))
        variance = float(np.mean(np.concatenate(residuals) ** 2)) * correlation_factor(residuals, length)
        # The floor stands for the model's own discretisation, which a record without noise would otherwise expose.
        deviations = np.sqrt(np.diag(model.covariance(scaled, columns, max(variance, 0.01**2), noises)))
        support = {k: scaled[k] / deviations[free.index(k)] for k in optional}
        support |= {k: abs(value) for k, value in support.items() if k == model.size + SLOPE}
        if not optional or support[weakest := min(optional, key=support.__getitem__)] > SUPPORTED:
            break
        name, unit = OPTIONAL[weakest - model.size]
        found = f"{scaled[weakest]:.2g} ± {COVERAGE_95 * deviations[free.index(weakest)]:.2g} {unit}"
        notes.append(f"The records do not support a {name} ({found}), so it is taken as zero.")
        scaled[weakest] = 0
        optional.remove(weakest)
    spreads = [power_variance(pulse.power, noise) for pulse, noise in zip(model.pulses, noises, strict=True)]
    covariance = model.in_kelvin(model.covariance(scaled, columns, variance, spreads), free)
    heater = replace(model.heater(scaled), calibrated_range=span, covariance=covariance)
    timed = tuple((pulse.time, residual) for pulse, residual in zip(model.pulses, residuals, strict=True))
    core = degree + 2
    return Fit(heater, timed, "K", *conditions(columns[:, :core], model.matrix[:core, :core]), tuple(notes))


def _first_guess(pulses: list[Pulse]) -> list[float]:
    """A constant C, λ and G, from the balance integrated once."""
    rows = []
    for pulse in pulses:
        rise, response = (
            pulse.temperature - pulse.baseline.temperature,
            Response(pulse.power, pulse.time[1] - pulse.time[0]),
        )
        rows.append([rise, response.half_integral(rise), cumulative(rise, response.step), response.energy])
    *columns, energy = np.hstack(rows)
    return np.linalg.lstsq(np.array(columns).T, energy)[0].tolist()


def power_variance(power: Samples, from_noise: Samples) -> Samples:
    """Of each sample. A jump in power may lie anywhere between its two samples."""
    jump = np.pad(np.diff(power, 2) ** 2 / 24, 1)
    return np.maximum(from_noise, jump * (jump > 4 * from_noise))


def _power_noise(pulse: Pulse) -> float:
    return noise_of(pulse.power[pulse.power > 0.5])


def _descend(model: OutputModel, measured: Samples, scaled: Samples, free: list[int]) -> tuple[Samples, Samples]:
    """Gauss–Newton, with the step halved until it helps."""
    moving, lag = [*free, *range(model.size, len(scaled))], model.size + LAG
    misfit = measured - model.temperatures(scaled)
    for _ in range(MOST_ROUNDS):
        columns = model.columns(scaled, free)
        norms = np.linalg.norm(columns, axis=0)
        step = np.linalg.lstsq(columns / norms, misfit, rcond=1e-9)[0] / norms
        if lag in free and scaled[lag] + step[place := free.index(lag)] < 0:  # hold the lag at its bound
            rest = np.arange(len(step)) != place
            step[place] = -scaled[lag]
            step[rest] = np.linalg.lstsq((columns / norms)[:, rest], misfit - columns[:, place] * step[place])[0]
            step[rest] /= norms[rest]
        before = misfit @ misfit
        for shrink in 0.5 ** np.arange(12):
            trial = scaled.copy()
            trial[moving] += shrink * step
            heater = model.heater(trial)
            if heater.heat_capacity(np.linspace(*heater.calibrated_range, 20)).min() > 0:
                attempt = measured - model.temperatures(trial)
                if attempt @ attempt < before:
                    scaled, misfit = trial, attempt
                    break
        if before - misfit @ misfit < 0.01 * before / len(misfit) + 1e-9:
            break
    return scaled, columns
