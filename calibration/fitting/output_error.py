"""The default identification: fit the temperature that the model gives for the measured power.

Its residuals are the sensor's own noise, so noise does not bias it and its covariance can be believed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyfit

from calibration.fitting.pulse import Fit, Pulse, temperature_range, white_variance
from calibration.fitting.response import Response, cumulative
from calibration.fitting.unknowns import Unknowns
from calibration.kernels.lag import lagged
from calibration.model.heater import INSULATION, LEAD_LOSS, Heater
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.noise import noise_of

SUPPORTED = 3.5
"""Standard uncertainties from zero at which the records support an optional term. Noise does so once in 2000."""
MOST_TRIALS = 40
LAGS_TRIED = 30
LEAST_NOISE = 0.01
"""Kelvin. It stands for the model's own discretisation, which a record without noise would otherwise expose."""
POWERED = 0.01
"""The part of a pulse's peak power above which the heater counts as on."""


class LumpedPulses:
    """What the thermocouple of a heater with one temperature reads during some evenly sampled pulses."""

    def __init__(self, pulses: list[Pulse]) -> None:
        self.pulses = pulses
        self.responses = [Response(pulse.power, pulse.step) for pulse in pulses]
        self.starts = [pulse.baseline.temperature for pulse in pulses]

    def misfit(self, heater: Heater) -> Samples:
        """Model − measurement in kelvin, pulse after pulse. Each one's mean is left to its initial temperature."""
        parts = []
        for pulse, response, start in zip(self.pulses, self.responses, self.starts, strict=True):
            misfit = start + response.rise(heater, start) - pulse.temperature
            parts.append(misfit - misfit.mean())
        return np.concatenate(parts)

    def by_pulse(self, rows: Samples) -> list[Samples]:
        """The rows of the misfit that belong to each pulse's thermocouple."""
        return np.split(rows, np.cumsum([len(pulse.time) for pulse in self.pulses]))[:-1]

    def columns(self, unknowns: Unknowns, vector: Samples) -> Samples:
        """The derivative of the misfit by each unknown."""
        here = self.misfit(unknowns.heater(vector))
        nudged = [self.misfit(unknowns.heater(vector + nudge)) for nudge in np.diag(unknowns.nudges)]
        return (np.column_stack(nudged) - here[:, None]) / unknowns.nudges

    def covariance(self, heater: Heater, columns: Samples, variance: float, power_variances: list[Samples]) -> Samples:
        """From white noise in the temperature, and from errors in the power, which the heater integrates."""
        norms = np.linalg.norm(columns, axis=0)
        gains = np.linalg.pinv(columns / norms).T / norms
        covariance = variance * gains.T @ gains
        for response, own, spread in zip(self.responses, self.by_pulse(gains), power_variances, strict=True):
            through = response.to_power(heater, own)
            covariance += through.T @ (spread[:, None] * through)
        return covariance


@dataclass(frozen=True)
class Solution:
    """The least-squares values of some unknowns."""

    unknowns: Unknowns
    vector: Samples
    columns: Samples
    residuals: list[Samples]
    """Measurement − model, for each pulse."""

    @property
    def heater(self) -> Heater:
        return self.unknowns.heater(self.vector)

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(np.concatenate(self.residuals) ** 2)))

    @property
    def variance(self) -> float:
        return white_variance(self.residuals)


def output_error_fit(
    pulses: list[Pulse], degree: int, varying_insulation: bool, known: Mapping[str, float], may_lower_degree: bool
) -> Fit:
    """Fit the lumped heater. Each optional term, such as the lead loss, is kept only where the records support it."""
    span = temperature_range(pulses)
    model = LumpedPulses([pulse.evenly() for pulse in pulses])
    heater = first_guess(model, degree, span).with_values(known)
    terms = tuple(term for term in heater.terms if varying_insulation or not term.on_request)
    terms = tuple(term for term in terms if term.name not in known)
    power_noises = [_power_noise(pulse) ** 2 for pulse in model.pulses]
    notes: list[str] = []
    while True:
        solution = solve(model, Unknowns(heater, terms, span), heater)
        variance = max(solution.variance, LEAST_NOISE**2)
        covariance = model.covariance(solution.heater, solution.columns, variance, power_noises)
        found = solution.unknowns.identified(solution.vector, covariance)
        # Every heater loses heat somehow, so λ stays once the lead loss has gone.
        optional = [term.name for term in terms if term.optional and (term is not INSULATION or LEAD_LOSS in terms)]
        optional += found.capacity_names[1:][-1:] if may_lower_degree else ()
        support = {name: abs(found.values[name]) / (found.deviation(name) or np.inf) for name in optional}
        if min(support.values(), default=np.inf) > SUPPORTED:
            return replace(fit_of(model, solution), notes=tuple(notes))
        weakest = min(support, key=support.__getitem__)
        if term := next((term for term in terms if term.name == weakest), None):
            estimate = f"{found.value(term):.2g} ± {COVERAGE_95 * found.deviation(weakest):.2g} {term.unit}"
            notes.append(f"The records do not support a {term.label} ({estimate}), so it is taken as zero.")
            heater = solution.heater.with_values({weakest: 0.0})
            terms = tuple(other for other in terms if other is not term)
        else:
            notes.append(f"The records do not support {weakest} in C(T), so it is left out.")
            kelvin = np.linspace(*span, 20)
            lower = polyfit(kelvin, found.heat_capacity(kelvin), len(found.capacity) - 2)
            heater = replace(solution.heater, capacity=tuple(lower.tolist()))


