"""The two identifications that are linear least squares. Neither has lead loss or sensor lag."""

from collections.abc import Callable

import numpy as np

from calibration.fitting.pulse import Fit, Pulse, conditions, correlation_factor, temperature_range, to_kelvin
from calibration.fitting.response import Response
from calibration.kernels.history import history
from calibration.model.cell import Heater
from calibration.samples import Samples

Rows = Callable[[Pulse, Samples, float, int], tuple[Samples, Samples]]


def paper_fit(pulses: list[Pulse], degree: int) -> Fit:
    """P = (C₀ + C₁T + C₂T²)·Ṫ + λ·I[T], with raw central differences. Frankel, Chen and Mathew (2018)."""

    def rows(pulse: Pulse, scaled: Samples, _half_span: float, degree: int) -> tuple[Samples, Samples]:
        rate = np.gradient(pulse.temperature, pulse.time)
        storage = [rate * scaled**n for n in range(degree + 1)]
        return np.array([*storage, history(pulse.time, pulse.temperature)]).T, pulse.power

    return _solve(pulses, degree, rows, "W")


def energy_fit(pulses: list[Pulse], degree: int) -> Fit:
    """∫P dt = ∫C dT + λ·∫I[T] dt, which needs no derivative."""

    def rows(pulse: Pulse, scaled: Samples, half_span: float, degree: int) -> tuple[Samples, Samples]:
        rise = pulse.temperature - pulse.baseline.temperature
        start, response = scaled[0] - rise[0] / half_span, Response(pulse.power, pulse.time[1] - pulse.time[0])
        content = [half_span * (scaled**n - start**n) / n for n in range(1, degree + 2)]
        return np.array([*content, response.half_integral(rise)]).T, response.energy

    return _solve([pulse.evenly() for pulse in pulses], degree, rows, "J")


def _solve(pulses: list[Pulse], degree: int, rows: Rows, unit: str) -> Fit:
    low, high = span = temperature_range(pulses)
    parts = [rows(p, (2 * p.temperature - low - high) / (high - low), (high - low) / 2, degree) for p in pulses]
    columns, known = np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    inverse, matrix = np.linalg.pinv(columns), to_kelvin(span, degree, degree + 2)
    solution = inverse @ known
    residuals = [target - own @ solution for own, target in parts]
    wander = correlation_factor(residuals, max(2, min(map(len, residuals)) // 8))
    covariance = matrix @ inverse @ inverse.T @ matrix.T * np.mean(np.concatenate(residuals) ** 2) * wander
    *capacity, insulation = (matrix @ solution).tolist()
    heater = Heater(tuple(capacity), insulation, span, covariance=np.pad(covariance, (0, 3)))
    timed = tuple((pulse.time, residual) for pulse, residual in zip(pulses, residuals, strict=True))
    return Fit(heater, timed, unit, *conditions(columns, matrix))
