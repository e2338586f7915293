"""What a pulse on the insulated heater can reveal, before it is run."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.output_error import LumpedPulses, power_variance, with_room_to_overshoot
from calibration.fitting.pulse import Pulse
from calibration.fitting.response import Response
from calibration.fitting.unknowns import Unknowns
from calibration.model.heater import Heater
from calibration.samples import Samples

NUDGE = 1e-4
"""The relative change of a parameter by which its derivative is taken."""
ANY_TEMPERATURE = (200.0, 750.0)


@dataclass(frozen=True)
class Sensitivities:
    time: Samples
    rise: Samples
    coefficients: dict[str, Samples]
    """Ψ = p·∂T/∂p, in kelvin, for each parameter that is not zero."""


def sensitivities(heater: Heater, time: Samples, power: Samples, start: float) -> Sensitivities:
    """`time` is evenly spaced. A solid heater is taken at one temperature, which these hardly depend on."""
    heater = heater.lumped()
    response = Response(power, time[1] - time[0])
    heater = replace(heater, calibrated_range=ANY_TEMPERATURE)
    symbols = {term.name: term.symbol for term in heater.terms}
    found = {}
    for name, value in heater.values.items():
        if value:
            above = response.rise(heater.with_values({name: value * (1 + NUDGE)}), start)
            below = response.rise(heater.with_values({name: value * (1 - NUDGE)}), start)
            found[symbols.get(name, name)] = (above - below) / (2 * NUDGE)
    return Sensitivities(time=time, rise=response.rise(heater, start), coefficients=found)


def with_constant_capacity(heater: Heater) -> Heater:
    mean = float(heater.heat_capacity(np.linspace(*heater.calibrated_range, 50)).mean())
    return replace(heater, capacity=(mean,), covariance=None)


def expected_fit(
    heater: Heater, time: Samples, power: Samples, start: float, noise: float, power_noise: float
) -> Heater:
    """The heater with the covariance that the default identification would find from this pulse."""
    heater = heater.lumped()
    rise = Response(power, time[1] - time[0]).rise(replace(heater, calibrated_range=ANY_TEMPERATURE), start)
    span = (start, start + max(float(rise.max()), 1.0))
    model = LumpedPulses([Pulse(time=time, power=power, temperature=start + rise)])
    heater = with_room_to_overshoot(heater, span)
    unknowns = Unknowns(heater, tuple(term for term in heater.terms if not term.on_request), span)
    vector = unknowns.vector(heater)
    spread = power_variance(power, np.where(power > 0, power_noise**2, 0.0))
    return unknowns.identified(vector, model.covariance(heater, model.columns(unknowns, vector), noise**2, [spread]))