def fit_of(model: LumpedPulses, solution: Solution) -> Fit:
    """The solution with its covariance."""
    spreads = [power_variance(pulse.power, _power_noise(pulse) ** 2) for pulse in model.pulses]
    covariance = model.covariance(solution.heater, solution.columns, solution.variance, spreads)
    condition, scaled_condition = solution.unknowns.conditions(solution.columns)
    return Fit(
        heater=solution.unknowns.identified(solution.vector, covariance),
        residuals=tuple(zip((pulse.time for pulse in model.pulses), solution.residuals, strict=True)),
        residual_unit="K",
        condition=condition,
        scaled_condition=scaled_condition,
    )


def solve(model: LumpedPulses, unknowns: Unknowns, guess: Heater) -> Solution:
    from scipy.optimize import least_squares

    samples = sum(len(pulse.time) for pulse in model.pulses)
    found = least_squares(
        lambda vector: model.misfit(unknowns.heater(vector)),
        np.clip(unknowns.vector(guess), unknowns.lowest, unknowns.highest),
        jac=lambda vector: model.columns(unknowns, vector),
        bounds=(unknowns.lowest, unknowns.highest),
        method="dogbox",
        x_scale="jac",
        ftol=1 / samples,  # a step that gains less moves no unknown by more than its uncertainty, and is the last
        max_nfev=MOST_TRIALS,
    )
    return Solution(unknowns=unknowns, vector=found.x, columns=found.jac, residuals=model.by_pulse(-found.fun))


def first_guess(model: LumpedPulses, degree: int, span: tuple[float, float]) -> Heater:
    """Return a constant C, λ and G from the balance integrated once, at the sensor's lag that suits it best."""
    from scipy.optimize import nnls

    parts = []
    for pulse, response, start in zip(model.pulses, model.responses, model.starts, strict=True):
        rise = pulse.temperature - start
        parts.append(np.column_stack([rise, response.half_integral(rise), cumulative(rise, response.step)]))
    columns = np.vstack(parts)
    longest = max(np.ptp(pulse.time) for pulse in model.pulses)
    guesses = []
    for lag in np.geomspace(min(response.step for response in model.responses) / 2, longest / 4, LAGS_TRIED):
        energy = np.concatenate([lagged(response.energy, response.step, lag) for response in model.responses])
        (capacity, insulation, lead), misfit = nnls(columns, energy)
        # The heater's time constant and the sensor's could be swapped, but the sensor is the quicker.
        guesses.append((lag * lead >= capacity, misfit / np.linalg.norm(energy), lag, capacity, insulation, lead))
    lag, capacity, insulation, lead = map(float, min(guesses)[2:])
    heater = Heater(
        capacity=(max(capacity, 1e-6),) + (0.0,) * degree,
        insulation=max(insulation, 1e-4 * capacity),
        calibrated_range=span,
        lead_conductance=lead,
        sensor_lag=lag,
    )
    return with_room_to_overshoot(heater, span)


def with_room_to_overshoot(heater: Heater, span: tuple[float, float]) -> Heater:
    """The heater itself is a little hotter than a lagging sensor ever shows, and C(T) must hold there too."""
    return replace(heater, calibrated_range=(span[0] - 2, span[1] + 10))


def power_variance(power: Samples, from_noise: Samples) -> Samples:
    """Of each sample. A jump in power may lie anywhere between its two samples."""
    jump = np.pad(np.diff(power, 2) ** 2 / 24, 1)
    return np.where(jump > 4 * from_noise, jump, from_noise)


def _power_noise(pulse: Pulse) -> Samples:
    """Of each sample. With the power off, the product of two noises is nothing."""
    powered = pulse.power > POWERED * pulse.power.max()
    return np.where(powered, noise_of(pulse.power[powered]), 0.0)
