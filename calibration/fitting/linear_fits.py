"""The two identifications that are linear least squares. Neither has lead loss or sensor lag."""

from collections.abc import Callable

import numpy as np

from calibration.fitting.pulse import Fit, Pulse, correlation_factor, temperature_range
from calibration.fitting.response import Response
from calibration.fitting.unknowns import Unknowns
from calibration.kernels.history import history
from calibration.model.heater import INSULATION, Heater
from calibration.samples import Samples

Equations = Callable[[Pulse, Samples, float], tuple[Samples, Samples]]
"""From a pulse, its temperature scaled to ±1 and half the span: a column for each unknown, and what they add up to."""


def paper_fit(pulses: list[Pulse], degree: int) -> Fit:
    """P = (C₀ + C₁T + C₂T²)·Ṫ + λ·I[T], with raw central differences. Frankel, Chen and Mathew (2018)."""

    def equations(pulse: Pulse, scaled: Samples, _half_span: float) -> tuple[Samples, Samples]:
        rate = np.gradient(pulse.temperature, pulse.time)
        storage = [rate * scaled**n for n in range(degree + 1)]
        return np.column_stack([*storage, history(pulse.time, pulse.temperature)]), pulse.power

    return _solve(pulses, degree, equations, "W")


def energy_fit(pulses: list[Pulse], degree: int) -> Fit:
    """∫P dt = ∫C dT + λ·∫I[T] dt, which needs no derivative."""

    def equations(pulse: Pulse, scaled: Samples, half_span: float) -> tuple[Samples, Samples]:
        rise = pulse.temperature - pulse.baseline.temperature
        start = scaled[0] - rise[0] / half_span
        response = Response(pulse.power, pulse.step)
        content = [half_span * (scaled**n - start**n) / n for n in range(1, degree + 2)]
        return np.column_stack([*content, response.half_integral(rise)]), response.energy

    return _solve([pulse.evenly() for pulse in pulses], degree, equations, "J")


def _solve(pulses: list[Pulse], degree: int, equations: Equations, unit: str) -> Fit:
    span = temperature_range(pulses)
    middle = (span[0] + span[1]) / 2
    half_span = (span[1] - span[0]) / 2
    parts = [equations(pulse, (pulse.temperature - middle) / half_span, half_span) for pulse in pulses]
    columns = np.vstack([own for own, _ in parts])
    inverse = np.linalg.pinv(columns)
    solution = inverse @ np.concatenate([known for _, known in parts])
    residuals = [known - own @ solution for own, known in parts]
    wander = correlation_factor(residuals, max(2, min(map(len, residuals)) // 8))
    variance = np.mean(np.concatenate(residuals) ** 2) * wander
    blank = Heater(capacity=(0.0,) * (degree + 1), insulation=0.0, calibrated_range=span)
    unknowns = Unknowns(blank, (INSULATION,), span)
    condition, scaled_condition = unknowns.conditions(columns)
    return Fit(
        heater=unknowns.identified(solution, variance * inverse @ inverse.T),
        residuals=tuple((pulse.time, residual) for pulse, residual in zip(pulses, residuals, strict=True)),
        residual_unit=unit,
        condition=condition,
        scaled_condition=scaled_condition,
    )
