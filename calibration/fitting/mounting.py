"""Fit how a sample lies on the heater, from the heater's power and thermocouple alone."""

import numpy as np

from calibration.fitting.forward import expect
from calibration.fitting.pulse import Pulse, white_variance
from calibration.fitting.response import cumulative
from calibration.model.cell import Cell, Load, Mounting
from calibration.model.heater import CONDUCTIVITY, SENSOR_LAG, TRACE_MARGIN, Heater
from calibration.model.stack import Gauge
from calibration.samples import Samples
from calibration.sensors.noise import noise_of

LEEWAY = np.array([1.0, 0.3, 0.2])
"""Standard uncertainties, before the fit, of the logarithms of the contact and of the sample's two factors."""
LOSS_SECONDS = 10.0
"""An unknown loss is at most as large as the known ones are after this time."""
LEAST_UNCERTAINTY = 0.04
"""Of a fitted contact: paste is never quite even."""


def fit_mounting(run: Pulse, heater: Heater, cell: Cell, load: Load) -> Mounting:
    """`run` is evenly sampled and starts at rest, and `heater` is solid."""
    from scipy.optimize import least_squares

    # On a cooled block, the conductivities of a foil and of a pad are only guesses.
    leeway = LEEWAY * (1, 1, 3) if isinstance(load, Gauge) and load.back == "temperature" else LEEWAY
    start = run.baseline.temperature
    rise = run.temperature - start
    noise = max(noise_of(rise), 0.02)
    # Losses that the model does not know of grow slowly, and must not pass for the contact.
    lost = cumulative(rise, run.step)
    lost -= lost.mean()
    conductance = heater.lead_conductance + heater.insulation / np.sqrt(LOSS_SECONDS)
    most_lost = conductance / float(heater.heat_capacity(np.array(start)))

    def mounting_of(logarithms: Samples, uncertainty: float = Mounting.contact_uncertainty) -> Mounting:
        contact, capacity, conductivity = np.exp(logarithms).tolist()
        return Mounting(
            contact=contact * cell.contact_conductance,
            contact_uncertainty=uncertainty,
            capacity_factor=capacity,
            conductivity_factor=conductivity,
        )

    def misfit(logarithms: Samples, model: Heater = heater) -> Samples:
        error = expect(run, model, cell, load, mounting_of(logarithms)).reading - rise
        error -= error.mean() + np.clip(error @ lost / (lost @ lost), -most_lost, most_lost) * lost
        return np.concatenate([error, noise * logarithms / leeway])

    if load == "insulation":
        return Mounting(cell.contact_conductance)
    bounds = (-4 * leeway, 4 * leeway)
    found = least_squares(misfit, np.zeros(3), bounds=bounds, method="dogbox", x_scale=leeway, ftol=0.01, max_nfev=12)
    residual = -found.fun[: len(rise)]
    gain = np.linalg.pinv(found.jac)[0]
    variance = white_variance([residual])
    from_noise = np.sqrt(max(variance, noise**2) * gain @ gain)
    # The contact also takes up part of any error in these terms.
    shifts = {
        term.name: np.array([gain @ (misfit(found.x, heater.nudged(term)) - found.fun) / term.nudge])
        for term in (TRACE_MARGIN, CONDUCTIVITY, SENSOR_LAG)
    }
    uncertainty = np.linalg.norm([from_noise, heater.propagate(shifts)[0], LEAST_UNCERTAINTY])
    return mounting_of(found.x, min(float(uncertainty), LEEWAY[0] / 2))
