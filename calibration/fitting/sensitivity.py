"""What a pulse on the insulated heater can reveal, before it is run."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.output_error import OutputModel, power_variance
from calibration.fitting.pulse import Pulse
from calibration.fitting.response import Response
from calibration.model.cell import Heater
from calibration.samples import Samples

NUDGE = 1e-4


@dataclass(frozen=True)
class Sensitivities:
    time: Samples
    rise: Samples
    coefficients: dict[str, Samples]
    """Ψ = p·∂T/∂p, in kelvin, for each parameter that is not zero."""


def sensitivities(heater: Heater, time: Samples, power: Samples, start: float) -> Sensitivities:
    """`time` is evenly spaced."""
    response, count = Response(power, time[1] - time[0]), len(heater.capacity)
    heater = replace(heater, calibrated_range=(min(start, 280.0), 750.0))
    found = {}
    for index, name in enumerate([*(f"C{n}" for n in range(count)), "λ", "G", "τ"]):
        if heater.parameters[index]:
            sides = []
            for factor in (1 + NUDGE, 1 - NUDGE):
                values = heater.parameters
                values[index] *= factor
                nudged = Heater(tuple(values[:count]), values[count], heater.calibrated_range, *values[count + 1 :])
                sides.append(response.rise(nudged, start))
            found[name] = (sides[0] - sides[1]) / (2 * NUDGE)
    return Sensitivities(time, response.rise(heater, start), found)


def with_constant_capacity(heater: Heater) -> Heater:
    mean = float(heater.heat_capacity(np.linspace(*heater.calibrated_range, 50)).mean())
    return replace(heater, capacity=(mean,), covariance=None)


def expected_fit(
    heater: Heater, time: Samples, power: Samples, start: float, noise: float, power_noise: float
) -> Heater:
    """The heater with the covariance that the default identification would find from this pulse."""
    degree = len(heater.capacity) - 1
    hottest = (
        start + Response(power, time[1] - time[0]).rise(replace(heater, calibrated_range=(280.0, 750.0)), start).max()
    )
    model = OutputModel([Pulse(time, power, power)], degree, (start, max(float(hottest), start + 1)))
    scaled, free = np.append(np.linalg.solve(model.matrix, heater.parameters), start), list(range(degree + 4))
    covariance = model.covariance(
        scaled, model.columns(scaled, free), noise**2, [power_variance(power, power_noise**2 * (power > 0))]
    )
    return replace(heater, calibrated_range=model.span, covariance=model.in_kelvin(covariance, free))
