"""Heater against slug: two measurements of one flux that share no sensor."""

from dataclasses import dataclass

import numpy as np

from calibration.model.balances import root_sum_square
from calibration.model.cell import Cell
from calibration.reduction.reducer import Reduced
from calibration.samples import COVERAGE_95, DataError, Samples

LEAST_PEAK = 30
"""Times the noise, for a flux worth comparing."""


@dataclass(frozen=True)
class Agreement:
    """Heater − slug."""

    peak: float
    """The heater's peak flux, in W/m²."""
    peak_time: float
    at_peak: float
    """As a part of the peak, like `rms`."""
    rms: float
    energy: float
    """As a part of the energy that the heater delivered."""
    normalised_error: float
    """At the peak: the difference over its own 95 % half-width. Up to 1 is as the uncertainties allow."""

    def within(self, tolerance: float) -> bool:
        return max(abs(self.at_peak), self.rms, abs(self.energy)) <= tolerance


def difference_u95(rows: Reduced) -> Samples:
    """The 95 % half-width of heater − slug. Both are divided by one area and smoothed by one kernel."""
    assert rows.slug
    own = {
        f"{side}: {source}": term
        for side, flux in (("heater", rows.heater), ("slug", rows.slug))
        for source, term in flux.budget.items()
        if source not in ("area", "smoothing")
    }
    return COVERAGE_95 * root_sum_square(own)


def compare(rows: Reduced) -> Agreement:
    if rows.slug is None:
        raise DataError("there is no slug temperature to compare with. Give a run on the slug.")
    valid = np.isfinite(rows.heater.value + rows.slug.value)
    time = rows.time[valid]
    heater = rows.heater_as_slug_sees_it[valid]
    difference = heater - rows.slug.value[valid]
    if valid.sum() < 8 or heater.max() < LEAST_PEAK * np.median(rows.heater.budget["noise"][valid]):
        raise DataError("the flux is too small beside its noise to validate. Give a run that heats the slug.")
    peak = int(heater.argmax())
    return Agreement(
        peak=float(heater[peak]),
        peak_time=float(time[peak]),
        at_peak=float(difference[peak] / heater[peak]),
        rms=float(np.sqrt(np.mean(difference**2)) / heater[peak]),
        energy=float(np.trapezoid(difference, time) / np.trapezoid(np.maximum(heater, 0), time)),
        normalised_error=float(abs(difference[peak]) / difference_u95(rows)[valid][peak]),
    )


def reconstructed_power(rows: Reduced, cell: Cell) -> Samples:
    """C(T)·Ṫ + λ·I[T] + G·θ, to set beside the measured power of an insulated run."""
    balance = rows.heater_balance
    if rows.correction is not None:
        return balance.power - rows.correction
    return balance.stored + balance.insulation_loss / cell.heater_share + balance.lead_loss


def missing_capacity(rows: Reduced, slug_temperature: Samples) -> float:
    """The heat capacity, in J/K, that best explains the energy that left the heater and is not found in the slug."""
    assert rows.slug_balance
    missing = rows.heater_balance.delivered - rows.slug_balance.received
    valid = np.isfinite(missing + slug_temperature)
    energy = np.cumsum(missing[valid] * np.gradient(rows.time[valid]))
    heating = slice(int(slug_temperature[valid].argmax()) + 1)  # later, errors in the losses would pass for it
    return float(np.polyfit(slug_temperature[valid][heating], energy[heating], 1)[0])
